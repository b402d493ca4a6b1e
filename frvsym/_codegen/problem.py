"""A law's equation and the start of its root, as the objects that the mpmath solver follows."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import cast

import sympy as sp

from .._algebra.numbers.conditions import Conditions
from .._algebra.polynomials.field import Field, by_power
from .._algebra.symbols import G, M, SelfComputing, spelled, z
from .._analysis.regimes import generic_instance
from .._analysis.transforms import implicit, is_polynomial, unreduced
from .._analysis.typed_equation import TypedEquation, read_typed
from .._errors import FrvError, NoClosedFormError
from .._protocol.node import Node, descendants, exponents
from .._standalone import curves, integrals, starts
from .._standalone.answers import Solver
from .._standalone.numbers import Parameters, exact
from .._standalone.tracker import Branch, Problem, Root, Start
from .code_printer import ITEM, Name, routine
from .prepare import Assignments, continued, hoisted, jacobian, shared
from .program import Program, Snippet, listed, literal, made, stated

#: Lengths of the series to try. A composition can do without one, so it does not try the long and costly ones.
_ORDERS, _TYPED_ORDERS = (4, 8, 12), (4, 8, 16, 32, 64)
#: An equation with more operations than this is easier to read with its common parts named.
_LONG_EQUATION = 60
#: Functions that can make a density exponentially small.
_TAILS = (sp.expint, sp.Ei, sp.erf, sp.erfc, sp.erfi, sp.gamma, sp.loggamma)

_Z, _OMEGA, _SHEET = Name("z"), Name("omega"), Name("sheet")
_CALL, _PREIMAGES = routine("{}({})"), routine("preimages(*{})")


class Builder:
    """A generator of the mpmath solver for one law's equation, whose code it collects in ``program``.

    ``conditions`` are those on the parameters. ``eliminate`` says whether the ingredients' equations are the eliminated
    ones, or the short systems.
    """

    def __init__(self, node: Node, conditions: Conditions, eliminate: bool) -> None:
        if any(part.has(SelfComputing) for own in descendants(node) for part in own.expressions):
            raise NoClosedFormError(
                "mpmath has no routine for the endless sum over lags in this law's Fourier symbol",
                "give that symbol to stationary in elementary functions, or use the law's own density and green",
            )
        self._node, self._conditions, self._system_of = node, conditions, implicit if eliminate else unreduced
        symbols = node.symbols.union(*(margin.free_symbols for margin in conditions))
        self.program = Program(symbols)
        self._ingredients: dict[Node, Snippet] = {}
        #: The root that each series has named, for generic values of the parameters.
        self.starts: dict[Start, Root] = {}
        self._extremes = self._of_parameters("extremes", "Its longest numbers, and its exponentials.", _extremes(node))

    def _of_parameters(self, name: str, summary: str, exprs: Sequence[sp.Expr]) -> Snippet:
        """Generate a function of the parameters alone that returns ``exprs``, with ``summary`` as its docstring."""
        return self.program.function(name, summary, self.program.parameters, list(map(self.program.renamed, exprs)))

    def _constants(self, known: dict[sp.Expr, Name]) -> tuple[Snippet, list[Name]]:
        """Generate the function that gives the parameters and the constants in ``known``, and list all their names.

        Returns that function and the list.
        """
        names = [*self.program.parameters, *known.values()]
        steps = [(name, value) for value, name in known.items()]
        summary = "The parameters, and what follows from them alone."
        return self.program.function("constants", summary, self.program.parameters, names, steps), names

    def solver(self, system: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> Snippet:
        """Generate the ``Solver`` for a system in these unknowns, with the conditions on its parameters."""
        problem = self.program.constant("PROBLEM", self._problem(self._node, system, unknowns))
        margins = self._of_parameters("margins", "These must not be negative.", list(self._conditions))
        solver = made(Solver, problem, literal(self.program.names), self._extremes, margins, stated(self._conditions))
        return self.program.constant("SOLVER", solver)

    def _problem(self, node: Node, system: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> Snippet:
        """Generate the ``Problem`` for a node's system: its curve, and the start that identifies the physical root."""
        names = {z: _Z} | {u: Name(u.name if not k else f"{u.name.split('_')[0]}_{k}") for k, u in enumerate(unknowns)}
        if is_polynomial(node, system, unknowns[0]):
            curve = self._polynomial(system[0], unknowns[0])
        else:
            equations = [self.program.renamed(equation, names) for equation in system]
            curve = self._system(node, equations, [names[u] for u in unknowns])
        green = unknowns[0] == G
        start = (len(unknowns) == 1 and self._series(node, curve, green)) or self._without_series(node, len(unknowns))
        integrated = any(part.has(z, *unknowns) for equation in system for part in equation.atoms(sp.Integral))
        return made(Problem, curve, start, green=green, across=integrated and Snippet(integrals.across, "across"))

    def _polynomial(self, equation: sp.Expr, unknown: sp.Symbol) -> Snippet:
        """Generate the ``Polynomial`` curve of an equation, from its coefficients in the unknown and in z."""
        field = Field([equation], [unknown, z])
        rows = [by_power(row, 1)[::-1] for row in by_power(field(equation).top, 0)[::-1]]
        table = [[self.program.renamed(field.expanded(entry)) for entry in row] for row in rows]
        parts = sorted((v for v in field.variables if not v.is_Atom), key=sp.default_sort_key)
        short = {self.program.renamed(v): Name(f"c_{k}") for k, v in enumerate(parts, 1) if not isinstance(v, sp.exp)}
        summary = f"The equation: a row for each power of {unknown}, and in it an entry for each power of z, down to 0."
        table = [[entry.xreplace(short) for entry in row] for row in table]
        steps = [(name, value) for value, name in short.items()]
        return made(
            curves.Polynomial, self.program.function("coefficients", summary, self.program.parameters, table, steps)
        )

    def _system(self, node: Node, equations: Sequence[sp.Expr], unknowns: list[Name]) -> Snippet:
        """Generate the ``System`` curve of some equations: their residuals, their Jacobian and their constants."""
        known: dict[sp.Expr, Name] = {}
        variables = [*unknowns, _Z]
        exprs, count = continued(hoisted(equations, self.program.parameters, known), variables)
        constants, names = self._constants(known)
        arguments = [_SHEET, _Z, *unknowns, *names]
        steps, results = shared(exprs) if sp.count_ops(exprs) > _LONG_EQUATION else ([], exprs)
        residuals = self.program.function("equations", "Each of these is 0.", arguments, results, steps, variables)
        steps, rows = jacobian(exprs, variables)
        summary = "Their derivatives by each unknown, and by z."
        slopes = self.program.function("slopes", summary, arguments, rows, steps, variables)
        faint = any(part.has(*variables) for equation in equations for part in equation.atoms(*_TAILS))
        doubtful = min(count, 4) * any(part.typed for part in descendants(node) if part is not node)
        quick: Snippet | bool = False
        if any(equation.has(sp.Integral) for equation in equations):
            steps, rows = jacobian(exprs, unknowns)
            summary = "The same with 0 for the derivatives by z, which spares their integrals."
            quick = self.program.function(
                "quick", summary, arguments, [[*row, sp.S.Zero] for row in rows], steps, variables
            )
        return made(curves.System, residuals, slopes, constants, faint=faint, doubtful=doubtful, quick=quick)

    def _series(self, node: Node, curve: Snippet, green: bool) -> Snippet | None:
        """Generate the start from the shortest moment series that singles out one root; None if no series does."""
        if not (node.regular_moments or _rests_on_moments(node)):
            return None
        for order in _TYPED_ORDERS if node.typed else _ORDERS:
            try:
                moments = node.moments(order)
            except FrvError:
                return None
            with self.program.trial() as keep:
                series = made(starts.Series, self._of_parameters("moments", "M = m1/z + m2/z^2 + ...", moments))
                if self._names_a_root(Problem(curve.value, series.value, green)):
                    keep()
                    return series
        return None

    def _names_a_root(self, problem: Problem) -> bool:
        """Whether a problem's start singles out one root, for generic values of the parameters.

        The root is kept in ``starts``. The solver asks again for the actual values.
        """
        values = {symbol.name: value for symbol, value in generic_instance(self._node)[0].items()}
        numbers = [exact(values.get(name, "0.37")) for name in self.program.names]
        with contextlib.suppress(ArithmeticError):
            self.starts[problem.start] = Branch(problem, Parameters(numbers, self._extremes.value)).begin()
            return True
        return False

    def _formulas(
        self, stem: str, summary: str, leading: list[Name], steps: Assignments, results: list[sp.Expr]
    ) -> list[Snippet]:
        """Generate a function that takes principal values, and the function that gives its constants, in a list.

        The first takes the arguments ``leading`` and then the constants, runs ``steps``, and returns ``results``.
        """
        known: dict[sp.Expr, Name] = {}
        exprs = hoisted([*(value for _, value in steps), *results], self.program.parameters, known)
        constants, names = self._constants(known)
        steps = [(name, expr) for (name, _), expr in zip(steps, exprs)]
        return [self.program.function(stem, summary, [*leading, *names], exprs[len(steps) :], steps), constants]

    def _without_series(self, node: Node, count: int) -> Snippet:
        """Generate a start for ``count`` unknowns with no series: from a typed law, an iteration, M or a composition.

        Raises for a law whose root only its moments could identify.
        """
        if node.typed:
            return self._typed(read_typed(node))
        if _rests_on_moments(node):
            raise NoClosedFormError(
                "the first moments do not name one root of this equation", "use the law's own density"
            )
        if iteration := node.iteration():
            energies = [Name(f"w_{k}") for k in range(1, len(iteration.images) + 1)]
            names = {z: _Z} | dict(zip(iteration.images, energies))
            results = [
                self.program.renamed(x, names) for x in (*iteration.images.values(), *iteration.unknowns[:count])
            ]
            step = self._formulas("iterate", "Better self-energies, and the unknowns.", [_Z, *energies], [], results)
            return made(starts.Iterated, *step, literal(len(energies)))
        if node.portrait.argument:
            raise NoClosedFormError(
                "the solver cannot name the root of a matrix expression that inverts a random matrix",
                "use the law's own density or green",
            )
        if (formula := node.explicit()) is None:
            return self._composed(node)
        return self._known(formula)

    def _known(self, formula: sp.Expr) -> Snippet:
        """Generate the ``Known`` start, from a formula for M that is right everywhere off the real axis."""
        moment = self.program.renamed(spelled(formula), {z: _Z})
        return made(starts.Known, *self._formulas("moment", "M, off the real axis.", [_Z], [], [moment]))

    def _typed(self, typed: TypedEquation) -> Snippet:
        """Generate the start of a typed law: ``Known`` or ``Germ`` if its equation is solved, and else ``Search``."""
        if typed.solved is None:
            return made(
                starts.Search, self._of_parameters("moments", "The moments that were given.", typed.first_moments)
            )
        (variable, argument, formula), w = typed.solved, Name("w")
        if argument == z and not continued([formula], [z])[1]:
            return self._known(formula if variable == M else z * formula - 1)
        place = 1 / w if argument == z else w
        values = {argument: place, variable: self.program.renamed(formula, {argument: place})}
        results = [values[z], values[M] if M in values else values[z] * values[G] - 1]
        return made(starts.Germ, *self._formulas("reading", "A point and M there, for a small w.", [w], [], results))

    def _composed(self, node: Node) -> Snippet:
        """Generate the ``Composed`` start of a composition, which iterates its subordination function."""
        relation, steps, parts = node.relation, [], []
        names: dict[sp.Symbol, sp.Expr] = {z: _Z}
        if relation.branch.fixed_point:
            names[relation.unknowns[0]] = _OMEGA
        elif relation.unknowns:
            terms = sp.Poly(relation.equations[0], relation.unknowns[0]).all_coeffs()
            steps.append((Name("roots"), _PREIMAGES(self.program.renamed(sp.Tuple(*terms), names))))
            names |= {u: ITEM(Name("roots"), k) for k, u in enumerate(relation.unknowns)}
        for k, call in enumerate(relation.calls, 1):
            w, u, moment = (Name(f"{letter}_{k}") for letter in "wuM")
            steps.append((w, self.program.renamed(call.argument, names)))
            inner = cast(Node, call.ingredient)
            if (formula := inner.explicit()) is not None:
                steps.append((moment, self.program.renamed(spelled(formula), {z: w})))
            else:
                parts.append(self._ingredient(inner))
                steps += [(u, _CALL(Name(f"law_{len(parts)}"), w)), (moment, ITEM(u, 0))]
            names |= {call.green: (1 + moment) / w, call.moment: moment, call.sigma: w * moment / (1 + moment)}
        better = relation.unknowns[0] - relation.equations[0] if relation.branch.fixed_point else _OMEGA
        results = [self.program.renamed(expr, names) for expr in (better, relation.moment)]
        swapped = node.links()[0][0].node != relation.calls[0].ingredient
        for index, origin in self._system_of(node).origins:
            w, u, moment = (Name(f"{letter}_{2 - index if swapped else index + 1}") for letter in "wuM")
            own = isinstance(origin, sp.Expr)
            results.append(self.program.renamed(origin, {z: w, M: moment}) if own else ITEM(u, origin + 1))
        leading = [_Z, _OMEGA, *(Name(f"law_{k + 1}") for k in range(len(parts)))]
        summary = "A better subordination function, and the unknowns that go with this one."
        step = self._formulas("subordinate", summary, leading, steps, results)
        return made(starts.Composed, *step, listed(parts), literal(relation.branch.orientation))

    def _ingredient(self, node: Node) -> Snippet:
        """Generate the ``Problem`` for an ingredient's own equation in M, once for each node."""
        if node not in self._ingredients:
            own = self._system_of(node)
            problem = self._problem(node, own.equations, [M, *own.auxiliary])
            self._ingredients[node] = self.program.constant("INGREDIENT", problem)
        return self._ingredients[node]


def _rests_on_moments(node: Node) -> bool:
    """Whether a law's equation was found from its moments, so that nothing else can identify its root."""
    return not node.typed and node.stated() is not None and node.explicit() is None and node.closed("B") is None


def _extremes(node: Node) -> list[sp.Expr]:
    """A node's exponentials and the two largest integers in its parameters, which set the solver's precision."""
    exprs = [value for part in descendants(node) for value in part.expressions]
    integers = {max(abs(n.p), n.q) for expr in exprs for n in expr.atoms(sp.Rational)}
    powers = {sp.exp(2 * exponent) for exponent in exponents(node)}
    return [*map(sp.Integer, sorted(integers)[-2:]), *sorted(powers, key=sp.default_sort_key)]
