"""The eigenvalues of C, from those of a sample.

The statistic is the sum of log(z - λ) over the sample's eigenvalues, at points just above them. Its limit is N times

    ∫ log(z - c h) dμ + (1/r) ∫ log(1 - r b g) dν + g h,

which is stationary in g and h, so that its derivative in the mass at c is log(z - c h). Its error is Gaussian, with
the mean ½ log(1 - d(z, z)) and the covariance -2 log(1 - d(z, z′)), where

    d(z, z′) = r ∫ c² dμ/((z - c h)(z′ - c h′)) · ∫ b² dν/((1 - r b g)(1 - r b g′)).

Masses on a grid are fitted to it by generalised least squares: Gauss-Newton steps, each a non-negative linear fit.
Such a fit has few atoms, wherever the noise puts them, so the quantiles are averaged over fits to perturbed data.
A kernel estimate of G would be simpler, but it fails at N ≈ T, where the spectrum reaches 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._errors import NoConvergenceError
from ..._numerics.arithmetic import Array
from ..._optional import optional
from .subordination import Atoms, Model

#: Im z/Re z. Lower points resolve more, but see single eigenvalues, and their statistic is not Gaussian.
_HEIGHT = 0.15
#: Noise blurs an eigenvalue by about √r of its size. For a small r, the height is this multiple of that.
_HEIGHT_PER_BLUR = 0.7
#: Points and atoms reach this many heights beyond each eigenvalue.
_REACH = 3
#: The fit costs the cube of the number of points, so beyond this number they are raised and thinned.
_MAX_POINTS = 110
_ATOMS_PER_POINT = 3
#: The error of the limiting formulas, in the sum of logarithms. It keeps the fit from trusting combinations of points
#: that have next to no variance.
_MODEL_ERROR = 0.01
#: Gauss-Newton steps. Later ones change the quantiles by far less than their noise.
_STEPS = 6
#: Pairs of opposite perturbations, and their size in standard deviations of the statistic.
_PAIRS, _PERTURBATION = 6, 1.0
#: The active-set method takes about 3 iterations for each atom, and more where atoms are nearly alike.
_ITERATIONS_PER_ATOM = 50
#: Where in its 1/N of the mass an eigenvalue is read. The ends are left out, since a trace of a far atom lands there.
_LEVELS = np.linspace(0.1, 0.9, 17)


class _Linear(NamedTuple):
    """The statistic as a linear function of the masses, in units where its noise is white."""

    matrix: Array
    target: Array

    def masses(self, noise: Array | float = 0.0) -> Array:
        # As the masses add up to 1, the target can be moved into the matrix. The fit is then homogeneous, and the
        # constraint holds exactly once its solution is normalised, whatever the weight of the last row.
        system = self.matrix - (self.target + noise)[:, None]
        system = np.vstack([system, np.ones(system.shape[1])])
        lengths = np.linalg.norm(system, axis=0)
        try:
            found, _ = optional("scipy.optimize", "data").nnls(
                system / lengths, np.eye(1, len(system), len(system) - 1)[0], maxiter=_ITERATIONS_PER_ATOM * len(lengths)
            )
        except RuntimeError as error:
            raise NoConvergenceError(
                "no population could be fitted to the eigenvalues of returns; try standardize=True"
            ) from error
        return found / lengths / (found / lengths).sum()


def _grid(logs: Array, reach: float, spacing: float) -> Array:
    """Evenly spaced logarithms that cover the surroundings of these sorted ones, and skip the gaps between them."""
    breaks = np.flatnonzero(np.diff(logs) > 2 * reach)
    bands = zip(logs[np.r_[0, breaks + 1]] - reach, logs[np.r_[breaks, -1]] + reach)
    return np.concatenate([np.linspace(low, high, 2 + int((high - low) / spacing + 0.25)) for low, high in bands])


def _linearised(model: Model, size: int, z: Array, observed: Array, grid: Array) -> _Linear:
    """Each logarithm is of (z - ...)/z, which is small far above the spectrum, and never meets its cut."""
    at, r, masses, shares = model.solve(z), model.r, model.cross.masses, model.temporal.masses
    cross = at.cross * np.abs(z)[:, None]
    temporal = at.temporal / np.abs(z)[:, None]
    same, opposite = (
        -2 * np.log(1 - r * ((cross * masses) @ flip(cross).T) * ((temporal * shares) @ flip(temporal).T))
        for flip in (np.asarray, np.conj)
    )
    covariance = np.block(
        [[(opposite + same).real, (same - opposite).imag], [(same + opposite).imag, (opposite - same).real]]
    )
    variances, axes = np.linalg.eigh(covariance / 2)
    whitener = (axes / np.sqrt(np.maximum(variances, 0) + _MODEL_ERROR**2)).T
    rest = np.log(model.temporal.values / at.temporal) @ shares / r + at.g * at.h
    target = observed - size * rest + np.diag(same) / 4
    matrix = size * np.log(1 - grid * (at.h / z)[:, None])
    return _Linear(whitener @ np.vstack([matrix.real, matrix.imag]), whitener @ np.r_[target.real, target.imag])


def _log_quantiles(grid: Array, masses: Array, size: int) -> Array:
    levels = (np.arange(size)[:, None] + _LEVELS) / size
    total = np.r_[0, np.cumsum(masses)]
    integral = np.r_[0, np.cumsum(masses * np.log(grid))]
    return (np.interp(levels[:, -1], total, integral) - np.interp(levels[:, 0], total, integral)) * size / 0.8


def population(eigenvalues: Array, size: int, times: int, temporal: Atoms) -> Array:
    """The ``size`` sorted eigenvalues of C, from the sorted positive ones of a sample of ``times`` rows."""
    r, logs = size / times, np.log(eigenvalues)
    blur = np.sqrt(r * temporal.values**2 @ temporal.masses)
    height = min(_HEIGHT, _HEIGHT_PER_BLUR * blur)
    while len(points := _grid(logs, _REACH * height, height)) > _MAX_POINTS:
        height *= 1.1
    z = np.exp(points + 1j * min(height, np.pi / 2))
    observed = np.log(1 - eigenvalues / z[:, None]).sum(axis=1)

    low = logs[0] - np.log(max(1, blur**2)) - (np.log(10) if r > 1 else 0)
    seeds = np.r_[np.arange(low, logs[0], height), logs]
    grid = np.exp(_grid(seeds, _REACH * height, height / _ATOMS_PER_POINT))
    start = np.r_[np.full(size - len(eigenvalues), eigenvalues[0]), eigenvalues]
    start = start / start.mean() * eigenvalues.sum() / size
    masses = np.bincount(np.minimum(np.searchsorted(grid, start), len(grid) - 1), minlength=len(grid)) / size
    for _ in range(_STEPS):
        used = masses > 0
        linear = _linearised(Model(r, Atoms(grid[used], masses[used]), temporal), size, z, observed, grid)
        masses = linear.masses()
    noises = _PERTURBATION * np.random.default_rng(0).standard_normal((_PAIRS, len(linear.target)))
    fits = [masses, *(linear.masses(sign * noise) for noise in noises for sign in (1, -1))]
    return np.mean([np.exp(_log_quantiles(grid, fit, size)) for fit in fits], axis=0)
