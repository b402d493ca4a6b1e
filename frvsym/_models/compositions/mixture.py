"""Block-diagonal matrices, and the duality between an estimator and its transpose."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from flint import arb

from ..._algebra.numbers.balls import sign
from ..._algebra.polynomials import series
from ..._algebra.symbols import M, X, z
from ..._analysis.spectrum import mass_at_zero, spectrum
from ..._arguments import exact
from ..._errors import InvalidInputError
from ..._numerics.arithmetic import Array
from ..._numerics.solver.relation import Call, Relation
from ..._numerics.solver.rules import Direct
from ..._protocol.memoisation import memoised_moments
from ..._protocol.node import Link, Node, Portrait, Share
from ..._protocol.sampler import Sampler
from ..._protocol.statements import Ensemble, Implicit, all_of, unless_zero
from ..laws.elementary import constant, discrete
from ..sampling import dense, eigenvalues, number, shares
from .image import image


@dataclass(frozen=True)
class Mixture(Node):
    """A block-diagonal matrix, whose law is the average of its blocks' laws with these weights."""

    rule = ("Mixture", r"M(z) = \sum_k w_k M_k(z)")
    blocks: tuple[Node, ...]
    #: The blocks' shares of the size, which add up to 1.
    weights: tuple[sp.Expr, ...]

    def __post_init__(self) -> None:
        for weight in self.weights:
            exact.nonnegative(weight, "a weight")

    @cached_property
    def relation(self) -> Relation:
        calls = tuple(Call(block, z, sp.Dummy(), sp.Dummy()) for block in self.blocks)
        green = sp.Add(*(weight * call.green for weight, call in zip(self.weights, calls)))
        moment = sp.Add(*(weight * call.moment for weight, call in zip(self.weights, calls)))
        return Relation(green, moment, calls, branch=Direct(proof="G is linear in the law"))

    def links(self) -> tuple[Sequence[Link], Implicit]:
        others = [sp.Dummy(f"m_{k + 2}") for k in range(len(self.blocks) - 1)]
        first = (M - sp.Add(*(weight * m for weight, m in zip(self.weights[1:], others)))) / self.weights[0]
        return [Link(block, z, m) for block, m in zip(self.blocks, [first, *others])], Implicit((), tuple(others))

    def summands(self, u: sp.Symbol) -> Sequence[tuple[Link, sp.Expr]]:
        return [(Link(block, z, M / weight), u) for block, weight in zip(self.blocks, self.weights)]

    def finite(self, order: int) -> sp.Basic:
        return sp.And(*(unless_zero(weight, block.finite(order)) for weight, block in zip(self.weights, self.blocks)))

    @memoised_moments
    def moments(self, order: int) -> list[sp.Expr]:
        def rule(weights: series.Series, *lists: series.Series) -> series.Series:
            return [sum(w * m for w, m in zip(weights, row)) for row in zip(*lists)]

        return series.exactly(rule, self.weights, *(block.moments(order) for block in self.blocks))

    def candidate_atoms(self) -> Iterable[tuple[sp.Expr, sp.Expr]]:
        return (
            (x, w * mass) for block, w in zip(self.blocks, self.weights) for x, mass in spectrum(block).atoms.items()
        )

    @property
    def images(self) -> Sequence[Share]:
        return [Share(weight, block, X) for block, weight in zip(self.blocks, self.weights)]

    def bound(self, sizes: Sequence[arb]) -> arb:
        return max(size for size, block in zip(sizes, self.blocks) if block != constant(sp.S.Zero))

    @property
    def exact_ends(self) -> bool:
        return all(block.exact_ends for block in self.blocks)

    def sign_hint(self, direction: int) -> bool | None:
        return all_of(block.sign_hint(direction) for block in self.blocks)

    @property
    def ensemble(self) -> Ensemble | None:
        return "blocks"

    def sample(self, size: int, sampler: Sampler) -> Array:
        counts = shares(self.weights, size)
        blocks = [block.sample(count, sampler) for block, count in zip(self.blocks, counts) if count]
        if all(block.ndim == 1 for block in blocks):
            return np.concatenate(blocks)
        matrix, start = np.zeros((size, size)), 0
        for block in blocks:
            matrix[start : start + len(block), start : start + len(block)] = dense(block)
            start += len(block)
        return matrix

    @property
    def portrait(self) -> Portrait:
        text = "block diagonal. Its blocks are ${blocks}$, and their shares of its size are ${weights}$"
        return Portrait(text, {"blocks": self.blocks, "weights": self.weights})


@dataclass(frozen=True)
class Dual(Mixture):
    """The law c/r with weight r and 0 with weight 1 - r, which for r > 1 takes zeros away."""

    rule = ("Duality", r"M_a(z) = r M_c(r z)")

    def __post_init__(self) -> None:
        r = exact.positive(self.weights[0], "r")
        if self.numeric and sign(r - 1) == 1 and sign(r * mass_at_zero(self.blocks[0]) + 1 - r) == -1:
            raise InvalidInputError(
                f"dual({r}) needs an atom of mass at least {1 - 1 / r} at 0, as an estimator with this r has, but the "
                f"law's is {mass_at_zero(self.blocks[0])}",
                "pass the estimator's own r",
            )

    def sample(self, size: int, sampler: Sampler) -> Array:
        values = eigenvalues(self.blocks[0].sample(max(1, round(size * number(self.weights[0]))), sampler))
        values = np.concatenate([values, np.zeros(max(0, size - len(values)))])
        return values[np.argsort(np.abs(values))[-size:]]

    @property
    def portrait(self) -> Portrait:
        text = "${a}$ with zeros, ${zero}$, added or taken away, until it has ${size}$ times as many rows"
        return Portrait(text, {"a": self.blocks[0], "zero": self.blocks[1], "size": 1 / self.weights[0]})


def mixture(blocks: Sequence[Node], weights: Sequence[sp.Expr]) -> Node:
    """The node of a block-diagonal matrix, with equal blocks merged and weightless ones dropped.

    A single block is returned as it is, and blocks that are all discrete give a discrete law.
    """
    merged: dict[Node, sp.Expr] = {}
    for block, weight in zip(blocks, weights):
        if sign(weight) != 0:
            merged[block] = merged.get(block, 0) + weight
    if len(merged) == 1:
        return next(iter(merged))
    if all(block.point_masses for block in merged):
        return discrete(
            *zip(*((v, weight * w) for block, weight in merged.items() for v, w in block.point_masses or ()))
        )
    return Mixture(tuple(merged), tuple(merged.values()))


def dual(node: Node, r: sp.Expr) -> Node:
    """The node of Rᵀ R/N from that of R Rᵀ/T, for r = N/T: the eigenvalues over r, with zeros added or removed."""
    if sign(r - 1) == 0:
        return node
    result = Dual((image(node, X / r), constant(sp.S.Zero)), (r, 1 - r))
    if node.point_masses:
        pairs = [(v / r, r * w) for v, w in node.point_masses if v != 0]
        return discrete(*zip(*pairs, (sp.S.Zero, 1 - sp.Add(*(w for _, w in pairs)))))
    return result
