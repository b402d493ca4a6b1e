"""A circular spectrum: where a point lies among its radii, and its outline. A ``RadialProfile`` gives the inside."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import sympy as sp
from flint import acb, arb, fmpq

from ..._algebra.numbers.balls import accurate
from ..._errors import InvalidInputError
from ..._runtime.precision import precision
from ..arithmetic import Array
from ..axis.points import Point
from ..axis.reals import ZERO, Real, compare
from .places import DOUBLE_GOAL, Exact, in_range, modulus, no_picture, over_pi, per_curve

#: A double that is closer than this share to a radius is compared with it exactly.
_BLURRED = 1e-10
#: The points on a circle and along a radius in a picture.
_CIRCLE_POINTS, _PROFILE_POINTS = 360, 300


class RadialProfile(Protocol):
    """The inside of a circular spectrum, as a function of the radius. Its densities come multiplied by π."""

    @property
    def inner(self) -> Real:
        """The inner radius, which is ``ZERO`` if there is no hole."""

    def estimate(self, s: Array, density: bool) -> tuple[Array, Array, Array]:
        """The densities at the radii s in doubles, or without ``density`` the shares of eigenvalues within them.

        Also returns which of them are accurate, and guesses for ``precise``.
        """

    def precise(self, radii: Sequence[Real], guesses: Array, density: bool, bits: int, doubles: bool) -> list[arb]:
        """The densities or shares of ``estimate`` to ``bits``, from its guesses.

        ``doubles`` says that the answers will be doubles, so one that underflows may be 0.
        """

    def at_edge(self, outer: bool, bits: int) -> arb:
        """The limit from within of π times the density, at the outer radius or else the inner one."""


class Circular:
    """A spectrum with rotational symmetry: a disc, a ring or a circle, and the mass ``atom`` at 0."""

    def __init__(self, profile: RadialProfile | None, outer: Real, atom: sp.Expr) -> None:
        """With no profile, all the mass lies on the outer circle."""
        self._profile, self._outer, self._atom = profile, outer, atom

    @property
    def radii(self) -> tuple[Real, Real]:
        """The inner and the outer radius, which are equal if all the mass lies on one circle."""
        return self._profile.inner if self._profile else self._outer, self._outer

    def _beyond(self, below: int, above: int, density: bool, bits: int) -> arb:
        """π times the density, or else the share within, at a radius that is not strictly inside the spectrum.

        ``below`` and ``above`` are the signs of its differences from the inner and the outer radius.
        """
        if not density:
            return arb(1) if above >= 0 else accurate(self._atom, bits).real
        if (below and above) or self._outer is ZERO:
            return arb(0)
        return self._profile.at_edge(not above, bits) if self._profile else arb.pos_inf()

    def _values(self, z: Array, exact: Exact, bits: int | None, density: bool) -> list[arb | float]:
        """π times the density at each point, or without ``density`` the share of eigenvalues within its modulus."""
        goal, s, (inner, outer) = bits or DOUBLE_GOAL, np.abs(z), self.radii
        ends = np.array([float(inner), float(outer)])
        plain = in_range(s) & (np.abs(s[:, None] / ends - 1) > _BLURRED).all(axis=1)
        sides = np.sign(s[:, None] - ends).astype(int).tolist()
        for i in np.flatnonzero(~plain).tolist():
            sides[i] = [compare(modulus(exact(i)), end) for end in (inner, outer)]
        within = np.array([i for i, side in enumerate(sides) if side == [1, -1]], int)
        beyond = {(a, b): self._beyond(a, b, density, goal) for a, b in set(map(tuple, sides)) - {(1, -1)}}
        results: list[arb | float] = [beyond.get((a, b), 0.0) for a, b in sides]
        if self._profile and len(within):
            rough, good, guesses = self._profile.estimate(s[within], density)
            good &= plain[within] & (bits is None)
            radii = [modulus(exact(i)) for i in within[~good].tolist()]
            found = self._profile.precise(radii, guesses[~good], density, goal, bits is None)
            for i, value in zip([*within[good], *within[~good]], [*rough[good].tolist(), *found]):
                results[i] = value
        return results

    def densities(self, z: Array, exact: Exact, bits: int | None) -> list[arb]:
        """The density per unit area at complex points."""
        with np.errstate(all="ignore"):
            found = self._values(z, exact, bits, True)
        return [over_pi(arb(value), bits or DOUBLE_GOAL) for value in found]

    def shares(self, s: Array, exact: Exact, bits: int | None) -> list[arb]:
        """The share of the eigenvalues within each of the radii s."""
        with np.errstate(all="ignore"):
            return [arb(value) for value in self._values(s, exact, bits, False)]

    def share(self, radius: Point, bits: int | None) -> arb:
        """The share of the eigenvalues within one exact radius."""
        with precision(64):
            s = np.array([radius.double()])
        return self.shares(s, lambda _: radius, bits)[0]

    @property
    def _circles(self) -> list[tuple[Real, int]]:
        """The circles of the outline: each radius with its sense, +1 for the outer one and -1 for a hole's."""
        inner, outer = self.radii
        circles = [(outer, 1), (inner, -1)][: 2 if self._profile else 1]
        return [(radius, sense) for radius, sense in circles if radius is not ZERO and not radius.infinite]

    def boundary(self, count: int, bits: int | None) -> list[list[acb]]:
        """``count`` points of the outline in all, evenly spaced, as a list for each circle."""
        if self._outer.infinite:
            raise InvalidInputError("this spectrum reaches to infinity, so it has no outline", "radii() gives its hole")
        if not self._circles:
            raise InvalidInputError("every eigenvalue is 0, so there is no outline", "see atoms()")
        with precision(working := (bits or DOUBLE_GOAL) + 16):
            counts = per_curve([float(radius.ball(40) / self._outer.ball(40)) for radius, _ in self._circles], count)
            return [
                [acb(*arb.sin_cos_pi_fmpq(2 * sense * fmpq(k, own))[::-1]) * radius.ball(working) for k in range(own)]
                for (radius, sense), own in zip(self._circles, counts.tolist())
            ]

    def curves(self) -> list[Array]:
        """The circles of the outline as closed polygons in doubles, for a picture."""
        angles = np.linspace(0, 2 * np.pi, _CIRCLE_POINTS + 1)
        return [float(radius) * np.exp(1j * sense * angles) for radius, sense in self._circles]

    def within(self, radius: float) -> float:
        """The share of the eigenvalues within a radius, as a float."""
        return float(self.share(Point(radius), None))

    def sketch(self, z: Array) -> Array:
        """The density at complex points for a picture, interpolated from a rough radial profile."""
        if not self._profile:
            return np.zeros(len(z))
        (inner, outer), s = map(float, self.radii), np.abs(z)
        ends = max(inner, s.min()), min(outer, s.max())
        radii = np.interp((1 - np.cos(np.linspace(0, np.pi, _PROFILE_POINTS + 2)[1:-1])) / 2, (0, 1), ends)
        with np.errstate(all="ignore"):
            rough, _, guesses = self._profile.estimate(radii, True)
        known = np.isfinite(guesses.reshape(len(radii), -1)).all(axis=1) & (rough > 0) & np.isfinite(rough)
        if not known.any():
            raise no_picture()
        return np.where((inner <= s) & (s <= outer), np.interp(s, radii[known], rough[known]) / np.pi, 0)
