"""The solver's first rung: everything that can be done in double precision.

Where the certificate alone settles the branch, any guess will do. So for many real points, the
guesses come from a table of the solution along the axis, and only those that fail are tracked. The
table depends on the law alone, so an answer never depends on what was asked before.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import acb

from ..arithmetic import BOUNDED, DOUBLES, EPS, UNDERFLOW, Array, Rough
from ..axis.reals import UNIT
from .certify import Certificate, certify
from .system import System
from .tracker import BOLD, STRICT, first_choice, newton, track

#: From this many points on, building the table costs less than tracking them all.
_MANY_POINTS = 600
#: The table starts with this many points, splits a bent stretch in eight, and stops at the passes or the size given.
_TABLE_START, _TABLE_PASSES, _TABLE_SIZE = 257, 5, 4000
#: A stretch is bent if its change of slope moves an unknown by this share of its rise, which would spoil the guess.
_BENT = 0.1
#: A guess of two digits needs three corrections. The last is below the tolerance, whose square is rounding.
_CORRECTIONS, _TOLERANCE = 5, 1e-9
#: The bounds do not allow for underflow. No product of a few numbers within this range, or this many bits, reaches it.
_RANGE, _MODERATE_BITS = 1e45, 400
#: An imaginary part below this share of G is beyond the digits that doubles promise.
_FAINT = 1e-12


class Approximation(NamedTuple):
    unknowns: Array
    #: Which points are close enough to a solution to be worth refining.
    usable: Array
    certificate: Certificate[Rough] | None


class DoubleSolver:
    def __init__(self, system: System, anchor: tuple[acb, list[acb]]) -> None:
        self._system, self._anchor = system, anchor
        self._side = system.mirror_side

    def solve(self, points: Array, certified: bool) -> Approximation:
        system = self._system
        tabulated = self._side and system.fixed_point and not system.integrated
        if not tabulated or len(points) < _MANY_POINTS or points.imag.any():
            return self._finish(points, *self._track(points), certified)
        x, table = self._table
        guess = np.array([np.interp(points.real, x, row) for row in table])
        u, usable, certificate = self._finish(points, guess, np.isfinite(guess).all(axis=0), True)
        assert certificate is not None
        if len(rest := np.flatnonzero(~certificate.physical)):
            u[:, rest], usable[rest], again = self._finish(points[rest], *self._track(points[rest]), True)
            for name, values in vars(again).items():
                getattr(certificate, name)[..., rest] = values
        return Approximation(u, usable, certificate)

    def _track(self, points: Array) -> tuple[Array, Array]:
        u, reached = track(self._system, DOUBLES, self._anchor, points, first_choice(self._system))
        if not self._system.by_path and len(lost := np.flatnonzero(~reached)):
            u[:, lost], reached[lost] = track(self._system, DOUBLES, self._anchor, points[lost], STRICT)
        return u, reached

    def _finish(self, points: Array, u: Array, usable: Array, certified: bool) -> Approximation:
        system, inverse = self._system, u
        for _ in range(_CORRECTIONS if system.size else 0):
            correction, _, inverse = newton(system, DOUBLES, points, u)
            u = u + correction
            if self._side:
                u = np.where((points.imag == 0) & (self._side * u[0].imag < 0), u.conj(), u)
            if not (usable & (np.abs(correction) > _TOLERANCE * np.abs(u))).any():
                break
        usable = usable & np.isfinite(u).all(axis=0)
        if not certified and not system.by_path:
            return Approximation(u, usable, None)
        sizes = np.abs(np.vstack([points, u]))
        moderate = ((sizes < _RANGE) & ((sizes > 1 / _RANGE) | (sizes == 0))).all(axis=0) & (
            system.height < _MODERATE_BITS
        )
        certificate = certify(system, BOUNDED, Rough(points, EPS * sizes[0] + UNDERFLOW, sizes[0]), u, inverse)
        certificate.unique &= moderate
        certificate.physical &= moderate
        green, doubtful = certificate.green, certificate.contact
        if self._side and doubtful.any():  # Deep in a tail the two sides differ so little that the error can hold both.
            faint = doubtful & (np.abs(green.value.imag) < _FAINT * green.size) & certificate.interior
            green.error, doubtful = green.error + faint * 2 * np.abs(green.value.imag), doubtful & ~faint
        certificate.physical &= usable & ~doubtful & ~(certificate.seeming & (points.imag == 0))
        if system.by_path:  # Refining a doubtful point could change sheets unnoticed.
            usable &= certificate.unique
        return Approximation(u, usable, certificate)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Points of the axis, crowded where the unknowns bend, with the unknowns there."""
        size = self._system.size
        new = abs(complex(self._anchor[0])) * np.linspace(-UNIT, 1, _TABLE_START)
        x, u, slope = np.empty(0), np.empty((size, 0), complex), np.empty((size, 0), complex)
        for _ in range(_TABLE_PASSES):
            found, reached = track(self._system, DOUBLES, self._anchor, new + 0j, BOLD)
            found = np.where(reached, found, np.nan)
            order = np.argsort(x := np.append(x, new))
            x, u = x[order], np.hstack([u, found])[:, order]
            slope = np.hstack([slope, newton(self._system, DOUBLES, new + 0j, found)[1]])[:, order]
            bent = np.flatnonzero((np.abs(np.diff(slope)) * np.diff(x) > _BENT * np.abs(np.diff(u))).any(axis=0))
            new = (x[bent, None] + np.diff(x)[bent, None] * np.arange(1, 8) / 8).ravel()
            if not 0 < len(new) < _TABLE_SIZE - len(x):
                break
        known = np.isfinite(u).all(axis=0)
        return (x[known], u[:, known]) if known.any() else (x, u)
