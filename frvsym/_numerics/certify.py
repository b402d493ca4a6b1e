"""Checking that an approximate solution is close to a true one, and that this is the physical one.

Krawczyk's test shows that a small box holds exactly one solution, and encloses it. The branch is
then settled at every composition, from the outside in:

- An unknown off the real axis must lie in the half-plane of its relation's argument. It is a fixed
  point of a self-map of that half-plane, which has only one.
- An unknown whose box also holds its conjugate is real. It must increase with the argument, for
  then it enters the right half-plane as the argument does.

If every unknown with a real argument is real, and no formula is evaluated on its cut, G is real and
the density is exactly 0. In Arb this is a proof; in doubles, the rounding bounds are first order.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import acb, arb

from .arithmetic import Array, Balls, Numbers, apply, floats
from .system import System


@dataclass
class Certificate:
    """One entry per point; the last axis of every array."""

    #: A true solution is enclosed, on whatever branch.
    unique: Array
    physical: Array
    #: For a real point: G is real and analytic there.
    gap: Array
    #: An ingredient is taken so close to its support that the side is in doubt.
    contact: Array
    #: A formula is evaluated close to its cut and far from the ends, so the density is not 0.
    interior: Array
    green: Numbers
    green_slope: Numbers
    unknowns: Array
    tangents: Array
    #: The branch of an inner unknown was judged to first order only, so this is no proof.
    assumed: Array
    #: A typed formula has a logarithm or a root on its cut, so G is real only as far as this precision shows.
    seeming: Array


def certify(system: System, arithmetic: Any, points: Numbers, u: Array, inverse: Array) -> Certificate:
    """Examine ``u``; ``inverse`` is a rough inverse of the Jacobian, and the arithmetic is Balls or Bounded."""
    plain, size = arithmetic.plain, system.size
    exact, sideless = isinstance(arithmetic, Balls), False
    centre = u if exact else arithmetic.around(u, 0.0)
    assumed, seeming = np.zeros((2, u.shape[1]), bool)
    if not size:
        green, gradient, cuts = system.run(arithmetic, points, centre, "G", "G'", "cut")
        green, green_slope, tangent = green[0], gradient[0, 0], centre
        unique = arithmetic.finite(green)
        physical, inside = unique.copy(), ~unique
    else:
        residual, green = system.run(arithmetic, points, centre, "F", "G")
        slack = arb(2) ** (-5 * plain.bits // 8) if exact else 2.0**-46
        radius = 16 * arithmetic.upper(apply(inverse, residual)) + np.abs(u) * slack
        radius = plain.mid(np.where(radius == 0, slack * slack * slack * slack, radius))
        slopes, gradient, arguments, argument_slopes, cuts = system.run(
            arithmetic, points, arithmetic.around(u, radius), "F'", "G'", "constrained", "constrained'", "cut"
        )
        inverse, _ = plain.invert(arithmetic.mid(slopes[:, 1:]))
        defect = -apply(inverse[:, :, None], slopes[:, 1:]) + np.eye(size, dtype=int)[:, :, None]
        step = -apply(inverse, residual)
        shift = step + apply(defect, arithmetic.around(u * 0, radius))
        unique = (4 * arithmetic.upper(shift) < radius).all(axis=0)
        shift = step + apply(defect, shift)
        green = green[0] + apply(gradient[:, 1:], shift)[0]

        # du/dz solves T = T0 + defect·T, and the defect shrinks the box at least twofold.
        tangent = -apply(inverse, slopes[:, 0])
        reach = plain.mid(arithmetic.upper(tangent) / radius).max(axis=0)
        tangent = tangent + apply(defect, arithmetic.around(u * 0, 4 * reach * radius))
        green_slope = gradient[0, 0] + apply(gradient[:, 1:], tangent)[0]
        physical, inside = unique & arithmetic.finite(green), np.zeros(len(unique), bool)
        for k, site in enumerate(system.constrained):
            direction, i = site.relation.half_plane, site.start
            argument_side = arithmetic.imag_sign(arguments[k])
            own_side = direction * arithmetic.imag_sign(arithmetic.around(u[i], radius[i] / 3))
            right = (own_side != 0) & (own_side == np.where(argument_side == 0, site.side, argument_side))
            across = (own_side != 0) & (argument_side == 0)
            inside |= across
            sideless |= across & (not site.side)
            real = np.flatnonzero(own_side == 0)
            if len(real):
                own = argument_slopes[k : k + 1, :, real]
                pace = own[0, 0] + apply(own[:, 1:], tangent[:, real])[0]
                rising = arithmetic.real_range(direction * tangent[i, real] * pace.conjugate())[0] > 0
                off_axis = np.abs(plain.imag(arithmetic.mid(arguments[k, real]))) * arithmetic.upper(tangent[i, real])
                level = (argument_side[real] == 0) | (off_axis <= 4 * radius[i, real] * arithmetic.upper(pace))
                right[real] = rising & level
                assumed[real] |= argument_side[real] != 0
            physical &= right
        for site in system.root_sets:
            for i in range(site.start + 1, site.start + len(site.relation.unknowns)):
                others = slice(site.start, i)
                physical &= (np.abs(u[others] - u[i]) > 2 * (radius[others] + radius[i])).all(axis=0)
        u = plain.mid(u + arithmetic.mid(shift))

    on_cut, contact, interior = _cuts(system, arithmetic, cuts, len(unique))
    for site in system.constrained:
        relation, i = site.relation, site.start
        turned = np.zeros(len(unique), bool)
        for k in range(i + 1, i + len(relation.unknowns) * bool(relation.continued)):
            turned |= np.abs(plain.imag(u[k])) > np.abs(u[k]) / 2**20
        seeming |= turned
        suspect = (turned & relation.fading) | (not relation.symmetric)
        if suspect.any():
            faint = suspect & ~(np.abs(plain.imag(u[i])) > radius[i])
            contact, interior = contact | faint, interior | faint | (suspect & relation.fading)
    contact |= sideless
    gap = physical & ~(inside | on_cut | contact)
    return Certificate(
        unique, physical, gap, contact, interior, green, green_slope, u, arithmetic.mid(tangent), assumed, seeming & gap
    )


def _cuts(system: System, arithmetic: Any, arguments: Numbers, count: int) -> tuple[Array, Array, Array]:
    on_cut, contact, interior = np.zeros((3, count), bool)
    for k, site in enumerate(system.cut):
        argument = arguments[k]
        real = arithmetic.imag_sign(argument) == 0
        centre = arithmetic.mid(argument)
        flat = floats(np.abs(arithmetic.plain.imag(centre)) / np.abs(centre)) < 2.0**-30
        near = np.flatnonzero(real | flat)
        if not len(near):
            continue
        least, most = arithmetic.real_range(argument[near])
        margin = np.abs(arithmetic.plain.imag(centre[near])) * 2.0**30
        for low, high in site.relation.cuts:
            low_ends, high_ends = (arithmetic.edge(end.ball(arithmetic.bits)) for end in (low, high))
            touching = real[near] & ~((most < low_ends[0]) | (least > high_ends[1]))
            on_cut[near] |= touching
            contact[near] |= touching & (not site.side or site.relation.kernel is not None)
            interior[near] |= (least - margin > low_ends[1]) & (most + margin < high_ends[0])
    return on_cut, contact, interior


def entry(values: Numbers, index: Any) -> acb:
    """One number of a certificate, as a ball."""
    value = values[index]
    if isinstance(value, acb):
        return value
    centre, error = complex(getattr(value, "value", value)), float(getattr(value, "error", 0.0))
    return acb(arb(centre.real, error), arb(centre.imag, error))
