"""One step of a derivation. Stored pickles name this module, so it must stay here."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from ._display import equations


@dataclass(frozen=True)
class Step:
    """One step of a derivation: the rule that is applied, and the equation that it gives for one matrix."""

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
        text = equations.plain(self.system, self.unknown, self.polynomial).replace("\n", "\n   ")
        return f"{self.rule}: {self.subject}\n   {text}"
