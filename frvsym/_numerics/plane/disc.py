"""The spectrum for a lag of T/t. It is circular, and it has no hole, since h = 0 outside it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from flint import acb, arb

from ..._algebra.numbers.balls import resolution
from ..._runtime.precision import precision
from ..arithmetic import Array
from ..axis.points import Point
from ..axis.reals import ZERO, Real
from ..axis.roots import solve_bracketed
from . import refinement
from .quaternion import Quaternion
from .real_arrays import DOUBLE_BITS, reals


class Disc:
    """The radial profile for a lag of T/t, from the quaternion equations along the positive axis."""

    inner = ZERO

    def __init__(self, system: Quaternion, first: Real, second: Real) -> None:
        """With the first two moments of C."""
        self._system, self._moments = system, (first, second)

    @cached_property
    def outer(self) -> Real:
        """The outer radius s, where σ = 1 for g = r·m₁/s and ∫c²/d = m₂/s². That equation is solved for g."""
        system = self._system

        def compute(bits: int) -> arb:
            with precision(working := max(bits, DOUBLE_BITS) + 32):
                r, first, second = (value.ball(working) for value in (Real(system.ratio), *self._moments))
                rule, finer = None, system.rule(working, working - 16)

                def state(g: arb) -> Array:
                    return reals([g, *[arb(0)] * 4], working)[:, None]

                def excess(g: arb) -> arb:
                    k = system.delay.sums(state(g)[:3], finer.nodes, 1)[2].sum()
                    return (k * g * g * second / (r * first * first)).log()

                while finer is not rule:
                    g = solve_bracketed(excess, arb(0), arb.pos_inf(), bits + 4)
                    rule, finer = finer, system.refined(state(g), finer)[0]
                return r * first / g * system.unit / system.cross.unit

        return Real(compute, resolution(system.height))

    def estimate(self, s: Array, density: bool) -> tuple[Array, Array, Array]:
        """π times the densities, or the shares within, at the radii s in doubles.

        Also returns which of them are accurate, and the states as guesses for ``precise``.
        """
        unit = float(self._system.unit)
        found = refinement.estimated(self._system, s / unit + 0j, refinement.density if density else refinement.share)
        guesses = np.where(found.margins > 0, found.state, np.nan).T
        return found.values / (unit * unit if density else 1), found.accurate & (found.margins > 0), guesses

    def _precise(self, s: Real, guess: Array | None, density: bool, bits: int) -> arb:
        """π times the density, or the share within, at one radius of the disc, to ``bits``."""
        system, quantity = self._system, refinement.density if density else refinement.share
        # Beside an edge the answer needs the radius to more bits than its own.
        point = Point(acb(s.ball(bits + s.depth).mid()))
        found = refinement.precise(system, point, quantity, bits, guess, inside=True)
        assert found is not None
        with precision(bits + 16):
            return found / system.unit**2 if density else found

    def precise(self, radii: Sequence[Real], guesses: Array, density: bool, bits: int, doubles: bool) -> list[arb]:
        """π times the densities, or the shares within, to ``bits``, from the guesses of ``estimate``."""
        starts = (guess[:, None] if np.isfinite(guess).all() else None for guess in guesses)
        return [self._precise(s, guess, density, bits) for s, guess in zip(radii, starts)]

    def at_edge(self, outer: bool, bits: int) -> arb:
        """The limit from within of π times the density, at the outer radius or else at 0."""
        if outer:
            return self._precise(self.outer, None, True, bits)
        with precision(bits + 16):
            return refinement.at_zero(self._system, bits, inside=True) / self._system.unit**2
