"""Choosing among values that give one and the same spectrum, and refusing those that the spectrum does not fix."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp

from ..._api.law import Law
from ..._errors import NoConvergenceError
from ..._numerics.arithmetic import Array
from ..._runtime.optional import optional
from .search import Search

#: Two sets of values give one spectrum if no residual differs by more than this.
_SAME = 1e-7
#: A symbol is idle if a change by its own size moves the residuals by less than this.
_IDLE = 1e-4
#: Symbols act only in a combination if their effects are parallel to within this.
_PARALLEL = 1e-4


def in_order(law: Law) -> list[sp.Symbol]:
    """A law's symbols in the order in which they first occur in its recipe, which no renaming changes."""

    def occurring(value: object) -> Iterator[sp.Symbol]:
        if isinstance(value, Law):
            for part in value._recipe.values():
                yield from occurring(part)
        elif isinstance(value, sp.Expr):
            # Within one formula, they are told apart by what each does to its value.
            body = (
                value.expr.xreplace({value.variables[0]: sp.Rational(3, 11)}) if isinstance(value, sp.Lambda) else value
            )
            base = dict.fromkeys(body.free_symbols, sp.Rational(2, 7))
            effects = {s: sp.N(body.xreplace(base | {s: sp.Rational(3, 13)})) for s in value.free_symbols}
            yield from sorted(effects, key=lambda s: (sp.default_sort_key(effects[s]), s.name))

    return [symbol for symbol in dict.fromkeys(occurring(law)) if symbol in law.free_symbols]


def _same(search: Search, first: Array, second: Array) -> bool:
    """Whether two sets of values of the symbols give the same spectrum, as far as the residuals show."""
    return bool(np.abs(search.misfit.residuals(first) - search.misfit.residuals(second)).max() < _SAME)


def _reflected(coefficients: Array) -> Array:
    """The coefficients of the invertible moving average that has the same spectrum as these, up to a factor.

    Its polynomial 1 + θ₁x + θ₂x² + ... has no root inside the unit circle.
    """
    roots = np.roots([1, *coefficients])
    return np.poly(np.where(np.abs(roots) > 1, 1 / np.where(roots == 0, 1, roots.conj()), roots)).real[1:]


def invertible(search: Search, values: Array) -> Array:
    """The values with every moving average made invertible, if the other symbols can make up for its new scale."""
    misfit = search.misfit
    for taps in (part._recipe.args[1] for part in misfit.law._parts() if part._recipe.name == "arma"):

        def numbers(x: Array, taps: Sequence[sp.Expr] = taps) -> Array:
            return np.array([float(tap.xreplace(dict(zip(misfit.symbols, map(sp.Float, x))))) for tap in taps])

        if not any(tap.free_symbols for tap in taps) or np.allclose(
            wanted := _reflected(numbers(values)), numbers(values)
        ):
            continue
        units, solve = search.steps(values), optional("scipy.optimize", "data").least_squares
        moved = solve(lambda x, wanted=wanted, units=units: numbers(x * units) - wanted, values / units).x * units
        if search.powers is not None:
            gain = (1 + np.sum(numbers(values) ** 2)) / (1 + np.sum(wanted**2))
            moved = moved * gain**search.powers
        other = search.improve(moved)
        if misfit.cost(other) <= misfit.cost(values) * (1 + 1e-5) + _SAME**2:
            values = other
    return values


def canonical(search: Search, values: Array) -> tuple[Array, list[int]]:
    """The standard choice among values that give one spectrum, and the indices of the symbols of undetermined sign.

    Interchangeable symbols are put in increasing order, and of each group that flips together the first is made
    positive.
    """
    indices = range(len(values))
    unsigned: set[int] = set()
    for i, j in itertools.combinations(indices, 2):
        swapped = values.copy()
        swapped[[i, j]] = values[[j, i]]
        values = swapped if values[i] > values[j] and _same(search, values, swapped) else values
    movable = [k for k in indices if search.free[k] and abs(values[k]) > 1e-6 * search.units[k]]
    for group in (group for size in range(1, 4) for group in itertools.combinations(movable, size)):
        flipped = np.where(np.isin(indices, group), -values, values)
        if not unsigned.issuperset(group) and _same(search, values, flipped):
            values = flipped if values[group[0]] < 0 else values
            unsigned.update(group)
    return values, sorted(unsigned)


def identified(search: Search, values: Array) -> Array:
    """The values, once checked that the spectrum fixes each symbol. Raises for one that it does not fix.

    A symbol that has faded out towards 0 is set to 0.
    """
    misfit, slopes = search.misfit, search.misfit.slopes(values, search.steps(values))
    sizes = np.linalg.norm(slopes, axis=0)
    for k in np.flatnonzero(sizes < _IDLE).tolist():
        own, symbol = np.arange(len(values)) == k, misfit.symbols[k]
        others = [np.where(own, search.signs * size * search.units, values) for size in (0.07, 0.6, 9)]
        changes = [np.linalg.norm(misfit.residuals(other) - misfit.residuals(values)) for other in others]
        if not any(_IDLE < change < np.inf for change in changes):
            raise NoConvergenceError(
                f"{symbol} has no effect on the fitted spectrum, so it has no value", "give it one"
            )
        if np.linalg.norm(misfit.residuals(zero := np.where(own, 0.0, values)) - misfit.residuals(values)) < _IDLE:
            values = zero
        elif (
            np.linalg.norm(misfit.residuals(np.where(own, 4 * values, values)) - misfit.residuals(values)) < 10 * _IDLE
        ):
            raise search.unsettled(values)
    moving = sizes >= _IDLE
    if moving.sum() > 1:
        _, strengths, directions = np.linalg.svd(slopes[:, moving] / sizes[moving])
        if strengths[-1] < _PARALLEL:
            # Two atoms that have merged act in parallel too, but only for a short way.
            step = np.zeros(len(values))
            step[moving] = directions[-1] / sizes[moving]
            step *= 0.2 * search.steps(values) / np.abs(step).max()
            other = search.improve(values + step)
            far = np.abs((other - values) / search.steps(values)).max() > 0.05
            if far and np.linalg.norm(misfit.residuals(other) - misfit.residuals(values)) < _IDLE:
                involved = np.flatnonzero(moving)[np.abs(directions[-1]) > 0.01]
                names = ", ".join(str(misfit.symbols[k]) for k in involved)
                raise NoConvergenceError(
                    f"the eigenvalues fix only a combination of {names}, not each one", "give one of them a value"
                )
    return values
