"""The self-consistent equations of a trace."""

from __future__ import annotations

import sympy as sp

from .._arguments import exact
from .._display import typeset
from .._display.decimals import decimals, is_long, unit_of, with_unit_terms
from .._display.latex_printer import plain, text_of
from .._protocol.recipe import Built
from .._questions.substitution import substituted
from .._questions.traces.trace_statements import balanced, statement_of
from .._runtime.lock import exclusive
from .trace_solver import TraceSolver

#: On the screen, numbers that are too long to read are rounded to this many digits.
_SCREEN_DIGITS = 6
_ROUNDED = f"with the numbers rounded to {_SCREEN_DIGITS} digits"

_Pair = tuple[sp.Expr, sp.Expr]


class TraceEquation:
    """The self-consistent equations of a trace, with each unknown defined by traces.

    Get one from :meth:`Trace.equation`. It prints as the trace T, the equations, and the definitions. Numbers
    that are too long to read are rounded in print, which then says so. The attributes and :meth:`latex` are exact.

    Examples
    --------
    >>> X, lam = frv.gaussian("X", sp.Symbol("r", positive=True)), sp.Symbol("lam", positive=True)
    >>> ((X @ X.T + lam)**-1).trace().equation()
    T = g,
    g^2*lam*r + g*lam + g = g*r + 1,
    where g = tr(R),
    R = (lam + X*X.T)^(-1)
    """

    __module__ = "frvsym"

    @exclusive
    def __init__(self, trace: Built) -> None:
        self._trace, self._statement = trace, statement_of(trace)

    @property
    def system(self) -> tuple[sp.Expr, ...]:
        """The expressions that equal zero, one for each of the :attr:`unknowns`. There may be none.

        >>> ((frv.wigner("W") + 3)**-1).trace().equation().system
        (g**2 - 3*g + 1,)
        """
        return tuple(self._statement.system.values())

    @property
    def unknowns(self) -> tuple[sp.Symbol, ...]:
        """The unknowns: κ for one that the traces hold as C + κ, y for a limit, and g for any other.

        >>> ((frv.wigner("W") + 3)**-1).trace().equation().unknowns
        (g,)
        """
        return tuple(self._statement.system)

    @property
    @exclusive
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        """Each unknown in traces, and then the resolvents in those. ``tr`` is a trace divided by the number of rows.

        >>> ((frv.wigner("W") + 3)**-1).trace().equation().definitions
        {g: tr(R), R: (3 + W)**(-1)}
        """
        return dict(self._statement.definitions)

    @property
    def result(self) -> sp.Expr:
        """The trace in the parameters and the unknowns, even where :meth:`Trace.formula` has a closed form.

        >>> ((frv.wigner("W") + 3)**-2).trace().equation().result
        g**2/((1 - g)*(g + 1))
        """
        return self._statement.formula

    @exclusive
    def subs(self, *substitutions: object) -> TraceEquation:
        """The equations of the trace after these ``substitutions``, which are as in :meth:`Trace.subs`.

        >>> ((frv.wigner("W") + sp.Symbol("a"))**-1).trace().equation().subs({"a": 4}).system
        (g**2 - 4*g + 1,)
        """
        return TraceEquation(substituted(self._trace, substitutions))

    def solver(self, dps: int = 50) -> TraceSolver:
        """These equations, lambdified into an mpmath solver that gives ``dps`` digits. Their symbols stay arguments.

        >>> print(((frv.wigner("W") + sp.Symbol("a"))**-1).trace().equation().solver(dps=20)(a=3))
        0.3819660112501051518
        """
        return TraceSolver(self._trace, dps)

    def _sides(self, digits: int | None) -> tuple[list[_Pair], list[_Pair]]:
        """The two sides of the result and of each equation, rounded to any ``digits``, and those of each definition."""
        own, system = self._statement, self._statement.system
        if digits is not None:
            system = {unknown: equation / unit_of(equation) for unknown, equation in system.items()}
        pairs = [(own.name, own.formula), *(balanced(equation, unknown) for unknown, equation in system.items())]
        listed = list(own.definitions.items())
        if digits is None:
            return pairs, listed
        return [(decimals(with_unit_terms(a), digits), decimals(with_unit_terms(b), digits)) for a, b in pairs], [
            (name, decimals(value, digits) if is_long(value) else value) for name, value in listed
        ]

    @property
    def _shown_digits(self) -> int | None:
        """The digits of a display on the screen: None, for exact numbers, unless those are too long to read."""
        return _SCREEN_DIGITS if is_long(sp.Tuple(self.result, *self.system)) else None

    def _rows(self, width: float, digits: int | None = None) -> list[str]:
        """The LaTeX lines, broken for a page that is ``width`` points wide."""
        room, (equations, listed) = typeset.usable_width(width), self._sides(digits)
        relations = [typeset.relation(pair, room) for pair in equations]
        return typeset.rows(relations, [typeset.definition(*pair, room) for pair in listed], room)

    @exclusive
    def latex(
        self,
        label: str | None = None,
        *,
        width: float = typeset.PAGE_WIDTH,
        standalone: bool = False,
        digits: int | None = None,
    ) -> str:
        """A display, with ``label``, ``width``, ``standalone`` and ``digits`` as in :meth:`SpectralEquation.latex`.

        >>> "g^{2} + 1 = 3 g" in ((frv.wigner("W") + 3)**-1).trace().equation().latex()
        True
        """
        display = typeset.display(self._rows(width, exact.digits(digits, "digits")), label)
        return typeset.document(display, width) if standalone else display

    @exclusive
    def _latex(self, printer: object) -> str:
        """The equations as one LaTeX formula, for ``sympy.latex``."""
        return typeset.inline(self._rows(typeset.NOTEBOOK_WIDTH))

    @exclusive
    def _repr_latex_(self) -> str:
        """The equations as LaTeX between dollar signs, for a notebook."""
        rows = self._rows(typeset.NOTEBOOK_WIDTH, digits := self._shown_digits)
        return f"$\\displaystyle {typeset.inline(rows + [text_of(_ROUNDED)] * bool(digits))}$"

    @exclusive
    def __repr__(self) -> str:
        digits = self._shown_digits
        equations, listed = ([" = ".join(map(plain, pair)) for pair in own] for own in self._sides(digits))
        listed = ["where " * (not k) + text for k, text in enumerate(listed)]
        return ",\n".join(equations + listed + [_ROUNDED] * bool(digits))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TraceEquation) and self._trace == other._trace

    def __hash__(self) -> int:
        return hash(self._trace)

    def __reduce__(self) -> tuple[object, ...]:
        return TraceEquation, (self._trace,)
