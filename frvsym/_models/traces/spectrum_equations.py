"""The reduced Dyson equations of the spectrum of a matrix expression, and its exact moments if it has inverses."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from functools import cached_property

import sympy as sp

from ..._algebra.dyson.named_traces import tr, upright
from ..._algebra.numbers.balls import accurate
from ..._algebra.pencils.minimal import Symmetric
from ..._algebra.polynomials.field import coefficients, factor_list, factored
from ..._algebra.symbols import M, z
from ..._analysis.exposition.paragraphs import Line
from ..._errors import NoClosedFormError
from ..._protocol.statements import Implicit, Iteration
from ..matrices import terms
from ..matrices.arrangement import Arrangement
from .fixed_point_systems import FixedPoint, Unknown
from .spelled_traces import Families
from .trace_definitions import written
from .trace_notation import Namer, Shown, model_lines, opening
from .trace_terms import TraceOf

#: The root that gives a moment is told from the others by a numeric trace at this precision.
_BITS = 192


class SpectrumEquations:
    """The equations of the M of an arranged symmetric term, whose least network is ``symmetric``."""

    def __init__(self, arrangement: Arrangement, symmetric: Symmetric) -> None:
        self._term, self._families = arrangement.root.term, Families([arrangement])
        self._fixed_point = FixedPoint(symmetric, self._term, z)

    @cached_property
    def implicit(self) -> Implicit:
        """The equation for M, and that of each further unknown."""
        point = self._fixed_point
        equations = [M + 1 - z * point.green, *(own.equation for own in point.unknowns)]
        return Implicit(tuple(map(self._families.written_out, equations)), tuple(own.symbol for own in point.unknowns))

    def iteration(self) -> Iteration:
        """The equations before they are reduced, with M and the unknowns in their terms."""
        point, spelled = self._fixed_point, self._families.written_out
        unknowns = (z * point.raw.green - 1, *(own.reading for own in point.unknowns))
        return Iteration(
            {u: spelled(image) for u, (image, _) in point.raw_unknowns.items()}, tuple(map(spelled, unknowns))
        )

    def lines(self, names: Mapping[sp.Symbol, sp.Symbol]) -> Iterator[Line]:
        """The argument from the model to the unknowns, which are shown by these ``names``."""
        shown = Shown(self._fixed_point, written(self._term, {}), namer := Namer([self._term], names.values()))
        yield from (opening(namer.n), *model_lines([self._term], namer.n))
        yield from shown.pencil_lines()
        yield from shown.raw_lines(names)


def _roots(unknown: Unknown) -> Iterator[sp.Expr]:
    """The roots of the linear and quadratic factors of an unknown's numeric equation."""
    for factor in factor_list(sp.numer(factored(unknown.equation))):
        if 2 <= len(own := coefficients(factor.as_base_exp()[0], unknown.symbol)[0]) <= 3:
            yield from sp.roots(own[::-1])


def solved_moment(term: terms.Term, order: int) -> sp.Expr:
    """The exact trace of a power of a term with inverses, if their equations are linear, or numeric and quadratic."""
    trace = TraceOf(terms.power(term, order))
    derived = trace.derived.mapped(Families([trace.network.arrangement]).written_out)
    equations = [own.equation for own in derived.unknowns]
    if not derived.formula.has(sp.Integral, *(own.symbol for own in derived.unknowns)):
        return upright(derived.formula)
    single = all(len(system.unknowns) < 2 for system in derived.systems)
    if single and not term.symbols and not any(own.has(tr, sp.Integral) for own in (derived.formula, *equations)):
        truth, symbols = trace.network.ball(_BITS, lambda: None), [own.symbol for own in derived.unknowns]
        choices = itertools.product(*map(_roots, derived.unknowns))
        values = {sp.expand(sp.radsimp(derived.formula.xreplace(dict(zip(symbols, own))))) for own in choices}
        if len(found := [x for x in values if x.is_finite and accurate(x, _BITS).overlaps(truth)]) == 1:
            return found[0]
    raise NoClosedFormError(
        "the moments of this expression rest on a root of the equations of its inverse",
        "for a power of the expression use trace().value(), or trace().equation(); expect gives the number too",
    )
