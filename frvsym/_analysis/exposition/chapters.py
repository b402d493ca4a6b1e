"""One chapter for each matrix: its definition, its rule, the rule with the transforms put in, and its equation.

A chapter goes only as far as the later ones need. Where they take its inverse transform, it has no polynomial.
"""

from __future__ import annotations

import contextlib
import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

import sympy as sp

from ..._algebra.polynomials.elimination import eliminate
from ..._algebra.polynomials.field import coefficients, tidy
from ..._algebra.polynomials.readable import by_powers_inside, neat
from ..._algebra.solving.inversion import solve_linear
from ..._algebra.symbols import Bold, G, M, X, decorated, z
from ..._errors import TooLargeError
from ..._protocol.node import Inverse, Link, Node, Share, constant_value
from ..._protocol.statements import Implicit
from ..minimal_polynomial import candidates, factors_of, is_algebraic, polynomial_in, rewritten
from ..transforms import has_radicals, implicit, marked, other_link, put_in, unreduced
from ..typed_equation import read_typed
from . import definitions, physical_root
from .notation import Notation, closed, named_parts
from .paragraphs import Equality, Equations, Line, Prose

#: What a later chapter may need of a matrix, beside its "B" or its "N".
_EQUATION = "equation"
_IDENTITY = Bold("1")
#: What one auxiliary unknown stands for, and what several do.
_ROLES = {
    "unknown": ("an unknown of the equations of ${part}$", "the unknowns of the equations of ${part}$"),
    "argument": ("the argument of the $M$ of ${part}$", "the arguments of the $M$ of ${part}$"),
    "term": ("the term of ${part}$", "the terms of ${part}$"),
    "argument of a symbol": ("that root", "those roots"),
    "term of a symbol": ("its term of $M$", "their terms of $M$"),
}
_HELPERS = {
    "X": "Here ${X}$ is an $N × T$ matrix of independent standard Gaussian entries, with $N$ and $T$ large.",
    "U": "Here ${U}$ is a uniformly random orthogonal matrix, drawn anew wherever it appears.",
}


def _forms(node: Node, eliminate: bool) -> list[sp.Expr | None]:
    """The closed inverse transform of each operand, to be put into the rule; None for one that is not to be put in."""
    inverse = node.inverse
    assert inverse is not None
    if not eliminate:
        return [closed(part, inverse.name) if own else None for (part, _), own in zip(inverse.operands, put_in(node))]
    forms = [closed(part, inverse.name) for part, _ in inverse.operands]
    if None in forms:  # A root in one would only have to be removed again, together with the other's unknown.
        return [None if form is None or has_radicals(form) else form for form in forms]
    return forms


