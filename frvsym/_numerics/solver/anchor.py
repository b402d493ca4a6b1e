"""The physical solution at one point far from the spectrum, where every path starts."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from flint import acb, arb

from ..._errors import NoConvergenceError
from ..._runtime.precision import precision
from ..arithmetic import DOUBLES, Array, Balls, Floating
from .polish import polish
from .system import System
from .tracker import newton

#: For the index of one of the outermost relation's calls and a point off the axis: that ingredient's unknowns there.
Ingredients = Callable[[int, acb], Sequence[acb]]
#: A point far from the spectrum, and the unknowns there.
Anchor = tuple[acb, list[acb]]

#: In units of the spectrum's scale: outside it, and off the imaginary axis, where symmetric laws have coincidences.
_DIRECTION = 0.1372 + 1.25j
#: The scale is only roughly known, so a failure is tried again further out, at a higher precision. The first step
#: is this factor, and each later one the square of the last: with an infinite mean the scale can be far off.
_FURTHER, _ATTEMPTS = 16, 8
#: The first precision, beyond what the law's numbers take, and the accuracy that a start needs where much cancels.
_BITS, _ACCURACY = 96, 128
#: An integral is first tried at this precision, for which it can use the nodes that doubles need anyway.
_INTEGRAL_BITS = 64
#: Iterations of the fixed points: of all together before Newton's method, or else of the outermost between its tries.
_JOINT_ITERATIONS, _OUTER_ITERATIONS = 3, 12
#: Those iterations have converged if Newton's correction is then below this share of the unknowns.
_NEARLY = 0.02


def find_anchor(system: System, scale: Callable[[], arb], ingredients: Ingredients) -> Anchor:
    """A point far from the spectrum and the physical unknowns there: the rule's own start, or else certified ones."""
    if start := system.relation.branch.start:
        return start[0], list(start[1])
    for attempt in range(_ATTEMPTS):
        bits = _INTEGRAL_BITS if system.integrated and not attempt else (_BITS + 2 * system.height) * (1 + attempt)
        with precision(bits), np.errstate(all="ignore"):
            point = (acb(_DIRECTION) * scale() * _FURTHER ** (2**attempt - 1)).mid()
            unknowns = (_together(system, point) or _outside_in(system, point, ingredients)) if system.size else []
        if unknowns is not None:
            return point, unknowns
    raise NoConvergenceError("the physical branch was not found far from the spectrum", "rescale the law")


def rough_anchor(system: System, scale: Callable[[], arb]) -> Anchor | None:
    """The anchor of a light system from doubles, with no certificate; None unless they converge at once."""
    if not (system.light and system.fixed_point) or system.relation.branch.start:
        return None
    with precision(_INTEGRAL_BITS):
        points = DOUBLES.from_balls([point := (acb(_DIRECTION) * scale()).mid()])
        u = _iterated(system, DOUBLES, points)
    correction = newton(system, DOUBLES, points, u)[0]
    return (point, [acb(x) for x in (u + correction)[:, 0]]) if (abs(correction) < _NEARLY * abs(u)).all() else None


def _iterated(system: System, arithmetic: Floating, points: Array) -> Array:
    """The unknowns at one far point after a few iterations of all the fixed points together, from the rules' seeds."""
    u = arithmetic.from_balls([acb(0, 1)] * system.size)[:, None]
    for k, site in enumerate(system.constrained):
        argument = points[0] if site is system.sites[0] else system.run(arithmetic, points, u, "constrained")[0][k, 0]
        u[site.own, 0] = arithmetic.from_balls([value.mid() for value in site.rule.guess(acb(argument).mid())])
    for _ in range(_JOINT_ITERATIONS):
        u = arithmetic.mid(u - system.run(arithmetic, points, u, "F")[0])
    return u


def _confirmed(system: System, balls: Balls, points: Array, u: Array) -> list[acb] | None:
    """The unknowns at one point, polished from a guess; None unless they are certified as physical."""
    certificate = polish(system, balls, points, u, min(balls.bits // 2, _ACCURACY))
    return list(certificate.unknowns[:, 0]) if certificate.physical[0] else None


def _together(system: System, point: acb) -> list[acb] | None:
    """The unknowns at a far point, by iterating all the fixed points together; None if that fails.

    Far from the spectrum it mostly converges at once.
    """
    if not system.fixed_point:
        return None
    points = (balls := Balls()).from_balls([point])
    return _confirmed(system, balls, points, _iterated(system, balls, points))


def _outside_in(system: System, point: acb, ingredients: Ingredients) -> list[acb] | None:
    """The unknowns at a far point, by iterating the outermost fixed point; None if that fails.

    The ingredients are solved at each iteration, until Newton's method takes over.
    """
    balls, outermost = Balls(), system.sites[0]
    points, u = balls.from_balls([point]), np.full((system.size, 1), acb(0, 1), object)
    u[outermost.own, 0] = outermost.rule.guess(point)
    for _ in range(_OUTER_ITERATIONS):
        for k, own in enumerate(system.ingredients):
            if own.stop > own.start:
                argument = system.run(balls, points, u, "arguments")[0][k, 0].mid()
                if not argument.is_finite():
                    return None
                u[own, 0] = ingredients(k, argument)
        if (unknowns := _confirmed(system, balls, points, u)) or not outermost.rule.fixed_point:
            return unknowns
        u[outermost.own] = balls.mid(u - system.run(balls, points, u, "F")[0])[outermost.own]
    return None
