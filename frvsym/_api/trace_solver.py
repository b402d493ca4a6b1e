"""The equations of a trace as a solver of their own, in mpmath."""

from __future__ import annotations

import sympy as sp

from .._algebra.numbers.balls import accurate, magnitude
from .._arguments import exact
from .._codegen.source import module_text
from .._codegen.trace_program import DISTANCE, POINT, TRACE_ENTRIES, Regularised, TraceProgram
from .._errors import InvalidInputError, NoConvergenceError
from .._models.traces.derived import System
from .._protocol.recipe import Built
from .._questions.substitution import substituted
from .._questions.traces.trace_places import limit_depths, numbers_in
from .._questions.traces.trace_statements import Statement, statement_of
from .._questions.traces.trace_values import require_existence
from .._questions.valid_values import conditions_of
from .._runtime.lock import exclusive
from .._standalone.numbers import Number
from .branch_solver import as_exact, values_by_name


def _regularised(statement: Statement, system: System) -> Regularised:
    """The Dyson equations of one inverse, with each symbol that tends to a value at ``DISTANCE`` from it."""
    point, sides = system.fixed_point, dict(system.tending)
    places = {entry: k for k, entry in enumerate(point.every)}
    groups = ((side, group) for side in point.pencil.sides for group in point.groups[side])
    blocks = [[[places[side, min(j, k), max(j, k)] for k in group] for j in group] for side, group in groups]

    def numeric(expr: sp.Expr) -> sp.Expr:
        expr = statement.families.written_out(expr)
        for k, (symbol, value) in enumerate(system.values):
            # An inner limit is taken first, and so from much nearer.
            step = sides.get(symbol, 0) * DISTANCE ** (2 ** sum(later in sides for later, _ in system.values[k + 1 :]))
            expr = expr.xreplace({symbol: value + step if value.is_finite is not False else -1 / step})
        return expr

    spread = max(round(abs(magnitude(accurate(x, 16)))) for x in numbers_in(statement.trace))
    images = point.regularised(POINT).images
    readings = [numeric(own.reading) for own in system.unknowns]
    return Regularised(
        list(point.every.values()), [numeric(images[entry]) for entry in places], readings, blocks, spread
    )


class TraceSolver:
    """The equations of a trace, lambdified into mpmath. Get one from :meth:`TraceEquation.solver`.

    It solves the equations that are displayed, and shares no numerics with :meth:`Trace.value`, so each checks the
    other. The symbols are keyword arguments. Results are mpmath numbers with ``dps`` digits.

    Examples
    --------
    >>> X = frv.gaussian("X", sp.Symbol("r", positive=True))
    >>> print(((X @ X.T + 0.3)**-1).trace().equation().solver(dps=25)(r=0.5))
    1.045176241886681281412981
    """

    __module__ = "frvsym"

    @exclusive
    def __init__(self, trace: Built, dps: int) -> None:
        self._trace, self._dps = trace, exact.integer(dps, "dps", 1, exact.MAX_DIGITS)
        if names := sorted(trace._node.unspecified):
            raise InvalidInputError(f"the solver needs definite spectra for {', '.join(names)}", "use subs first")
        statement, self._program = statement_of(trace), TraceProgram(trace._node.symbols, conditions_of(trace))
        inverses = [_regularised(statement, own) for own in statement.derived.systems if own.fixed_point.every]
        self._unknowns = list(statement.system)
        self._problem = self._program.problem(statement.formula, statement.system, inverses, limit_depths(trace)[1])

    @exclusive
    def _solved(self, unnamed: tuple[object, ...], parameters: dict[str, object]) -> list[Number]:
        """The trace and the unknowns, at values of the symbols that have been checked."""
        if unnamed:
            raise InvalidInputError(
                "the solver takes the symbols by name, as in r=0.5", "pass a dict of names as **values"
            )
        given = dict(zip(self._program.names, values_by_name(self._program.names, parameters)))
        require_existence(substituted(self._trace, [given]) if given else self._trace)
        try:
            return self._problem.solved({name: as_exact(value) for name, value in given.items()}, self._dps)
        except ArithmeticError as error:
            cause = str(error) or "the formula divides by 0 at these values"
            raise NoConvergenceError(
                cause, "put the values in with subs first, or use the trace's own value()"
            ) from None

    def __call__(self, /, *unnamed: object, **parameters: object) -> Number:
        """The trace, at the ``parameters`` that are given by name.

        >>> print(((frv.wigner("W") + 2.5)**-2).trace().equation().solver(dps=10)())
        0.3333333333
        """
        return self._solved(unnamed, parameters)[0]

    def unknowns(self, /, *unnamed: object, **parameters: object) -> dict[sp.Symbol, Number]:
        """The physical solution of the equations, at the ``parameters`` that are given by name.

        >>> ((frv.wigner("W") + 2.5)**-2).trace().equation().solver(dps=10).unknowns()
        {g: mpf('0.5')}
        """
        return dict(zip(self._unknowns, self._solved(unnamed, parameters)[1:]))

    @exclusive
    def source(self) -> str:
        """The text of a Python module that needs only mpmath. It defines ``solve`` and ``unknowns``, with ``dps=``.

        >>> module = {}
        >>> exec(((frv.wigner("W") + sp.Symbol("a"))**-1).trace().equation().solver().source(), module)
        >>> print(module["solve"](a=3, dps=10))
        0.3819660113
        """
        return module_text(self._program, {"TRACE": str(self._trace)}, TRACE_ENTRIES, self._dps)

    @exclusive
    def __repr__(self) -> str:
        return f"({self._trace}).equation().solver(dps={self._dps})"

    def __reduce__(self) -> tuple[object, ...]:
        return TraceSolver, (self._trace, self._dps)
