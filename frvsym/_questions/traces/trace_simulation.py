"""The mean of a trace over finite samples."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from ..._algebra.numbers.balls import accurate, sign
from ..._arguments import exact
from ..._errors import InvalidInputError
from ..._models.matrices import finite_samples
from ..._models.traces.trace_terms import Combined, TraceOf, Varied
from ..._progress import progress
from ..._protocol.recipe import Built
from ..._protocol.sampler import MAX_SIZE
from ..samples import Seed, sampler_for
from .trace_places import inner_at, sides_of, tree

#: A sampled derivative is a difference over this share of the point, and a sampled limit is taken that near to it.
_SAMPLED_STEP = sp.Rational(1, 10**6)


def _sampled(trace: Built, leaves: list[TraceOf]) -> Callable[[Sequence[float]], float]:
    """A trace as a function of the sampled traces of some terms, which join ``leaves``."""
    if isinstance(node := tree(trace), TraceOf):
        leaves += [node] * (node not in leaves)
        return operator.itemgetter(leaves.index(node))
    if isinstance(node, Combined):
        args = trace._recipe.args
        parts = [_sampled(x, leaves) if isinstance(x, Built) else float(accurate(x, 60).real) for x in args]
        return lambda found: getattr(operator, node.operation)(*(x(found) if callable(x) else x for x in parts))
    assert isinstance(node, Varied)
    size, side = abs(node.point) if sign(node.point) else 1, sides_of(node.variable, node.point)[0]
    if node.operation == "limit":
        near = node.point + side * size * _SAMPLED_STEP if node.point.is_finite else -side / _SAMPLED_STEP
        return _sampled(inner_at(trace, near), leaves)
    if any(x.has(node.variable) for leaf in node.traces() for own in leaf.term.walk() for x in own.shape):
        raise InvalidInputError(
            f"{node.variable} is a size, which a finite matrix cannot vary smoothly",
            "simulate the trace itself at two sizes, and take the difference",
        )
    step = side * size * _SAMPLED_STEP
    first, second = (_sampled(inner_at(trace, node.point + k * step), leaves) for k in (0, 1))
    return lambda found: (second(found) - first(found)) / float(step)


def simulated(trace: Built, n: object, samples: object, seed: Seed) -> tuple[float, float]:
    """The mean of a numeric trace over finite samples, and its standard error."""
    trace._numeric("simulate")
    size, count, sampler = exact.integer(n, "n", 1, MAX_SIZE), exact.integer(samples, "samples", 2), sampler_for(seed)
    leaves: list[TraceOf] = []
    function, found = _sampled(trace, leaves), []
    with progress("samples", count, " samples") as advance:
        for _ in range(count):
            found.append(function(finite_samples.traces([leaf.term for leaf in leaves], size, sampler)))
            advance(1)
    return float(np.mean(found)), float(np.std(found, ddof=1) / math.sqrt(count))
