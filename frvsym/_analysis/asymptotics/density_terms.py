"""The first terms of a density beside a point: exact and confirmed where that can be, and else extrapolated."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Sequence

import sympy as sp
from flint import arb

from ..._algebra.asymptotics.coefficients import Gauge
from ..._algebra.asymptotics.power_sums import Series, Unsettled
from ..._algebra.numbers.balls import magnitude, to_fraction
from ..._errors import NoClosedFormError, NoConvergenceError, TooLargeError
from ..._numerics.axis.reals import Real, compare
from ..._protocol.node import Node
from ..._runtime.precision import precision
from ..regimes import Values
from ..signals.gaps import beside
from ..spectrum import spectrum
from .extrapolated import Found, extrapolated
from .local_densities import local_density
from .local_transforms import Approach
from .neighbourhoods import (
    MOST_POWERS,
    at_values,
    first_powers,
    follows,
    instance,
    lengthened,
    needed_bits,
    unit_beside,
)

#: The halvings of the distance at which the solver names the branches, in turn.
_DEPTHS = (16, 64, 256)
#: G has about this many real terms before those that show in the density.
_SPARE = 3
#: A series is checked where the first term that it leaves out should be this many bits below its last.
_CLEAR_BITS = 10
#: No check is made at more halvings than this, or where the density has fallen by more bits.
_DEEPEST, _FAINTEST = 4_000, 8_000
#: The halvings at which the slope of a density is measured, on logarithmic scales, to see whether it keeps rising.
_PROBES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 48)
#: Two slopes within this ratio show a power, and two densities a limit.
_STEADY = 1.02
#: An extrapolated coefficient counts as 0 this many bits below the first, plus the length of the law's numbers.
_ZERO_BITS, _MOST_HEIGHT = 64, 128


class NoPower(Exception):
    """Raised where a density does not behave as a power. Its argument says how it does."""


def _densities(node: Node, point: Real, side: int, distances: Sequence[sp.Expr], bits: int) -> list[arb]:
    """The density of a numeric law at these distances from a point, or at their reciprocals toward infinity."""
    if point.infinite:
        places = [-side / t for t in distances]
    elif point.exact is not None and point.exact.is_Rational:
        places = [point.exact + side * t for t in distances]
    else:  # The nearest goes first, so that the edge is solved for once.
        with precision(64):
            found = {t: beside(point, side * arb(int(t.p)) / int(t.q), bits + 8) for t in sorted(distances)}
        places = [sp.Rational(int(x.p), int(x.q)) for x in (to_fraction(found[t]) for t in distances)]
    return spectrum(node).densities(places, bits)


def _refuse_faint(node: Node, point: Real, side: int, thorough: bool = False) -> None:
    """Raise ``NoPower`` if the density falls more steeply than any power that a series is followed to.

    The search ends where the slope stops rising, unless it is ``thorough``: the fall may start far nearer the point.
    """
    unit, slopes = unit_beside(node, point), [0.0]
    level = functools.cache(lambda depth: magnitude(_densities(node, point, side, [unit / 2**depth], 16)[0]))
    for far, near in itertools.pairwise(range(1, _PROBES[-1]) if thorough else _PROBES):
        slopes.append((level(far) - level(near)) / (near - far))
        if slopes[-1] > 1.5 * MOST_POWERS:
            raise NoPower(f"falls faster than the power {MOST_POWERS} there, as an exponential does")
        if not thorough and near > _PROBES[3] and slopes[-1] < _STEADY * abs(slopes[-2]):
            return


def is_confirmed(series: Series, node: Node, point: Real, side: int) -> bool | None:
    """Whether the density of a numeric law follows a series; None if that would show only out of reach."""
    highest = abs(float(max(map(series.gauge.rank, series.exponents))))
    if (gap := min(1, series.gauge.rank(series.order) - series.gauge.rank(series.exponents[-1]))) <= 0:
        return False
    first, unit = int(_CLEAR_BITS / gap), unit_beside(node, point)
    for depth in (first, 3 * first, 9 * first, 27 * first):
        if depth > _DEEPEST or depth * highest > _FAINTEST:
            return None if depth == first else False
        t = unit / 2**depth
        if follows(series, t, _densities(node, point, side, [t], needed_bits(series, t))[0]):
            return True
    return False


def _near_enough(node: Node, point: Real, side: int) -> Sequence[int]:
    """The ``_DEPTHS``; inside a band, from the first at which the density is about what it is at the point, if any.

    Where a gap has only just closed, the density looks like a cusp from further away.
    """
    if point.exact.is_Rational and any(
        compare(low, point) < 0 < compare(high, point) for low, high in spectrum(node).bands
    ):
        level, unit = functools.partial(_densities, node, point, side, bits=16), unit_beside(node, point)
        with contextlib.suppress(NoConvergenceError):
            (there,) = level([sp.S.Zero])
            for k, depth in enumerate(_DEPTHS if 0 < there < arb.pos_inf() else ()):
                if 1 / _STEADY < level([unit / 2**depth])[0] / there < _STEADY:
                    return _DEPTHS[k:]
    return _DEPTHS


def exact_terms(node: Node, values: Values, place: sp.Expr, side: int, count: int) -> Series:
    """The first powers of a law's density beside a place, in the regime of the ``values`` of its symbols.

    Raises ``NoClosedFormError`` if they are not found and confirmed, and ``NoPower`` if there are none.
    """
    own, point = instance(node, values), Real(at_values(place, values))

    def series(depth: int, length: int) -> Series:
        return local_density(node, place, side, Approach(Gauge(values, length), depth, local_density))

    for depth in _near_enough(own, point, side):
        with contextlib.suppress(Unsettled):
            try:
                found = lengthened(
                    functools.partial(series, depth), count, _SPARE, lambda: _refuse_faint(own, point, side)
                )
            except (NoClosedFormError, TooLargeError) as error:
                _refuse_faint(own, point, side)
                raise NoClosedFormError(error.reason) from None
            if (
                not found.terms
                or (verdict := is_confirmed(found := first_powers(found, count), own, point, side)) is None
            ):
                raise NoClosedFormError("its powers are too close together to be confirmed")
            if verdict and found.lead.logs:
                raise NoPower(
                    "goes as a power times a logarithm there" if found.start else "grows as a logarithm there"
                )
            if verdict:
                return found
    raise NoClosedFormError("no series was found that the density follows")


def computed_terms(node: Node, point: Real, side: int, count: int) -> list[Found]:
    """The first terms of a numeric law's density beside a point, as numbers. Raises if it has no series in a root."""
    if not point.smooth:
        _refuse_faint(node, point, side)
    bits = _ZERO_BITS + min(spectrum(node).solver.system.height, _MOST_HEIGHT)
    try:
        return extrapolated(functools.partial(_densities, node, point, side), unit_beside(node, point), count, bits)
    except (NoClosedFormError, NoConvergenceError):
        _refuse_faint(node, point, side, thorough=True)
        raise
