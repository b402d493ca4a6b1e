"""Whether undoing a matrix B in time leaves the covariance as it was.

The sample covariance is consistent whatever the structure in time. Whitening by a B that is wrong for some direction
rescales that direction, by an amount that does not fall with T. Real series never follow a model exactly, so a
difference between the two covariances counts only if it is both material and beyond chance.

If B holds, the whitened rows are Q S^½, where S is their covariance and Q is a uniformly random frame, independent of
S. So along each eigenvector of S, as along each column, they are white noise. The eigenvectors of the plain covariance
would not do: they are chosen by the very noise that is tested.

Chance is judged by the likelihood ratio for a direction that follows another power of B than the rest, and for a pair
of directions by the score of that. Hausman's test of the two covariances themselves is far weaker where a few days or
frequencies dominate B, as they do for a trend.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...._numerics.arithmetic import Array
from ...._runtime.optional import optional

#: The chance of a false alarm from all single directions and pairs together. One gives up the gain of whitening.
_FALSE_ALARM = 0.002
#: The tests that treat all columns or directions alike get only this share of their false alarms, since a fault in one
#: of many costs far less than giving up.
_MINOR = 0.1
#: A sum of squares is beyond chance at this many standard deviations, since its law is only approximated.
_SUM_DEVIATIONS = 4
#: If the directions differ as a whole, those beyond this many standard deviations are held responsible.
_SUSPECT = 2
#: A bias is material if its square exceeds this share of the squared error of a sample of independent rows.
_MATERIAL_SHARE = 0.1
#: It is material too if it changes the variance of any one direction by this factor.
_MATERIAL_FACTOR = 1.1
#: B is wrong for the series as a whole if the rows that it leaves have a spectrum with this relative variance, which is
#: the share by which their noise exceeds that of white rows.
_MISFIT = 0.5
#: Directions follow B if they had at least this power of it before it was undone. Chance seldom gives less than 0.75.
_LEAST_POWER = 2 / 3
#: B may rest on this many directions, if undoing it changes one variance by this factor more than the others.
_FEW, _STANDING_OUT = 3, 1.5
#: Among more series than this, a few directions cannot sway a pooled estimate unnoticed.
_MOST_SWAYED = 100
#: An eigenvalue below this share of the largest is lost in rounding, and its direction is not tested.
_RESOLVED = 1e-12
#: The powers of B that the whitened rows may still follow. At -1, the rows were white before.
_POWERS = np.sinh(np.linspace(-1, 1, 81) * 5) / np.sinh(5) * 2


def principal_axes(rows: Array) -> tuple[Array, Array]:
    """The eigenvalues of rowsᵀ · rows in increasing order, and its eigenvectors as columns, without its null space."""
    wide = rows.shape[1] > len(rows)
    values, vectors = np.linalg.eigh(rows @ rows.T if wide else rows.T @ rows)
    kept = values > _RESOLVED * values[-1]
    values, vectors = values[kept], vectors[:, kept]
    return values, rows.T @ (vectors / np.sqrt(values)) if wide else vectors


def _critical(shares: Array | float) -> Array:
    """Bonferroni's two-sided critical values, in standard deviations, for these shares of the false alarms."""
    return -optional("scipy.special", "data").ndtri(_FALSE_ALARM * shares / 2)


def _is_excessive(ratio: float, spread: float) -> bool:
    """Whether a sum of squares is larger than chance allows, given its ``ratio`` to its mean.

    ``spread`` is the standard deviation of that ratio, whose cube root is nearly Gaussian.
    """
    return bool(3 * (np.cbrt(ratio) - 1) > _SUM_DEVIATIONS * spread)


def _is_material(ratios: Array) -> Array:
    """A mask of the variance ratios that differ from their median by a factor large enough to matter."""
    return np.abs(np.log(ratios / np.median(ratios))) > np.log(_MATERIAL_FACTOR)


def _is_followed(deviances: Array) -> bool:
    """Whether the columns with these deviances, taken together, had most of B in them before it was undone."""
    return bool(1 + _POWERS[np.argmin(deviances.sum(axis=1))] >= _LEAST_POWER)


def _off_diagonal(matrix: Array) -> Array:
    """A copy of a matrix with zeros on its diagonal."""
    return matrix - np.diag(np.diag(matrix))


