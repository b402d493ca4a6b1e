"""From a guess to a certificate, in Arb."""

from __future__ import annotations

import numpy as np
from flint import acb, arb

from ..arithmetic import DOUBLES, Array, Balls, apply
from .certify import Certificate, certify
from .system import System
from .tracker import newton

#: Far more doublings of the digits than any precision needs.
_MOST_CORRECTIONS = 40
#: Past the usual count, a correction must shrink by this factor. At a double root it would only halve.
_STILL_FALLING = 0.4


def _chord(system: System, balls: Balls, points: Array, u: Array, rough: Array) -> tuple[Array, Array]:
    """Newton's correction of unknowns that are the doubles ``rough``, and the inverse Jacobian, which doubles give.

    That inverse is as accurate as the unknowns, so the digits still double.
    """
    inverse = np.frompyfunc(acb, 1, 1)(newton(system, DOUBLES, rough[0], rough[1:])[2])
    return balls.mid(-apply(inverse, system.run(balls, points, u, "F")[0])), inverse


def polish(
    system: System, balls: Balls, points: Array, u: Array, bits: int, rough: Array | None = None
) -> Certificate[Array]:
    """Refine guesses of the unknowns by Newton's method in Arb, and certify them.

    The corrections stop once two more doublings of the digits would reach ``bits``. If the guesses were certified in
    doubles, ``rough`` has the points and then the guesses as such.
    """
    u, inverse = u.copy(), np.empty((len(u), *u.shape), object)
    active, last, centres = np.arange(len(points)), np.full(len(points), np.inf), balls.mid(points)
    enough = arb(2) ** (bits // 4 + 2)
    for iteration in range(_MOST_CORRECTIONS if len(u) else 0):
        if rough is None or iteration:
            correction, _, inverse[:, :, active] = newton(system, balls, centres[active], u[:, active])
        else:
            correction, inverse = _chord(system, balls, centres, u, rough)
        u[:, active] = balls.mid(u[:, active] + correction)
        if side := system.mirror_side:
            flipped = active[(side * balls.imag(u[0, active]) < 0) & (balls.imag(centres[active]) >= 0)]
            u[:, flipped] = balls.mid(np.conj(u[:, flipped]))
        scale = np.abs(u[:, active])
        size = balls.mid(np.abs(correction) / (1 + scale.max(axis=0) if system.relation.vanishing else scale))
        size = np.where(correction == 0, arb(0), size).max(axis=0)
        # An unknown that is exactly 0 never converges in the relative sense.
        going = ~(size * enough < 1) & ((iteration < 3 + bits.bit_length() // 2) | (size < last * _STILL_FALLING))
        active, last = active[going], size[going]
        if not len(active):
            break
    return certify(system, balls, points, u, inverse)
