"""The reduction of fixed-point equations u = Φ(u) to few unknowns.

An unknown goes if it is a multiple of another, if its own equation gives it outright, or if some equation is linear in
it and the result is no longer. No step divides by something that could vanish at the solution, and none puts a trace
inside a trace. Where the traces have the denominator C + κ, that κ becomes the unknown.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from ..pencils.eigenfunctions import is_scalar
from ..polynomials.domain import powers_of
from ..polynomials.field import coefficients, factored, tidy
from .named_traces import in_lowest_terms, renewed, traces_in

#: An unknown is kept if the equations would have more operations than this without it, and more than they had.
_LONGEST = 260

#: Tells whether an expression in the parameters is known never to vanish.
Nonzero = Callable[[sp.Expr], bool]


class Reduced(NamedTuple):
    """A system in few unknowns, each with an expression that is 0, and all the old unknowns in terms of those."""

    equations: dict[sp.Symbol, sp.Expr]
    values: dict[sp.Symbol, sp.Expr]

    def changed(self, old: sp.Symbol, value: sp.Expr, new: sp.Symbol | None = None) -> Reduced:
        """The system with a value put in for an unknown. Its equation passes to the unknown ``new``, or is dropped."""
        kept = {new if u == old else u: own for u, own in self.equations.items() if u != old or new is not None}

        def put(expr: sp.Expr) -> sp.Expr:
            return in_lowest_terms(expr.xreplace({old: value})) if expr.has(old) else expr

        return Reduced({u: put(own) for u, own in kept.items()}, {u: put(own) for u, own in self.values.items()})


def _size(exprs: Mapping[sp.Symbol, sp.Expr]) -> int:
    """The number of operations in some expressions."""
    return sum(map(sp.count_ops, exprs.values()))


def _inside_traces(exprs: Sequence[sp.Expr]) -> set[sp.Symbol]:
    """The symbols that occur inside the traces of some expressions."""
    return set().union(*(own.free_symbols for own in traces_in(exprs)))


def _multiples(images: Mapping[sp.Symbol, sp.Expr], nonzero: Nonzero) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """Each unknown whose right side is an earlier one's times a parameter, with that multiple of the earlier one."""
    for (u, first), (v, second) in itertools.combinations(images.items(), 2):
        if first != 0 and first.free_symbols & set(images) == second.free_symbols & set(images):
            ratio = factored(second / first)
            if not ratio.has(*images) and not traces_in([ratio]):
                if nonzero(sp.denom(ratio)):
                    yield v, ratio * u
                elif nonzero(sp.numer(ratio)):
                    yield u, v / ratio


def _explicit(images: Mapping[sp.Symbol, sp.Expr], plain: bool) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """Each unknown that its equation gives, with that value. Those in no trace, the rare and the later come first."""
    inside = _inside_traces(list(images.values()))

    def rank(u: sp.Symbol) -> tuple[bool, bool, int]:
        return images[u].has(*images), u in inside, 0 if inside else sum(own.count(u) for own in images.values())

    latest_first = list(images)[::-1]
    for u in sorted(latest_first, key=rank):
        tangles = traces_in([images[u]]) or (plain and sp.denom(images[u]).has(*images))
        if not images[u].has(u) and not (u in inside and tangles):
            yield u, images[u]


def cleared(expr: sp.Expr, unknowns: Sequence[sp.Symbol]) -> sp.Expr:
    """The numerator of an equation, without its factors that hold no unknown."""
    factors = [base for base, power in powers_of(expr) if power > 0 and base.has(*unknowns)]
    return sp.Mul(*factors)


def _linear(system: Reduced, nonzero: Nonzero) -> Iterator[Reduced]:
    """The systems that are left when an equation that is linear in an unknown is solved for it."""
    unknowns = list(system.equations)
    inside = _inside_traces(list(system.equations.values()))
    for owner, u in itertools.product(unknowns, reversed(unknowns)):
        equation = system.equations[owner]
        if u in _inside_traces([equation]) or (u in inside and traces_in([equation])):
            continue
        if len(terms := coefficients(equation, u)[0]) != 2:
            continue
        # a·u + b = 0 needs a ≠ 0, which holds if b ≠ 0, and for the last unknown wherever there is a solution.
        if len(unknowns) == 1 or any(not own.has(*unknowns) and nonzero(own) for own in terms):
            swapped = system.equations | {owner: system.equations[u], u: equation}
            yield system._replace(equations=swapped).changed(u, factored(-terms[0] / terms[1]))


def reduced(images: Mapping[sp.Symbol, sp.Expr], nonzero: Nonzero, plain: bool = False) -> Reduced:
    """The least system that is found for the equations u = ``images[u]``. Earlier unknowns are kept in preference.

    If ``plain``, an unknown is kept where its value would put a fraction inside a trace.
    """
    system = Reduced(dict(images), {u: u for u in images})
    while system.equations:
        steps = itertools.chain(_multiples(system.equations, nonzero), _explicit(system.equations, plain))
        shorter = (system.changed(*step) for step in steps)
        limit = max(_LONGEST, _size(system.equations))
        if (following := next((own for own in shorter if _size(own.equations) <= limit), None)) is None:
            break
        system = following
    unknowns = list(system.equations)
    system = system._replace(equations={u: cleared(u - own, unknowns) for u, own in system.equations.items()})
    while not (plain and traces_in(list(images.values()))) and (
        options := list(map(_tidied, _linear(system, nonzero)))
    ):
        if _size((best := min(options, key=lambda own: _size(own.equations))).equations) > _size(system.equations):
            break
        system = best
    return system


def _tidied(system: Reduced) -> Reduced:
    """A system with the denominators of its equations cleared."""
    return system._replace(equations={u: cleared(own, list(system.equations)) for u, own in system.equations.items()})


def rescaled(system: Reduced, old: sp.Symbol, value: sp.Expr, new: sp.Symbol) -> Reduced:
    """A system in which an unknown is written as a function of a new one."""
    changed = _tidied(system.changed(old, value, new))
    # A change such as u = λ/κ brings in powers of κ, which are no solutions.
    bare = {u: sp.Mul(*(x for x in sp.Mul.make_args(own) if x != new)) for u, own in changed.equations.items()}
    return changed._replace(equations={u: own if own.has(*bare) else changed.equations[u] for u, own in bare.items()})


def shift_of(
    system: Reduced, unknown: sp.Symbol, nonzero: Nonzero
) -> tuple[sp.Expr, Callable[[sp.Expr], sp.Expr]] | None:
    """The κ for which an unknown occurs in traces only through C + κ, and the unknown as a function of κ; else None."""
    traces = [own for own in traces_in(list(system.equations.values())) if own.has(unknown)]
    bases = {base for own in traces for base, power in powers_of(own.args[0]) if base.has(unknown)}
    matrices = [x for base in bases for x in base.free_symbols if not is_scalar(x)]
    if len(bases) != 1 or len(matrices) != 1 or not (base := bases.pop()).is_polynomial(matrices[0]):
        return None
    if len(terms := coefficients(base, matrices[0])[0]) != 2 or terms[0] == 0:
        return None
    shift, others = tidy(terms[0] / terms[1]), set(system.equations) - {unknown}
    (a, b, *more), (c, d, *further) = ([*side, sp.S.Zero] for side in coefficients(shift, unknown))
    steady = sp.Mul(*(x for x, _ in powers_of(terms[1]) if not x.has(unknown)))
    if any(more + further) or shift.has(*others) or not shift.has(unknown) or not nonzero(steady):
        return None
    return shift, lambda kappa: renewed((a - c * kappa) / (d * kappa - b))
