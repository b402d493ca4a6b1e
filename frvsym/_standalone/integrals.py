"""Integrals, by mpmath's rules on panels that are halved until their estimated error is rounding."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Sequence

from .numbers import Exact, Formula, Number, Unconfirmed, Vector, mp
from .tracker import GUARD, Branch, Singular, extrapolate

#: More panels than this mean that a pole lies on the path, or too close to it.
MOST_PANELS = 200
#: The number of stretches on which a function is watched for a change of sign.
STRETCHES = 128
#: Panels are cut off their middle, where a symmetric integrand has its singular points.
CUT = 0.4871
#: A path that cannot land from this many bits of depth is checked for a pole on the way of an integral.
SHALLOW = 4
#: A tail that is not negligible after the distance has doubled this often is integrated to its end.
HALVINGS = 32
#: A panel that holds this many times the integral's supposed size has a peak that was not seen. mpmath never reports an
#: error above 1, so the size is raised, and the panel done again.
LARGEST_SHARE = 1024
#: A peak at a mark is looked for at this share of the panel from it.
BESIDE = 2.0**-40


def _unbounded(low: Number, high: Number) -> tuple[Formula, Formula, Number, Number]:
    """The substitution that makes an infinite range finite: x as a function of t, dx/dt, and the two ends in t."""
    origin = low if mp.isfinite(low) else high if mp.isfinite(high) else 0
    ends = (-mp.one if mp.isinf(low) else mp.zero, mp.one if mp.isinf(high) else mp.zero)
    return lambda t: origin + t / ((1 - t) * (1 + t)), lambda t: (1 + t * t) / ((1 - t) * (1 + t)) ** 2, *ends


def crossings(function: Formula, low: Number, high: Number) -> Vector:
    """The points where a real function changes sign, which mark the kinks, jumps and peaks of an integrand."""
    if mp.isinf(low) or mp.isinf(high):
        place, _, start, stop = _unbounded(low, high)
        return [place(t) for t in crossings(lambda t: function(place(t)), start, stop)]
    shares = [mp.eps, *(mp.mpf(k + CUT) / STRETCHES for k in range(STRETCHES)), 1 - mp.eps]
    grid = [low + (high - low) * share for share in shares]
    found = []
    for a, b in itertools.pairwise(grid):
        if (rising := function(b) > 0) != (function(a) > 0):
            for _ in range(mp.prec + 8):
                middle = (a + b) / 2
                a, b = (a, middle) if (function(middle) > 0) == rising else (middle, b)
            found.append(b)
    return found


def _reach(function: Formula, end: Number, marks: Sequence[Number]) -> Number:
    """The t at which a light tail has become negligible, on the way from 0 to an end at ±1; that end, for a heavy one.

    Far beyond that place, mpmath would take minutes over one exponential.
    """
    gap, largest, faint = mp.one - max([0, *(t * end for t in marks)]), mp.zero, 0
    for _ in range(HALVINGS if end else 0):
        size = abs(function(end * (1 - (gap := gap * CUT)))) * gap
        largest, faint = max(largest, size), faint + 1 if 0 < size < largest * mp.eps**2 else 0
        if faint == 2:
            return end * (1 - gap / CUT)
    return end


def _refuse_poles(denominators: Sequence[Formula], low: Number, high: Number) -> None:
    """Raise ArithmeticError if a denominator is seen to change sign on the range, which puts a pole on the path."""
    for denominator in denominators:
        # Weights that grow as a logarithm reach a large eigenvalue only extremely close to age 0.
        ends = [low + mp.ldexp(high - low, -mp.prec if low else -(1 << 40)), high - (high - low) * mp.eps]
        if len({denominator(t).real > 0 for t in [*ends, *mp.linspace(low, high, STRETCHES + 1)[1:-1]]}) > 1:
            raise ArithmeticError


def integral(
    function: Formula,
    low: Number,
    high: Number,
    marks: Sequence[Number] = (),
    inputs: Sequence[Number] = (),
    denominators: Sequence[Formula] = (),
) -> Number:
    """The integral of a function that is smooth between the ``marks``, and may be singular at them and at the ends.

    It depends on the ``inputs``. If they are all real, it must have no pole on the path and must not lie on a cut,
    for nothing then says which side is meant.
    """
    if low == high:
        return mp.zero
    real = bool(inputs) and not any(value.imag for value in inputs)
    if mp.isinf(low) or mp.isinf(high):
        place, slope, start, stop = _unbounded(low, high)
        _refuse_poles([lambda t, part=part: part(place(t)) for part in denominators if real], start, stop)
        spots = [2 * (d := x - place(0)) / (1 + mp.sqrt(1 + 4 * d * d)) for x in marks]

        def pulled(t: Number) -> Number:
            return function(place(t)) * slope(t)

        return integral(pulled, _reach(pulled, start, spots), _reach(pulled, stop, spots), spots, inputs)
    _refuse_poles(denominators if real else (), low, high)
    ends = sorted({mp.convert(low), mp.convert(high), *(t for t in marks if low < t < high)})
    pending = list(itertools.pairwise(ends))
    size = mp.fsum(abs(function(a + (b - a) * (k + CUT) / 5)) * (b - a) / 5 for a, b in pending for k in range(5)) or 1
    total = mp.zero
    for _ in range(MOST_PANELS + len(pending)):
        a, b = pending.pop()
        value, error = _panel(function, a, b, size, a in ends, b in ends)
        if abs(value) > LARGEST_SHARE:
            size *= abs(value)
            pending.append((a, b))
        elif error <= mp.eps * max(1, abs(value)):
            total += value * size
        else:
            pending += [(a, a + (b - a) * CUT), (a + (b - a) * CUT, b)]
        if not pending and not (real and total.imag):
            return total
        if not pending:
            break
    raise ArithmeticError


def _panel(function: Formula, a: Number, b: Number, size: Number, left: bool, right: bool) -> tuple[Number, Number]:
    """The integral over one panel [a, b] in units of ``size``, and its estimated error.

    ``left`` and ``right`` say which ends may be singular.
    """
    degree, width = (mp.prec // 2).bit_length() - 1, (b - a) / size
    found = mp.quad(
        lambda s: width * function(a + (b - a) * s), [0, 1], method="gauss-legendre", maxdegree=degree, error=True
    )
    beside = [a + (b - a) * BESIDE] * left + [b - (b - a) * BESIDE] * right
    if any(abs(width * function(t)) > LARGEST_SHARE * max(abs(found[0]), mp.eps) for t in beside if a < t < b):
        found = found[0], mp.inf  # A peak at that end lies before the first node.
    if found[1] <= mp.eps or left == right:
        return found
    end, length = (a, b - a) if left else (b, a - b)

    def stretched(s: Number) -> Number:
        """At the distance s⁸ from the end, which takes the strength out of a pole there."""
        with mp.extraprec(min(-8 * mp.mag(s), 16 * mp.prec) + 8):
            return 8 * width * s**7 * function(end + length * s**8)

    return mp.quad(stretched, [0, 1], error=True, maxdegree=degree + 1)


def across(branch: Branch, target: Exact, bits: int) -> Number | None:
    """The root at a real point where an integral has a pole on its path; None at any other point.

    The root continues analytically through the support, so it is extrapolated from ever lower heights.
    """
    try:
        if target.value().imag or not target.value() or branch.follow(target, SHALLOW):
            return None
    except Singular:
        root = branch.trail[-1]
    with mp.workprec(bits + 3 * GUARD):
        with contextlib.suppress(ArithmeticError):
            if branch.curve.linear(branch.values, target.value(), root.u, {}, False):
                return None
        root, goal = branch.settle(root, mp.prec), target.value()
        for _ in range(bits):
            if not (found := branch.step(root, (root.z + goal) / 2) or branch.step(root, (7 * root.z + goal) / 8)):
                break
            (value, *_), error = extrapolate(root := found, goal)
            least, settled = mp.ldexp(error * root.scale[0], bits + 8), error < mp.ldexp(1, -bits - 2 * GUARD)
            if abs(value.imag) > least and (abs(value.real) > least or (settled and abs(value.real) < least / 2**bits)):
                return value if abs(value.real) > least else 1j * value.imag  # Symmetry can make the real part 0.
            if settled:
                break
    raise Unconfirmed("the point is too close to an edge, or too far out in a tail, for an equation with an integral")