class ChapterWriter:
    """The writer of a derivation's chapters. Its ``needs`` say what later chapters take from each matrix."""

    def __init__(
        self, nodes: Sequence[Node], final: Equations, auxiliary: Sequence[sp.Symbol], eliminate: bool
    ) -> None:
        self._eliminate, self._system = eliminate, implicit if eliminate else unreduced
        self.notation, self._final, self._auxiliary = (
            Notation(nodes, [symbol.name for symbol in auxiliary]),
            final,
            auxiliary,
        )
        self._introduced: set[str] = set()
        self._factors = {e.temporal: e.factors for node in nodes if (e := node.estimator) and e.factors}
        self.needs: dict[Node, set[str]] = defaultdict(set, {nodes[-1]: {_EQUATION}})
        for node in reversed(nodes):
            if self.needs[node] and node.inverse:
                for (part, _), form in zip(node.inverse.operands, _forms(node, eliminate)):
                    self.needs[part].add(_EQUATION if form is None else node.inverse.name)
            elif self.needs[node]:
                for part in node.made_from:
                    self.needs[part].add(_EQUATION)

    def _is_polynomial(self, node: Node) -> bool:
        """Whether a matrix's chapter ends in its minimal polynomial. With no elimination, only a stated law's does."""
        if self._eliminate or not is_algebraic(node):
            return is_algebraic(node)
        return node.stated() is not None and not node.point_masses and unreduced(node) == implicit(node)

    def _definition(self, node: Node) -> Iterator[Line]:
        """The sentence that defines a matrix, and those that introduce X and U where they first appear."""
        text, parts = node.portrait.text, node.portrait.parts
        if factors := self._factors.get(node):
            text = "$√{a} {b} √{a}$. For large $T$ its factors commute, and are not free"
            parts = dict(zip("ab", factors))
            if node.made_from:
                text += ". So it is block diagonal, with one multiple of ${a}$ for each eigenvalue of ${b}$: ${blocks}$"
                parts["blocks"] = tuple(node.made_from)
        names = self.notation.matrices

        def shown(part: object) -> sp.Basic | list[sp.Basic]:
            if isinstance(part, tuple):
                return [shown(item) for item in part]
            return names.get(part, _IDENTITY) if isinstance(part, Node) else part

        helpers = {name: Bold(name) for name in _HELPERS}
        own = {"it": names[node]}
        yield Prose(
            f"The matrix ${{it}}$ is {text}.", own | helpers | {key: shown(part) for key, part in parts.items()}
        )
        for name in (name for name in _HELPERS if f"{{{name}}}" in text and name not in self._introduced):
            self._introduced.add(name)
            yield Prose(_HELPERS[name], helpers)
        if node.estimator and sum(bool(other.estimator) for other in names) > 1 and "own" not in self._introduced:
            self._introduced.add("own")
            yield Prose("Each estimator has its own ${X}$, $N$ and $T$.", helpers)

    def chapter(self, node: Node) -> Iterator[Line]:
        """The lines of one matrix's chapter: its definition, and then as much as later chapters need."""
        yield from self._definition(node)
        factors, needs = self._factors.get(node, ()), self.needs[node]
        if definitions.is_timed(node) and not node.made_from:
            yield from definitions.symbol_of(node, self.notation, factors)
        general = node.unspecified and not (node.children or node.portrait.argument)
        if not needs or (general and node != self.notation.whole):
            return
        shown: set[str] = set()
        if node.portrait.argument:
            yield from self._argued(node, node.portrait.argument)
        elif node.inverse:
            yield from self._by_rule(node, node.inverse, shown)
        elif node.portrait.evidence:
            yield self._naming(node, node.portrait.evidence)
            if cited := self.notation.cite(node.portrait.source):
                yield Prose(f"The subordination itself is a theorem{cited}. The relation is")
            yield from self._result(node)
        elif node.typed:
            yield from self._typed(node, shown)
        elif (form := node.closed("B")) is not None:
            yield from self._by_cumulants(node, form, shown)
        elif not node.made_from and (node.stated() is not None or definitions.is_timed(node)):
            yield from self._leaf(node, factors)
        elif node.images is not None and node.stated() is not None:
            yield from self._by_average(node, node.images)
        elif node.images is not None:
            yield from self._by_shares(node, node.images)
        else:
            yield from self._by_default(node)
        for name in sorted(needs - shown - {_EQUATION}):
            source, own = (
                self.notation.transform("G" if name == "B" else "M", node),
                self.notation.transform(name, node),
            )
            yield Prose(
                "The inverse function of ${source}$, on the branch that is infinite at 0, is", {"source": source}
            )
            yield Equality((own, closed(node, name)))

    def _value(self, node: Node, expr: sp.Expr) -> sp.Expr:
        """An expression with M replaced by the symbol for this matrix's own M."""
        return expr.xreplace({M: self.notation.value(node)})

    def _naming(self, node: Node, text: str, **parts: sp.Basic | Sequence[sp.Basic]) -> Prose:
        """A sentence that introduces the symbol for a matrix's M, followed by ``text``."""
        own = {"M": self.notation.value(node), "own": self.notation.transform("M", node)}
        return Prose("Write ${M}$ for ${own}$. " + text, own | parts)

    def _argued(self, node: Node, argument: Callable[[dict[sp.Symbol, sp.Symbol]], Iterable[Line]]) -> Iterator[Line]:
        """The lines for a matrix that gives its own argument. Its unknowns go only if a later chapter needs that."""
        (system, own, _), whole = unreduced(node), node == self.notation.whole
        names = dict(
            zip(own, self._auxiliary if whole else (self.notation.named(x, node, k) for k, x in enumerate(own)))
        )
        yield Prose(f"It is solved through a linear pencil{self.notation.cite(node.portrait.source)}.")
        yield from argument(names)
        yield self._naming(node, "The equations that are left are")
        yield Equations(
            tuple(self._value(node, expr.xreplace(names)) for expr in system), self.notation.value(node), False
        )
        yield Prose("Their physical solution is the one with $G ~ 1/z$ for large $z$.")
        if whole:
            yield from self._in_final_unknown(node)
        elif self._is_polynomial(node):
            yield Prose("Eliminate the other unknowns by resultants.")
            yield from self._chosen(node, candidates(node))

    def _leaf(self, node: Node, factors: Sequence[Node]) -> Iterator[Line]:
        """The lines for a matrix with no ingredient to treat: its M, and its equation if that is needed."""
        # To look for the closed form of a sum over roots, they would have to be eliminated.
        form = closed(node, "M") if self._eliminate or not unreduced(node).auxiliary else None
        yield from definitions.transform_of(node, self.notation, factors, form)
        if form is None:
            yield from self._by_shares(node, node.images or ())
        elif node == self.notation.whole or (
            _EQUATION in self.needs[node]
            and is_algebraic(node)
            and constant_value(node) is None
            and (self._eliminate or not node.point_masses)
        ):
            yield self._naming(node, "")
            yield from self._cleared(node, M - form)

    def _by_cumulants(self, node: Node, form: sp.Expr, shown: set[str]) -> Iterator[Line]:
        """The lines for a law that is defined by its R-transform, whose B is ``form``. That is added to ``shown``."""
        shown.add("B")
        yield Prose(f"For small $z$ below the axis, its $R$-transform{self.notation.cite(node.portrait.source)} is")
        yield Equality((self.notation.transform("R", node), form - 1 / z))
        yield from (Prose("and so"), Equality((self.notation.transform("B", node), form)))
        if self.needs[node] - {"B", "N"}:
            yield from self._inverted(node, "B", form)

    def _typed(self, node: Node, shown: set[str]) -> Iterator[Line]:
        """The lines for a typed law: its formula, and its equation if that is needed.

        The name of an inverse transform that they display is added to ``shown``.
        """
        yield from definitions.given(node, self.notation)
        if (solved := read_typed(node).solved) and solved.variable == z:
            shown.add(name := "B" if solved.argument == G else "N")
            form = solved.formula.xreplace({solved.argument: z})
            yield from (Prose("and so"), Equality((self.notation.transform(name, node), form)))
            if self.needs[node] - shown:
                yield from self._inverted(node, name, form)
        elif self.needs[node] - {"B", "N"} or not solved:
            if solved:
                yield self._naming(node, "")
            yield from self._cleared(node, read_typed(node).equation.xreplace({G: (1 + M) / z}))

    def _own(self, name: str, node: Node) -> tuple[Prose, sp.Symbol]:
        """The sentence that takes an inverse transform at the transform's value, and that value."""
        letter = "M" if name == "N" else "G"
        value, inverse = self.notation.value(node, letter), self.notation.transform(name, node)
        parts = {"value": value, "own": self.notation.transform(letter, node), "M": self.notation.value(node)}
        text = (
            "Write ${value}$ for ${own}$, and ${M}$ for $z {value} - 1$." if name == "B" else "Write ${M}$ for ${own}$."
        )
        return Prose(text + " Then ${inverse} = z$", parts | {"inverse": inverse.xreplace({z: value})}), value

    def _inverted(self, node: Node, name: str, form: sp.Expr) -> Iterator[Line]:
        """The lines that turn the closed ``form`` of a matrix's B or N into its equation for M."""
        lead, value = self._own(name, node)
        yield lead._replace(text=lead.text + ", which reads")
        polynomial = self._is_polynomial(node)
        rooted = has_radicals(form) and not polynomial and self._system(node).equations[0] != z - form.subs(z, M)
        if polynomial or node.unspecified or rooted or name == "B":
            yield Equality((z, form.xreplace({z: value})))
            if name == "B":
                yield Prose("Put in ${value} = (1 + {M})/z$.", lead.parts)
            yield from self._cleared(node, z - form.xreplace({z: M if name == "N" else (1 + M) / z}))
        else:
            yield from self._result(node)

    def _by_rule(self, node: Node, inverse: Inverse, shown: set[str]) -> Iterator[Line]:
        """The lines for a composition with a rule for B or N: the rule, the transforms put in, the equation.

        The transform's name is added to ``shown`` if they display its closed form.
        """
        name, forms, notation = inverse.name, _forms(node, self._eliminate), self.notation
        own, rule = notation.transform(name, node), node.rule[0][0].lower() + node.rule[0][1:]
        named = [
            sp.Function(f"{name}_{notation.matrices.get(part, _IDENTITY).name}")(z) for part, _ in inverse.operands
        ]
        for function, (part, _) in zip(named, inverse.operands):
            if part not in notation.matrices and function.name not in self._introduced:
                self._introduced.add(function.name)
                parts = {"one": _IDENTITY, "function": function, "form": closed(part, name)}
                yield Prose("The identity ${one}$ has ${function} = {form}$.", parts)
        rule = (rule if rule.endswith("law") else f"rule for {rule}") + notation.cite(node.portrait.source)
        yield Prose(f"By the {rule},")
        yield Equality((own, general := inverse.combine(*named)))
        if None not in forms:
            shown.add(name)
            if (form := inverse.combine(*forms)) != general:
                short = by_powers_inside(neat(form - 1 / z), z) + 1 / z if name == "B" else neat(form)
                shorter = [short] * bool(sp.count_ops(short) < sp.count_ops(form) - 1)
                if shorter and sp.together(form) == sp.together(short):  # Typeset, the two would read the same.
                    form, shorter = short, []
                yield from (Prose("With the transforms put in,"), Equality((own, form, *shorter)))
                form = short if shorter else form
            if self.needs[node] - shown:
                yield from self._inverted(node, name, form)
            return
        (lead, value), (links, rest) = self._own(name, node), node.links()
        yield lead._replace(text=lead.text + ".")
        if known := [k for k, form in enumerate(forms) if form is not None]:
            links, rest = [other_link(node, known[0], forms[known[0]])], Implicit(())
            parts = {"known": sp.Symbol(named[known[0]].name), "other": sp.Symbol(named[1 - known[0]].name)}
            yield Prose("Put in ${known}$, and solve for ${other}$. Undoing that inverse function gives", parts)
        elif not rest.auxiliary:
            yield Prose("Undoing the inverse function gives")
        else:
            (omega,) = self._link_names(node, rest).values()
            yield from (
                Prose("Let"),
                Equality((omega, named[0].xreplace({z: inverse.operands[0][1].xreplace({z: value})}))),
            )
            both = "Solve the rule for ${other}$. Undoing both inverse functions gives"
            one = "Undoing that inverse function, and putting ${omega}$ into the rule, gives"
            yield Prose(both if len(forms) > 1 else one, {"other": sp.Symbol(named[-1].name), "omega": omega})
        yield from self._by_links(node, links, rest)

    def _by_default(self, node: Node) -> Iterator[Line]:
        """The lines for a kind of composition that states its links alone."""
        links, rest = node.links()
        names = list(self._link_names(node, rest).values())
        further = "a further unknown" if len(names) == 1 else "further unknowns"
        rule = f"rule{self.notation.cite(node.portrait.source)} is"
        yield self._naming(node, f"With {further} ${{names}}$, the {rule}" if names else f"The {rule}", names=names)
        yield from self._by_links(node, links, rest)

    def _unknowns(self, node: Node) -> dict[sp.Symbol, sp.Symbol]:
        """The displayed symbol for each auxiliary unknown of a matrix's system."""
        own = self._system(node).auxiliary
        if node == self.notation.whole:
            return dict(zip(own, self._auxiliary))
        return {symbol: self.notation.named(symbol, node, k) for k, symbol in enumerate(own)}

    def _link_names(self, node: Node, rest: Implicit) -> dict[sp.Symbol, sp.Symbol]:
        """The displayed symbol for each auxiliary unknown of a composition's links.

        These unknowns come first among those of its system, if that still has any.
        """
        kept = list(self._unknowns(node).values())
        return {
            old: kept[k] if k < len(kept) else self.notation.named(old, node, k) for k, old in enumerate(rest.auxiliary)
        }

    def _by_links(self, node: Node, links: Sequence[Link], rest: Implicit) -> Iterator[Line]:
        """The lines that display a composition's links, and go from them to its equation."""
        notation, names = self.notation, self._link_names(node, rest)
        pairs = [
            [self._value(node, neat(part).xreplace(names)) for part in (link.moment, link.argument)] for link in links
        ]
        if all(link.node.unspecified and not link.node.children for link in links):  # These are its equations already.
            yield from self._result(node, told=len(names))
            return
        yield from (
            Equality((notation.transform("M", link.node, at), value)) for link, (value, at) in zip(links, pairs)
        )
        yield from (Equality((self._value(node, expr.xreplace(names)), sp.S.Zero)) for expr in rest.equations)
        if not self._is_polynomial(node):
            yield Prose("With the equations of the steps above,")
            yield from self._result(node, told=len(names))
            return
        parts = list(dict.fromkeys(notation.matrices.get(link.node, _IDENTITY) for link in links))
        text = "Put these arguments and values into the polynomial" + "s" * (len(parts) > 1) + " of ${parts}$, "
        text += "and eliminate ${names}$ by their resultant." if names else "and clear denominators."
        yield Prose(text, {"parts": parts, "names": list(names.values())})
        versions = [polynomial_in(link.node, M).xreplace({z: link.argument, M: link.moment}) for link in links]
        yield from self._chosen(node, candidates(node) if names else eliminate(versions, [], [M, z]))

    def _by_average(self, node: Node, shares: Sequence[Share]) -> Iterator[Line]:
        """The lines for a function of a matrix that has no partial fractions: M as a mean over eigenvalues."""
        (share,), notation, form = shares, self.notation, closed(node, "M")
        function = sp.Function(notation.fresh("f").name)(u := notation.bound("u"))
        yield from (Prose("The function is"), Equality((function, share.formula.xreplace({X: u}))))
        parts = {"f": function, "u": u, "a": notation.matrices[share.node]}
        yield Prose("Averaging ${f}/(z - {f})$ over the eigenvalues ${u}$ of ${a}$,", parts)
        yield Equality((notation.transform("M", node), form))
        if node == notation.whole:
            yield self._naming(node, "")
            yield from self._cleared(node, M - form)

    def _by_shares(self, node: Node, shares: Sequence[Share]) -> Iterator[Line]:
        """The lines for a mixture or a rational function: G as a sum of the ingredients', then the equation."""
        notation, terms = self.notation, []
        for weight, part, formula in shares:
            if formula == X:
                terms.append(weight * notation.transform("G", part))
                continue
            if part in notation.matrices and not (slope := formula.diff(X)).has(X):
                terms.append(
                    notation.transform("G", part, neat((z - formula.xreplace({X: sp.S.Zero})) / slope)) / slope
                )
                yield Prose("It is ${formula}$, so", {"formula": formula.xreplace({X: notation.matrices[part]})})
                continue
            u, f = notation.bound("u"), notation.fresh("f").name
            if part not in notation.matrices and part.timing:
                inner = part.timing.formula.xreplace({X: notation.bound("p")})
                parts = {"u": u, "inner": inner, "green": notation.transform("G", part, u)}
                yield Prose("The symbol is a rational function of ${u} = {inner}$, whose own $G$ is ${green}$:", parts)
            else:
                yield Prose("The function is")
            yield Equality((sp.Function(f)(u), formula.xreplace({X: u})))
            yield from self._preimages(formula, f, functools.partial(notation.transform, "G", part), terms)
        if all(share.formula == X for share in shares):
            yield Prose("The Green's functions add, with their weights:")
        yield Equality((notation.transform("G", node), sp.Add(*terms)))
        if not self._is_polynomial(node):
            earlier = any(share.node in notation.matrices for share in shares)
            yield self._naming(node, "With the equations of the steps above," if earlier else "Then,")
            yield from self._result(node)
        else:
            single = len(shares) == 1 and not terms[0].has(sp.Sum)
            text = (
                "Solve for the ingredient's transform, put that into its polynomial, and clear denominators."
                if single
                else (
                    "Each term on the right is a root of a polynomial. Subtract the sides, and multiply over all "
                    "choices of those roots, which leaves a rational function of ${M}$ and $z$."
                )
            )
            yield self._naming(node, "The left side is $(1 + {M})/z$. " + text)
            yield from self._chosen(node, candidates(node))

    def _preimages(
        self, formula: sp.Expr, f: str, green: Callable[[sp.Expr], sp.Expr], terms: list[sp.Expr]
    ) -> Iterator[Line]:
        """The lines on the partial fractions of 1/(z - f(u)), whose means are appended to ``terms``."""
        (top, bottom), u, j = coefficients(formula, X), self.notation.bound("u"), self.notation.bound("j")
        count, function = max(len(top), len(bottom)) - 1, sp.Function(f)(u)
        parts = {"f": function, "u": u, "count": count}
        if count == 1:
            place = solve_linear(formula - z, X)
            terms.append(neat(tidy(place).diff(z)) * green(neat(place)))
        else:
            place = sp.Indexed(sp.IndexedBase(u), j)
            terms.append(sp.Sum(green(place) / decorated("prime", f)(place), (j, 1, count)))
            yield Prose("Let ${place}$ be the {count} roots of ${f} = z$.", parts | {"place": place})
        yield Prose("Averaging the partial fractions of $1/(z - {f})$ in ${u}$,", parts)
        if len(top) <= len(bottom):
            terms.append(1 / (z - (tidy(top[-1] / bottom[-1]) if len(top) == len(bottom) else 0)))

    def _cleared(self, node: Node, equation: sp.Expr) -> Iterator[Line]:
        """The lines that go from one equation in M and z to the final one, by clearing roots and denominators."""
        if not self._is_polynomial(node):
            before, after = (has_radicals(e.xreplace({M: z})) for e in (equation, self._system(node).equations[0]))
            squared = before and not after and not node.typed and not node.unspecified
            yield Prose("Rearranged, and with the roots squared away, this is" if squared else "Rearranged, this is")
            yield from self._result(node)
            return
        found = candidates(node)
        with contextlib.suppress(TooLargeError):
            found = factors_of(equation)
        roots = any(not part.exp.is_Integer and part.has(z, M) for part in equation.atoms(sp.Pow))
        yield Prose(
            "Remove each root by raising it to its power, and clear denominators." if roots else "Clear denominators."
        )
        yield from self._chosen(node, found)

    def _chosen(self, node: Node, found: Sequence[sp.Expr]) -> Iterator[Line]:
        """The lines that say which of the factors ``found`` by an elimination is kept, and display it."""
        yield physical_root.choice(found, node, self.notation)
        yield from self._result(node, ambiguous=sum(factor.has(z) for factor in found) > 1)

    def _result(self, node: Node, told: int = 0, ambiguous: bool = False) -> Iterator[Line]:
        """The lines that display a matrix's equations, with the series of the physical root where it is needed.

        That is for the whole, and for an ``ambiguous`` choice of factor. ``told`` of the auxiliary unknowns have been
        introduced.
        """
        (system, _, origins), names, value = self._system(node), self._unknowns(node), self.notation.value(node)
        whole, links = node == self.notation.whole, node.links()[0] if names else ()
        groups = defaultdict[tuple[str, Node], list[sp.Symbol]](list)
        for name, (index, origin) in list(zip(names.values(), origins))[told:]:
            groups[
                "unknown" if isinstance(origin, int) else "argument" if origin == z else "term", links[index].node
            ].append(name)
        for (role, part), own in groups.items():
            text = _ROLES[role if part in self.notation.matrices or not part.timing else f"{role} of a symbol"]
            parts = {"names": own, "part": self.notation.matrices.get(part, _IDENTITY)}
            yield Prose(f"with ${{names}}$ for {text[len(own) > 1]},", parts)
        system = system if self._eliminate else marked(node).equations
        shown, repeats = named_parts([self._value(node, expr.xreplace(names)) for expr in system], self.notation)
        yield Equations(shown, value, polynomial := self._is_polynomial(node), repeats)
        if len(node.images or ()) == 1 and not node.inverse and len(links) > 1:
            yield from self._first_term(node)
        if whole or ambiguous:
            yield from physical_root.series(node, self.notation, polynomial)
        if whole:
            yield from self._in_final_unknown(node)

    def _first_term(self, node: Node) -> Iterator[Line]:
        """The lines that define the first term of an M that is a sum over unknown roots."""
        (link, *_), rest = node.links()
        names, value = self._link_names(node, rest), sp.Dummy()
        (term,) = link.moment.free_symbols & set(rest.auxiliary) - {link.argument}
        formula = solve_linear(link.moment - link.argument * value + 1, term)
        assert formula is not None
        formula = neat(tidy(formula.diff(value))) * value + neat(tidy(formula.xreplace({value: sp.S.Zero})))
        own = self.notation.transform("G", link.node, names[link.argument])
        yield Prose("Each term of ${M}$ is the same function of its own root:", {"M": self.notation.value(node)})
        yield Equality((names[term], formula.xreplace(names | {value: own})))

    def _in_final_unknown(self, node: Node) -> Iterator[Line]:
        """The lines that rewrite the whole's equations for the transform that was asked for, if that is not M."""
        if (unknown := self._final.unknown) != M:
            point, moment = (rewritten(symbol, unknown) for symbol in (z, M))
            parts = {
                "unknown": unknown,
                "own": self.notation.transform(unknown.name, node),
                "point": point,
                "moment": moment,
            }
            text = "For ${unknown} = {own}$, replace $M$ by ${moment}$" + ", and $z$ by ${point}$" * (point != z)
            yield from (
                Prose(text + ", and drop the factors that this brings in" * self._final.polynomial + ":", parts),
                self._final,
            )
