"""The result of ``count_factors``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..._api.law import Law
from ..._numerics.arithmetic import Array
from ..._runtime.optional import optional
from ..cleaning.cleaned import Status, notable, read_only
from ..tables import Table

#: A repr lists this many factors at most.
_LISTED = 10


@dataclass(frozen=True, eq=False, repr=False)
class FactorCount:
    """The result of :func:`count_factors`. It is immutable, and can be pickled.

    Eigenvalues are those of the sample covariance, or of the correlations if they were standardized, once the memory
    and the daily scales are undone.

    Attributes
    ----------
    count : int
        The number of factors.
    eigenvalues, spikes, overlaps, pvalues : array
        One entry for each factor, from the largest: its eigenvalue in the sample and in C, the squared overlap of the
        sample's eigenvector with the true one, and the p-value against there being fewer factors than its rank.
    next_pvalue : float
        The p-value for one factor more.
    vectors : array or DataFrame
        The sample's unit eigenvector of each factor, as a column.
    bulk : array
        The other eigenvalues, from the largest.
    noise : Law
        The ``wishart`` law that is fitted to those.
    A, memory_status, scales_status, labels
        As on a :class:`Cleaned`.

    Examples
    --------
    >>> draw = np.random.default_rng(0)
    >>> frv.count_factors(draw.standard_normal((400, 100)) + 0.2 * draw.standard_normal((400, 1)))
    1 factor in 100 series
      eigenvalue      spike  overlap  p-value
           5.265      4.953    0.926   5e-101
      the next eigenvalue, 2.223, has the p-value 0.28
    """

    __module__ = "frvsym"

    noise: Law
    A: Law
    memory_status: Status
    scales_status: Status
    next_pvalue: float
    #: The eigenvalues, spikes, overlaps and p-values, as rows.
    _factors: Array
    _vectors: Array
    _bulk: Array
    _columns: Sequence[object]
    #: Whether a pandas DataFrame came in.
    _framed: bool

    @property
    def count(self) -> int:
        """The number of factors."""
        return self._factors.shape[1]

    @property
    def eigenvalues(self) -> Array:
        """The eigenvalue of each factor in the sample, from the largest."""
        return read_only(self._factors[0])

    @property
    def spikes(self) -> Array:
        """The eigenvalue of each factor in C."""
        return read_only(self._factors[1])

    @property
    def overlaps(self) -> Array:
        """The squared overlap of each factor's eigenvector in the sample with that in C."""
        return read_only(self._factors[2])

    @property
    def pvalues(self) -> Array:
        """For each factor, the p-value against there being fewer factors than its rank."""
        return read_only(self._factors[3])

    @property
    def vectors(self) -> Table:
        """The sample's unit eigenvector of each factor, as a column, with a sum that is not negative."""
        if not self._framed:
            return read_only(self._vectors)
        return optional("pandas", "dev").DataFrame(self._vectors, self._columns[:], copy=True)

    @property
    def bulk(self) -> Array:
        """The eigenvalues that are not factors, from the largest."""
        return read_only(self._bulk)

    @property
    def labels(self) -> tuple[object, ...]:
        """The names of the columns, or their numbers."""
        return tuple(self._columns)

    def __repr__(self) -> str:
        found = "1 factor" if self.count == 1 else f"{self.count or 'No'} factors"
        lines = [f"{found} in {len(self._columns)} series{notable(self.memory_status, self.scales_status)}"]
        lines += [f"  {'eigenvalue':>10} {'spike':>10} {'overlap':>8} {'p-value':>8}"] * bool(self.count)
        lines += ["  {:10.4g} {:10.4g} {:8.3f} {:8.1g}".format(*factor) for factor in self._factors.T[:_LISTED]]
        lines += [f"  and {self.count - _LISTED} more"] * (self.count > _LISTED)
        return "\n".join(
            [*lines, f"  the next eigenvalue, {self._bulk[0]:.4g}, has the p-value {self.next_pvalue:.2g}"]
        )
