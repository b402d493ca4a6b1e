"""What the two ends of a Toeplitz matrix B add to Tr log(ω - B), at any precision.

For the symbol f it is Szegő's Σ k sₖ², where sₖ are the Fourier coefficients of log(1 - f/ω). Each end gives half, with
the weight that it has. A product T(a)T(b) differs from T(ab) at each end by the product H(a)H(b) of Hankel matrices,
which has finite rank if b is a band. That adds a small determinant, which the Wiener-Hopf factors of 1 - ab/ω give.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Sequence

import sympy as sp
from flint import acb, acb_mat, acb_poly, arb, ctx

from ..._algebra.calculus.antiderivatives import in_cosine
from ..._algebra.numbers.balls import accurate, evaluator, magnitude
from ..._algebra.polynomials.field import coefficients
from ..._algebra.symbols import X
from ..._runtime.deadline import checkpoint
from ..._runtime.precision import precision
from .ensembles import Ends, not_built

#: The fewest and the most frequencies. The most serve a memory of about a thousand steps.
_FEWEST, _MOST = 64, 1 << 16
#: A rational symbol of up to this degree is quicker by its zeros.
_MOST_ZEROS = 6


@functools.lru_cache(maxsize=32)
def _values(symbol: sp.Expr, count: int, bits: int) -> list[acb]:
    """An even symbol at ``count`` frequencies around the circle, for those from 0 to π."""
    with precision(bits):
        return [acb(evaluator(symbol)(acb(2 * arb.pi() * k / count)).real.mid()) for k in range(count // 2 + 1)]


def _coefficients(half: Sequence[acb]) -> list[acb]:
    """The Fourier coefficients of an even function, from its values between 0 and π."""
    return [own.mid() for own in acb.dft([*half, *half[-2:0:-1]], inverse=True)]


def _hankel_determinant(ends: Ends, logs: list[acb], omega: acb) -> acb:
    """det(1 + H(b) T(1 - ab/ω)⁻¹ H(a)/ω), from the Fourier coefficients of log(1 - ab/ω)."""
    count, width = len(logs), len(ends.band) - 1
    factor = [(-own).exp() for own in acb.dft([acb(0), *logs[1 : count // 2], *[acb(0)] * (count // 2)])]
    half = _values(ends.symbol, count, ctx.prec)
    plus = acb.dft(factor, inverse=True)
    mixed = acb.dft([a * factor[-k] for k, a in enumerate([*half, *half[-2:0:-1]])], inverse=True)
    entries, span = [*(accurate(own, ctx.prec) for own in ends.band), *[acb(0)] * width], range(width)
    first, last = (acb_mat([[own[i + j + 1] for j in span] for i in span]) for own in (entries, mixed))
    whole = first * acb_mat([[plus[i - j] if i >= j else 0 for j in span] for i in span]) * last
    scale = (-logs[0]).exp() / omega
    return acb_mat([[(whole[i, j] * scale).mid() + (i == j) for j in span] for i in span]).det().mid()


def _zeros_inside(polynomial: acb_poly) -> list[acb]:
    """The zeros x within the unit circle of a polynomial in cos p = (x + 1/x)/2."""
    plain = acb_poly([own.mid() for own in polynomial.coeffs()])
    roots = (own.mid() for own in plain.roots(arb(2) ** -ctx.prec, 8 * ctx.prec)) if plain.degree() > 0 else ()
    return [(1 / (c + (c - 1).sqrt() * (c + 1).sqrt())).mid() for c in roots]


def _by_zeros(formula: sp.Expr, scale: acb) -> acb:
    """Szegő's term of 1 - scale · f, for a rational f in X = cos p, whose sₖ are power sums of its zeros and poles."""
    top, bottom = (acb_poly([accurate(own, ctx.prec) for own in side]) for side in _fraction(formula))
    signed = [(x, side) for side, own in ((1, bottom - top * scale), (-1, bottom)) for x in _zeros_inside(own)]
    return -sum((a * b * (1 - x * y).log() for x, a in signed for y, b in signed), acb(0))


@functools.lru_cache(maxsize=32)
def _fraction(formula: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The memoised coefficients of a rational function in X."""
    return coefficients(formula, X)


def end_terms(ends: Ends, points: Sequence[acb], bits: int) -> list[tuple[acb, acb]]:
    """At each ω off the spectrum: Szegő's term, and a factor whose logarithm adds to it."""
    rational = in_cosine(ends.symbol) if len(ends.band) == 1 and _longest_lag(ends) <= _MOST_ZEROS else None
    if rational is not None:
        with contextlib.suppress(ValueError):  # Arb cannot part a repeated pole.
            scales = [accurate(weight * ends.band[0], ctx.prec) for weight in ends.weights]
            return [(sum(_by_zeros(rational, own / omega) for own in scales) / 2, acb(1)) for omega in points]
    found, count = [], max(_FEWEST, 1 << (8 * _longest_lag(ends)).bit_length())

    def logarithms(scale: acb) -> list[acb]:
        nonlocal count
        while count <= _MOST:
            checkpoint()
            logs = _coefficients([(1 - scale * own).log() for own in _values(ends.product, count, ctx.prec)])
            # The sum holds their squares, and the determinant the coefficients themselves.
            needed = bits if len(ends.band) > 1 else bits // 2 + count.bit_length()
            if max(map(magnitude, logs[3 * count // 8 : count // 2])) < max(0, magnitude(logs[0])) - needed:
                return logs
            count *= 2
        raise not_built("the bias of so long a memory, or of a symbol that is not smooth")

    for omega in points:
        sums = {}
        for weight in set(ends.weights):
            logs = logarithms((accurate(weight, ctx.prec) / omega).mid())
            sums[weight] = sum(k * own**2 for k, own in enumerate(logs[: len(logs) // 2]))
        factor = _hankel_determinant(ends, logs, omega) ** 2 if len(ends.band) > 1 else acb(1)
        found.append((sum(sums[weight] for weight in ends.weights) / 2, factor))
    return found


def _longest_lag(ends: Ends) -> int:
    """The longest lag that shows in the symbols, which a grid of frequencies must resolve."""
    waves = (wave.args[0].as_coeff_Mul()[0] for wave in ends.product.atoms(sp.cos, sp.sin) if wave.free_symbols)
    return int(max(map(abs, waves), default=1)) + len(ends.band)
