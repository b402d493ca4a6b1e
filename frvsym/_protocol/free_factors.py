"""A matrix as a free product, with the factors whose S-transforms are rational multiplied out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import sympy as sp

_Part = TypeVar("_Part", bound=Hashable)


@dataclass(frozen=True)
class Factors(Generic[_Part]):
    """The free product of ``others`` and of the non-negative law with 1/S(M) = scale · ∏ (1 + rM)^k."""

    others: tuple[_Part, ...] = ()
    scale: sp.Expr = sp.S.One
    #: The whole exponent k of each factor 1 + rM, keyed by the rational r.
    powers: dict[sp.Rational, int] = field(default_factory=dict)
    #: How many compositions, each with an unknown, were taken apart to find this.
    compositions: int = 0

    def times(self, other: Factors[_Part]) -> Factors[_Part]:
        """The factors of the free product of two matrices, which counts as one more composition."""
        powers = Counter(self.powers)
        powers.update(other.powers)
        return Factors(
            self.others + other.others,
            self.scale * other.scale,
            {r: k for r, k in powers.items() if k},
            self.compositions + other.compositions + 1,
        )

    def stretched(self, ratio: sp.Rational) -> Factors[_Part]:
        """The factors whose 1/S has ratio · M in the place of M. There must be no ``others``."""
        return Factors((), self.scale, {r * ratio: k for r, k in self.powers.items()}, self.compositions)

    def inverted(self) -> Factors[_Part] | None:
        """The factors of the inverse matrix, whose S(M) is 1/S(-1 - M).

        None if there are ``others``, or if the spectrum reaches 0.
        """
        if self.others or any(r >= 1 for r in self.powers):
            return None
        scale = self.scale * sp.Mul(*((1 - r) ** k for r, k in self.powers.items()))
        return Factors((), 1 / scale, {r / (r - 1): -k for r, k in self.powers.items()}, self.compositions)
