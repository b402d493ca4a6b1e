"""The steps that lead from a law's ingredients to its equation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import overload

import sympy as sp

from .._algebra.symbols import M
from .._analysis.exposition.document import exposition
from .._analysis.exposition.paragraphs import Chapter, Equations, Exposition
from .._analysis.minimal_polynomial import is_algebraic
from .._arguments import exact
from .._derivation import Step
from .._display import derivation_text, typeset
from .._models.laws.elementary import IDENTITY
from .._models.traces.trace_notation import opening
from .._models.traces.trace_terms import Quantity
from .._protocol.node import Node
from .._protocol.recipe import Built
from .._questions.symbolic import named_system
from .._questions.traces.trace_statements import Statement, statement_of
from .._runtime.lock import exclusive


def _ingredients(node: Node) -> Iterator[Node]:
    """Every node that the derivation passes through, each after those it is made of."""
    for inner in node.made_from:
        if inner != IDENTITY:
            yield from _ingredients(inner)
    yield node


class Derivation(Sequence[Step]):
    """The steps from a law's ingredients to its equation. Get one from :meth:`Law.derivation`.

    :meth:`Trace.derivation` gives one too, whose steps are the model, the pencil, the fixed point and the result.

    It prints as the whole argument, in a terminal, in a notebook or as LaTeX. As a sequence it has one step for each
    matrix, with a ``rule``, a ``subject``, and the resulting ``system`` of expressions that equal zero.

    >>> frv.wishart(sp.Symbol("r")).derivation()[-1].system
    (M**2*r + M*(r - z + 1) + 1,)
    """

    __module__ = "frvsym"

    @exclusive
    def __init__(self, law: Built, unknown: sp.Symbol) -> None:
        self._law, self._unknown = law, unknown
        self._steps: list[Step] = []
        if isinstance(law._node, Quantity):
            self._of_trace(statement_of(law))
            return
        self._nodes = nodes = list(dict.fromkeys(_ingredients(law._node)))
        subjects = {node.estimator.temporal: "the combined matrix in time" for node in nodes if node.estimator}
        subjects |= {part._node: str(part) for part in law._parts()}
        for node in nodes:
            own, subject = unknown if node == law._node else M, subjects.get(node, "an intermediate matrix")
            reduce = self._reduces(node)
            self._steps.append(
                Step(*node.rule, subject, named_system(node, own, reduce)[0], own, reduce and is_algebraic(node))
            )

    def _reduces(self, node: Node) -> bool:
        """Whether a matrix's unknowns are eliminated. Those of a matrix expression are its result, and stay."""
        return node != self._law._node or node.portrait.argument is None

    def _of_trace(self, statement: Statement) -> None:
        """Take the steps and the exposition from those of a trace."""
        chapters = []
        for title, lines, system in statement.steps:
            unknown = next(iter(system), statement.name)
            self._steps.append(Step(title, "", str(self._law), tuple(system.values()), unknown, False))
            chapters.append(Chapter(None, None, lines))
        self._exposition = Exposition([opening(statement.namer.n)], chapters, frozenset(statement.namer.taken))

    @cached_property
    def _exposition(self) -> Exposition:
        """The sentences and equalities of the whole derivation, from which each medium is typeset."""
        last = self._steps[-1]
        final = Equations(last.system, last.unknown, last.polynomial)
        return exposition(self._nodes, final, named_system(self._law._node, M, self._reduces(self._law._node))[1])

    @overload
    def __getitem__(self, index: int) -> Step: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Step]: ...
    def __getitem__(self, index: int | slice) -> Step | Sequence[Step]:
        return self._steps[index]

    def __len__(self) -> int:
        return len(self._steps)

    @exclusive
    def __repr__(self) -> str:
        calls: dict[Node | None, str] = {part._node: f": {part}" for part in self._law._parts()}
        headings = (
            f"{k}. {step.rule}{calls.get(chapter.node, '')}"
            for k, (step, chapter) in enumerate(zip(self, self._exposition.chapters), 1)
        )
        return derivation_text.text(self._exposition, list(headings))

    def __reduce__(self) -> tuple[object, ...]:
        return Derivation, (self._law, self._unknown)

    @exclusive
    def latex(
        self,
        label: str | None = None,
        *,
        width: float = typeset.PAGE_WIDTH,
        standalone: bool = False,
        digits: int | None = None,
    ) -> str:
        """Paragraphs and displays. ``width``, ``standalone`` and ``digits`` are as in :meth:`SpectralEquation.latex`.

        The label goes on the final equation.

        >>> "Step 2." in frv.wishart(0.2, A=frv.exponential_decay(2)).derivation().latex(width=230)
        True
        """
        text = derivation_text.paragraphs(self._exposition, label, width, exact.digits(digits, "digits"))
        return typeset.document(text, width) if standalone else text

    @exclusive
    def _repr_markdown_(self) -> str:
        """The derivation as Markdown, for a notebook."""
        return derivation_text.markdown(self._exposition)

    @exclusive
    def _latex(self, printer: object) -> str:
        """The derivation as one LaTeX formula, for ``sympy.latex``."""
        return derivation_text.inline(self._exposition)

    def _repr_latex_(self) -> str:
        """The derivation as LaTeX between dollar signs, for a notebook."""
        return f"$\\displaystyle {self._latex(None)}$"
