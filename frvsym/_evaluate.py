"""The numeric answers at points: the density, G, M, the distribution function, quantiles, shrinkage and p-values.

Each is given as doubles if ``dps`` is None, and else as sympy numbers with that many correct digits.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import sympy as sp
from flint import acb, arb

from ._algebra.calculus.complex_parts import real_and_imaginary
from ._algebra.numbers.balls import accurate, sign
from ._algebra.numbers.rounding import bits_for, complex_to_user, to_user
from ._algebra.symbols import X
from ._analysis.rational_moments import exact_mean
from ._analysis.signals import top_eigenvalue
from ._analysis.signals.estimators import scaled_estimator
from ._analysis.signals.shrinkage import shrinkage_doubles, shrinkages
from ._analysis.spectrum import mass_at_zero, spectrum
from ._arguments import exact
from ._errors import InvalidInputError, NoClosedFormError
from ._numerics import tracy_widom
from ._numerics.arithmetic import Array
from ._numerics.axis.points import Point
from ._numerics.axis.reals import Real
from ._numerics.integrals.preimages import summed_densities
from ._numerics.solver.point_values import UNDERFLOW_BITS, densities, density_doubles, enclosure, green_doubles, greens
from ._protocol.node import Node
from ._runtime.lock import exclusive
from ._runtime.precision import precision, until_accurate

#: A double as numpy holds it, or an exact number.
_Place: TypeAlias = np.float64 | np.complex128 | sp.Expr
#: An answer for each of a flat array of points: doubles, or else sympy numbers.
Answers: TypeAlias = Array | list[float | complex | sp.Expr]
#: A null eigenvalue that was computed in single precision is within this share of the largest, with either sign.
_BLURRED_ZERO = 1e-6


def as_point(value: _Place) -> Point:
    """An entry of an array of points as the solver's exact ``Point``."""
    return Point(value.item() if isinstance(value, np.generic) else value)


def _real(value: _Place) -> Real:
    """A real entry of an array of points as an exact ``Real``, which may be ±∞."""
    return Real(sp.oo * (1 if value > 0 else -1) if _infinite(value) else exact.number(value, "x"))


def _infinite(value: _Place) -> bool:
    """Whether a point, a double or a sympy number, is ±∞."""
    return value in (sp.oo, -sp.oo) if isinstance(value, sp.Expr) else bool(np.isinf(value))


def as_doubles(values: Array) -> Array:
    """An array of points in double precision. Exact numbers are rounded to complex doubles."""
    if values.dtype != object:
        return values
    with precision(64):
        return np.array([np.inf if value is sp.oo else Point(value).double() for value in values], complex)


def density(node: Node, values: Array, dps: int | None) -> Answers:
    """The density of the continuous part at each of a flat array of real points; 0 at ±∞."""
    result = np.zeros(len(values)) if dps is None else np.full(len(values), sp.S.Zero, object)
    if node.point_masses:
        return result
    todo = np.flatnonzero([not _infinite(v) for v in values] if values.dtype == object else np.isfinite(values))
    if node.by_preimages:
        found = summed_densities(spectrum(node).measure.arcs, [_real(values[i]) for i in todo], bits_for(dps))
        result[todo] = [to_user(value, dps) for value in found]
    elif dps is None:
        result[todo] = density_doubles(
            spectrum(node).solver, as_doubles(values[todo]).real, lambda i: as_point(values[todo[i]])
        )
    else:
        result[todo] = [
            to_user(v, dps)
            for v in densities(spectrum(node).solver, [as_point(v) for v in values[todo]], bits_for(dps))
        ]
    return result


def expect(node: Node, body: sp.Expr, dps: int | None) -> float | complex | sp.Expr:
    """The mean of a formula in X over a numeric law. If it is complex, each part has the requested digits."""

    def mean(part: sp.Expr) -> arb:
        return spectrum(node).measure.expect(part, bits_for(dps), lambda: exact_mean(node, part))

    if not body.has(sp.I):
        return to_user(mean(body), dps)
    parts = real_and_imaginary(body)
    if any(part.has(sp.re, sp.im) for part in parts):
        raise InvalidInputError(
            f"frvsym cannot separate the real and imaginary parts of {body.xreplace({X: sp.Symbol('x')})}",
            "write each part as a real function, and ask for the two means",
        )
    real, imaginary = (to_user(arb(0) if part == 0 else mean(part), dps) for part in parts)
    return complex(real, imaginary) if dps is None else real + imaginary * sp.I


def _upper(values: Array) -> tuple[Array, Array]:
    """The points, mirrored into the closed upper half-plane, and which were mirrored."""
    below = np.array([sign(sp.im(v)) == -1 for v in values], bool) if values.dtype == object else values.imag < 0
    mirrored = values.copy()
    mirrored[below] = [value.conjugate() for value in values[below]] if values.dtype == object else values[below].conj()
    return mirrored, below


def green_balls(node: Node, values: Array, bits: int) -> list[acb]:
    """The Cauchy transform G at each point, as a ball accurate to ``bits``; by conjugation below the axis."""
    mirrored, below = _upper(values)
    found = greens(spectrum(node).solver, [as_point(value) for value in mirrored], bits)
    return [value.conjugate(exact=True) if flip else value for value, flip in zip(found, below)]


def green(node: Node, values: Array, dps: int | None) -> Answers:
    """The Cauchy transform G at each of a flat array of complex points; by conjugation below the axis."""
    if dps is not None:
        return [complex_to_user(value, dps) for value in green_balls(node, values, bits_for(dps))]
    mirrored, below = _upper(values)
    result, _ = green_doubles(spectrum(node).solver, as_doubles(mirrored), lambda i: as_point(mirrored[i]))
    return np.where(below, result.conj(), result)


