"""A random variable of ``sympy.stats``, read as a density."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from .._algebra.symbols import X
from .._errors import InvalidInputError
from . import exact

#: For scipy's usual distributions: the same one in ``sympy.stats``, with scipy's names for its parameters.
_SPELLINGS = {
    "norm": "Normal('x', loc, scale)",
    "lognorm": "LogNormal('x', sympy.log(scale), s)",
    "gamma": "Gamma('x', a, scale)",
    "invgamma": "GammaInverse('x', a, scale)",
    "expon": "Exponential('x', 1/scale)",
    "chi2": "ChiSquared('x', df)",
    "beta": "Beta('x', a, b)",
    "t": "StudentT('x', df)",
    "f": "FDistribution('x', dfn, dfd)",
    "uniform": "Uniform('x', loc, loc + scale)",
    "cauchy": "Cauchy('x', loc, scale)",
    "laplace": "Laplace('x', loc, scale)",
    "logistic": "Logistic('x', loc, scale)",
    "pareto": "Pareto('x', scale, b)",
    "rayleigh": "Rayleigh('x', scale)",
    "weibull_min": "Weibull('x', scale, c)",
}
#: The distributions whose ``set`` sympy states wrongly, as (0, ∞), with their true limits.
_TRUE_LIMITS: dict[str, Callable[[sp.Basic], tuple[sp.Expr, sp.Expr]]] = {
    "FrechetDistribution": lambda law: (law.m, sp.oo),
    "DavisDistribution": lambda law: (law.mu, sp.oo),
    "KumaraswamyDistribution": lambda law: (sp.S.Zero, sp.S.One),
}


class RandomVariable(NamedTuple):
    """A random variable as a ``function`` of one that has this ``density`` between ``low`` and ``high``.

    Both are formulas in X, and the density is given only up to a factor.
    """

    density: sp.Expr
    low: sp.Expr
    high: sp.Expr
    function: sp.Expr


def _refuse_scipy(value: object) -> None:
    """Raise, with the spelling in ``sympy.stats``, for a scipy distribution, frozen or not, or a method of one."""
    owner = getattr(value, "__self__", value)
    if any(kind.__module__.startswith("scipy.stats") for kind in type(owner).__mro__):
        name = getattr(getattr(owner, "dist", owner), "name", None)
        spelling = _SPELLINGS.get(str(name), _SPELLINGS["norm"])
        raise InvalidInputError(
            "a scipy distribution gives only doubles, and from_density needs a formula",
            f"write {'' if name in _SPELLINGS else 'it as in '}from_density(sympy.stats.{spelling}), or give the "
            "density with sympy functions, as in from_density(lambda x: sympy.exp(-x), 0, sympy.oo)",
        )


def read_variable(value: object) -> RandomVariable | None:
    """The density, limits and function of an expression in one continuous ``sympy.stats`` variable.

    None for anything that holds no random variable.
    """
    _refuse_scipy(value)
    stats = sys.modules.get("sympy.stats")  # It is slow to import, and there is no such variable until it has been.
    if stats is None or not isinstance(value, sp.Expr) or not (found := stats.random_symbols(value)):
        return None
    if len(found) > 1:
        raise InvalidInputError(
            f"{value} holds {len(found)} random variables, and from_density reads one",
            "give the density of the whole, or combine their laws if the matrices are free",
        )
    distribution = getattr(found[0].pspace, "distribution", None)
    if not isinstance(distribution, stats.crv.SingleContinuousDistribution):
        raise InvalidInputError(f"{found[0]} is not a continuous variable on the line", "use discrete(values, weights)")
    # Its floats are read before the density's formula rounds them.
    distribution = distribution.xreplace(
        {part: exact.expression(part, "a float") for part in distribution.atoms(sp.Float)}
    )
    span, density = distribution.set, sp.sympify(distribution.pdf(X), strict=True)
    if not isinstance(span, sp.Interval):
        raise InvalidInputError(f"{found[0]} does not lie on one interval", "give its density as a Piecewise function")
    function = exact.expression(value.xreplace({found[0]: X}), "the variable")
    correction = _TRUE_LIMITS.get(type(distribution).__name__)
    low, high = correction(distribution) if correction else (span.start, span.end)
    return RandomVariable(density.as_independent(X, as_Add=False)[1], low, high, function)


def limit(value: object, name: str) -> sp.Expr:
    """An argument as an end of a density's interval: an exact parameter, or ±∞."""
    if value is None:
        raise InvalidInputError(f"{name} is missing", "give both limits, as in from_density(function, 0, sympy.oo)")
    for end, text in ((sp.oo, "inf"), (-sp.oo, "-inf")):
        if value is end or (not isinstance(value, sp.Basic) and str(value).lower().lstrip("+") == text):
            return end
    found = exact.parameter(value, name)
    if any(symbol.name == "oo" for symbol in found.free_symbols):
        raise InvalidInputError(f"{name} holds a symbol named oo", "for infinity use sympy.oo, or else rename it")
    return found
