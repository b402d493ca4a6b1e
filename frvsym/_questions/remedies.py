"""Remedies for a refused formula, each of which is tried before it is offered.

The code that finds a formula to depend on a symbol cannot know whether a declared sign would settle it: another
threshold may lie behind the first. So it only names the symbols, and the question is asked again under each assumption.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar, cast

import sympy as sp

from .._algebra.symbols import M, X
from .._errors import FrvError, NoClosedFormError
from .._protocol.recipe import Built
from .._runtime.lock import exclusive
from .substitution import substituted
from .symbolic import edge_equation, named_system
from .valid_values import domain_of

_Question = TypeVar("_Question", bound=Callable[..., object])
_Change = dict[sp.Symbol, sp.Expr]


def _works(call: Callable[..., object], *args: object, **keywords: object) -> bool:
    """Whether a call with these arguments returns without raising one of frvsym's errors."""
    with contextlib.suppress(FrvError):
        call(*args, **keywords)
        return True
    return False


def equation_call(law: Built) -> str | None:
    """The text of a call that gives the law's equation, if one does."""
    calls = {True: "equation()", False: "equation(eliminate=False)"}
    return next((text for eliminate, text in calls.items() if _works(named_system, law._node, M, eliminate)), None)


def offer_solver(law: Built) -> str:
    """The end of a remedy that names the mpmath solver; empty if it would not help."""
    call = law._node.symbols and not law._node.unspecified and equation_call(law)
    return f", or call {call}.solver(), which keeps the law's symbols as arguments" if call else ""


def offer_equation(law: Built) -> str:
    """The end of a remedy that names the equation; empty if there is none."""
    return f", or call {call}, which determines G" if (call := equation_call(law)) else ""


def offer_edge_equation(law: Built) -> str:
    """The end of a remedy that names the equation of the edges; empty if there is none."""
    works = _works(edge_equation, law._node, domain_of(law))
    return ", or call edge_equation(), which gives an equation for the edges" if works else ""


def _assumptions(suspects: Sequence[sp.Symbol], symbols: set[sp.Symbol]) -> Iterator[tuple[str, _Change]]:
    """Ways to narrow the symbols, in words and as substitutions: first the signs, and then the side of 1."""
    unsigned = [s for s in sorted(symbols, key=sp.default_sort_key) if not (s.is_positive or s.is_negative)]
    for group in dict.fromkeys([tuple(s for s in unsigned if s in suspects), tuple(unsigned)]):
        change = {s: sp.Symbol(s.name, positive=True, **({"integer": True} if s.is_integer else {})) for s in group}
        if calls := " and ".join(f"Symbol({s.name!r}, positive=True)" for s in group):
            yield f"declare {'their signs' if len(group) > 1 else 'its sign'}, as in {calls}", change
    names = {symbol.name for symbol in symbols}
    t = sp.Symbol(next(name for k in range(len(names) + 1) if (name := "t" + "_" * k) not in names), positive=True)
    for symbol in suspects[:1]:
        for form in (t / (1 + t), 1 + t):
            yield f"fix the range of {symbol}, as by writing it as {form} with a positive {t}", {symbol: form}


def _changed(value: Any, change: _Change) -> object:
    """An argument of a question with the substitution applied, if it is an expression or a list of them."""
    if isinstance(value, list):
        return [_changed(item, change) for item in value]
    return value.xreplace(change) if isinstance(value, sp.Expr) else value


def trying_assumptions(question: _Question) -> _Question:
    """Decorate a question to a law, so that its refusal names an assumption under which it has been answered."""

    @functools.wraps(question)
    def asked(law: Built, *args: object, **keywords: object) -> object:
        try:
            return question(law, *args, **keywords)
        except NoClosedFormError as error:
            suspects = [symbol for symbol in error._suspects if symbol != X]

            def again(change: _Change) -> None:
                question(substituted(law, [change]), *(_changed(arg, change) for arg in args), **keywords)

            for text, change in _assumptions(suspects, {*law._node.symbols, *suspects}) if suspects else ():
                if _works(again, change):
                    raise type(error)(error.reason, f"{text}, or {error.remedy}") from None
            raise

    return cast(_Question, exclusive(asked))
