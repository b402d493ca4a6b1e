"""The solver's first rung: everything that can be done in double precision.

Where the certificate alone settles the branch, any guess will do. So the guesses come from the caller, or for real
points from a ``Table``, and only those that fail are tracked.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import acb

from ..._runtime.precision import precision
from ..arithmetic import BOUNDED, DOUBLES, EPS, UNDERFLOW, Array, Balls, Rough, apply
from .anchor import Anchor
from .certify import Certificate, certify
from .system import System
from .table import Table
from .tracker import STRICT, brief, first_choice, newton, track

#: A guess of two digits needs three corrections. The last is below the tolerance, whose square is rounding.
_CORRECTIONS, _TOLERANCE = 5, 3e-8
#: The bounds do not allow for underflow. No product of a few numbers within this range, or this many bits, reaches it.
_RANGE, _MODERATE_BITS = 1e45, 400
#: An imaginary part below this share of G is beyond the digits that doubles promise.
_FAINT = 1e-12
#: At the point 0, an unknown that Newton's method leaves below this share of the largest is tried as exactly 0.
_VANISHED = 1e-60
#: A residual at this precision is exact as a double, even after such overstatement.
_RESIDUAL_BITS = 96


class Approximation(NamedTuple):
    """The unknowns that doubles found at some points, with their certificate if one was made."""

    unknowns: Array
    #: Which points are close enough to a solution to be worth refining.
    usable: Array
    certificate: Certificate[Rough] | None


class DoubleSolver:
    """Solves a system at many points at once in doubles, from a guess, a table or the tracker."""

    def __init__(self, system: System, anchor: Callable[[], Anchor], rough: Callable[[], Anchor | None]) -> None:
        """``rough`` gives an anchor that is quick to find and not certified, if it can. That will do for the table."""
        self._system, self._anchor, self._rough_anchor = system, anchor, rough
        self._side = system.mirror_side

    def solve(self, points: Array, certified: bool, guess: Array | None = None) -> Approximation:
        """The unknowns at the points, with a certificate at least if ``certified``.

        A ``guess``, or the table's, is tried first, and the points where it is not certified are tracked.
        """
        if guess is None or self._system.by_path or guess.shape != (self._system.size, len(points)):
            if not self._tabulated(len(points)) or points.imag.any():
                return self._finish(points, *self._track(points), certified)
            guess = self._table.guess(points.real)
        u, usable, certificate = self._finish(points, guess, np.isfinite(guess).all(axis=0), True)
        assert certificate is not None
        if len(rest := np.flatnonzero(~certificate.physical)):
            u[:, rest], usable[rest], again = self._finish(points[rest], *self._track(points[rest]), True)
            for name, values in vars(again).items():
                getattr(certificate, name)[..., rest] = values
        return Approximation(u, usable, certificate)

    def sharpen(self, points: Array, certificate: Certificate[Rough], bits: int) -> None:
        """Narrow the bounds on G where they miss these bits, by a residual from Arb.

        Through matrix inverses the bounds overstate rounding ten thousandfold, and this costs a fifth of a certificate.
        """
        green, system = certificate.green, self._system
        poor = certificate.physical & ~certificate.gap & (green.error > np.abs(green.value.imag) / 2**bits)
        if not len(chosen := np.flatnonzero(poor)):
            return
        x, u, balls = points[chosen], certificate.unknowns[:, chosen], np.frompyfunc(acb, 1, 1)
        with precision(_RESIDUAL_BITS):
            both = np.vstack(system.run(Balls(), balls(x), balls(u), "F", "G"))
        (*residual, value), radii = both.astype(complex), Balls.radius(both).astype(float)
        slopes, gradient = system.run(DOUBLES, x, u, "F'", "G'")
        terms = apply(system.inverse(DOUBLES, slopes[:, 1:], u).swapaxes(0, 1), gradient[0, 1:])
        error = 2 * (np.abs(terms) * (np.abs(residual) + radii[:-1])).sum(axis=0) + radii[-1]
        error += EPS * (2 * np.abs(value) + np.abs(x) * certificate.green_slope.upper()[chosen])
        better = error < green.error[chosen]
        green[chosen[better]] = Rough(value - (terms * residual).sum(axis=0), error)[better]

    def _track(self, points: Array) -> tuple[Array, Array]:
        """Track from the anchor to the points: the unknowns, and which points were reached.

        Lost paths may be tried again with strict steps.
        """
        system, stiffness = self._system, self._system.stiffness
        first, second = (brief(own) if stiffness.brief else own for own in (first_choice(system), STRICT))
        u, reached = track(system, DOUBLES, self._anchor(), points, first)
        if not system.by_path and len(lost := np.flatnonzero(~reached)) > stiffness.few_lost:
            u[:, lost], reached[lost] = track(system, DOUBLES, self._anchor(), points[lost], second)
        return u, reached

    def _corrected(self, points: Array, u: Array, usable: Array, steps: int) -> tuple[Array, Array]:
        """Up to ``steps`` of Newton's corrections: the new unknowns, and the inverse Jacobian.

        The few points beside an edge go on alone.
        """
        inverse = u
        for left in reversed(range(steps if self._system.size else 0)):
            correction, _, inverse = newton(self._system, DOUBLES, points, u)
            u = u + correction
            if self._side and (mirrored := (points.imag == 0) & (self._side * u[0].imag < 0)).any():
                u = np.where(mirrored, u.conj(), u)
            going = np.flatnonzero(usable & (np.abs(correction) > _TOLERANCE * np.abs(u)).any(axis=0))
            if 2 * len(going) < len(points):
                if left and len(going):
                    u[:, going], inverse[..., going] = self._corrected(points[going], u[:, going], usable[going], left)
                break
        return u, inverse

    def _finish(self, points: Array, u: Array, usable: Array, certified: bool) -> Approximation:
        """Correct rough unknowns, and certify them if that is asked for or only a path shows the branch.

        A point that is out of the range of the error bounds, or in doubt at a cut, does not count as physical.
        """
        system, (u, inverse) = self._system, self._corrected(points, u, usable, _CORRECTIONS)
        if system.size > 1 and not system.balanced and not points.all():
            # At 0, the unknown of a product is 0 too. Newton's method would only square it for ever.
            u = np.where((points == 0) & (np.abs(u) < _VANISHED * np.abs(u).max(axis=0)), 0, u)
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

    def _tabulated(self, count: int) -> bool:
        """Whether the system allows guesses from a table, and that pays for ``count`` points."""
        system = self._system
        settled = self._side and system.fixed_point and not system.integrated
        return bool(settled) and (system.light or count >= system.stiffness.table_from)

    @cached_property
    def _table(self) -> Table:
        """The table of guesses along the real axis, built on first use."""
        return Table(self._system, self._rough_anchor() or self._anchor())

    def rough_bands(self) -> list[tuple[float, float]]:
        """The bands that the table suggests; none unless a table pays even for one point."""
        return self._table.bands() if self._tabulated(1) else []
