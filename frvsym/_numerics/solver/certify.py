"""Checking that an approximate solution is close to a true one, and that this is the physical one.

1. Krawczyk's test shows that a small box holds exactly one solution, and encloses it.
2. The rule of every relation examines its own unknowns in that box.
3. Every formula's argument is compared with its cuts.

If every unknown with a real argument is real, and no formula is evaluated on its cut, G is real and the density is
exactly 0. In Arb this is as good a proof as the rules claim; in doubles, the rounding bounds are first order.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic

import numpy as np

from ..arithmetic import Array, Enclosing, N, apply, floats
from .rules import Box, Verdict
from .system import Site, System

#: The box is this many Newton corrections wide: the contraction below, and as much again for a rough inverse.
_INFLATION = 16
#: Krawczyk's image must be this many times smaller than the box. The rules rely on it, and so does the bound on du/dz.
_CONTRACTION = 4
#: Beyond this many passes over the enclosure of du/dz, a higher precision is quicker.
_MOST_PASSES = 16
#: An argument whose height is below this share of its size is beside the axis, for a cut that is not as near.
_FLAT = 2.0**-30


@dataclass
class Certificate(Generic[N]):
    """What Krawczyk's test and the branch rules showed at some points, with enclosures of G and dG/dz.

    The last axis of every array has one entry per point.
    """

    #: A true solution is enclosed, on whatever branch.
    unique: Array
    physical: Array
    #: For a real point: G is real and analytic there.
    gap: Array
    #: An ingredient is taken so close to its support that the side is in doubt.
    contact: Array
    #: A formula is evaluated close to its cut and far from the ends, so the density is not 0.
    interior: Array
    green: N
    green_slope: N
    unknowns: Array
    tangents: Array
    #: The branch of an inner unknown was judged to first order only, so this is no proof.
    assumed: Array
    #: A typed formula has a logarithm or a root on its cut, so G is real only as far as this precision shows.
    seeming: Array


@dataclass
class _Enclosure(Generic[N]):
    """What Krawczyk's test gives: the box, and enclosures of everything at the solution in it."""

    unique: Array
    centre: Array
    radius: Array
    refined: Array
    tangent: N
    green: N
    green_slope: N
    #: The arguments of the system's ``constrained`` sites, their gradients, and the arguments of its ``cut`` sites.
    arguments: N
    argument_slopes: N
    cuts: N


def _total(gradient: N, tangent: N) -> N:
    """The total derivative by z of one quantity along the solution, from its gradient and du/dz."""
    return gradient[0, 0] + apply(gradient[:, 1:], tangent)[0]


def _evaluated(system: System, arithmetic: Enclosing[N], points: N, u: Array) -> _Enclosure[N]:
    """The enclosure for a system with no unknowns, where G is only evaluated."""
    none = arithmetic.exactly(u)
    green, gradient, cuts = system.run(arithmetic, points, none, "G", "G'", "cut")
    return _Enclosure(arithmetic.finite(green[0]), u, u, u, none, green[0], gradient[0, 0], none, none, cuts)


def _radius(system: System, arithmetic: Enclosing[N], u: Array, correction: N) -> Array:
    """The radius of Krawczyk's box around u: a multiple of Newton's correction, and never too small to contract."""
    least = arithmetic.least_box
    radius = _INFLATION * arithmetic.upper(correction) + np.abs(u) * least
    if system.relation.vanishing:
        radius = radius + radius.max(axis=0) * least**0.5
    # An unknown that is exactly 0 has no scale, so its box is far below any other.
    return arithmetic.plain.mid(np.where(radius == 0, least * least * least * least, radius))


def _passes(system: System, bits: int, radius: Array) -> int:
    """How often to narrow the enclosure of du/dz, which starts as wide as the unknowns differ in size.

    Each pass gains half the bits.
    """
    if system.size == 1 or system.balanced:
        return 1
    spread = floats(np.log(radius.max(axis=0) / radius.min(axis=0))) / np.log(2)
    return 1 + int(min(2 * np.nan_to_num(spread, posinf=0).max(initial=0) / bits, _MOST_PASSES))


