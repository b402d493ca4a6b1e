"""An estimator under its scale, and the transforms that tie it to its C.

C's transforms are taken at ω(z) in the estimator's. With g = tr C(z - c)⁻¹/N, that is M = M_C(ω) = zg/ω.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

import sympy as sp

from ..._algebra.numbers.conditions import violated
from ..._algebra.symbols import X
from ..._errors import InvalidInputError
from ..._numerics.solver import Solver
from ..._protocol.memoisation import memoised
from ..._protocol.node import Estimator, Node
from ..spectrum import definite, solver_for


class Scaled(NamedTuple):
    """A positive multiple of an estimator. The scale counts as part of C."""

    scale: sp.Expr
    node: Node
    estimator: Estimator


def scaled_estimator(node: Node, question: str) -> Scaled:
    """A law as a positive multiple of a covariance estimator. Raises, naming the ``question``, if it is none."""
    scale = sp.S.One
    if node.estimator is None and len(shares := node.images or ()) == 1 and shares[0].weight == 1:
        factor, rest = shares[0].formula.as_independent(X, as_Add=False)
        if rest == X and not violated(factor):
            scale, node = factor, shares[0].node
    if (estimator := node.estimator) is None or definite(estimator.temporal) is False:
        other = "" if question == "shrinkage" else ", or for a spike that is added to any law, pass added=True"
        raise InvalidInputError(
            f"{question} is for a law that wishart builds, or a positive multiple of one",
            f"build the estimator with wishart(r, C, A, W){other}",
        )
    return Scaled(scale, node, estimator)


@memoised
def solver_of(node: Node, name: Literal["g", "M", "omega"]) -> Solver:
    """A solver of an estimator's own relation, which gives this transform in the place of G."""
    relation = node.relation
    wanted = {"g": relation.unknowns[0], "M": relation.moment, "omega": relation.calls[-1].argument}[name]
    return solver_for(node, replace(relation, green=wanted))