class Contrast:
    """The tests that compare a table of centred rows before B is undone, ``plain``, and afterwards, ``white``.

    The white rows are given along the eigenvectors of B, which has the eigenvalues ``spectrum``. They count as so many
    ``independent`` ones.
    """

    def __init__(self, plain: Array, white: Array, spectrum: Array, independent: float) -> None:
        self._plain, self._white, self._spectrum, self._independent = plain, white, spectrum, independent
        self._logs = np.log(spectrum) - np.log(spectrum).mean()
        self._variances = np.einsum("ij,ij->j", white, white)
        self._ratios = np.einsum("ij,ij->j", plain, plain) / self._variances

    def _deviances_of(self, white: Array) -> Array:
        """Minus twice the log-likelihood that each column of ``white`` still follows each power of B.

        There is a row for each of ``_POWERS``. Each column has the variance that suits it best, and the power 0 gives
        0.
        """
        squares = white**2
        return self._independent * np.log(np.exp(-np.outer(_POWERS, self._logs)) @ squares / squares.sum(axis=0))

    @cached_property
    def _deviances(self) -> Array:
        """The whitened table's own deviances, by power of B and by column, as ``_deviances_of`` defines them."""
        return self._deviances_of(self._white)

    @cached_property
    def _common(self) -> int:
        """The index in ``_POWERS`` of the power of B that suits all whitened columns best."""
        return int(np.argmin(self._deviances.sum(axis=1)))

    @cached_property
    def _dissent(self) -> Array:
        """How far each column's best power of B is from the common one, in standard deviations."""
        return np.sqrt(self._deviances[self._common] - self._deviances.min(axis=0))

    def fits(self) -> bool:
        """Whether the columns as a whole are left nearly white. They must be the principal axes."""
        left = np.exp(_POWERS[self._common] * self._logs)
        evidence = -self._deviances[self._common].sum()
        return bool(np.var(left / left.mean()) < _MISFIT or evidence < _SUM_DEVIATIONS**2)

    def is_followed(self, columns: Array) -> bool:
        """Whether the columns in this mask, taken together, follow B."""
        return _is_followed(self._deviances[:, columns])

    def rests_on_few(self) -> bool:
        """Whether B is due to the few directions that it changes most. The columns must be the principal axes.

        Among few series, a trend or a sorting by class passes for a shared memory that happened to fall in one
        direction. No test can refute that, but nothing bears it out either.
        """
        times, size = self._white.shape
        if size == 1 or size > min(_MOST_SWAYED, times / 2):
            return False
        before, after = self._plain.T @ self._plain, self._white.T @ self._white
        ratios, directions = optional("scipy.linalg", "data").eigh(before, after)
        rest = size - min(_FEW, size // 2)
        if ratios[-1] < _STANDING_OUT * ratios[:rest].mean():
            return False
        return not _is_followed(self._deviances_of(self._white @ directions[:, :rest]))

    def variances_agree(self) -> bool:
        """Whether undoing B changes the variances of all columns alike."""
        return not ((self._dissent > _critical(_MINOR / len(self._ratios))) & _is_material(self._ratios)).any()

    def _pair_scores(self) -> Array:
        """The matrix of scores for how the covariance of two columns varies with log B, in standard deviations."""
        # A test needs few digits, and this product is its main cost.
        white, logs = (self._white / np.sqrt(self._variances)).astype(np.float32), self._logs.astype(np.float32)
        slopes = white.T @ (white * (logs - np.mean(logs @ white**2))[:, None])
        return _off_diagonal(slopes.astype(float)) * np.sqrt(self._independent / np.mean(self._logs**2))

    def _pairs_are_excessive(self, scores: Array, weights: Array) -> bool:
        """Whether the weighted mean square of the pairs' scores is larger than chance allows."""
        # The scores of one column rise and fall together if a few days or frequencies make up their variance.
        spread = np.sqrt(4 * np.sum(weights**2) + 8 * self._concentration * np.sum(weights.sum(axis=1) ** 2))
        return _is_excessive(np.sum(weights * scores**2) / weights.sum(), spread / weights.sum())

    @cached_property
    def _concentration(self) -> float:
        """The inverse of the number of days or frequencies that make up the variance of a score."""
        return float(np.mean(self._logs**4) / np.mean(self._logs**2) ** 2 / self._independent)

    def covariances_agree(self) -> bool:
        """Whether the covariances before and after undoing B are the same up to a factor.

        The columns must be the principal axes.
        """
        (times, size), dissent = self._white.shape, self._dissent
        if size == 1:
            return True
        units = np.sqrt(np.outer(self._variances, self._variances))
        # What each entry weighs in the squared error, and in the relative error that the inverse feels.
        weights, even = (units / self._variances.sum()) ** 2, np.full((size, size), size**-2.0)

        # The false alarms are split three ways: to the directions by weight, to them evenly, and to pairs by weight.
        singles = dissent > _critical((np.diag(weights) / np.trace(weights) + _MINOR / size) / 3)
        if (singles & _is_material(self._ratios)).any():
            return False
        if _is_excessive(np.mean(dissent**2), np.sqrt(2 / size)):
            singles |= dissent > _SUSPECT
        scores = self._pair_scores()
        found = np.abs(scores) > _critical(1 / 3)  # The least that any pair needs.
        limits = _critical(weights[found] / 3)
        # A score is a sum of products, whose tails are heavier than a Gaussian's (Cornish and Fisher).
        found[found] = np.abs(scores[found]) > limits + self._concentration * limits**3 / 4
        spread = [self._pairs_are_excessive(scores * ~found, _off_diagonal(metric)) for metric in (weights, even)]
        found |= np.diag(singles)
        if not (found.any() or any(spread)):
            return True

        before, after = self._plain.T @ self._plain, self._white.T @ self._white
        noise = np.var(self._spectrum / self._spectrum.mean()) / self._independent
        # The result is scaled to the sample's trace, so that is the level against which its squared error is taken.
        levels = np.trace(before) / np.trace(after), self._ratios.mean()
        for metric, level, widespread in zip((weights, even), levels, spread):
            squares = ((before / level - after) / units) ** 2
            bias = np.sum(metric * squares, where=found)
            bias += widespread * max(np.sum(_off_diagonal(metric) * (squares - noise), where=~found), 0)
            if bias > _MATERIAL_SHARE * (1 + np.trace(metric)) / times:
                return False
        return True
