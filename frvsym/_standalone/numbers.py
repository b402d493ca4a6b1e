"""Numbers: exact on the way in, rounded on the way out, in an mpmath context of our own."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import mpmath

mp = mpmath.MPContext()

#: An mpmath number, or a Python complex where doubles will do. mpmath ships no types.
Number = Any
Vector = list[Number]
Formula = Callable[..., Number]

#: No input is taken to need more bits than this to tell it from a singular point.
MOST_RESOLUTION = 1 << 13


class Unconfirmed(ArithmeticError):
    """A root could not be confirmed, so none is returned."""


class Exact(NamedTuple):
    """A number that can be had at any precision, with the bits that it takes to write it down."""

    value: Callable[[], Number]
    bits: int


def at(point: Number) -> Exact:
    """Wrap a point that the solver chose itself as an ``Exact`` that takes no bits to write down."""
    return Exact(lambda: mp.convert(point), 0)


def fraction(value: Number) -> Fraction:
    """The fraction that a real number or a text stands for.

    A float means the decimal that prints for it, and so does an mpf that is plainly a short decimal.
    """
    if hasattr(value, "_mpi_") or (hasattr(value, "rad") and not value.is_exact()):
        raise ValueError(f"a point or a parameter must be one number, and {value} is an interval")
    if hasattr(value, "_mpf_"):
        with mp.workprec(max(53, value._mpf_[3])):
            text, value = mp.nstr(mp.mpf(value), mp.dps - 3), mp.mpf(value)
            if mp.isfinite(value) and mp.mpf(text) != value:
                return int(mp.ldexp(value, -value.exp)) * Fraction(2) ** int(value.exp)
        return Fraction(text)
    try:
        return Fraction(str(value))
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"a point or a parameter must be a finite number, and {value!r} is not") from None


def exact(value: Number) -> Exact:
    """Read a Python, mpmath or sympy number, or a text such as "1/3", as an ``Exact``."""
    if isinstance(value, Exact):
        return value
    if hasattr(value, "evalf") and not value.is_Number:  # A sympy number such as sqrt(2).
        return Exact(lambda: mp.convert(value._to_mpmath(mp.prec)), 4 * len(str(value)))
    if isinstance(value, mpmath.mp.constant):
        return Exact(lambda: mp.convert(value(prec=mp.prec)), 8)
    a, b = (fraction(part) for part in ((value.real, value.imag) if getattr(value, "imag", 0) else (value, 0)))
    bits = max(n.bit_length() for part in (a, b) for n in part.as_integer_ratio())
    if b:
        return Exact(lambda: mp.mpc(mp.fdiv(*a.as_integer_ratio()), mp.fdiv(*b.as_integer_ratio())), bits)
    return Exact(lambda: mp.fdiv(a.numerator, a.denominator), bits)


@functools.lru_cache(maxsize=64)
def _kinds(dps: int) -> tuple[type, type]:
    """Subclasses of ``mpmath.mpf`` and ``mpmath.mpc`` that print ``dps`` digits, and keep and compute with 3 more."""
    context = mpmath.MPContext()
    context.dps = dps + 3
    members = {
        "__slots__": (),
        "__str__": lambda self: context.nstr(self, dps),
        "__repr__": lambda self: f"mpc('{self.real}', '{self.imag}')" if self.imag else f"mpf('{self}')",
        "__reduce__": lambda self: (unpickled, ([list(map(int, part._mpf_)) for part in (self.real, self.imag)], dps)),
    }
    parts = {
        "real": property(lambda self: rounded(context.make_mpf(self._mpc_[0]), dps)),
        "imag": property(lambda self: rounded(context.make_mpf(self._mpc_[1]), dps)),
    }
    return type("mpf", (context.mpf, mpmath.mpf), members), type("mpc", (context.mpc, mpmath.mpc), members | parts)


def rounded(value: Number, dps: int) -> Number:
    """A value as an answer that prints ``dps`` digits: an mpf if it is real, and else an mpc."""
    return _kinds(dps)[1](value.real, value.imag) if value.imag else _kinds(dps)[0](value.real)


def unpickled(parts: Sequence[Sequence[int]], dps: int) -> Number:
    """Rebuild a pickled answer from its real and imaginary parts in binary.

    mpmath 1.4 would round a pickled mpf to its global precision.
    """
    real, imag = ((sign, mpmath.libmp.MPZ(mantissa), *rest) for sign, mantissa, *rest in parts)
    return rounded(mp.make_mpc((real, imag)), dps)


def settled_sign(value: Number, size: Number) -> Number:
    """The sign of a constant that decides between cases, where what is only the rounding of a 0 counts as 0.

    ``size`` is that of the terms that cancel in it. ``Parameters`` computes constants with so many spare bits that no
    other value is as small beside them.
    """
    return mp.sign(value) if abs(value) > mp.ldexp(size, -3 * mp.prec // 4) else mp.zero


def agree(a: Number, b: Number, bits: int) -> bool:
    """Whether two numbers are equal to a relative accuracy of ``bits``."""
    return bool(a == b or mp.mag(a - b) < mp.mag(b) - bits)


class Parameters:
    """The values of the symbols, and the constants that follow from them."""

    def __init__(self, values: Sequence[Exact], extremes: Formula) -> None:
        """``extremes`` lists the largest numbers that the equation holds, and its exponentials."""
        self._values = values
        self._known: dict[tuple[Formula, int], Vector] = {}
        with mp.workprec(64):
            sizes = sorted(abs(mp.mag(x)) for x in extremes(*(value.value() for value in values)) if x)
        #: About how closely two quantities made from these numbers can agree without being equal.
        self.resolution = int(min(56 + 2 * (sum(sizes[-2:]) + sum(value.bits for value in values)), MOST_RESOLUTION))

    def __call__(self, formula: Formula) -> Vector:
        """Evaluate a formula of the parameters, right to the current precision however much cancels on the way.

        The formula gives a nested list of constants, which is memoised.
        """
        key = formula, bits = formula, mp.prec // 64 * 64 + 128
        if key not in self._known:
            extra, coarse = self.resolution, None
            for _ in range(5):
                with mp.workprec(bits + extra):
                    fine = formula(*(value.value() for value in self._values))
                if coarse is not None and all(agree(a, b, bits) for a, b in zip(_flat(coarse), _flat(fine))):
                    break
                rough, coarse, extra = coarse, fine, 2 * extra + 32
            else:
                coarse = rough
            with mp.workprec(bits):
                self._known[key] = self._settled(coarse, fine, bits)
        return self._known[key]

    def _settled(self, coarse: Number, fine: Number, bits: int) -> Number:
        """Round the constants ``fine`` to the current precision, checked against their ``coarse`` evaluation.

        One that shrinks as the precision rises is 0. Any other that does not agree to ``bits`` raises ``Unconfirmed``.
        """
        if isinstance(fine, list):
            return [self._settled(a, b, bits) for a, b in zip(coarse, fine)]
        if agree(coarse, fine, bits) and (fine or isinstance(fine, int) or self.resolution < MOST_RESOLUTION):
            return +mp.convert(fine)
        if self.resolution < MOST_RESOLUTION and abs(fine) <= mp.ldexp(abs(coarse), -bits):
            return mp.zero  # What shrinks as the precision rises is rounding.
        raise Unconfirmed("a constant of the equation cancels beyond every precision that was tried")


def _flat(values: Number | Vector) -> Vector:
    """The numbers of a nested list, as one flat list of mpmath numbers."""
    return [x for item in values for x in _flat(item)] if isinstance(values, list) else [mp.convert(values)]


def require_margins(margins: Vector, conditions: Sequence[tuple[str, bool]]) -> None:
    """Raise ValueError unless each margin is positive. Its condition is its text, and whether 0 is allowed too."""
    for margin, (text, closed) in zip(margins, conditions):
        if mp.im(margin) or margin < 0 or not (closed or margin):
            raise ValueError(f"the equation needs {text}")
