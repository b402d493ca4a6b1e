"""The fluctuation of the largest eigenvalue.

At a soft edge, where the density is (s/π)·√(edge - x), it is edge + (sn)^(-2/3) times a real Tracy–Widom variable.
Beyond that edge G′ goes as -s/(2√(x - edge)), which gives s.
"""

from __future__ import annotations

import sympy as sp
from flint import arb

from ..._algebra.balls import magnitude, precision
from ..._errors import InvalidInputError
from ..._nodes.memo import kept
from ..._nodes.node import Node
from ..._numerics import tracy_widom
from ..._numerics.axis.reals import Real, compare
from ..spectrum import spectrum
from .gaps import at_edge


@kept
def _soft_edge(node: Node) -> tuple[Real, Real]:
    """The top edge, and its s."""
    found = spectrum(node)
    edge = found.ends[-1]
    if edge.infinite:
        cause = "has no top edge"
    elif any(not compare(edge, atom) for atom in found.outline()[1]):
        cause = "ends in an atom"
    elif sum(not compare(arc.high, edge) for arc in found.measure.arcs) > 1:
        cause = "ends in several edges at once"
    else:
        steepness = at_edge(
            node, found.solver, edge, 1, lambda at, distance: -2 * at.green_slope.real * distance.sqrt()
        )
        if steepness.exact is None:
            return edge, steepness
        cause = "has a density that does not vanish as a square root at its top edge"
    raise InvalidInputError(
        f"this law {cause}, so its largest eigenvalue does not follow Tracy–Widom",
        "simulate it with sample_eigenvalues",
    )


def edge_pvalue(node: Node, x: Real, size: int, bits: int, floor: int | None) -> arb:
    edge, steepness = _soft_edge(node)
    if x.infinite:
        return arb(int(x.exact is -sp.oo))

    def standardized(accuracy: int) -> arb:
        with precision(accuracy + 16):
            unit = (steepness.ball(accuracy) * size) ** (arb(2) / 3)
            accuracy += int(max(0, magnitude(unit * edge.ball(40))))
        with precision(accuracy + 16):
            return (x.ball(accuracy) - edge.ball(accuracy)) * unit

    return tracy_widom.survival(standardized, bits, floor)
