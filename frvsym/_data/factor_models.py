"""The paper's factor models for C, as a bulk and isolated eigenvalues."""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from .._api.constructors import discrete
from .._api.law import Law
from .._arguments import containers, exact
from .._errors import InvalidInputError
from .._runtime.lock import exclusive


class FactorModel(NamedTuple):
    """The spectrum of a factor model's C: pass ``bulk`` to ``wishart``, and ``spikes`` to ``outliers``.

    >>> frv.one_factor_model([1] * 10).spikes
    [11]
    """

    bulk: Law
    spikes: list[sp.Expr]


FactorModel.__module__ = "frvsym"


def _per_sector(value: object, name: str, sectors: containers.Contents) -> tuple[sp.Expr, ...]:
    """Read the argument ``name`` as one non-negative value for each sector. A single number serves them all."""
    count, given = len(sectors.values), containers.flattened(containers.unpack(value, name))
    if not given.values.ndim:
        return (exact.nonnegative(given.values, name),) * count
    values = exact.parameters(containers.aligned(given, sectors.index, name).values, name, exact.nonnegative)
    if len(values) != count:
        raise InvalidInputError(
            f"{name} has {len(values)} entries, but there are {count} sectors", "give one each, or one number"
        )
    return values


@exclusive
def sector_model(betas: object, factor_volatility: object = 1, noise_volatility: object = 1) -> FactorModel:
    """Sectors that are independent of each other, each with one factor.

    Sector α has the isolated eigenvalue Σ_α² |β_α|² + σ_α², and σ_α² for the rest of its assets.

    Parameters
    ----------
    betas : sequence of sequences
        For each sector, its assets' exposures to its factor.
    factor_volatility, noise_volatility : number, or one per sector
        Σ and σ.

    Examples
    --------
    >>> frv.sector_model([[1] * 31, [2] * 11], noise_volatility=[1, 2])
    FactorModel(bulk=discrete([1, 4], [30, 10]), spikes=[32, 48])
    """
    table = containers.rows(betas, "betas")
    sectors = [exact.parameters(row, f"betas[{k}]") for k, row in enumerate(table.values)]
    if not sectors or min(map(len, sectors)) < 2:
        raise InvalidInputError(
            "betas must give the exposures of at least two assets for each factor", "give a list of exposures for each"
        )
    factors = _per_sector(factor_volatility, "factor_volatility", table)
    noises = _per_sector(noise_volatility, "noise_volatility", table)
    spikes = [
        factor**2 * sp.Add(*(b**2 for b in row)) + noise**2 for row, factor, noise in zip(sectors, factors, noises)
    ]
    sizes = [len(row) - 1 for row in sectors] if len(sectors) > 1 else None
    return FactorModel(discrete([noise**2 for noise in noises], sizes), spikes)


def one_factor_model(betas: object, factor_volatility: object = 1, noise_volatility: object = 1) -> FactorModel:
    """The market model C = Σ² ββᵀ + σ², with the isolated eigenvalue Σ² |β|² + σ² over a bulk at σ².

    ``betas``, ``factor_volatility`` and ``noise_volatility`` are as in :func:`sector_model`, for one sector.

    >>> bulk, spikes = frv.one_factor_model([1] * 100, factor_volatility=0.5)
    >>> frv.wishart(0.25, C=bulk).outliers(spikes, dps=4)
    [26.26]
    """
    return sector_model([exact.parameters(betas, "betas")], [factor_volatility], [noise_volatility])
