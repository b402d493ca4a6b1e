"""The public class ``Trace``: the limit of a normalised trace, or a number that is made of several."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import sympy as sp

from .._algebra.numbers.balls import sign
from .._algebra.symbols import M
from .._arguments import exact
from .._errors import InvalidInputError
from .._law import stored
from .._models.traces.trace_terms import Combined, Quantity, Varied
from .._protocol.node import Node
from .._protocol.recipe import BUILDERS, TRACE_LIMITS, Built
from .._questions.matrix_operators import require_one_meaning
from .._questions.samples import Seed
from .._questions.substitution import substituted
from .._questions.traces import trace_values
from .._questions.traces.trace_simulation import simulated
from .._questions.traces.trace_statements import statement_of
from .._runtime.lock import exclusive
from .derivation import Derivation
from .trace_equation import TraceEquation
from .value import Value


def _made(build: Callable[[], Quantity], name: str, *args: object) -> Trace:
    """The trace that a call spells, with the tree that ``build`` gives."""
    return Trace._make(cast(Callable[[], Node], build), name, *args)


@exclusive
def _combined(name: str, *operands: object) -> Trace:
    """The trace that an operator makes of traces and numbers."""
    if strangers := [x for x in operands if isinstance(x, Built) and not isinstance(x, Trace)]:
        raise InvalidInputError(
            f"a Trace does not combine with a {type(strangers[0]).__name__}",
            "put in the trace's value() or its formula()",
        )
    read = [x if isinstance(x, Trace) else exact.parameter(x, "the operand of a trace") for x in operands]
    if name == "truediv" and not isinstance(read[1], Trace) and sign(read[1]) == 0:
        raise InvalidInputError("cannot divide a trace by zero", "divide by another number")
    require_one_meaning([x for x in read if isinstance(x, Trace)])
    return _made(lambda: Combined(name, tuple(x._node if isinstance(x, Trace) else x for x in read)), name, *read)


@exclusive
def _varied(name: str, trace: Trace, variable: sp.Symbol, point: object) -> Trace:
    """The derivative ("diff") or the "limit" of a trace at a point of one of its symbols."""
    infinite = name == "limit" and isinstance(point, float | sp.Expr) and point in (sp.oo, -sp.oo)
    place = sp.S(point) if infinite else exact.parameter(point, "the value")
    if name == "limit" and place.has(variable):
        raise InvalidInputError(
            f"{variable} cannot tend to {place}, which holds it", "give a value without that symbol"
        )
    return _made(lambda: Varied(name, cast(Quantity, trace._node), variable, place), name, trace, variable, place)


class Trace(Value):
    """The limit of the trace of a matrix expression, divided by its number of rows.

    Get one from :meth:`MatrixExpression.trace`. Traces and numbers combine under ``+``, ``-``, ``*``, ``/`` and ``**``
    into another ``Trace``, since a risk is often a ratio of traces. They are immutable, hashable and picklable.

    Examples
    --------
    >>> X = frv.gaussian("X", 0.25)
    >>> S = (X @ X.T)**-1
    >>> ((S @ S).trace() / S.trace()**2).value(dps=10)
    1.333333333
    """

    __module__ = "frvsym"
    __slots__ = ()
    _limits = TRACE_LIMITS

    def __init__(self) -> None:
        raise InvalidInputError("a Trace is not built directly", "call trace() on a matrix expression")

    def __reduce__(self) -> tuple[object, ...]:
        return stored(self)

    def __add__(self, other: object) -> Trace:
        return _combined("add", self, other)

    def __radd__(self, other: object) -> Trace:
        return _combined("add", other, self)

    def __sub__(self, other: object) -> Trace:
        return _combined("sub", self, other)

    def __rsub__(self, other: object) -> Trace:
        return _combined("sub", other, self)

    def __mul__(self, other: object) -> Trace:
        return _combined("mul", self, other)

    def __rmul__(self, other: object) -> Trace:
        return _combined("mul", other, self)

    def __truediv__(self, other: object) -> Trace:
        return _combined("truediv", self, other)

    def __rtruediv__(self, other: object) -> Trace:
        return _combined("truediv", other, self)

    def __pow__(self, other: object) -> Trace:
        return _combined("pow", self, other)

    def __rpow__(self, other: object) -> Trace:
        return _combined("pow", other, self)

    def __neg__(self) -> Trace:
        return _combined("neg", self)

    def __pos__(self) -> Trace:
        return self

    def __float__(self) -> float:
        return float(self.value())

    @property
    @exclusive
    def free_symbols(self) -> set[sp.Symbol]:
        """The symbolic parameters.

        >>> frv.wigner("W", sp.Symbol("r")).trace().free_symbols
        {r}
        """
        return set(self._node.symbols)

    @exclusive
    def subs(self, *substitutions: object) -> Trace:
        """Replace symbols and unspecified matrices, with ``substitutions`` as in :meth:`MatrixExpression.subs`.

        In a derivative, the symbol's value is the point at which it is taken.

        >>> W = frv.wigner("W", sp.Symbol("r"))
        >>> (W**4).trace().subs({"r": 3}).value()
        18.0
        """
        return substituted(self, substitutions)

    def _variable(self, symbol: object) -> sp.Symbol:
        """The trace's own symbol that an argument names. Raises if there is none, or more than one."""
        own = sorted(self._node.symbols, key=sp.default_sort_key)
        found = [x for x in own if x == symbol] or [x for x in own if x.name == getattr(symbol, "name", symbol)]
        if len(found) != 1:
            raise InvalidInputError(
                f"the trace has {'several symbols' if found else 'no symbol'} {symbol!r}",
                f"give one of its free_symbols, which are {', '.join(map(str, own)) or 'none'}, and use subs after",
            )
        return found[0]

    def diff(self, symbol: str | sp.Symbol) -> Trace:
        """The derivative by a ``symbol``, which may be a parameter, a size or a parameter of a law.

        >>> W = frv.wigner("W", sp.Symbol("r"))
        >>> (W**4).trace().diff("r").subs({"r": 3}).value()
        12.0
        """
        return _varied("diff", self, variable := self._variable(symbol), variable)

    def limit(self, symbol: str | sp.Symbol, value: object) -> Trace:
        """The limit as ``symbol`` tends to ``value``, which may be ``sympy.oo``, from every side that is valid.

        >>> X, lam = frv.gaussian("X", 3), sp.Symbol("lambda", positive=True)
        >>> (lam**2 * (X @ X.T + lam)**-2).trace().limit(lam, 0).value(dps=10)
        0.6666666667
        """
        return _varied("limit", self, self._variable(symbol), value)

    @exclusive
    def value(self, dps: int | None = None) -> float | sp.Expr:
        """The number: a float, or a sympy ``Float`` with ``dps`` correct digits. It raises where there is none.

        >>> J = frv.gaussian("J", 1)
        >>> ((1 - 0.5 * J)**-1 @ (1 - 0.5 * J.T)**-1).trace().value(dps=20)
        1.3333333333333333333
        """
        return trace_values.value(self, exact.digits(dps))

    def equation(self) -> TraceEquation:
        """The smallest system of self-consistent equations that is found, with each unknown defined by traces.

        >>> r, lam = sp.symbols("r lam", positive=True)
        >>> R = frv.matrix("C", frv.arbitrary("C"), r).sqrt() @ frv.gaussian("X", r)
        >>> ((R @ R.T + lam)**-1).trace().equation().system
        (kappa*r*tr(C/(C + kappa)) - kappa + lam,)
        """
        return TraceEquation(self)

    @exclusive
    def formula(self) -> sp.Expr:
        """The trace in its parameters and the unknowns of :meth:`equation`, or in closed form where one is found.

        A closed form holds for every value of the symbols. It is a ``Piecewise`` where it must be, and NaN where an
        inverse does not exist.

        >>> X = frv.gaussian("X", sp.Symbol("r", positive=True))
        >>> ((X @ X.T)**-2).trace().formula()
        Piecewise(((1 - r)**(-3), r < 1), (nan, True))
        """
        return statement_of(self).best

    def derivation(self) -> Derivation:
        """The model, the pencil and the fixed point of each inverse, and the result, as text and as LaTeX.

        >>> [step.rule for step in ((frv.wigner("W") + 3)**-1).trace().derivation()]
        ['The model', 'The pencil', 'The fixed point', 'The result']
        """
        return Derivation(self, M)

    @exclusive
    def simulate(self, n: int, samples: int = 10, seed: Seed = None) -> tuple[float, float]:
        """The mean over this many ``samples`` of finite matrices, in which the size 1 is n, and its standard error.

        ``seed`` is an integer or a numpy ``Generator``. The mean has a bias of order 1/n, which the error leaves out.

        >>> mean, error = (frv.wigner("W")**2).trace().simulate(200, samples=5, seed=0)
        >>> abs(mean - 1) < 0.02 and error < 0.01
        True
        """
        return simulated(self, n, samples, seed)


BUILDERS.update(diff=lambda *args: _varied("diff", *args), limit=lambda *args: _varied("limit", *args))
