"""Matrices with complex eigenvalues: the lagged estimator before it is symmetrised, and U√H."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from ..._algebra.numbers.balls import sign
from ..._algebra.symbols import X
from ..._analysis.spectrum import mass_at_zero
from ..._arguments import exact
from ..._errors import InvalidInputError, TooLargeError
from ..._numerics.arithmetic import Array
from ..._protocol.node import Node, constant_value
from ..._protocol.planar_node import Delayed, Planar, Radial
from ..._protocol.sampler import Sampler
from ..._protocol.statements import larger
from ..laws.elementary import constant
from ..sampling import conjugated, square_root
from ..time.stationary import MAX_FREQUENCY, lagged_product
from .image import image
from .wishart import Wishart, coloured, require_nonnegative

#: With an auto-covariance the spectrum is a band of the relative width 1/√r. Beyond this, its outline takes minutes.
MAX_RATIO = 200


@dataclass(frozen=True)
class Isotropic(Planar):
    """The matrix U√H, for a uniformly random rotation U and the non-negative H that is ``inner``."""

    inner: Node

    def __post_init__(self) -> None:
        require_nonnegative(self.inner, "law", "it is the law of the squared singular values", "square it with map")

    @property
    def form(self) -> Radial:
        return Radial(self.inner, 1, sp.S.One)

    @property
    def squared(self) -> Node:
        return self.inner

    @property
    def atom(self) -> sp.Expr:
        return mass_at_zero(self.inner)

    def sample(self, size: int, sampler: Sampler) -> Array:
        root, rotation = square_root(self.inner.sample(size, sampler)), sampler.frame(size, size)
        return rotation * root if root.ndim == 1 else rotation @ root


@dataclass(frozen=True)
class Lagged(Planar):
    """The time-lagged estimator √C X √A D √A Xᵀ √C/T, not symmetrised, with C ``cross`` and A ``covariance``.

    D delays by T/``blocks``, or by ``lag`` if that is None.
    """

    r: sp.Expr
    cross: Node
    covariance: Node
    lag: int
    blocks: int | None

    def __post_init__(self) -> None:
        exact.positive(self.r, "r")
        for part, name in ((self.cross, "C"), (self.covariance, "A")):
            require_nonnegative(part, name, "a covariance must be non-negative; shift it")
        if constant_value(self.covariance) is not None:
            return
        if not (timing := self.covariance.timing) or timing.variable != "frequency":
            raise InvalidInputError(
                "A must be a stationary auto-covariance with its Fourier symbol, since a spectrum alone does not say "
                "how it meets the delay",
                "use exponential_decay, arma or stationary, or a multiple of one",
            )
        if self.lag > MAX_FREQUENCY:
            raise TooLargeError(f"the lag is {self.lag}, and with A the limit is {MAX_FREQUENCY}", "use a shorter one")
        if self.blocks is None and sign(self.r - MAX_RATIO) == 1:
            raise TooLargeError(
                f"r is {float(self.r):g}, and with A and a fixed lag the limit is {MAX_RATIO}", "lower r"
            )

    @cached_property
    def form(self) -> Radial | Delayed:
        """A ``Radial`` form for a fixed lag with A a multiple of the identity, and else a ``Delayed`` one.

        With no memory, a fixed lag is a Haar rotation in time, and H is the square of the estimator at lag 0.
        """
        if self.blocks is None and constant_value(self.covariance) is not None:
            return Radial(Wishart(self.r, self.cross, self.covariance), 2, self.r)
        return Delayed(self.r, self.cross, self.covariance, self.lag, self.blocks)

    @cached_property
    def squared(self) -> Node:
        return image(Wishart(self.r, self.cross, self.covariance), X**2)

    @property
    def atom(self) -> sp.Expr:
        rank = (1 - mass_at_zero(self.covariance)) * (1 - sp.Rational(1, self.blocks) if self.blocks else 1)
        return larger(mass_at_zero(self.cross), 1 - rank / self.r)

    def sample(self, size: int, sampler: Sampler) -> Array:
        rows = coloured(self.r, [self.covariance], size, sampler)
        if (times := rows.shape[1]) < (self.blocks or 0):
            raise InvalidInputError(
                f"a sample with T = {times} cannot be cut into {self.blocks} blocks", "use a larger n"
            )
        product = lagged_product(rows, -(-times // self.blocks) if self.blocks else self.lag) / times
        return np.asarray(conjugated(product, square_root(self.cross.sample(size, sampler))))


def lagged(r: sp.Expr, cross: Node, covariance: Node, lag: int, blocks: int | None) -> Planar:
    """The node of the time-lagged estimator that is not symmetrised; that of the zero matrix if C or A is 0."""
    if constant_value(cross) == 0 or constant_value(covariance) == 0:
        return Isotropic(constant(sp.S.Zero))
    return Lagged(r, cross, covariance, lag, blocks)
