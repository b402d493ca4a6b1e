"""The minimal polynomial of an algebraic law.

Each composition substitutes into its ingredients' polynomials and eliminates what is left. When the
result has several factors, the right one is the one that the solved G satisfies at generic values of
the parameters. Moments would do as well where they exist, but heavy tails have none.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import sympy as sp
from flint import acb

from .._algebra.dyson.named_traces import tr
from .._algebra.numbers.balls import ball
from .._algebra.polynomials.elimination import MAX_DEGREE, eliminate, refuse, without_radicals
from .._algebra.polynomials.root_sums import Summand, sum_polynomial
from .._algebra.symbols import G, M, upper, z
from .._errors import InvalidInputError, NoConvergenceError, TooLargeError
from .._numerics.axis.points import Point
from .._numerics.solver.point_values import greens
from .._protocol.memoisation import memoised
from .._protocol.node import Link, Node
from .._runtime.precision import precision
from .regimes import Values, generic_instance, irregular, is_generic, regimes
from .spectrum import spectrum


@memoised
def witness(node: Node, direction: complex, bits: int) -> tuple[acb, acb]:
    """A test point z, ``direction`` times the anchor's distance from 0, and the solved G there to ``bits``."""
    with precision(64):
        point = (acb(direction) * abs(spectrum(node).solver.anchor[0])).mid()
    return point, greens(spectrum(node).solver, [Point(point)], bits, by_parts=False)[0]


def satisfied(factors: Sequence[sp.Expr], values: Values, instance: Node) -> sp.Expr:
    """The one factor in M and z that vanishes at the solved G of a numeric ``instance``, whose symbols have ``values``.

    The precision rises until only one is left. Raises if none or several remain.
    """
    for bits in (128, 1024, 8192):
        point, green = witness(instance, 0.31 + 0.43j, bits)
        with precision(bits + 64):
            known = {symbol: ball(value) for symbol, value in values.items()} | {z: point, M: point * green - 1}
            factors = [factor for factor in factors if ball(factor, known).contains(0)]
        if len(factors) == 1:
            return factors[0]
    raise NoConvergenceError("no single factor of the eliminated equation fits the law", "numerics still work")


def select(node: Node, factors: Sequence[sp.Expr]) -> sp.Expr:
    """The one factor that the law satisfies. Raises if that is not the same one in every regime of the symbols."""
    factors = [factor for factor in factors if factor.has(z)] or factors
    if len(factors) == 1:
        return factors[0]
    chosen = satisfied(factors, *generic_instance(node))
    # With regular moments, G is analytic in the parameters far from the spectrum, and cannot change its factor.
    for values, instance in (
        [] if node.regular_moments and is_generic(node) else itertools.islice(regimes(node), 1, None)
    ):
        if satisfied(factors, values, instance) != chosen:
            raise irregular("the equation", generic_instance(node)[0], values)
    return chosen


def is_algebraic(node: Node) -> bool:
    """Whether a law's M solves a polynomial equation, judged from its structure and with no elimination."""
    if node.point_masses:
        return True
    if (stated := node.stated()) is not None:
        return without_radicals(upper(stated), [G, M, z]) is not None
    links, rest = node.links()
    rooted = any(part.has(M) and not part.exp.is_Integer for own in rest.equations for part in own.atoms(sp.Pow))
    averaged = any(part.has(z, *rest.auxiliary) for own in rest.equations for part in own.atoms(tr, sp.Integral))
    return not rooted and not averaged and all(is_algebraic(link.node) for link in links)


def _versions(link: Link) -> list[sp.Expr]:
    """An ingredient's polynomial at its link's argument, and its conjugate too if it is complex.

    The conjugate is the one that holds in the lower half-plane.
    """
    equation = polynomial(link.node)
    assert equation is not None
    versions = dict.fromkeys([equation, equation.xreplace({sp.I: -sp.I})])
    return [version.xreplace({z: link.argument, M: link.moment}) for version in versions]


@memoised
def _attempt(node: Node) -> sp.Expr | TooLargeError | None:
    """The memoised outcome for ``polynomial``: the polynomial, None, or the error of too large an elimination."""
    try:
        return select(node, candidates(node)) if is_algebraic(node) else None
    except TooLargeError as error:  # The refusal is memoised too, since it took seconds to reach.
        return error.with_traceback(None)


def polynomial(node: Node) -> sp.Expr | None:
    """The irreducible polynomial in M and z that a law satisfies; None if the law is not algebraic."""
    if isinstance(found := _attempt(node), TooLargeError):
        raise TooLargeError(found.reason, found.remedy)
    return found


@memoised
def polynomial_in(node: Node, unknown: sp.Symbol) -> sp.Expr:
    """The polynomial of an algebraic law in the transform that ``unknown`` names, whose argument is z."""
    equation = polynomial(node)
    assert equation is not None
    if unknown == M:
        return equation
    if unknown.name in "BR":  # By way of M, clearing denominators would bring in the factor B.
        equation = polynomial_in(node, G).xreplace({G: z, z: unknown + 1 / z if unknown.name == "R" else unknown})
    else:
        equation = rewritten(equation, unknown)
    if not (factors := eliminate([equation], [], [unknown, z])):
        raise InvalidInputError(
            f"the zero matrix has no {unknown} transform, since its M is constant", "ask for G or R"
        )
    return max(factors, key=lambda factor: factor.has(z))


def rewritten(expr: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
    """A formula in M and its argument z, as one in another transform and its own argument."""
    u = unknown
    places = {"M": (z, u), "G": (z, z * u - 1), "B": (u, z * u - 1), "R": (u + 1 / z, z * u), "N": (u, z)}
    point, moment = places.get(u.name, ((1 + z) / (z * u), z))
    return expr.xreplace({z: point, M: moment})


def factors_of(stated: sp.Expr) -> list[sp.Expr]:
    """The irreducible candidates for a law's polynomial in M and z, from a stated equation that may have radicals."""
    unfolded = without_radicals(upper(stated).xreplace({G: (1 + M) / z}), [M, z])
    assert unfolded is not None
    return eliminate(*unfolded, [M, z])


@memoised
def candidates(node: Node) -> list[sp.Expr]:
    """The irreducible factors that a law's elimination leaves, one of which is its polynomial."""
    if (count := len(node.point_masses or ())) > MAX_DEGREE:
        raise refuse(f"a law has {count} atoms, and the limit on a degree is {MAX_DEGREE}")
    if (stated := node.stated()) is not None:
        return factors_of(stated)
    (links, rest), u = node.links(), sp.Dummy()
    if len(links) > 1 and (terms := node.summands(u)):
        summands = []
        for link, modulus in terms:
            # The roots of a modulus lie in both half-planes.
            versions = _versions(link)[: 1 if modulus == u else 2]
            summands.append(Summand(sp.Mul(*versions), modulus))
        found = eliminate([sum_polynomial(summands, M, u)], [], [M, z], limited=True)
    else:
        systems = itertools.product(*map(_versions, links), *([equation] for equation in rest.equations))
        found = [factor for system in systems for factor in eliminate(system, rest.auxiliary, [M, z], limited=True)]
    return list(dict.fromkeys(found))
