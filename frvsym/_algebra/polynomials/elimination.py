"""Elimination of auxiliary unknowns by resultants, with factoring after every step.

A resultant cannot be interrupted once it runs, so its size is bounded beforehand from the degrees
of its two polynomials, and a step that would be too large is refused.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import sympy as sp
from flint import fmpq_mpoly

from ..._errors import TooLargeError
from ..._runtime.work import Budget
from ..symbols import Radical
from .field import MAX_TERMS, Field, by_power

MAX_DEGREE = 64
MAX_WORK = 500_000
#: A condition on the symbols with more terms than this takes seconds to evaluate along a line.
_LONGEST_LOCUS = 400
#: Up to this degree, a resultant in one further variable takes milliseconds.
_PROBED_DEGREE = 8


def refuse(cause: str) -> TooLargeError:
    """The error for an elimination that is too large, with its cause and the ways round it."""
    return TooLargeError(
        f"the elimination is too large: {cause}",
        "equation(eliminate=False) gives the system before elimination, and its solver() solves that. Numerics "
        "(density, support, ...) need no equation, once any symbols have values",
    )


def without_radicals(expr: sp.Expr, variables: Sequence[sp.Symbol]) -> tuple[list[sp.Expr], list[sp.Symbol]] | None:
    """An equation as rational equations, ``expr`` first, and their new unknowns, one for each radical.

    None if the equation is not algebraic in the variables.
    """
    equations: list[sp.Expr] = []
    roots: dict[tuple[sp.Expr, int], sp.Symbol] = {}

    def root(base: sp.Expr, degree: int) -> sp.Symbol:
        if (base, degree) not in roots:
            roots[base, degree] = sp.Dummy("s")
            equations.append(roots[base, degree] ** degree - base)
        return roots[base, degree]

    def walk(part: sp.Expr) -> sp.Expr:
        if part.is_Atom or not part.has(*variables):
            return part
        if isinstance(part, Radical):
            return root((walk(part.args[0]) - part.args[1]) ** 2 - part.args[2], 2)
        # A power such as 1.37 is algebraic in name only.
        if part.is_Pow and (
            part.exp.is_Integer or (part.exp.is_Rational and max(abs(part.exp.p), part.exp.q) <= MAX_DEGREE)
        ):
            return (walk(part.base) if part.exp.is_Integer else root(walk(part.base), part.exp.q)) ** part.exp.p
        if part.is_Add or part.is_Mul:
            return part.func(*map(walk, part.args))
        raise ArithmeticError

    try:
        return [walk(expr), *equations], list(reversed(roots.values()))
    except ArithmeticError:
        return None


def _size(p: fmpq_mpoly, q: fmpq_mpoly, index: int) -> int:
    """An upper bound on the number of terms of a resultant."""
    m, n = int(p.degrees()[index]), int(q.degrees()[index])
    degrees = [n * int(a) + m * int(b) for i, (a, b) in enumerate(zip(p.degrees(), q.degrees())) if i != index]
    total, count = n * int(p.total_degree()) + m * int(q.total_degree()) - m * n, sum(map(bool, degrees))
    return min(
        math.prod(degree + 1 for degree in degrees),
        math.comb(max(total, 0) + count, count),
        math.comb(len(p) + n - 1, n) * math.comb(len(q) + m - 1, m),
    )


def _probed_size(p: fmpq_mpoly, q: fmpq_mpoly, index: int) -> int:
    """A bound on the number of terms of a resultant, from the true span of each variable's powers.

    A resultant with numbers for the other variables shows that span.
    """
    used = [k for k, pair in enumerate(zip(p.degrees(), q.degrees())) if any(pair) and k != index]
    size = 1
    for kept in used:
        numbers = {k: 2 * k + 3 for k in used if k != kept}
        powers = [int(row[kept]) for row in p.subs(numbers).resultant(q.subs(numbers), index).monoms()]
        size *= max(powers) - min(powers) + 1 if powers else _size(p, q, index)
    return size


def resultant(p: fmpq_mpoly, q: fmpq_mpoly, index: int, probe: bool = False) -> fmpq_mpoly:
    """The resultant of two polynomials in the variable of this index. Raises if it would be too large.

    ``probe`` is for a discriminant, most of whose possible terms cancel: it bounds the size by trial resultants.
    """
    m, n = int(p.degrees()[index]), int(q.degrees()[index])
    # The bound on the terms is looser by about half for every parameter. The rest is fitted to timings.
    parameters = max(0, sum(bool(a or b) for a, b in zip(p.degrees(), q.degrees())) - 3)
    bits = max(c.height_bits() for c in (*p.coeffs(), *q.coeffs()))
    size = min(_size(p, q, index), _probed_size(p, q, index) if probe and m <= _PROBED_DEGREE else math.inf)
    work = (int(size) >> parameters) * min(m, n) ** 2 * (100 + bits) // 100
    cause = f"a resultant of degrees {m} and {n} has size {work:,}, and the limit is {MAX_WORK:,}"
    Budget(MAX_WORK * (1 if min(m, n) > 1 else 20), lambda: refuse(cause)).spend(work)
    result = p.resultant(q, index)
    if len(result) > MAX_TERMS:
        raise refuse(f"a step has {len(result):,} terms, and the limit is {MAX_TERMS:,}")
    return result


def _factors(polynomial: fmpq_mpoly, needed: Sequence[int]) -> list[fmpq_mpoly]:
    """The distinct irreducible factors of a polynomial that hold one of the variables with the ``needed`` indices."""
    return [f for f, _ in polynomial.factor()[1] if any(f.degrees()[i] for i in needed)]


def _main_factors(polynomial: fmpq_mpoly, count: int) -> list[fmpq_mpoly]:
    """The irreducible factors of a polynomial that hold at least two of the first ``count`` variables.

    Clearing denominators brings in factors in only one of them. Those are returned only if there are no others.
    """
    factors = _factors(polynomial, range(count))
    return [factor for factor in factors if sum(map(bool, factor.degrees()[:count])) > 1] or factors


def _eliminate(polynomials: list[fmpq_mpoly], pending: list[int], kept: Sequence[int]) -> Iterator[fmpq_mpoly]:
    """The polynomials that remain once resultants remove the ``pending`` variables, for each choice of factors."""
    if not pending:
        yield from polynomials
        return
    index, later = pending[0], pending[1:]
    holding = sorted((p for p in polynomials if p.degrees()[index]), key=lambda p: (p.degrees()[index], len(p)))
    rest = [p for p in polynomials if not p.degrees()[index]]
    choices = [_factors(resultant(holding[0], p, index), [*later, *kept]) for p in holding[1:]]
    for chosen in itertools.product(*choices):
        yield from _eliminate([*rest, *chosen], later, kept)


def eliminate(
    equations: Sequence[sp.Expr], auxiliary: Sequence[sp.Symbol], kept: Sequence[sp.Symbol], limited: bool = False
) -> list[sp.Expr]:
    """The irreducible polynomials in ``kept`` that solutions of rational equations can satisfy.

    The auxiliary unknowns go in the order given. Factors that lack the first of ``kept`` are dropped.
    With ``limited``, a degree above ``MAX_DEGREE`` in it is refused.
    """
    field = Field(equations, [*kept, *auxiliary])
    count = len(kept) + len(auxiliary)
    found: list[fmpq_mpoly] = []
    for chosen in itertools.product(*(_main_factors(field(e).top, count) for e in equations)):
        for p in _eliminate(list(chosen), list(range(len(kept), count)), range(len(kept))):
            if p.degrees()[0] and p not in found:
                found.append(p)
    if limited and (lowest := min((p.degrees()[0] for p in found if p.degrees()[1]), default=0)) > MAX_DEGREE:
        raise refuse(f"the degree is {lowest}, and the limit is {MAX_DEGREE}")
    if any(_reduces(field, p) for p in found):
        # Back in sympy √2² is 2, after which a polynomial may split further.
        return list(dict.fromkeys(f for p in found for f in eliminate([field.expanded(p)], [], kept)))
    return [_collected(field, p) for p in found]


def _reduces(field: Field, polynomial: fmpq_mpoly) -> bool:
    """Whether a radical occurs in a polynomial to a power that is no longer a radical, as in √2²."""
    for variable, degree in zip(field.variables, polynomial.degrees()):
        base, exponent = variable.as_base_exp()
        compound = base.is_Rational or base.is_Add or base.is_Mul
        if compound and exponent.is_Rational and degree >= exponent.q:
            return True
    return False


def _collected(field: Field, polynomial: fmpq_mpoly) -> sp.Expr:
    """A polynomial of the field's ring as a sympy expression, collected in the first variable."""
    unknown = field.variables[0]
    return sp.Add(*(field.expanded(c) * unknown**k for k, c in enumerate(by_power(polynomial, 0))))


