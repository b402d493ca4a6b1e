"""The names in a derivation: one for each matrix, and for each further symbol, none of them a parameter's."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence

import sympy as sp

from ..._algebra.polynomials.field import coefficients, factored, tidy
from ..._algebra.polynomials.readable import by_powers_inside, neat, on_axis, simplest
from ..._algebra.symbols import Bold, Unknown, z
from ..._errors import NoClosedFormError
from ..._protocol.node import Node
from ..._protocol.sources import Source
from ..transforms import Part, closed_form
from .paragraphs import Definitions

#: For matrices with no customary letter.
_LETTERS = "abdghvwyEFJLQVZ"
#: A square root with more operations than this under it may be shorter as a product.
_LONG_RADICAND = 20


def _by_edges(square: sp.Expr) -> sp.Expr:
    """A long monic quadratic in z as (z - a)(z - b), if its zeros are rational in the parameters; else as it is."""
    if sp.count_ops(square) <= _LONG_RADICAND or not square.is_polynomial(z) or tidy(square.diff(z, 2)) != 2:
        return square
    lines = [coefficients(own, z)[0] for own in sp.Mul.make_args(factored(square)) if own.has(z)]
    return sp.Mul(*(z + simplest(own[0] / own[1]) for own in lines)) if len(lines) == 2 else square


def closed(node: Node, name: str) -> sp.Expr | None:
    """A transform as a paper prints it: B with its pole apart, and one root for a pair of edges.

    None if it has no closed form.
    """
    with contextlib.suppress(NoClosedFormError):
        if (whole := closed_form(node, name)).has(sp.im):  # Such a law is told above the axis.
            return neat(whole.xreplace({sp.sign(sp.im(z)): sp.S.One}))
        if name == "B":
            return 1 / z + by_powers_inside(closed_form(node, "R"), z)
        form, signs = on_axis(whole, z)
        form = form.xreplace(dict.fromkeys(signs, sp.S.One))
        form = by_powers_inside(neat(form) if signs else form, z)
        roots = (part for part in form.atoms(sp.Pow) if abs(part.exp) == sp.S.Half and part.base.has(z))
        return form.xreplace({part: _by_edges(part.base) ** part.exp for part in roots if signs})
    return None


class Notation:
    """The names of one derivation, each handed out once: for the matrices, unknowns and bound variables."""

    def __init__(self, nodes: Sequence[Node], reserved: Sequence[str]) -> None:
        """Name every matrix in ``nodes``, of which the whole comes last, avoiding the ``reserved`` names."""
        self.whole = nodes[-1]
        self.taken = {*"zMGBNRSTXUP", *reserved, *self.whole.unspecified, *(s.name for s in self.whole.symbols)}
        self._symbols: dict[str, sp.Symbol] = {}
        self._unknowns: dict[tuple[Node, int], sp.Symbol] = {}
        self.matrices: dict[Node, Bold] = {}
        #: The sources that have been cited, in order.
        self.sources: dict[Source, None] = {}
        wishes = {self.whole: "c" if self.whole.estimator else "H"}
        for node in reversed(nodes):
            if estimator := node.estimator:
                inverse = None if estimator.temporal.estimator else estimator.temporal.inverse
                free = inverse is not None and inverse.name == "N"
                temporal = "K" if estimator.factors or free else estimator.temporal.portrait.letter or "A"
                wishes = ({inverse.operands[1][0]: "A"} if inverse and free else {}) | wishes
                wishes = {estimator.cross: "C", estimator.temporal: temporal} | wishes
        for node in (self.whole, *nodes[:-1]):
            if node.unspecified and not (node.children or node.portrait.argument):
                self.matrices[node] = Bold(*node.unspecified)
            else:
                letters = [wishes.get(node, ""), node.portrait.letter]
                letters = letters[::-1] if node is self.whole else letters
                self.matrices[node] = Bold(self._claim(itertools.chain(letters, _LETTERS, _numbered("a", ""))))

    def _claim(self, names: Iterator[str]) -> str:
        """The first of these names that is not empty and is still free, which is then marked as taken."""
        self.taken.add(name := next(name for name in names if name and name not in self.taken))
        return name

    def cite(self, source: Source | None) -> str:
        """The words that cite a source in a sentence, which is then listed at the end; empty for None."""
        if source is None:
            return ""
        self.sources[source] = None
        return f" ({source.cited})"

    def fresh(self, stem: str) -> Unknown:
        """A symbol that has not been used: the stem itself, or else the stem with a number."""
        return Unknown(self._claim(itertools.chain([stem], _numbered(stem, "_"))))

    def bound(self, stem: str) -> sp.Symbol:
        """A variable of integration, the same each time."""
        if stem not in self._symbols:
            self._symbols[stem] = self.fresh(stem)
        return self._symbols[stem]

    def named(self, unknown: sp.Symbol, node: Node, index: int) -> sp.Symbol:
        """The symbol for the auxiliary unknown of a matrix's system that has this index, the same each time."""
        if (key := (node, index)) not in self._unknowns:
            stem, _, number = unknown.name.partition("_")
            self._unknowns[key] = Unknown(self._claim(_numbered(stem, "_"))) if number else self.fresh(stem)
        return self._unknowns[key]

    def transform(self, name: str, node: Node, argument: sp.Expr = z) -> sp.Expr:
        """A matrix's transform at an argument, as a named function such as G_a(z).

        It is written out for a matrix, such as the identity, that has no chapter of its own.
        """
        if node in self.matrices:
            return sp.Function(f"{name}_{self.matrices[node].name}")(argument)
        return closed_form(node, name).xreplace({z: argument})

    def value(self, node: Node, letter: str = "M") -> sp.Symbol:
        """The symbol for a matrix's M or G at z as an unknown. Only the whole's has no subscript."""
        return sp.Symbol(letter) if node == self.whole else Unknown(f"{letter}_{self.matrices[node].name}")


def _numbered(stem: str, joint: str) -> Iterator[str]:
    """The endless list of names stem + joint + k, for k = 1, 2, ..."""
    return (f"{stem}{joint}{k}" for k in itertools.count(1))


def named_parts(equations: Sequence[sp.Expr], notation: Notation) -> tuple[tuple[sp.Expr, ...], Definitions]:
    """Some equations with a name for each ``Part`` that recurs in them, and what those names stand for."""
    exprs, names = list(equations), list[sp.Symbol]()
    while parts := set().union(*(expr.atoms(Part) for expr in exprs)):
        part = max(parts, key=lambda own: (sp.count_ops(own), sp.default_sort_key(own)))  # The outermost goes first.
        (inside,), recurs = part.args, sum(expr.count(part) for expr in exprs) > 1
        names += [notation.fresh("w")] if recurs else []
        exprs = [expr.xreplace({part: names[-1] if recurs else inside}) for expr in exprs] + [inside] * recurs
    return tuple(exprs[: len(equations)]), tuple(zip(names, exprs[len(equations) :]))
