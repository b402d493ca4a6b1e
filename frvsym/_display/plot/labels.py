"""Legend entries that tell the laws in one picture apart."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Sequence

import sympy as sp

from ..._algebra.numbers.balls import accurate
from ..._protocol.recipe import BUILDERS, Built
from ..calls import Readable
from ..latex_printer import name_of

_FEWEST_DIGITS, _MOST_DIGITS = 3, 12
_LONGEST = 56
#: More differing parameters than this are no shorter than the call.
_MOST_DIFFERENCES = 3


class _Rounded(Readable):
    """The style of a call in a legend: numbers rounded to ``digits``, and lists longer than ``depth`` cut short."""

    def __init__(self, digits: int, depth: int) -> None:
        self._digits, self._depth = digits, depth

    def expression(self, expr: sp.Expr) -> str:
        if expr.is_number:
            return f"{float(f'{float(accurate(expr, 53).real):.{self._digits}g}'):.{max(6, self._digits)}g}"
        long = {n: sp.Float(n, self._digits) for n in expr.atoms(sp.Rational) if max(abs(n.p), n.q) >= 10**self._digits}
        return sp.sstr(expr.xreplace(long))

    def operand(self, expr: sp.Expr) -> str:
        return self.group(text) if (text := self.expression(expr))[0] == "-" else text

    def sequence(self, items: list[str]) -> str:
        return super().sequence(items if len(items) <= self._depth else [items[0], "...", items[-1]])


def _parameters(law: Built) -> Iterator[tuple[str, object]]:
    """Yield (name, value) for each argument in a law's recipe, and in those of the laws inside it.

    The shape of each call counts as a value too, with an empty name. So does an operator's scalar.
    """
    name, args, keywords = law._recipe
    yield "", (name, len(args), [key for key, _ in keywords])
    own = [key for key in inspect.signature(BUILDERS[name]).parameters if key != "self"]
    keys = ["", *own] if len(own) < len(args) else own
    for key, value in (*zip(keys, args), *keywords):
        if isinstance(value, Built):
            yield from _parameters(value)
        else:
            yield ("" if name in ("add", "sub", "mul", "truediv") else key), value


def _differences(laws: Sequence[Built], style: _Rounded) -> list[str] | None:
    """A label for each law that lists the parameters in which the laws differ.

    None unless they are of one kind, and differ only in a few numbers that have distinct names.
    """
    rows = [list(_parameters(law)) for law in laws]
    columns = [column for column in zip(*rows) if any(entry != column[0] for entry in column)]
    names = [column[0][0] for column in columns]
    numbers = all(
        isinstance(value, sp.Expr | int) and sp.S(value).is_number for column in columns for _, value in column
    )
    if not numbers or "" in names or not 0 < len(set(names)) == len(names) <= _MOST_DIFFERENCES:
        return None
    entries = ([f"${name_of(key)}$ = {style.expression(sp.S(value))}" for key, value in row] for row in zip(*columns))
    return [", ".join(row) for row in entries]


def _call(law: Built, digits: int) -> str:
    """A law's call as a legend entry, with numbers rounded to ``digits``, and cut short if it is long."""
    texts = (_Rounded(digits, depth).recipe(law._recipe) for depth in (6, 2))
    text = next((text for text in texts if len(text) <= _LONGEST), None) or _Rounded(digits, 2).recipe(law._recipe)
    return (text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]} ... {text[-_LONGEST // 2 :]}").replace(
        "$", r"\$"
    )


def labels(laws: Sequence[Built]) -> list[str]:
    """A legend entry for each law, with the fewest digits that tell them apart. A lone law is called "theory"."""
    if len(laws) == 1:
        return ["theory"]
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS + 1):
        found = _differences(laws, _Rounded(digits, 6)) or [_call(law, digits) for law in laws]
        if len(set(found)) >= len(set(laws)):
            return found
    return [f"{k}: {_call(law, _FEWEST_DIGITS)}" for k, law in enumerate(laws, 1)]