def _krawczyk(system: System, arithmetic: Enclosing[N], points: N, u: Array, inverse: Array) -> _Enclosure[N]:
    """Run Krawczyk's test in a box around u, and enclose G, du/dz and the sites' arguments at the solution in it."""
    plain = arithmetic.plain
    residual, green = system.run(arithmetic, points, arithmetic.exactly(u), "F", "G")
    radius = _radius(system, arithmetic, u, apply(inverse, residual))
    slopes, gradient, arguments, argument_slopes, cuts = system.run(
        arithmetic, points, arithmetic.around(u, radius), "F'", "G'", "constrained", "constrained'", "cut"
    )
    inverse = system.inverse(plain, arithmetic.mid(slopes[:, 1:]), u)
    defect = -apply(inverse[:, :, None], slopes[:, 1:]) + np.eye(system.size, dtype=int)[:, :, None]
    step = -apply(inverse, residual)
    shift = step + apply(defect, arithmetic.around(u * 0, radius))
    unique = (_CONTRACTION * arithmetic.upper(shift) < radius).all(axis=0)
    shift = step + apply(defect, shift)
    green = green[0] + apply(gradient[:, 1:], shift)[0]

    # du/dz solves T = T0 + defect·T, and the defect shrinks the box at least twofold.
    first = -apply(inverse, slopes[:, 0])
    reach = plain.mid(arithmetic.upper(first) / radius).max(axis=0)
    tangent = arithmetic.around(u * 0, _CONTRACTION * reach * radius)
    for _ in range(_passes(system, arithmetic.bits, radius)):
        tangent = first + apply(defect, tangent)
    refined, green_slope = plain.mid(u + arithmetic.mid(shift)), _total(gradient, tangent)
    return _Enclosure(unique, u, radius, refined, tangent, green, green_slope, arguments, argument_slopes, cuts)


def _by_rules(system: System, arithmetic: Enclosing[N], found: _Enclosure[N]) -> Iterator[Verdict]:
    """The verdict of each site's branch rule on its own unknowns in the box."""

    def pace(k: int, chosen: Array) -> N:
        return _total(found.argument_slopes[k : k + 1, :, chosen], found.tangent[:, chosen])

    for site in system.implicit:
        own, k = site.own, system.argument_row(site)
        argument = None if k is None else (found.arguments[k], functools.partial(pace, k))
        numbers = found.centre[own], found.radius[own], found.refined[own]
        yield site.rule.examine(Box(arithmetic, *numbers, found.tangent[own], site.side, argument))


def _by_cuts(site: Site, arithmetic: Enclosing[N], argument: N) -> Verdict:
    """The verdict on where a site's argument lies against its formula's cuts: on one, just beside one, or clear."""
    real, centre = arithmetic.imag_sign(argument) == 0, arithmetic.mid(argument)
    height = np.abs(arithmetic.plain.imag(centre))
    near = np.flatnonzero(real | (floats(height / np.abs(centre)) < _FLAT))
    if not len(near):
        return Verdict()
    on_cut, interior = np.zeros((2, len(real)), bool)
    (least, most), margin = arithmetic.real_range(argument[near]), height[near] / _FLAT
    for low, high in site.relation.cuts:
        low_ends, high_ends = (arithmetic.edge(end.ball(arithmetic.bits)) for end in (low, high))
        on_cut[near] |= real[near] & ~((most < low_ends[0]) | (least > high_ends[1]))
        interior[near] |= (least - margin > low_ends[1]) & (most + margin < high_ends[0])
    # A formula takes its cut from a known side only if its argument is a Möbius function of z. A kernel never does.
    sideless = not site.side or site.relation.kernel is not None
    return Verdict(inside=on_cut, contact=sideless and on_cut, interior=interior)


def certify(system: System, arithmetic: Enclosing[N], points: N, u: Array, inverse: Array) -> Certificate[N]:
    """Certify approximate unknowns ``u``: enclose a solution, and judge whether it is physical and in a gap.

    ``inverse`` is a rough inverse of the Jacobian there.
    """
    found: _Enclosure[N] = (
        _krawczyk(system, arithmetic, points, u, inverse) if system.size else _evaluated(system, arithmetic, points, u)
    )
    cuts: Iterator[Verdict] = (_by_cuts(site, arithmetic, found.cuts[k]) for k, site in enumerate(system.cut))
    clear = Verdict(*np.zeros((len(Verdict._fields), len(found.unique)), bool))
    verdict = functools.reduce(Verdict.__or__, (*_by_rules(system, arithmetic, found), *cuts), clear)
    wrong, inside, contact, interior, assumed, seeming = map(np.asarray, verdict)
    physical = found.unique & arithmetic.finite(found.green) & ~wrong
    gap = physical & ~(inside | contact)
    return Certificate(
        unique=found.unique,
        physical=physical,
        gap=gap,
        contact=contact,
        interior=interior,
        green=found.green,
        green_slope=found.green_slope,
        unknowns=found.refined,
        tangents=arithmetic.mid(found.tangent),
        assumed=assumed,
        seeming=seeming & gap,
    )
