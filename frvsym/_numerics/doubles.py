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

from .arithmetic import BOUNDED, DOUBLES, EPS, UNDERFLOW, Array, Rough
from .certify import Certificate, certify
from .system import System
from .tracker import newton, track

_MANY_POINTS = 600
_TABLE_SIZE = 4000
_RANGE = 1e45


class Approximation(NamedTuple):
    unknowns: Array
    #: Which points are close enough to a solution to be worth refining.
    usable: Array
    certificate: Certificate | None


class DoubleSolver:
    def __init__(self, system: System, anchor: tuple[acb, list[acb]]) -> None:
        self._system, self._anchor = system, anchor
        self._side = system.mirror_side

    def solve(self, points: Array, certified: bool) -> Approximation:
        system = self._system
        tabulated = self._side and not (system.integrated or system.root_sets)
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
        u, reached = track(self._system, DOUBLES, self._anchor, points)
        if not self._system.continued and len(lost := np.flatnonzero(~reached)):
            u[:, lost], reached[lost] = track(self._system, DOUBLES, self._anchor, points[lost], strict=True)
        return u, reached

    def _finish(self, points: Array, u: Array, usable: Array, certified: bool) -> Approximation:
        system, inverse = self._system, u
        for _ in range(5 if system.size else 0):
            correction, _, inverse = newton(system, DOUBLES, points, u)
            u = u + correction
            if self._side:
                u = np.where((points.imag == 0) & (self._side * u[0].imag < 0), u.conj(), u)
            if not (usable & (np.abs(correction) > 1e-9 * np.abs(u))).any():
                break
        usable = usable & np.isfinite(u).all(axis=0)
        if not certified and not system.continued:
            return Approximation(u, usable, None)
        # The bounds do not allow for underflow, which a problem whose numbers are all of moderate size is far from.
        sizes = np.abs(np.vstack([points, u]))
        moderate = ((sizes < _RANGE) & ((sizes > 1 / _RANGE) | (sizes == 0))).all(axis=0) & (system.height < 400)
        certificate = certify(system, BOUNDED, Rough(points, EPS * sizes[0] + UNDERFLOW, sizes[0]), u, inverse)
        certificate.unique &= moderate
        certificate.physical &= moderate
        green, doubtful = certificate.green, certificate.contact
        if self._side and doubtful.any():  # Deep in a tail the two sides differ so little that the error can hold both.
            faint = doubtful & (np.abs(green.value.imag) < 1e-12 * green.size) & certificate.interior
            green.error, doubtful = green.error + faint * 2 * np.abs(green.value.imag), doubtful & ~faint
        certificate.physical &= usable & ~doubtful & ~(certificate.seeming & (points.imag == 0))
        if system.continued:  # Refining a doubtful point could change sheets unnoticed.
            usable &= certificate.unique
        return Approximation(u, usable, certificate)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Points of the axis, crowded where the unknowns bend, with the unknowns there."""
        size = self._system.size
        new = abs(complex(self._anchor[0])) * np.linspace(-1.0137, 1, 257)
        x, u, slope = np.empty(0), np.empty((size, 0), complex), np.empty((size, 0), complex)
        for _ in range(5):
            found, reached = track(self._system, DOUBLES, self._anchor, new + 0j)
            found = np.where(reached, found, np.nan)
            order = np.argsort(x := np.append(x, new))
            x, u = x[order], np.hstack([u, found])[:, order]
            slope = np.hstack([slope, newton(self._system, DOUBLES, new + 0j, found)[1]])[:, order]
            bent = np.flatnonzero((np.abs(np.diff(slope)) * np.diff(x) > 0.1 * np.abs(np.diff(u))).any(axis=0))
            new = (x[bent, None] + np.diff(x)[bent, None] * np.arange(1, 8) / 8).ravel()
            if not 0 < len(new) < _TABLE_SIZE - len(x):
                break
        known = np.isfinite(u).all(axis=0)
        return (x[known], u[:, known]) if known.any() else (x, u)
