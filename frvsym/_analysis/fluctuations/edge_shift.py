"""How far the mean of Λ moves a soft edge, at order 1/N.

At the distance t outside the edge, N·Λ has the term -(2/3) N s t^(3/2), where (s/π)√t is the density inside. The mean
of Λ is log(t)/4, which the Tracy–Widom law already holds, plus a series in √t. A term β√t in that series is what moving
the edge outward by β/(N s) would give. For a white Wishart matrix this is the centring of Ma (2012).
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
import sympy as sp
from flint import acb, arb

from ..._algebra.numbers.balls import accurate, evaluator
from ..._algebra.symbols import X
from ..._errors import InvalidInputError
from ..._numerics.axis.reals import Real, compare, image
from ..._protocol.memoisation import memoised
from ..._protocol.node import Node
from ..._runtime.precision import precision
from ..asymptotics.extrapolated import root_coefficient
from ..signals.gaps import at_edge, beside, size_at
from ..spectrum import spectrum
from .ensembles import check, is_random
from .two_point import GUARD_BITS, response

#: Where the transforms are integrals, each further digit of the shift costs more than the p-value gains. It is then
#: found to the first number of bits, and rounded to the second so that no trace of earlier calls stays in it.
_INTEGRATED_BITS, _KEPT_BITS = 24, 40


def _mean(node: Node, edge: Real, side: int, unit: sp.Expr, distances: Sequence[sp.Expr], bits: int) -> list[arb]:
    """The mean of Λ less log(t)/4 at these distances outside an edge, but for a constant."""
    # The derivatives of the solution lose the bits of the distance.
    with precision(working := bits + GUARD_BITS + int(unit / min(distances)).bit_length()):
        ways = [accurate(t, working).real for t in distances]
        own = response(node, np.array([acb(beside(edge, side * t, working)) for t in ways], object))
        terms, factors = own.fixed(bits + 8)
        ratios = own.diagonal() * factors**2
        return [
            (term + (abs(ratio) / t.sqrt()).log() / 2).real for term, ratio, t in zip(terms + 0 * ratios, ratios, ways)
        ]


@memoised
def _shift(node: Node, edge: Real, side: int, bits: int) -> arb:
    """N times the way by which a soft edge moves outward, which is to this side."""
    if node.ensemble == "blocks":
        for weight, part, formula in node.images or ():
            for k, end in enumerate(end for band in spectrum(part).bands for end in band):
                if not compare(image(formula, end, inward := -1 if k % 2 else 1), edge):
                    with precision(bits + 32):
                        slope = abs(evaluator(formula.diff(X))(acb(end.ball(bits + 32))))
                        return _shift(part, end, -inward, bits) * slope / accurate(weight, bits + 32).real
    if node.ensemble == "blocks" or not is_random(node):
        return arb(0)
    integrated = spectrum(node).own_solver.system.integrated
    if integrated and bits != _INTEGRATED_BITS:
        return _shift(node, edge, side, _INTEGRATED_BITS)
    with precision(64):
        unit = sp.Integer(2) ** int(size_at(node, edge).log_base(2).mid().floor().unique_fmpz())
    slope = root_coefficient(functools.partial(_mean, node, edge, side, unit), unit, bits)
    with precision(bits + 32):
        found = slope / abs(at_edge(node, spectrum(node).solver, edge, side, steepness=True).ball(bits + 32))
    with precision(_KEPT_BITS):
        return (+found).mid() if integrated else found


def edge_shift(node: Node, edge: Real, bits: int) -> arb:
    """N times the way by which a soft top edge moves up, for real entries; 0 for a law with no formula for its bias."""
    try:
        check(node)
        return _shift(node, edge, 1, bits)
    except InvalidInputError:
        return arb(0)
