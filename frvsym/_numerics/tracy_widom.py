"""The real Tracy–Widom law, to a relative accuracy in both tails.

-2 log F(s) = ∫ₛ q + ∫ₛ (x - s)q², where q″ = sq + 2q³ and q goes as Ai for large s. That equation is integrated by
Taylor series from where the cube is negligible. One pass then serves every point, where the Fredholm determinant would
need hundreds of Airy functions for each. The truncation is estimated, not bounded.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

from flint import acb, arb, arb_poly

from .._algebra.numbers.balls import magnitude
from .._errors import TooLargeError
from .._runtime.precision import precision

#: A routine that gives s to about the given number of bits, after the point or of its size.
Argument = Callable[[int], arb]

#: The work grows as the cube of the precision, and takes ten seconds at these limits. F is 1e-1184 at the second.
MAX_DIGITS, LOWEST = 200, -40
#: The steps in a unit of s. The poles of q are more than 2 from the real axis, so each term gains two bits.
_STEPS = 2
#: The rounding of some hundred steps of some hundred terms, and the size of log F, take fewer bits than this.
_GUARD_BITS = 40
#: Precisions are rounded up to a multiple of this, so that nearby points share their series.
_GRAIN = 64
_BITS_PER_NAT = 1 / math.log(2)


def _airy_tails(s: arb, bits: int) -> tuple[arb, arb, arb]:
    """The integrals of Ai, Ai² and (x - s)Ai² from s on, for large s."""
    with precision(bits + _GUARD_BITS + 3 * int(magnitude(s))):
        value, slope = s.airy_ai(), s.airy_ai(derivative=1)
        # Ai falls faster than exp(-√s·x).
        width, tolerance = bits / s.sqrt().mid(), arb(2) ** -bits
        area = acb.integral(lambda x, _: (s + x).airy_ai() / value, 0, width, rel_tol=tolerance, abs_tol=0 * width)
        square = slope**2 - s * value**2
        return area.real * value, square, -(2 * s * square + value * slope) / 3


class _Painleve:
    """-2 log F from the Painlevé II equation, as Taylor series about evenly spaced points, from right to left."""

    def __init__(self, bits: int) -> None:
        self._bits = bits
        #: From here on, Ai² is below the precision.
        self.start = math.ceil((0.75 * bits / _BITS_PER_NAT) ** (2 / 3))
        self._series: list[arb_poly] = []
        with precision(bits):
            s = arb(self.start)
            self._state = [s.airy_ai(), s.airy_ai(derivative=1), *_airy_tails(s, bits)]

    def _step(self) -> None:
        """Add the next Taylor series on the left, and move q, q′ and their integrals on by one step."""
        centre, step = self.start - arb(len(self._series)) / _STEPS, -arb(1) / _STEPS
        value, slope, area, square, moment = (x.mid() for x in self._state)
        q, squares, small = [value, slope], list[arb](), abs(value) / arb(2) ** self._bits
        while (k := len(squares)) < 4 or not all(abs(q[j]) < small * _STEPS**j for j in (k - 1, k, k + 1)):
            squares.append(sum(map(arb.__mul__, q[: k + 1], q[k::-1])))
            cube = sum(map(arb.__mul__, squares, q[k::-1]))
            q.append(((centre * q[k] + (q[k - 1] if k else 0) + 2 * cube) / ((k + 1) * (k + 2))).mid())
        own = arb_poly(q)
        areas, energies = area - own.integral(), square - arb_poly(squares).integral()
        moments = moment - energies.integral()
        self._state = [part(step) for part in (own, own.derivative(), areas, energies, moments)]
        self._series.append(areas + moments)

    def __call__(self, s: arb) -> arb:
        """-2 log F at s. The series are extended as far as s needs."""
        if s >= self.start:
            area, _, moment = _airy_tails(s, self._bits)
            return area + moment
        index = int((self.start - float(s)) * _STEPS)
        while len(self._series) <= index:
            self._step()
        return self._series[index](s - self.start + arb(index) / _STEPS)


_painleve = functools.lru_cache(maxsize=8)(_Painleve)


def _logarithm(argument: Argument, bits: int) -> arb:
    """log F at the argument, to a relative and absolute accuracy of ``bits``."""
    rough = argument(24).mid()
    if bits * math.log10(2) > MAX_DIGITS + 3 or rough < LOWEST:
        raise TooLargeError(
            f"the Tracy–Widom law is limited to {MAX_DIGITS} digits, and with dps to s ≥ {LOWEST}",
            "ask for fewer digits, or leave dps out",
        )
    # To the left of 0 an error in q grows as exp(2√2/3·|s|^(3/2)).
    unstable = 2 * math.sqrt(2) / 3 * max(0.0, -float(rough)) ** 1.5 * _BITS_PER_NAT
    working = _GRAIN * math.ceil((bits + _GUARD_BITS + unstable) / _GRAIN)
    s = argument(bits + 2 + int(3 * magnitude(abs(rough) + 1))).mid()
    with precision(working):
        return -_painleve(working)(s) / 2


def _negligible(s: arb, bits: int) -> bool:
    """Whether F(s) is below 2^-bits, by the bound F < exp(-|s|³/24) in the left tail."""
    return bool(-(s**3) / 24 * _BITS_PER_NAT > bits)


def _certain(s: arb, bits: int) -> bool:
    """Whether 1 - F(s) is below 2^-bits, by the bound 1 - F < exp(-2/3·s^(3/2)) in the right tail."""
    return bool(s > 1 and 2 * s * s.sqrt() / 3 * _BITS_PER_NAT > bits)


def cdf(argument: Argument, bits: int, floor: int | None = None) -> arb:
    """The Tracy–Widom distribution function F, to the relative accuracy ``bits``.

    An answer below 2^-floor may be given as 0.
    """
    if floor and _negligible(argument(24), floor):
        return arb(0)
    with precision(bits + _GUARD_BITS):
        return arb(1) if _certain(argument(24), bits + 8) else _logarithm(argument, bits).exp()


def survival(argument: Argument, bits: int, floor: int | None = None) -> arb:
    """The Tracy–Widom upper tail 1 - F, to the relative accuracy ``bits``, with ``floor`` as for ``cdf``."""
    if floor and _certain(argument(24), floor):
        return arb(0)
    with precision(bits + _GUARD_BITS):
        return arb(1) if _negligible(argument(24), bits + 8) else -_logarithm(argument, bits).expm1()
