"""The steps of a derivation, as LaTeX for a paper and for a notebook."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Protocol

import sympy as sp

from . import equations, typeset
from .printer import escaped


class Shown(Protocol):
    """What is shown of a step."""

    @property
    def rule(self) -> str: ...
    @property
    def statement(self) -> str: ...
    @property
    def subject(self) -> str: ...
    @property
    def system(self) -> tuple[sp.Expr, ...]: ...
    @property
    def unknown(self) -> sp.Symbol: ...
    @property
    def polynomial(self) -> bool: ...


def _rows(step: Shown, width: float = typeset.NOTEBOOK_WIDTH) -> list[str]:
    return equations.rows(step.system, step.unknown, step.polynomial, width)


def _by(step: Shown) -> str:
    return f", by ${step.statement}$" if step.statement else ""


def paragraphs(steps: Sequence[Shown], label: str | None, width: float) -> str:
    parts = [r"With $G(z) = \int \rho(x)\,dx/(z-x)$ and $M = zG - 1$:"]
    for k, step in enumerate(steps, 1):
        # A line may break after a parenthesis, and anywhere in a very long word, so that any model fits.
        subject = r"\allowbreak{}".join(map(escaped, re.findall(r"[^(]{0,39}\(|[^(]{1,40}", step.subject)))
        heading = rf"{{\raggedright\noindent\textbf{{{k}. {step.rule}.}} For \texttt{{{subject}}}{_by(step)}:\par}}"
        display = typeset.display(_rows(step, width), label if k == len(steps) else None)
        parts.append(f"{heading}\n\\nopagebreak\\noindent\n{display}")
    return "\n\n".join(parts)


def markdown(steps: Sequence[Shown]) -> str:
    return "\n\n".join(
        f"**{k}. {step.rule}.** For `{step.subject.replace('`', ' ')}`{_by(step)}:\n\n$${typeset.inline(_rows(step))}$$"
        for k, step in enumerate(steps, 1)
    )


def inline(steps: Sequence[Shown]) -> str:
    rows = []
    for k, step in enumerate(steps, 1):
        rows.append(rf"\textbf{{{k}. {step.rule}}}" + (rf"\qquad {step.statement}" if step.statement else ""))
        rows += [rf"\quad {row}" for row in _rows(step)]
    return typeset.inline(rows)
