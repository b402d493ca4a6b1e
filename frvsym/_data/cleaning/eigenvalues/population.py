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

from ...._errors import NoConvergenceError
from ...._numerics.arithmetic import Array
from ...._runtime.deadline import checkpoint
from ...._runtime.optional import optional
from .subordination import Atoms, Model

#: The angle of z. Lower points resolve more, but see single eigenvalues, and their statistic is not Gaussian.
_HEIGHT = 0.15
#: Noise blurs an eigenvalue by about √r of its size. For a small r, the height is this multiple of that.
_HEIGHT_PER_BLUR = 0.7
#: Points and atoms reach this many heights beyond each eigenvalue.
_REACH = 3
#: The fit costs the cube of the number of points, so beyond this number they are raised and thinned.
_MAX_POINTS, _THINNING = 110, 1.1
#: Atoms are this much denser than points, which is finer than the points can tell.
_ATOMS_PER_POINT = 3
#: The error of the limiting formulas, in the sum of logarithms. It keeps the fit from trusting combinations of points
#: that have next to no variance.
_MODEL_ERROR = 0.01
#: Gauss-Newton ends when a step gains less than this in χ², which is far below the noise. That takes 3 or 4 steps.
_SETTLED, _MAX_STEPS = 0.5, 12
#: Pairs of opposite perturbations, and their size in standard deviations of the statistic.
_PAIRS, _PERTURBATION = 6, 1.0
#: The active-set method takes about 3 iterations for each atom, and more where atoms are nearly alike.
_ITERATIONS_PER_ATOM = 50
#: This share at each end of an eigenvalue's 1/N of the mass is not read, since traces of far atoms land there.
_MARGIN = 0.1
#: For N > T, atoms reach this factor below the least eigenvalue over r. Lower ones would all look like 0.
_DEPTH = 10


class _Linear(NamedTuple):
    """The statistic as a linear function of the masses, in units where its noise is white."""

    matrix: Array
    target: Array

    def misfit(self, masses: Array) -> float:
        """The χ² of these masses: the sum of their squared whitened residuals."""
        return float(np.sum((self.matrix @ masses - self.target) ** 2))

    def masses(self, noise: Array | float = 0.0) -> Array:
        """The non-negative masses that add up to 1 and best fit the target, with ``noise`` added to that."""
        # As they add up to 1, the target can be moved into the matrix. The misfit is then homogeneous, so a last row
        # that only asks for a sum near 1 gives a multiple of the constrained solution.
        system = self.matrix - (self.target + noise)[:, None]
        system = np.vstack([system, np.ones(system.shape[1])])
        lengths = np.linalg.norm(system, axis=0)
        try:
            found, _ = optional("scipy.optimize", "data").nnls(
                system / lengths,
                np.eye(1, len(system), len(system) - 1)[0],
                maxiter=_ITERATIONS_PER_ATOM * len(lengths),
            )
        except RuntimeError as error:
            raise NoConvergenceError(
                "no population could be fitted to the eigenvalues of returns", "try standardize=True"
            ) from error
        return found / lengths / (found / lengths).sum()


def _grid(lows: Array, highs: Array, reach: float, spacing: float) -> Array:
    """Evenly spaced numbers that cover these intervals and their surroundings, and skip the gaps between them."""
    lows, highs = np.sort(lows) - reach, np.sort(highs) + reach
    breaks = np.flatnonzero(lows[1:] > highs[:-1])
    bands = zip(lows[np.r_[0, breaks + 1]], highs[np.r_[breaks, -1]])
    return np.concatenate([np.linspace(low, high, 1 + round((high - low) / spacing)) for low, high in bands])


def _deflation(count: int, times: int, temporal: Atoms) -> Array:
    """The factor by which each sorted sample eigenvalue would lie below its c, if they were all far apart.

    Each larger eigenvalue uses up one time, the heaviest first, and the factor is about the share of the weight that is
    left.
    """
    left = 1 - np.arange(count)[::-1] / times
    return np.interp(left, np.cumsum(np.r_[0, temporal.masses]), np.cumsum(np.r_[0, temporal.masses * temporal.values]))


def _linearised(model: Model, size: int, z: Array, observed: Array, grid: Array) -> _Linear:
    """The statistic ``observed`` at the points z, as a linear fit of masses on ``grid``, expanded about ``model``.

    Each logarithm is of (z - ...)/z, which is small far above the spectrum, and never meets its cut.
    """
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
    # The symmetric root, since the perturbations must not depend on the signs that the axes happen to have.
    whitener = (axes / np.sqrt(np.maximum(variances, 0) + _MODEL_ERROR**2)) @ axes.T
    rest = np.log(model.temporal.values / at.temporal) @ shares / r + at.g * at.h
    target = observed - size * rest + np.diag(same) / 4
    matrix = size * np.log(1 - grid * (at.h / z)[:, None])
    return _Linear(whitener @ np.vstack([matrix.real, matrix.imag]), whitener @ np.r_[target.real, target.imag])


def _quantiles(grid: Array, masses: Array, size: int) -> Array:
    """The ``size`` sorted eigenvalues that masses on a grid stand for.

    Each is the geometric mean over its 1/N of the mass, so that it can lie between two atoms.
    """
    total, integral = np.r_[0, np.cumsum(masses)], np.r_[0, np.cumsum(masses * np.log(grid))]
    low, high = (np.interp((np.arange(size) + end) / size, total, integral) for end in (_MARGIN, 1 - _MARGIN))
    return np.exp((high - low) * size / (1 - 2 * _MARGIN))


def population(eigenvalues: Array, size: int, times: int, temporal: Atoms) -> Array:
    """Estimate the ``size`` sorted eigenvalues of C, from the sorted positive ones of a sample of ``times`` rows.

    ``temporal`` is the law of the rows' weights.
    """
    r, logs = size / times, np.log(eigenvalues)
    blur = np.sqrt(r * temporal.values**2 @ temporal.masses)
    height = min(_HEIGHT, _HEIGHT_PER_BLUR * blur)
    while len(points := _grid(logs, logs, _REACH * height, height)) > _MAX_POINTS:
        height *= _THINNING
    z = np.exp(points + 1j * min(height, np.pi / 2))
    observed = np.log(1 - eigenvalues / z[:, None]).sum(axis=1)

    # Noise can raise an eigenvalue of C by about the square of the blur, and larger ones push it down.
    lows = logs - np.log(max(1, blur**2) * (_DEPTH if r > 1 else 1))
    highs = np.minimum(logs - np.log(_deflation(len(logs), times, temporal)), logs[-1])
    grid = np.exp(_grid(lows, highs, _REACH * height, height / _ATOMS_PER_POINT))
    start = np.r_[np.full(size - len(logs), highs.min()), highs] - np.log(max(1, r))
    masses = np.bincount(np.searchsorted(grid, np.exp(start)), minlength=len(grid)) / size
    for _ in range(_MAX_STEPS):
        checkpoint()
        used = masses > 0
        linear = _linearised(Model(r, Atoms(grid[used], masses[used]), temporal), size, z, observed, grid)
        before, masses = linear.misfit(masses), linear.masses()
        if before - linear.misfit(masses) < _SETTLED:
            break
    noises = _PERTURBATION * np.random.default_rng(0).standard_normal((_PAIRS, len(linear.target)))
    fits = [masses, *(linear.masses(sign * noise) for noise in noises for sign in (1, -1))]
    return np.mean([_quantiles(grid, fit, size) for fit in fits], axis=0)
