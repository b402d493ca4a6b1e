"""The result of ``clean``, which holds plain arrays and hands out read-only views or labelled copies of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..._api.law import Law
from ..._errors import InvalidInputError
from ..._numerics.arithmetic import Array
from ..._runtime.optional import optional
from ..tables import Table

#: The characters that a repr gives to A, which may have many coefficients.
_LONGEST_LAW = 50

#: What became of the memory, or of the daily scales.
Status = Literal["absent", "used", "partial", "weakened", "rejected", "untestable", "given", "contradicted", "untested"]
#: A repr names these outcomes, since A and the scales do not show them.
_NOTABLE = ("partial", "weakened", "rejected", "untestable", "contradicted")


def notable(memory: Status, scales: Status) -> str:
    """What a repr says of the outcomes of testing the memory and the daily scales."""
    outcomes = {"memory": memory, "daily scales": scales}
    return "".join(f"; {part} {status}" for part, status in outcomes.items() if status in _NOTABLE)


def read_only(values: Array) -> Array:
    """A view of an array that cannot be written to."""
    view = values.view()
    view.flags.writeable = False
    return view


class Portfolio(NamedTuple):
    """The result of :meth:`Cleaned.minimum_variance`.

    Attributes
    ----------
    weights : array or Series
        The share of each series, with its label if a pandas DataFrame came in. They add up to 1.
    variance : float
        The variance to expect of the portfolio's return on a new row.

    Examples
    --------
    >>> returns = np.random.default_rng(0).standard_normal((5000, 2)) * [1, 2]
    >>> portfolio = frv.clean(returns).minimum_variance()
    >>> portfolio.weights.round(1), round(portfolio.variance, 1)
    (array([0.8, 0.2]), 0.8)
    """

    weights: Table
    variance: float


Portfolio.__module__ = "frvsym"


@dataclass(frozen=True, eq=False, repr=False)
class Cleaned:
    """The result of :func:`clean`. It is immutable, and can be pickled.

    Attributes
    ----------
    covariance, precision : array or DataFrame
        The cleaned covariance, which is symmetric and positive definite, and its inverse. They are read-only arrays,
        or DataFrames with the same labels if a pandas one came in.
    population : Law
        The law of C, in the units of the covariance, or that of the correlations if they were standardized. Its
        quantile at (k + ½)/N estimates the eigenvalue k of C, counted from 0 upwards.
    A : Law
        The auto-covariance that was used, with mean 1 and without the daily scales.
    scales : array or Series
        The volatility of each row against that of the covariance. It is 0 for a row that was left out, and the same
        for all others if no scales were used.
    memory_status, scales_status : str
        The outcome of testing the memory, and the daily scales, against the plain sample covariance: ``"absent"`` if
        none was found, ``"used"`` if it holds, and ``"rejected"`` if the series or their factors do not share it. The
        scales are ``"partial"`` if they hold for all but the largest factors, which then keep their sample covariance,
        and ``"weakened"`` if only their square roots do. A given A is ``"given"`` or ``"contradicted"``. A memory
        that is too long to test against a factor is ``"untestable"``, and is not used. A part that was not examined is
        ``"untested"``, as the scales are if A is given, and both in a result of frvsym 0.2.0.
    labels : tuple
        The names of the columns, or their numbers.

    Examples
    --------
    >>> result = frv.clean(np.random.default_rng(0).standard_normal((100, 30)))
    >>> result
    <Cleaned covariance of 30 series over 100 rows: A = identity(), constant scale>
    >>> np.allclose(result.precision @ result.covariance, np.eye(30))
    True
    """

    __module__ = "frvsym"

    population: Law
    A: Law
    _covariance: Array
    _precision: Array
    _scales: Array
    _columns: Sequence[object]
    #: The index of a pandas DataFrame, and None for any other table.
    _index: Sequence[object] | None
    # Older pickles lack these, and read the defaults from the class.
    memory_status: Status = "untested"
    scales_status: Status = "untested"
    #: The variance of the minimum-variance portfolio on new rows, over that which the covariance gives it.
    _risk_ratio: float | None = None

    def _matrix(self, values: Array) -> Table:
        """An N × N array as the user gets it: a labelled DataFrame if one came in, and else a read-only view."""
        if self._index is None:
            return read_only(values)
        return optional("pandas", "dev").DataFrame(values, self._columns[:], self._columns[:], copy=True)

    @property
    def covariance(self) -> Table:
        """The cleaned covariance, which is symmetric and positive definite."""
        return self._matrix(self._covariance)

    @property
    def precision(self) -> Table:
        """The inverse of the cleaned covariance."""
        return self._matrix(self._precision)

    @property
    def scales(self) -> Table:
        """The volatility of each row against that of the covariance; 0 for a row that was left out."""
        if self._index is None:
            return read_only(self._scales)
        return optional("pandas", "dev").Series(self._scales, self._index[:], copy=True)

    @property
    def labels(self) -> tuple[object, ...]:
        """The names of the columns, or their numbers."""
        return tuple(self._columns)

    def minimum_variance(self) -> Portfolio:
        """The portfolio of least variance whose weights add up to 1, and the variance to expect of it on new rows.

        The weights favour the directions whose variance the sample happened to understate, so wᵀ·covariance·w is too
        low as a rule. The variance given here comes from leaving out each row in turn. It takes C to be constant, and
        cannot foresee a change. Its own standard error is at least √(2/T) of it.

        Returns
        -------
        Portfolio
            With ``weights``, which may be negative, and ``variance``.

        Examples
        --------
        >>> draw = np.random.default_rng(0)
        >>> truth = np.eye(100) + np.outer(betas := draw.uniform(0.5, 1.5, 100), betas)
        >>> cleaned = frv.clean(draw.multivariate_normal(np.zeros(100), truth, 150, method="cholesky"))
        >>> weights, variance = cleaned.minimum_variance()
        >>> print(f"{weights @ cleaned.covariance @ weights:.3f} {variance:.3f} {weights @ truth @ weights:.3f}")
        0.112 0.123 0.127
        """
        if self._risk_ratio is None:
            raise InvalidInputError(
                "this result was stored by frvsym 0.2.0, and lacks what the variance of the portfolio needs",
                "run clean on the returns again",
            )
        largest = self._precision.diagonal().max()
        holdings = (self._precision / largest).sum(axis=1)
        weights, variance = holdings / holdings.sum(), float(self._risk_ratio / holdings.sum() / largest)
        if self._index is None:
            return Portfolio(read_only(weights), variance)
        return Portfolio(optional("pandas", "dev").Series(weights, self._columns[:]), variance)

    def __repr__(self) -> str:
        used, law = self._scales[self._scales > 0], repr(self.A)
        scales = "constant scale" if used.min() == used.max() else f"scales from {used.min():.2g} to {used.max():.2g}"
        law = law if len(law) <= _LONGEST_LAW else f"{law.partition('(')[0]}(...)"
        notes = notable(self.memory_status, self.scales_status)
        shape = f"{len(self._columns)} series over {len(used)} rows"
        return f"<Cleaned covariance of {shape}: A = {law}, {scales}{notes}>"
