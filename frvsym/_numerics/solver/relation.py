"""How a law states its Green's function.

A ``Relation`` gives G and M at a point z through its own unknowns and through the G and M of its ingredients at other
points. Its equations have many solutions, and its ``branch`` is the rule that picks the physical one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import sympy as sp
from flint import acb

from ..axis.reals import Interval
from .rules import Direct, Rule
from .tape import Block, Kernel

#: Stand for the results of a relation's kernel in its ``green`` and ``moment``.
KERNEL_G, KERNEL_M = sp.Dummy("G"), sp.Dummy("M")

#: Names for a composition's unknown, and for the G, M and Σ of its first two calls.
OMEGA = sp.Dummy("omega")
G1, M1, S1, G2, M2, S2 = (sp.Dummy(name) for name in ("G1", "M1", "Sigma1", "G2", "M2", "Sigma2"))

_UNUSED = sp.Dummy()
_ESTIMATE = Direct()


class Ingredient(Protocol):
    """Anything with a Green's function."""

    @property
    def relation(self) -> Relation:
        """The relation that states the ingredient's G and M."""

    @property
    def reduced(self) -> Ingredient:
        """The ingredient of the same law whose relation is solved in this one's place, which is mostly itself."""


@dataclass(frozen=True)
class Call:
    """A relation's use of an ingredient at ``argument``. The three symbols name its G, M and Σ = M/G there."""

    ingredient: Ingredient
    argument: sp.Expr
    green: sp.Symbol
    moment: sp.Symbol
    sigma: sp.Symbol = _UNUSED


@dataclass(frozen=True)
class Relation:
    """A law's G and M as expressions in z, in unknowns that solve its equations, and in its calls of ingredients.

    Both are given because each loses digits where the other does not.
    """

    green: sp.Expr
    moment: sp.Expr
    calls: tuple[Call, ...] = ()
    unknowns: tuple[sp.Symbol, ...] = ()
    equations: tuple[sp.Expr, ...] = ()
    branch: Rule = _ESTIMATE
    #: Σ, where it is simpler than M/G. Through a deep composition, that keeps error bounds from compounding.
    sigma: sp.Expr | None = None
    kernel: Kernel | None = None
    #: A routine of z and the unknowns, and the names of its results.
    block: tuple[Block, tuple[sp.Symbol, ...]] | None = None
    #: From a point of a gap and the unknowns there: counts that are equal just for points of the same gap.
    inertia: Callable[[acb, Sequence[acb]], tuple[object, ...]] | None = None
    #: Where an explicit formula has its branch cuts.
    cuts: tuple[Interval, ...] = ()
    #: Bits needed to write down the numbers inside the kernel or the block.
    height: int = 0
    #: Whether a symmetry can make some unknowns 0, so that they are accurate only beside the others.
    vanishing: bool = False

    def __post_init__(self) -> None:
        if len(self.equations) != len(self.unknowns) or not self.branch.covers(len(self.unknowns)):
            raise TypeError("a relation needs one equation for each unknown, and a branch rule that covers them all")
