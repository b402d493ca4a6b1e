"""One point for each combination of signs that some expressions take together, found in doubles.

Lines through one point miss most cells once there are two symbols. So many points are drawn, and then lines are scanned
through each point that was the first of its kind, until they show nothing new. Doubles only propose; every point is
then treated exactly.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import sympy as sp

from ..._algebra.numbers.balls import accurate
from ..._algebra.polynomials.domain import Domain
from ..._numerics.arithmetic import Array
from ..regimes import Values

_DRAWS, _ROUNDS = 20_000, 3
#: The sizes that a line is scanned at. They crowd round 1, where ranges such as that of a correlation end.
_SIZES = np.concatenate(
    [np.geomspace(0.02, 50, 97), 1 - np.geomspace(0.004, 0.3, 12), 1 + np.geomspace(0.004, 0.3, 12)]
)
#: Values are fractions with a denominator above this. Each symbol has its own prime, so that no value is a special
#: one, such as 1/2 or minus another symbol's.
_GRID = 1000
#: A sum this much smaller than its terms has no sign that doubles can tell.
_NOISE = 1e-9

_FUNCTIONS: dict[type, Callable[..., Array]] = {
    sp.exp: np.exp,
    sp.log: np.log,
    sp.Abs: np.abs,
    sp.sign: np.sign,
    sp.cos: np.cos,
    sp.atan2: np.arctan2,
    sp.coth: lambda x: 1 / np.tanh(x),
    sp.Pow: np.power,
    sp.Mul: lambda *args: functools.reduce(np.multiply, args),
    sp.Max: lambda *args: functools.reduce(np.maximum, args),
    sp.Min: lambda *args: functools.reduce(np.minimum, args),
}


def _doubles(expr: sp.Expr, columns: dict[sp.Expr, Array]) -> Array:
    """The values of an expression in doubles, from the ``columns`` of its symbols, to which its parts are added.

    They are NaN where it is not real, is lost in rounding, or has a function that is not known here.
    """
    if expr not in columns:
        value: Array | np.float64
        if not expr.free_symbols:
            value = np.float64(float(accurate(expr, 53).real))
        elif expr.is_Add:
            terms = [_doubles(arg, columns) for arg in expr.args]
            total = sum(terms)
            value = np.where(np.abs(total) > _NOISE * sum(map(np.abs, terms)), total, np.nan)
        elif expr.func in _FUNCTIONS:
            value = _FUNCTIONS[expr.func](*(_doubles(arg, columns) for arg in expr.args))
        else:
            value = np.float64(np.nan)
        columns[expr] = np.asarray(value)
    return columns[expr]


def _grids(count: int) -> list[int]:
    """The denominators of the values of ``count`` symbols: the first primes above ``_GRID``."""
    return [sp.nextprime(_GRID, k + 1) for k in range(count)]


def _kinds(
    points: Array, symbols: Sequence[sp.Symbol], probes: Sequence[sp.Expr], margins: Sequence[sp.Expr]
) -> Mapping[bytes, Array]:
    """The most moderate valid point for each combination of the probes' signs, keyed by that combination.

    A point is valid if no margin is 0 or negative there, and no value is 0 or ±1.
    """
    grids = np.array(_grids(len(symbols)))
    points = np.round(points * grids) / grids
    columns: dict[sp.Expr, Array] = dict(zip(symbols, points.T))
    with np.errstate(all="ignore"):
        values = [np.broadcast_to(_doubles(expr, columns), len(points)) for expr in (*margins, *probes)]
        order = np.argsort(np.abs(np.log(np.abs(points) / 0.7)).sum(axis=1))
    valid = ((points != 0) & (np.abs(points) != 1)).all(axis=1)
    for margin in values[: len(margins)]:
        valid &= ~(margin <= 0)
    signs = np.array([np.sign(value) for value in values[len(margins) :] if not np.isnan(value).all()] or [valid]).T
    # A root that is not real has no sign, and that is a kind too; rounding is not.
    rooted = [probe.has(sp.S.Half) for probe, value in zip(probes, values[len(margins) :]) if not np.isnan(value).all()]
    valid &= ~(np.isnan(signs) & ~np.array(rooted or [True])).any(axis=1)
    kinds, chosen = np.nan_to_num(signs).astype(np.int8), order[valid[order]]
    _, first = np.unique(kinds[chosen], axis=0, return_index=True)
    return {kinds[k].tobytes(): points[k] for k in chosen[np.sort(first)]}


def explored(symbols: Sequence[sp.Symbol], probes: Sequence[sp.Expr], domain: Domain) -> list[Values]:
    """Rational values of the symbols in the domain, one set for each combination of the probes' signs that is found."""
    generator, line = np.random.default_rng(0), np.concatenate([_SIZES, -_SIZES])
    margins = [margin for margin in domain.conditions if margin.free_symbols <= set(symbols)]
    shape = (_DRAWS, len(symbols))
    sizes = np.where(
        generator.random(shape) < 0.5, generator.random(shape), np.exp(generator.uniform(-3.9, 3.9, shape))
    )
    points = sizes * [domain.sign(symbol) or 1 for symbol in symbols]
    points *= np.where([domain.sign(symbol) is None for symbol in symbols], generator.choice([-1, 1], shape), 1)
    found: dict[bytes, Array] = {}
    for _ in range(_ROUNDS + 1):
        new = {kind: point for kind, point in _kinds(points, symbols, probes, margins).items() if kind not in found}
        if not new:
            break
        found |= new
        axes = np.eye(len(symbols), dtype=bool)
        points = np.concatenate([np.where(axis, line[:, None], point) for point in new.values() for axis in axes])
    grids = _grids(len(symbols))
    return [{s: sp.Rational(round(x * n), n) for s, x, n in zip(symbols, point, grids)} for point in found.values()]
