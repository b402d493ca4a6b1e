"""The numbers in which a trace is solved: balls, with a function as its values at the nodes of a rule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb, ctx

from ..._algebra.numbers.balls import accurate
from ..._algebra.pencils.eigenfunctions import is_scalar
from ..._algebra.pencils.letters import Space
from ..arithmetic import Array
from .node_tables import CellRule

#: What lies beyond the last node of a rule is taken to be at most this many times that node's term.
_BEYOND = 1024


class BallScalars:
    """Balls at the current precision, and functions as arrays of balls, for one level of the rules of each space."""

    def __init__(self, rules: Mapping[Space, tuple[Sequence[sp.Expr], Sequence[CellRule]]], level: int) -> None:
        """``rules`` has each space's functions, and the rule of each of its cells for them."""
        self._columns: dict[tuple[Space, sp.Expr], Array] = {}
        self._weights: dict[Space, tuple[Array, Array]] = {}
        for space, (functions, own) in rules.items():
            if not all(map(is_scalar, functions)):
                values, weights, rim = map(np.concatenate, zip(*(rule.table(ctx.prec, level) for rule in own)))
                self._columns |= {(space, function): column for function, column in zip(functions, values.T)}
                self._weights[space] = weights, rim

    def number(self, expr: sp.Expr) -> acb:
        """An exact number as a ball."""
        return accurate(expr, ctx.prec)

    def function(self, space: Space, gain: sp.Expr) -> acb | Array:
        """A function at the nodes of its space, or as one ball if it is constant."""
        return self.number(gain) if is_scalar(gain) else self._columns[space, gain]

    def mean(self, space: Space, function: acb | Array) -> acb:
        """The mean of a function, which is real since the frequencies below 0 give the conjugate values.

        It is widened by what a tail may hold, so that a mean which diverges stays wide at every level.
        """
        if not isinstance(function, np.ndarray):
            return function
        weights, rim = self._weights[space]
        terms = function * weights
        return acb(terms.sum().real + arb(0, _BEYOND * sum((x.abs_upper() for x in terms[rim]), arb(0)).upper()))

    def is_zero(self, value: acb | Array) -> bool:
        """Whether a value is one ball that is exactly 0."""
        return not isinstance(value, np.ndarray) and value.is_zero()

    def solve(self, rows: list[list[acb | Array]]) -> list[list[acb | Array]]:
        """The solution X of AX = B from the rows of (A | B), node by node if some entries are functions."""
        size, count = len(rows), max(np.size(x) for row in rows for x in row)
        table = np.empty((count, size, len(rows[0])), object)
        for i, row in enumerate(rows):
            for j, x in enumerate(row):
                table[:, i, j] = x
        each = (acb_mat(own[:, :size].tolist()).solve(acb_mat(own[:, size:].tolist()), nonstop=True) for own in table)
        found = np.array([own.tolist() for own in each], object)
        varying = any(isinstance(x, np.ndarray) for row in rows for x in row)
        return [[x if varying else x[0] for x in row] for row in found.transpose(1, 2, 0)]
