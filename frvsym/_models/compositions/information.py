"""A signal in noise: (S + σX)(S + σX)ᵀ/T, where S Sᵀ/T has the law H.

With b = 1 - σ²rG, its transform is G = b·G_H(b²z - σ²(1 - r)b), after Dozier and Silverstein. For r > 1 the numerics
solve that equation for the transposed matrices, which have the same eigenvalues but for the zeros.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from flint import arb

from ..._algebra.numbers.balls import accurate, sign
from ..._algebra.numbers.conditions import violated
from ..._algebra.polynomials import series
from ..._algebra.symbols import Bold, M, X, z
from ..._analysis.spectrum import certain, mass_at_zero
from ..._arguments import exact
from ..._errors import InvalidInputError
from ..._numerics.arithmetic import Array
from ..._numerics.solver.relation import G1, M1, S1, Call, Relation
from ..._protocol import sources
from ..._protocol.memoisation import memoised_moments
from ..._protocol.node import Link, Node, Portrait, constant_value
from ..._protocol.sampler import Sampler
from ..._protocol.statements import Implicit, larger, size_of
from ..laws.elementary import IDENTITY
from ..sampling import columns, dense, number
from .image import image
from .mixture import dual
from .quadrant import Quadrant
from .wishart import Wishart, require_nonnegative

_V = sp.Dummy("v")

_PROOF = "b in the first quadrant puts b√z in the upper half-plane, which the equation maps into itself for H ≥ 0"
#: The bits of a seed, which only has to be roughly right.
_SEED_BITS = 16
#: What a mass that was computed in floats can be off by.
_ROUNDING = sp.Rational(1, 10**14)


def _require_signal(r: sp.Expr, signal: Node) -> None:
    """Raise unless ``signal`` can be the law of S Sᵀ/T for some S with N = rT rows and T columns.

    It must be non-negative, and for r > 1 have a mass of at least 1 - 1/r at 0.
    """
    try:
        require_nonnegative(signal, "signal")
    except InvalidInputError:  # Its remedy is for a covariance.
        raise InvalidInputError(
            "signal has negative eigenvalues, but it is the law of S Sᵀ/T",
            "give the squares of the singular values of S/√T, for example as law.map(lambda x: x**2)",
        ) from None
    if r == 0 or signal.unspecified or sign(r - 1) in (-1, 0):
        return
    if violated((mass := mass_at_zero(signal)) - (1 - 1 / r), closed=True):
        remedy = f"add the zeros, as in mixture([law, 0*identity()], [1, {r - 1}])"
        if sign(mass - (1 - 1 / r) + _ROUNDING) == 1:
            remedy = "floats are read as exact decimals, so give r and the signal's shares as fractions, such as '5/7'"
        raise InvalidInputError(
            f"with r = {r}, S has fewer columns than rows, so signal needs an atom of mass at least {1 - 1 / r} at 0, "
            f"but it has {mass}",
            remedy,
        )


@dataclass(frozen=True)
class InformationPlusNoise(Node):
    """The matrix (S + σX)(S + σX)ᵀ/T, where S Sᵀ/T has the law ``signal``, σ² is ``variance`` and r = N/T."""

    rule = ("Information-plus-noise law", r"G(z) = b \, G_a(b^2 z - \sigma^2 (1 - r) b), \quad b = 1 - \sigma^2 r G(z)")
    r: sp.Expr
    signal: Node
    variance: sp.Expr

    def __post_init__(self) -> None:
        exact.positive(self.r, "r")
        exact.positive(self.variance, "variance")
        _require_signal(self.r, self.signal)

    @cached_property
    def _smaller(self) -> tuple[Node, sp.Expr]:
        """The law of S Sᵀ/T or of Sᵀ S/N, whichever matrix is smaller, and N as a multiple of its size.

        The zeros that only the larger one has would be a pole that cancels, and would look like an island. The
        algebra is the same for both, so with symbols it is always the signal itself.
        """
        transposed = self.numeric and sign(self.r - 1) == 1
        return (dual(self.signal, self.r), self.r) if transposed else (self.signal, sp.S.One)

    @cached_property
    def relation(self) -> Relation:
        (inner, k), variance, b = self._smaller, self.variance, 1 - _V
        gain, offset = variance * self.r / k, variance * (k - self.r / k)
        # The smaller of the two products, divided by T, has this G, and k times the M of the whole.
        green, moment = b * G1 / k, (M1 / b + variance * G1) / k
        calls = (Call(inner, b * (b * z - offset) / k, G1, M1, S1),)
        branch = Quadrant(-1, lambda w: [accurate(gain, _SEED_BITS) / w], _PROOF if certain(self.signal) else None)
        sigma = (S1 / b + variance) / b if k == 1 else None
        # This is v - gain·green over b. At a hard edge b is huge, and its row of the Jacobian would swamp the others.
        equation = _V / b - gain * G1 / k
        return Relation((green + (k - 1) / z) / k, moment, calls, (_V,), (equation,), branch, sigma)

    def links(self) -> tuple[Sequence[Link], Implicit]:
        (inner, k), rows, columns = self._smaller, self.variance * (1 + M), 1 + self.r * M
        argument = (z - self.r * rows) * (z - self.variance * columns) / (k * z)
        return [Link(inner, argument, k * (M - rows * columns / z), upper=True)], Implicit(())

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        def rule(signal: series.Series, parameters: series.Series) -> series.Series:
            # With the signal's argument 1/y and c = 1/b = 1 + σ²r·G_H, M = c·M_H + σ²G_H and y = c(c + σ²(1 - r)y)/z.
            (r, variance), one = parameters, parameters[0] * 0 + 1
            green = [one, *signal[:-1]]
            c = [one, *(variance * r * term for term in green)]
            whole = [x + variance * y for x, y in zip(series.multiply(c, signal, order), green)]
            return series.lagrange(whole, series.multiply(c, [one, variance, *c[2:]], order))

        return series.exactly(rule, self.signal.moments(order), [self.r, self.variance])

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        return [(sp.S.Zero, larger(1 - 1 / self.r, sp.S.Zero))]

    def bound(self, sizes: Sequence[arb]) -> arb:
        noise = size_of(self.variance).sqrt() * (1 + size_of(self.r).sqrt())
        return ((sizes[0] * size_of(self._smaller[1])).sqrt() + noise) ** 2

    def sign_hint(self, direction: int) -> bool | None:
        return direction == 1 or None

    def sample(self, size: int, sampler: Sampler) -> Array:
        times = columns(self.r, size)
        rows, rank = sampler.gaussian(size, times) * np.sqrt(number(self.variance) / times), min(size, times)
        # S/√T has a column for each of the largest eigenvalues. X is isotropic, so any other S would do the same.
        values, vectors = np.linalg.eigh(dense(self.signal.sample(size, sampler)))
        rows[:, :rank] += vectors[:, -rank:] * np.sqrt(np.maximum(values[-rank:], 0))
        return rows @ rows.T

    @property
    def portrait(self) -> Portrait:
        (inner, k), noisy = self._smaller, "({S} + {X})" if self.variance == 1 else "({S} + {sigma} {X})"
        square = "{S} {S}ᵀ/T" if k == 1 else "{S}ᵀ {S}/N"
        text = (
            f"the signal in noise ${noisy} {noisy}ᵀ/T$, for a new ${{X}}$ and a fixed ${{S}}$ with ${square} = {{a}}$"
        )
        text += " and $N/T = {r}$" * (str(self.r) != "N/T")
        return Portrait(
            text,
            {"S": Bold("S"), "a": inner, "sigma": sp.sqrt(self.variance), "r": self.r},
            "c",
            source=sources.INFORMATION,
        )


def intended_ratio(r: sp.Expr, signal: Node) -> sp.Expr:
    """The ratio at which the signal has full rank, if a float r misses that only by rounding; else r itself."""
    if not signal.numeric or sign(r - 1) != 1:
        return r
    rank = 1 - mass_at_zero(signal)
    return 1 / rank if sign(abs(r * rank - 1) - _ROUNDING) == -1 else r


def information_plus_noise(r: sp.Expr, signal: Node, variance: sp.Expr) -> Node:
    """The node of a signal in noise, or a simpler one if the variance, r or the signal is 0."""
    _require_signal(r, signal)
    if variance == 0:
        return signal
    if r == 0:
        return image(signal, X + variance)
    if constant_value(signal) == 0:
        return image(Wishart(r, IDENTITY, IDENTITY), variance * X)
    return InformationPlusNoise(r, signal, variance)
