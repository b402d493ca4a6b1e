"""The result of ``clean``, which holds plain arrays and hands out read-only views or labelled copies of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ..._api.law import Law
from ..._numerics.arithmetic import Array
from ..._runtime.optional import optional
from ..tables import Table

#: The characters that a repr gives to A, which may have many coefficients.
_LONGEST_LAW = 50

#: What became of the memory, or of the daily scales.
Status = Literal["absent", "used", "partial", "weakened", "rejected", "untestable", "given", "contradicted", "untested"]
#: A repr names these outcomes, since A and the scales do not show them.
_NOTABLE = ("partial", "weakened", "rejected", "untestable", "contradicted")


def _read_only(values: Array) -> Array:
    """A view of an array that cannot be written to."""
    view = values.view()
    view.flags.writeable = False
    return view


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

    def _matrix(self, values: Array) -> Table:
        """An N × N array as the user gets it: a labelled DataFrame if one came in, and else a read-only view."""
        if self._index is None:
            return _read_only(values)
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
            return _read_only(self._scales)
        return optional("pandas", "dev").Series(self._scales, self._index[:], copy=True)

    @property
    def labels(self) -> tuple[object, ...]:
        """The names of the columns, or their numbers."""
        return tuple(self._columns)

    def __repr__(self) -> str:
        used, law = self._scales[self._scales > 0], repr(self.A)
        scales = "constant scale" if used.min() == used.max() else f"scales from {used.min():.2g} to {used.max():.2g}"
        law = law if len(law) <= _LONGEST_LAW else f"{law.partition('(')[0]}(...)"
        outcomes = {"memory": self.memory_status, "daily scales": self.scales_status}
        notes = "".join(f"; {part} {status}" for part, status in outcomes.items() if status in _NOTABLE)
        shape = f"{len(self._columns)} series over {len(used)} rows"
        return f"<Cleaned covariance of {shape}: A = {law}, {scales}{notes}>"
