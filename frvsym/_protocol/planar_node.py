"""What a matrix that is not symmetric states. It shares a node's structure and sampler, and none of its transforms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from .node import Node


class Radial(NamedTuple):
    """The share F = 1 + M_H(-Y) lies within the radius s for which s² = Yρ(1 - F)/(1 - ρ + ρF)."""

    #: H is this power of the node, 1 or 2.
    node: Node
    power: int
    ratio: sp.Expr


class Delayed(NamedTuple):
    """The matrix is √C X √A D √A Xᵀ √C/T, with r = N/T, where D delays by a lag, or else by T/blocks."""

    r: sp.Expr
    cross: Node
    covariance: Node
    lag: int
    blocks: int | None


@dataclass(frozen=True)
class Planar(Node):
    @property
    def form(self) -> Radial | Delayed:
        raise NotImplementedError

    @property
    def squared(self) -> Node:
        """For a ``Radial`` form: H itself."""
        raise NotImplementedError

    @property
    def atom(self) -> sp.Expr:
        """The mass at 0, which is the only place where there can be any."""
        raise NotImplementedError