@exclusive
def green_from(node: Node, points: Array, guess: Array | None) -> tuple[Array, Array]:
    """G at complex doubles above the axis, and the unknowns there, which are the ``guess`` for a similar law."""
    return green_doubles(spectrum(node).solver, points, lambda i: as_point(points[i]), guess)


def _moment_ball(node: Node, value: Array, point: Point, bits: int) -> acb:
    """M = zG - 1 at one point, from G at a precision that outlasts the cancellation."""

    def compute(working: int) -> acb:
        (found,) = green_balls(node, value, working)
        return point.ball() * found - 1 if found.is_finite() else found

    precisions = bits + 24, 2 * bits + 3 * spectrum(node).solver.depth(point)
    return until_accurate(compute, precisions, bits, guard=16, balls=lambda own: (own.real, own.imag))[0]


def moment_balls(node: Node, values: Array, bits: int) -> list[acb]:
    """M = zG - 1 at each point, as a ball accurate to ``bits``.

    The difference cancels for large z, and so has its own rise in precision. A real or imaginary part that cannot be
    told from 0 is returned as exactly 0.
    """
    results = []
    for k, value in enumerate(values):
        point = as_point(value)
        if value == 0:
            with precision(bits + 16):
                results.append(Point(mass_at_zero(node) - 1).ball())
            continue
        moment = _moment_ball(node, values[k : k + 1], point, bits)
        results.append(acb(*(arb(0) if part.contains(0) else part for part in (moment.real, moment.imag))))
    return results


def moment(node: Node, values: Array, dps: int | None) -> Answers:
    """The transform M = zG - 1 at each of a flat array of complex points.

    Doubles are recomputed with balls where the difference cancels or is not finite.
    """
    if dps is not None:
        return [complex_to_user(value, dps) for value in moment_balls(node, values, bits_for(dps))]
    with np.errstate(invalid="ignore"):
        result = as_doubles(values) * green(node, values, None) - 1
    poor = np.flatnonzero(~(np.abs(result) > 0.1) | ~np.isfinite(result))
    result[poor] = [complex_to_user(value, None) for value in moment_balls(node, values[poor], bits_for(None))]
    return result


def cdf(node: Node, values: Array, dps: int | None) -> Answers:
    """The distribution function, atoms included, at each of a flat array of real points."""
    return [to_user(mass, dps) for mass in spectrum(node).measure.cdfs(list(map(_real, values)), bits_for(dps))]


def quantile(node: Node, values: Array, dps: int | None) -> Answers:
    """The quantile at each of a flat array of levels. Raises unless all lie between 0 and 1."""
    levels = [exact.number(value, "q") for value in values]
    for level in levels:
        if sign(level) == -1 or sign(level - 1) == 1:
            raise InvalidInputError(
                f"q must be between 0 and 1, but it is {level}", "give a share, such as 0.95 for 95%"
            )
    return [to_user(spectrum(node).measure.quantile(level, bits_for(dps)), dps) for level in levels]


def shrinkage(node: Node, values: Array, dps: int | None) -> Answers:
    """The true variance uᵀCu along the eigenvector u of an estimator, at each of a flat array of eigenvalues.

    An eigenvalue that is negative only by rounding counts as 0, and any other negative or infinite one is refused.
    """
    scale, inner, _ = scaled_estimator(node, "shrinkage")
    if any(map(_infinite, values)):
        raise InvalidInputError("x must be finite, since it is an eigenvalue", "give a finite point")
    rough, factor = as_doubles(values).real, float(scale)
    if rough.min() < -_BLURRED_ZERO * float(spectrum(node).scale):
        raise InvalidInputError(
            f"x holds {rough.min():g}, but the estimator has no negative eigenvalues", "give points from 0 on"
        )

    def point(i: int) -> Point:
        if not values[i] > 0:
            return Point(0.0)
        return as_point(values[i]) if scale == 1 else Point(exact.number(values[i], "x") / scale)

    if dps is None:
        return factor * shrinkage_doubles(inner, rough / factor, point)
    found = shrinkages(inner, [point(i) for i in range(len(values))], bits := bits_for(dps) + 2)
    with precision(bits + 16):
        return [to_user(value * accurate(scale, bits).real, dps) for value in found]


def edge_pvalue(size: int, node: Node, values: Array, dps: int | None) -> Answers:
    """The Tracy–Widom probability that the top eigenvalue of a matrix of this size exceeds each of the values."""
    floor = None if dps else UNDERFLOW_BITS
    return [
        to_user(top_eigenvalue.edge_pvalue(node, _real(value), size, bits_for(dps), floor), dps) for value in values
    ]


def tracy_widom_cdf(values: Array, dps: int | None) -> Answers:
    """The distribution function of the real Tracy–Widom law at each of a flat array of points, which may be ±∞."""

    def one(s: Real) -> arb:
        if s.infinite:
            return arb(int(s.exact is sp.oo))
        return tracy_widom.cdf(s.ball, bits_for(dps), None if dps else UNDERFLOW_BITS)

    return [to_user(one(_real(value)), dps) for value in values]


def density_enclosure(node: Node, point: sp.Expr, bits: int) -> arb:
    """A ball that is proved to hold the density at a real point. Raises if the law rests on an estimate."""
    if not spectrum(node).provable:
        raise NoClosedFormError(
            "there is no proof for this law, because it rests on an estimate: a typed formula, an integral, a factor "
            "that is only inferred to be non-negative, or in a polynomial a law that has over 8 atoms or is not made "
            "of semicircles and white Wishart laws",
            "density(x, dps) gives the same digits as an estimate",
        )
    return arb(0) if node.point_masses else enclosure(spectrum(node).solver, Point(point), bits)
