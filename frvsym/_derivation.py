"""The steps that lead from a law's ingredients to its equation."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import sympy as sp

from . import _presentation
from ._algebra.exclusive import exclusive
from ._algebra.symbols import M
from ._equation import named_system
from ._latex import equations as typeset
from ._latex.printer import escaped
from ._models.derive import is_algebraic
from ._models.elementary import IDENTITY
from ._models.node import Node
from ._models.stationary import RationalSymbol
from ._models.wishart import Wishart


@dataclass(frozen=True)
class Step:
    """One step of a derivation."""

    #: The name of the rule, and its statement in LaTeX (empty for a known transform).
    rule: str
    statement: str
    #: The matrix whose equation this step gives.
    subject: str
    #: That equation, as expressions that equal zero.
    system: tuple[sp.Expr, ...]
    unknown: sp.Symbol
    polynomial: bool

    def __str__(self) -> str:
        equations = _presentation.plain(self.system, self.unknown, self.polynomial).replace("\n", "\n   ")
        return f"{self.rule}: {self.subject}\n   {equations}"


def _ingredients(node: Node) -> Iterator[Node]:
    """Every node that the derivation passes through, each after those it is made of."""
    if node.stated() is None and not isinstance(node, RationalSymbol):
        for inner in (*(node.factors if isinstance(node, Wishart) else ()), *(link.node for link in node.links()[0])):
            if inner != IDENTITY:
                yield from _ingredients(inner)
    yield node


class Derivation(Sequence[Step]):
    """The steps from a law's ingredients to its equation. Get one from :meth:`Law.derivation`.

    Each step has a ``rule``, a ``subject``, and the resulting ``system`` of expressions that equal zero.
    """

    __module__ = "frvsym"

    @exclusive
    def __init__(self, law: Any, unknown: sp.Symbol) -> None:
        self._law, self._unknown = law, unknown
        nodes = list(dict.fromkeys(_ingredients(law._node)))
        subjects = {node.temporal: "the combined matrix in time" for node in nodes if isinstance(node, Wishart)}
        subjects |= {part._node: str(part) for part in law._parts()}
        self._steps = []
        for node in nodes:
            own, subject = unknown if node == law._node else M, subjects.get(node, "an intermediate matrix")
            self._steps.append(Step(*node.rule, subject, named_system(node, own)[0], own, is_algebraic(node)))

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
        return "\n".join(f"{k}. {step}" for k, step in enumerate(self, 1))

    def __reduce__(self) -> tuple[Any, ...]:
        return Derivation, (self._law, self._unknown)

    @exclusive
    def latex(self, label: str | None = None, *, width: float = typeset.PAGE_WIDTH, standalone: bool = False) -> str:
        """The steps as paragraphs and displays, with the options of :meth:`SpectralEquation.latex`.

        The label goes on the final equation.
        """
        parts = [r"With $G(z) = \int \rho(x)\,dx/(z-x)$ and $M = zG - 1$:"]
        for k, step in enumerate(self, 1):
            # A line may break after a parenthesis, and anywhere in a very long word, so that any model fits.
            subject = r"\allowbreak{}".join(map(escaped, re.findall(r"[^(]{0,39}\(|[^(]{1,40}", step.subject)))
            rule = f", by ${step.statement}$" if step.statement else ""
            heading = rf"{{\raggedright\noindent\textbf{{{k}. {step.rule}.}} For \texttt{{{subject}}}{rule}:\par}}"
            body = _presentation.rows(step.system, step.unknown, step.polynomial, width)
            parts.append(
                f"{heading}\n\\nopagebreak\\noindent\n{typeset.display(body, label if k == len(self) else None)}"
            )
        return typeset.document("\n\n".join(parts)) if standalone else "\n\n".join(parts)

    @exclusive
    def _repr_markdown_(self) -> str:
        parts = []
        for k, step in enumerate(self, 1):
            body = typeset.inline(_presentation.rows(step.system, step.unknown, step.polynomial, 500))
            rule = f", by ${step.statement}$" if step.statement else ""
            parts.append(f"**{k}. {step.rule}.** For `{step.subject.replace('`', ' ')}`{rule}:\n\n$${body}$$")
        return "\n\n".join(parts)

    @exclusive
    def _repr_latex_(self) -> str:
        rows = []
        for k, step in enumerate(self, 1):
            rows.append(rf"\textbf{{{k}. {step.rule}}}" + (rf"\qquad {step.statement}" if step.statement else ""))
            rows += [rf"\quad {row}" for row in _presentation.rows(step.system, step.unknown, step.polynomial, 500)]
        return f"$\\displaystyle {typeset.inline(rows)}$"
