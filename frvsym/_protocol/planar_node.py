"""The statements of a non-symmetric matrix. It shares a node's structure and sampler, but none of its transforms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from .node import Node


class Radial(NamedTuple):
    """A circular spectrum, stated through the M of a non-negative matrix H, with ρ = ``ratio``.

    The share F = 1 + M_H(-Y) lies within the radius s for which s² = Yρ(1 - F)/(1 - ρ + ρF).
    """

    #: H is this node to the ``power``, which is 1 or 2.
    node: Node
    power: int
    ratio: sp.Expr


class Delayed(NamedTuple):
    """A time-lagged estimator √C X √A D √A Xᵀ √C/T, with r = N/T, where D delays by a lag, or else by T/blocks."""

    r: sp.Expr
    cross: Node
    covariance: Node
    lag: int
    blocks: int | None


@dataclass(frozen=True)
class Planar(Node):
    """The base of every kind of matrix that is not symmetric, and so has its eigenvalues in the complex plane."""

    @property
    def form(self) -> Radial | Delayed:
        """The statement, ``Radial`` or ``Delayed``, from which the spectrum is computed. Every kind must give one."""
        raise NotImplementedError

    @property
    def squared(self) -> Node:
        """The matrix H of a ``Radial`` form, as a node of its own."""
        raise NotImplementedError

    @property
    def atom(self) -> sp.Expr:
        """The mass at 0, which is the only place where there can be any."""
        raise NotImplementedError
