"""The derived equation as a solver of its own, in mpmath."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Protocol

import sympy as sp

from .._algebra.numbers.balls import height
from .._analysis.regimes import is_generic
from .._arguments import containers, exact
from .._codegen.problem import Builder
from .._codegen.program import Program
from .._codegen.source import SPECTRAL_ENTRIES, module_text
from .._errors import InvalidInputError, NoConvergenceError
from .._progress import progress
from .._protocol.recipe import Built
from .._questions.substitution import substituted
from .._questions.valid_values import conditions_of
from .._runtime.lock import exclusive
from .._standalone import answers, numbers
from .._standalone.tracker import Branch

#: An equation longer than this is not repeated as text beside its code.
_LONGEST_SHOWN = 2_000


def as_exact(value: sp.Expr) -> numbers.Exact:
    """A sympy number as an ``Exact``, which the mpmath solver can evaluate at any precision."""
    if value.is_Rational:
        return numbers.Exact(functools.partial(numbers.mp.fdiv, value.p, value.q), height(value))
    program = Program(())
    parts = program.function("value", "", [], list(value.as_real_imag()) if value.has(sp.I) else [value]).value
    values = numbers.Parameters([], lambda: [1 << height(value)])

    def compute() -> numbers.Number:
        real, imag = (*values(parts), 0)[:2]
        return numbers.mp.mpc(real.real, imag.real) if imag else +real.real

    return numbers.Exact(compute, height(value))


class _Equation(Protocol):
    """What a solver needs of the equation that makes it."""

    _law: Built
    _eliminate: bool

    @property
    def unknown(self) -> sp.Symbol:
        """The symbol of the transform that the equation is for."""

    @property
    def system(self) -> tuple[sp.Expr, ...]:
        """The expressions that equal zero."""

    @property
    def auxiliary(self) -> tuple[sp.Symbol, ...]:
        """The further unknowns, which were not eliminated."""

    def subs(self, *substitutions: object) -> _Equation:
        """The equation of the law after these substitutions."""


def _named(unnamed: tuple[object, ...], parameters: Mapping[str, object]) -> Mapping[str, object]:
    """The keyword ``parameters`` of a solver's call, once checked that no value was passed by position."""
    if unnamed:
        raise InvalidInputError(
            "the solver takes one point or one list of points, and then the symbols by name, as in r=0.5",
            "pass a dict of names as **values",
        )
    return parameters


def values_by_name(names: list[str], parameters: Mapping[str, object]) -> tuple[sp.Expr, ...]:
    """The exact value of each symbol, from the keywords of a solver's call. Raises unless just those are given."""
    if stray := sorted(set(parameters) - set(names)):
        hint = "the digits are set by equation.solver(dps=...)" if stray == ["dps"] else f"its symbols are {names}"
        raise InvalidInputError(f"the equation has no symbol {stray[0]!r}", hint)
    if missing := [name for name in names if name not in parameters]:
        raise InvalidInputError(
            f"the solver needs numbers for the symbols {', '.join(missing)}",
            f"pass them by name, as in {missing[0]}=0.5",
        )
    return tuple(exact.parameter(exact.number(parameters[name], name), name) for name in names)


