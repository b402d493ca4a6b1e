"""The steps that lead from a law's ingredients to its equation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import overload

import sympy as sp

from .._algebra.symbols import M
from .._analysis.exposition.document import exposition
from .._analysis.exposition.paragraphs import Chapter, Equations, Exposition, Prose
from .._analysis.minimal_polynomial import is_algebraic
from .._analysis.transforms import is_polynomial
from .._arguments import exact
from .._derivation import Step
from .._display import derivation_text, typeset
from .._models.laws.elementary import IDENTITY
from .._models.traces.trace_notation import opening
from .._models.traces.trace_terms import Quantity
from .._protocol.node import Node
from .._protocol.recipe import Built
from .._protocol.sources import PENCILS
from .._questions.symbolic import named_system
from .._questions.traces.trace_statements import statement_of
from .._questions.valid_values import conditions_of
from .._runtime.lock import exclusive


def _ingredients(node: Node) -> Iterator[Node]:
    """Every node that the derivation passes through, each after those it is made of."""
    for inner in node.made_from:
        if inner != IDENTITY:
            yield from _ingredients(inner)
    yield node


def _of_law(law: Built, unknown: sp.Symbol, eliminate: bool) -> tuple[list[Step], Callable[[], Exposition]]:
    """The steps of a law's derivation, and what writes them out."""
    nodes, steps = list(dict.fromkeys(_ingredients(law._node))), []
    subjects = {node.estimator.temporal: "the combined matrix in time" for node in nodes if node.estimator}
    subjects |= {part._node: str(part) for part in law._parts()}
    for node in nodes:
        # The unknowns of a matrix expression are its result, and stay.
        own, reduce = (unknown, node.portrait.argument is None) if node == law._node else (M, True)
        system = named_system(node, own, reduce := reduce and eliminate)[0]
        polynomial = is_algebraic(node) if reduce else node.stated() is not None and is_polynomial(node, system, own)
        steps.append(Step(*node.rule, subjects.get(node, "an intermediate matrix"), system, own, polynomial))
    final = Equations(system, unknown, polynomial)
    return steps, lambda: exposition(nodes, final, named_system(law._node, M, reduce)[1], eliminate, conditions_of(law))


def _of_trace(trace: Built) -> tuple[list[Step], Callable[[], Exposition]]:
    """The steps of a trace's derivation, and what writes them out."""
    own = statement_of(trace)
    steps = [
        Step(title, "", str(trace), tuple(system.values()), next(iter(system), own.name), False)
        for title, _, system in own.steps
    ]
    chapters = [Chapter(None, None, lines) for _, lines, _ in own.steps]
    method = Prose(f"The method is that of linear pencils ({PENCILS.cited}).")
    return steps, lambda: Exposition([opening(own.namer.n), method], chapters, frozenset(own.namer.taken), (PENCILS,))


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
    def __init__(self, law: Built, unknown: sp.Symbol, eliminate: bool = True) -> None:
        self._law, self._unknown, self._eliminate = law, unknown, eliminate
        self._steps, self._written = (
            _of_trace(law) if isinstance(law._node, Quantity) else _of_law(law, unknown, eliminate)
        )

    @cached_property
    def _exposition(self) -> Exposition:
        """The sentences and equalities of the whole derivation, from which each medium is typeset."""
        return self._written()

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
        return Derivation, (self._law, self._unknown, *[False] * (not self._eliminate))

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
