"""What a fit gives: its values, their errors, and a summary."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sympy as sp

from ..._api.law import Law
from ..._errors import FrvError, InvalidInputError
from ..._numerics.arithmetic import Array
from ..result import ByName
from .uncertainty import Evidence, fitted_pvalue, standard_errors

#: A summary lists at most this many outliers.
_LISTED = 5
#: N independent draws are further from their law than this over √N once in 100 times, and eigenvalues far less often.
_UNSUITED = 1.63


def _with_error(value: float, error: float) -> str:
    """The text "value ± error", with two digits of the error and the value to the same place."""
    if not 0 < error < math.inf:
        return f"{value:.6g} ± {error:g}"
    place, size = math.floor(math.log10(error)) - 1, math.floor(math.log10(max(abs(value), error)))
    if -4 <= size <= 5:
        return " ± ".join(f"{round(x, -place):.{max(0, -place)}f}" for x in (value, error))
    return f"({value / 10.0**size:.{size - place}f} ± {error / 10.0**size:.{size - place}f})e{size}"


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of :func:`fit`. It prints as a summary.

    >>> law = frv.wishart(0.25)
    >>> result = frv.fit(sp.Symbol("s") * law, law.sample_eigenvalues(200, seed=0))
    >>> abs(result.parameters["s"] - 1) < 2 * result.errors["s"] < 0.01
    True
    >>> result.distance < 0.02, len(result.outliers)
    (True, 0)
    """

    __module__ = "frvsym"

    #: The fitted value of each symbol, which may be given by its name.
    parameters: dict[sp.Symbol, float]
    #: The law with those values.
    law: Law
    #: The eigenvalues that were set aside, largest first.
    outliers: Array
    #: The Kolmogorov distance between the law and the other eigenvalues.
    distance: float
    #: The symbols whose signs the spectrum cannot tell. The first of each group that flips together is made positive.
    unsigned: tuple[sp.Symbol, ...] = ()
    _evidence: tuple[Any, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameters", ByName(self.parameters))

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def _kept(self, wanted: str) -> Evidence:
        """What the fit has kept of its data, which is needed for the attribute ``wanted``."""
        if not self._evidence:
            raise InvalidInputError(
                f"this fit was stored without its eigenvalues, so it has no {wanted}", "fit them again"
            )
        return Evidence(*self._evidence)

    @cached_property
    def pvalue(self) -> float:
        """The chance of so poor a fit if the model is true, as in :meth:`Law.fit_pvalue`, with the symbols fitted.

        The ``outliers`` are taken for spikes, and do not count against the model.
        """
        return fitted_pvalue(self._kept("pvalue"), self.law, self.outliers)

    @cached_property
    def errors(self) -> dict[sp.Symbol, float]:
        """A standard error for each of the ``parameters``, from simulated matrices of the fitted law."""
        evidence = self._kept("errors")
        found = dict(zip(evidence.symbols, standard_errors(evidence)))
        return ByName({symbol: found[symbol] for symbol in self.parameters})

    def _verdict(self) -> list[tuple[str, str]]:
        """The summary's warning row, in a list, if the distance is beyond chance; else an empty list."""
        if not self._evidence:
            return []
        evidence = Evidence(*self._evidence)
        if self.distance <= _UNSUITED / math.sqrt(len(evidence.bulk) / evidence.samples):
            return []
        text = "the law does not suit the data, so these values and errors mean little"
        if 0 in self.law.atoms() and evidence.bulk.all():
            text += "; it has zeros and the data have none, so check that a ratio is N/T and not T/N"
        return [("warning", text)]

    def __repr__(self) -> str:
        try:
            values, notes = [_with_error(x, self.errors[symbol]) for symbol, x in self.parameters.items()], []
        except FrvError as error:
            values, notes = [f"{x:.6g}" for x in self.parameters.values()], [("errors", str(error))]
        listed = [f"{x:.4g}" for x in self.outliers[:_LISTED]] + ["…"] * (len(self.outliers) > _LISTED)
        rows = [
            *((s.name, text + ", of either sign" * (s in self.unsigned)) for s, text in zip(self.parameters, values)),
            ("distance", f"{self.distance:.2g}"),
            ("outliers", f"{len(self.outliers)}: {', '.join(listed)}" if listed else "none"),
            *notes,
            *self._verdict(),
        ]
        width, law = max(len(name) for name, _ in rows), self._evidence[0] if self._evidence else self.law
        return "\n".join([f"Fit of {law}", *(f"  {name:<{width}}  {text}" for name, text in rows)])
