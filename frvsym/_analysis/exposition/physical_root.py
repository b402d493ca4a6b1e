"""Which factor of an eliminated equation is kept, and the series that names its physical root."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import sympy as sp
from flint import acb, acb_poly

from ..._algebra.numbers.balls import ball, magnitude
from ..._algebra.polynomials.elimination import degree
from ..._algebra.polynomials.field import coefficients
from ..._algebra.polynomials.readable import by_powers
from ..._algebra.symbols import M, MomentSeries, z
from ..._errors import FrvError
from ..._protocol.node import Node, ratios
from ..._runtime.precision import precision
from ..minimal_polynomial import polynomial_in, witness
from ..regimes import generic_instance
from .notation import Notation
from .paragraphs import Equality, Line, Prose

#: Roots are compared at 2 to this power times the scale, where the order of their difference in 1/z shows plainly.
_FAR_BITS = 128
_BITS = 4096
_FEWEST_TERMS, _MOST_TERMS = 2, 8
#: A moment with more operations than this is listed under the series, and not in it.
_SHORT_MOMENT = 8


def _naming_order(node: Node) -> int:
    """The number of terms of the series at infinity that tell the physical root from all others.

    By Smale's bound, the nearest other root is about 1/γ away.
    """
    values, instance = generic_instance(node)
    point, green = witness(instance, (1 + 0.3j) * 2.0**_FAR_BITS, _BITS)
    with precision(_BITS):
        known = {symbol: ball(value) for symbol, value in values.items()} | {z: point}
        terms = acb_poly([ball(term, known) for term in coefficients(polynomial_in(node, M), M)[0]])
        _, slope, *higher = terms(acb_poly([point * green - 1, acb(1)])).coeffs()
        gamma = max((magnitude(term / slope) / k for k, term in enumerate(higher, 1)), default=0)
    return math.ceil(max(gamma, 0) / _FAR_BITS - 0.25)


def series(node: Node, notation: Notation, polynomial: bool) -> Iterator[Line]:
    """The lines that name the physical root by its series of moments, or by G ~ 1/z if those cannot be found.

    For a ``polynomial`` equation, they give as many terms as tell that root from the others.
    """
    value = notation.value(node)
    try:
        needed = _naming_order(node) if polynomial else 0
        order = min(max(_FEWEST_TERMS, needed), _MOST_TERMS)
        moments = [by_powers(moment, ratios(node)) for moment in node.moments(order)]
    except FrvError:
        yield Prose("The physical root is the one that continues the transforms above, with $G ~ 1/z$ for large $z$.")
        return
    only = "the only one with" if polynomial and needed <= order else "the one with"
    listed, stem = {}, "mu" if notation.taken & {f"m_{k + 1}" for k in range(order)} else "m"
    for k, moment in enumerate(moments, 1):
        listed[notation.fresh(f"{stem}_{k}") if sp.count_ops(moment) > _SHORT_MOMENT else sp.Dummy()] = moment
    names = [moment if name.is_Dummy else name for name, moment in listed.items()]
    if long := [Equality((name, moment)) for name, moment in listed.items() if not name.is_Dummy]:
        yield Prose("The rules above give the moment" + "s" * (len(long) > 1))
        yield from long
    if (finite := node.finite(order)) is not sp.true:
        yield Prose("The moments that follow are finite only for ${finite}$.", {"finite": finite})
    yield Prose(f"The physical root is {only} this series of moments at large $z$:")
    yield Equality((value, MomentSeries(*names)))


def choice(found: Sequence[sp.Expr], node: Node, notation: Notation) -> Prose:
    """The sentence that says how many factors an elimination leaves, and how the right one is chosen."""
    degrees = sorted(degree(factor, M) for factor in found if factor.has(z))
    apart, parts = "Apart from factors in ${M}$ alone or in $z$ alone, the result has ", {"M": notation.value(node)}
    if len(degrees) <= 1:
        return Prose(apart + "one irreducible factor:", parts)
    test = "series below" if node.regular_moments else "physical root, found numerically from the formulas above,"
    text = f"{{count}} irreducible factors, of degrees ${{degrees}}$ in ${{M}}$. The {test} solves only one:"
    return Prose(apart + text, parts | {"count": len(degrees), "degrees": list(map(sp.Integer, degrees))})
