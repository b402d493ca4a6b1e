"""The bias and the covariance of a trace at finite N, and the p-value of a fit, as the user asks for them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from ..._algebra.numbers.rounding import bits_for, to_user
from ..._algebra.symbols import X
from ..._analysis.fluctuations import contours, goodness, polynomial_traces
from ..._analysis.spectrum import mass_at_zero
from ..._analysis.typed_equation import audit
from ..._arguments import exact
from ..._arguments.arrays import SINGLE_ZERO, read_eigenvalues
from ..._protocol.recipe import Built
from ..chunks import Answer
from ..formulas import refusing, unified
from ..symbolic import readable


def _answer(
    law: Built, name: str, functions: Sequence[sp.Expr], entries: object, dps: object, ways: Sequence[Callable]
) -> Answer:
    """A statistic of the traces of some functions. ``ways`` has the routines for a number and for a formula."""
    node, real, digits = law._node, not exact.flag(entries, "complex"), exact.digits(dps)
    functions = [unified(law, function) for function in functions]
    others = sp.Tuple(*functions).free_symbols - {X}
    if node.numeric and not others:
        audit(node)
        return to_user(ways[0](node, *functions, real, bits_for(digits)), digits)
    with refusing(law, name, general=True, others=others):
        return readable(node, [ways[1](node, *functions, real)])[0]


def trace_bias(law: Built, f: object, entries: object, dps: object) -> Answer:
    """The limit of the mean of Tr f - n·expect(f). ``entries`` is the argument ``complex``."""
    return _answer(law, "trace_bias", [exact.function(f, "f")], entries, dps, (contours.bias, polynomial_traces.bias))


def trace_covariance(law: Built, f: object, g: object, entries: object, dps: object) -> Answer:
    """The limit of the covariance of Tr f and Tr g, where g is f if it is None."""
    functions = [first := exact.function(f, "f"), first if g is None else exact.function(g, "g")]
    return _answer(
        law, "trace_covariance", functions, entries, dps, (contours.covariance, polynomial_traces.covariance)
    )


def fit_pvalue(law: Built, eigenvalues: object) -> float:
    """The chance of so poor a fit to the eigenvalues of one real matrix."""
    node, values = law._numeric("fit_pvalue"), read_eigenvalues(eigenvalues)
    found = goodness.verdict(node, goodness.Sample(values)).pvalue
    if mass_at_zero(node) * len(values) > 1 and np.abs(values).min() > SINGLE_ZERO * np.abs(values).max():
        warnings.warn("the law has zeros and the eigenvalues have none; if they were left out, add them", stacklevel=4)
    return found