class BranchSolver:
    """An equation, lambdified into mpmath, with a tracker that follows its physical root from G ~ 1/z.

    Get one from :meth:`SpectralEquation.solver`. It solves the equation that is displayed, and shares no numerics
    with :meth:`Law.density`, so each checks the other. The law's symbols are keyword arguments, by their names.
    Results are mpmath numbers with ``dps`` digits, on which two working precisions agree; ``mpmath.mp`` plays no part.

    Examples
    --------
    >>> r, tau = sp.symbols("r tau", positive=True)
    >>> solver = frv.wishart(r, A=frv.exponential_decay(tau)).equation().solver(dps=30)
    >>> print(solver.density("1.047", r="0.2", tau=2))
    0.436802252830010039265458228346
    """

    __module__ = "frvsym"

    @exclusive
    def __init__(self, equation: _Equation, dps: int) -> None:
        self._equation, self._dps = equation, exact.integer(dps, "dps", 1, exact.MAX_DIGITS)
        law = equation._law
        if law._node.unspecified:
            names = ", ".join(f"arbitrary({name!r})" for name in sorted(law._node.unspecified))
            raise InvalidInputError(f"the solver needs a definite law in place of {names}", "use subs first")
        builder = Builder(law._node, conditions_of(law), equation._eliminate)
        self._solver = builder.solver(equation.system, [equation.unknown, *equation.auxiliary]).value
        self._program, self._starts = builder.program, {} if builder.program.names else builder.starts
        self._branches = functools.lru_cache(maxsize=16)(self._branch)

    def _branch(self, values: tuple[sp.Expr, ...]) -> Branch:
        """The tracker of the physical root for these values of the symbols, with its starting root found.

        Values at which the equation degenerates get the tracker of the substituted law's own equation.
        """
        given = dict(zip(self._program.names, values))
        substituted(self._equation._law, [given])  # The constructors check the values.
        if not given or is_generic(self._equation._law._node):
            try:
                branch = self._solver.bound(*map(as_exact, values))
                branch.trail = [self._starts.get(branch.start) or branch.begin()]
                return branch
            except (ValueError, ArithmeticError):
                if not given:
                    raise
        # The values are valid but special, as tau = 0 is: the equation degenerates, and the law has a simpler one.
        return BranchSolver(self._equation.subs(given), self._dps)._branches(())

    @exclusive
    def _ask(
        self, question: numbers.Formula, points: object, name: str, parameters: Mapping[str, object]
    ) -> numbers.Number:
        """Read the points and parameters, and answer ``question`` at each point, in lists nested as the points are.

        ``name`` is what error messages call the points.
        """
        values = values_by_name(self._program.names, parameters)
        grid = containers.unpack(points, name).values
        if grid.ndim > 1:
            return [self._ask(question, row, name, parameters) for row in grid]
        places = [exact.number(point, name) for point in grid.flat]
        if question is answers.density_of and any(place.has(sp.I) for place in places):
            raise InvalidInputError("x must be real", "for complex points call the solver itself")
        try:
            with progress("solver", len(places)) as advance:
                found = answers.over(question, self._branches(values), list(map(as_exact, places)), self._dps, advance)
        except ArithmeticError as error:
            raise NoConvergenceError(str(error), "try a nearby point, or the law's own density or green") from None
        return found if grid.ndim else found[0]

    def __call__(self, z: object, /, *unnamed: object, **parameters: object) -> numbers.Number:
        """The physical root, M or G, at z; for real z, its limit from above. A sequence of points gives a list.

        At an edge or a cusp it is the limit. Where the root is infinite, this raises.

        >>> print(frv.semicircle().equation("G").solver(dps=20)(3))
        0.3819660112501051518
        """
        return self._ask(answers.root_of, z, "z", _named(unnamed, parameters))

    def density(self, x: object, /, *unnamed: object, **parameters: object) -> numbers.Number:
        """The density of the continuous part at real x, from that root. A sequence of points gives a list.

        It is exactly 0 off the support and infinite at a pole, like :meth:`Law.density`. The parameters go by name.

        >>> solver = frv.marchenko_pastur(sp.Symbol("r")).equation().solver(dps=10)
        >>> [str(value) for value in solver.density([0, 1, 5], r="1/4")]
        ['0.0', '0.6164044441', '0.0']
        """
        return self._ask(answers.density_of, x, "x", _named(unnamed, parameters))

    def path(self, z: object, /, *unnamed: object, **parameters: object) -> list[tuple[numbers.Number, numbers.Number]]:
        """The ``(point, root)`` pairs that the tracker passes, from far away to z, each to ``dps`` digits.

        The parameters go by name.

        >>> path = frv.semicircle().equation("G").solver(dps=10).path(3)
        >>> round(abs(path[0][0] * path[0][1]), 2), str(path[-1][1])
        (1.0, '0.3819660113')
        """
        return self._ask(answers.path_to, z, "z", _named(unnamed, parameters))

    @exclusive
    def source(self) -> str:
        """The text of a Python module that needs only mpmath: the equation, its series, and this solver's own tracker.

        It defines ``solve`` and ``density``, which take the same arguments as the solver, and ``dps=``.

        >>> module = {}
        >>> exec(frv.marchenko_pastur(sp.Symbol("r")).equation().solver().source(), module)
        >>> print(module["density"](1, r="1/4", dps=10))
        0.6164044441
        """
        facts = {"LAW": str(self._equation._law)}
        if len(text := " ".join(str(self._equation).split())) <= _LONGEST_SHOWN:
            facts["EQUATION"] = text
        return module_text(self._program, facts, SPECTRAL_ENTRIES, self._dps, self._equation.unknown.name)

    @exclusive
    def __repr__(self) -> str:
        options = ['"G"'] * (self._equation.unknown.name == "G") + ["eliminate=False"] * (not self._equation._eliminate)
        return f"({self._equation._law}).equation({', '.join(options)}).solver(dps={self._dps})"

    def __reduce__(self) -> tuple[object, ...]:
        return BranchSolver, (self._equation, self._dps)