def degree(polynomial: sp.Expr, variable: sp.Symbol) -> int:
    """The degree of a polynomial, or of the numerator of a rational function, in one variable."""
    return int(Field([polynomial], [variable])(polynomial).top.degrees()[0])


def _critical_values(p: fmpq_mpoly) -> fmpq_mpoly | None:
    """A product of the factors of a polynomial's discriminant in its first variable u, by small resultants.

    None unless the second variable, z, is rational in u or zu. The derivative of that function has few distinct factors
    where it holds high powers, so the resultants are small.
    """
    u, z, *_ = p.context().gens()
    top = int(p.degrees()[0])
    rescaled = sum((c * u**k * z ** (top - k) for k, c in enumerate(by_power(p, 0))), 0 * p)
    for own in (p, rescaled / rescaled.term_content()):
        if own.degrees()[1] == 1:
            offset, slope = by_power(own, 1)
            turns = _factors(slope.derivative(0) * offset - slope * offset.derivative(0), [0])
            leading = by_power(own, 0)[-1] * by_power(p, 0)[-1] * (1 if own is p else z)
            return math.prod((resultant(own, factor, 0) for factor in turns), start=leading)
    return None


def critical_factors(polynomial: sp.Expr, unknown: sp.Symbol, variable: sp.Symbol) -> list[sp.Expr]:
    """The irreducible polynomials in ``variable`` that vanish where two roots meet or one is infinite.

    The roots are those of the polynomial in ``unknown``, so these are the factors of its discriminant and leading term.
    """
    field = Field([polynomial], [unknown, variable])
    p = field(polynomial).top
    try:
        locus = resultant(p, p.derivative(0), 0, probe=True) if p.degrees()[0] > 1 else by_power(p, 0)[-1]
    except TooLargeError:
        if (locus := _critical_values(p)) is None:
            raise
    if locus.is_zero():
        return []
    return [f for factor in _factors(locus, [1]) for f in eliminate([field.expanded(factor)], [], [variable])]


def meeting_factors(first: sp.Expr, second: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The irreducible factors, in the other symbols, that vanish where two polynomials have a root in common."""
    field = Field([first, second], [variable])
    locus = resultant(field(first).top, field(second).top, 0)
    factors = [] if locus.is_zero() else [factor for factor, _ in locus.factor()[1]]
    if any(len(factor) > _LONGEST_LOCUS for factor in factors):
        raise refuse(f"a condition has more than {_LONGEST_LOCUS:,} terms")
    return [field.expanded(factor) for factor in factors]
