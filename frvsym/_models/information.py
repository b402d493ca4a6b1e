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

from .._algebra import exact, series
from .._algebra.balls import accurate, sign
from .._algebra.conditions import violated
from .._algebra.symbols import M, X, z
from .._analysis.spectrum import certain, definite, mass_at_zero
from .._errors import InvalidInputError
from .._nodes.memo import remembered
from .._nodes.node import Link, Node, Portrait, constant_value
from .._nodes.sampler import Sampler
from .._nodes.statements import Implicit, size_of
from .._numerics.arithmetic import Array
from .._numerics.solver.relation import Call, Relation
from .elementary import IDENTITY
from .free import G1, M1, S1, larger
from .image import image
from .quadrant import Quadrant
from .sampling import dense, number
from .wishart import Wishart

_V = sp.Dummy("v")

_PROOF = "b in the first quadrant puts b√z in the upper half-plane, which the equation maps into itself for H ≥ 0"
#: The bits of a seed, which only has to be roughly right.
_SEED_BITS = 16


def _require_signal(r: sp.Expr, signal: Node) -> None:
    """It must be the law of S Sᵀ/T for some S with N = rT rows and T columns."""
    known = definite(signal)
    if known is False or (known is None and any(violated(x, closed=True) for x in signal.stated_eigenvalues())):
        raise InvalidInputError(
            "signal has negative eigenvalues, but it is the law of S Sᵀ/T; give the squares of the singular values of "
            "S/√T, for example as law.map(lambda x: x**2)"
        )
    if r == 0 or signal.unspecified or sign(r - 1) in (-1, 0):
        return
    if violated((mass := mass_at_zero(signal)) - (1 - 1 / r), closed=True):
        raise InvalidInputError(
            f"with r = {r}, S has fewer columns than rows, so signal needs an atom of mass at least {1 - 1 / r} at 0, "
            f"but it has {mass}; add the zeros, as in mixture([law, 0*identity()], [1, {r - 1}])"
        )


@dataclass(frozen=True)
class InformationPlusNoise(Node):
    rule = ("Information-plus-noise law", r"G(z) = b \, G_H(b^2 z - \sigma^2 (1 - r) b), \quad b = 1 - \sigma^2 r G(z)")
    r: sp.Expr
    signal: Node
    variance: sp.Expr

    def __post_init__(self) -> None:
        exact.positive(self.r, "r")
        exact.positive(self.variance, "variance")
        _require_signal(self.r, self.signal)

    @cached_property
    def relation(self) -> Relation:
        r, variance, b = self.r, self.variance, 1 - _V
        if sign(r - 1) == 1:  # Transposing multiplies M by r, for the signal as for the whole.
            gain, argument = variance, b * (b * z - variance * (r - 1))
            inner = (1 + r * M1) / argument
            green, sigma = (b * inner + (r - 1) / z) / r, None
        else:
            gain, argument = variance * r, b * (b * z - variance * (1 - r))
            inner = G1
            green, sigma = b * inner, (S1 / b + variance) / b
        branch = Quadrant(lambda w: [accurate(gain, _SEED_BITS) / w], _PROOF if certain(self.signal) else None)
        calls, equation = (Call(self.signal, argument, G1, M1, S1),), _V - gain * b * inner
        return Relation(green, M1 / b + variance * inner, calls, (_V,), (equation,), branch, sigma)

    def links(self) -> tuple[Sequence[Link], Implicit]:
        green = (1 + M) / z
        b = 1 - self.variance * self.r * green
        argument = b * (b * z - self.variance * (1 - self.r))
        return [Link(self.signal, argument, b * M - self.variance * green, upper=True)], Implicit(())

    @remembered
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
        return (sizes[0].sqrt() + size_of(self.variance).sqrt() * (1 + size_of(self.r).sqrt())) ** 2

    def sign_hint(self, direction: int) -> bool | None:
        return direction == 1 or None

    def sample(self, size: int, sampler: Sampler) -> Array:
        times = max(1, round(size / number(self.r)))
        rows, rank = sampler.gaussian(size, times) * np.sqrt(number(self.variance) / times), min(size, times)
        # S/√T has a column for each of the largest eigenvalues. X is isotropic, so any other S would do the same.
        values, vectors = np.linalg.eigh(dense(self.signal.sample(size, sampler)))
        rows[:, :rank] += vectors[:, -rank:] * np.sqrt(np.maximum(values[-rank:], 0))
        return rows @ rows.T

    @property
    def portrait(self) -> Portrait:
        text = "the signal in noise $(S + {s} {X}) (S + {s} {X})ᵀ/T$, with $S Sᵀ/T = {H}$"
        text += " and $N/T = {r}$" * (str(self.r) != "N/T")
        return Portrait(text, {"H": self.signal, "s": sp.sqrt(self.variance), "r": self.r})


def information_plus_noise(r: sp.Expr, signal: Node, variance: sp.Expr) -> Node:
    """In its simplest form."""
    _require_signal(r, signal)
    if variance == 0:
        return signal
    if r == 0:
        return image(signal, X + variance)
    if constant_value(signal) == 0:
        return image(Wishart(r, IDENTITY, IDENTITY), variance * X)
    return InformationPlusNoise(r, signal, variance)
