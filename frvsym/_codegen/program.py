"""A set of lambdified functions and of the objects made from them, which is both run and printed."""

from __future__ import annotations

import ast
import contextlib
import inspect
import itertools
import keyword
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import sympy as sp

from .._algebra.numbers.conditions import Conditions
from .._standalone import curves, integrals, numbers, starts
from .code_printer import Name, Printer
from .prepare import Assignments, with_quadrature, with_settled_cases

WIDTH = 120

_NAMESPACE = {
    "mp": numbers.mp,
    "settled_sign": numbers.settled_sign,
    "integral": integrals.integral,
    "crossings": integrals.crossings,
    **{name: getattr(starts, name) for name in ("preimages", "real_root")},
    **{name: getattr(curves, name) for name in ("side", "e1", "expint", "ei", "power_tail", "lambert")},
}
#: What generated code calls its own variables.
_RESERVED = re.compile(r"[xt]\d*(_\w+)?|(c|w|u|m|M|G|Sigma|law|omega|p)(_\d+)?|sheet|roots|z|abs|max|min")


class Snippet(NamedTuple):
    """A live object, with the source text that stands for it in the generated module."""

    value: Any
    text: str


def literal(value: object) -> Snippet:
    """The snippet for a text, a number or a list of them. ``ascii`` escapes whatever a text holds."""
    return Snippet(value, ascii(value))


def listed(pieces: Sequence[Snippet]) -> Snippet:
    """The snippet for a list of the given snippets."""
    return Snippet([piece.value for piece in pieces], f"[{', '.join(piece.text for piece in pieces)}]")


def stated(conditions: Conditions) -> Snippet:
    """The snippet for the text of each condition on the parameters, with whether its margin may be 0."""
    return literal([(f"{margin} {'>=' if closed else '>'} 0", closed) for margin, closed in conditions.items()])


def made(kind: type, *args: Snippet, **options: object) -> Snippet:
    """The snippet for an instance of the solver's class ``kind``, built from these arguments.

    Options that are false are left at their defaults.
    """
    given = {key: value if isinstance(value, Snippet) else literal(value) for key, value in options.items() if value}
    texts = [arg.text for arg in args] + [f"{key}={piece.text}" for key, piece in given.items()]
    value = kind(*(arg.value for arg in args), **{key: piece.value for key, piece in given.items()})
    return Snippet(value, f"{kind.__name__}({', '.join(texts)})")


class Program:
    """Generated functions and constants for a law with these symbols, with their source text kept in ``blocks``."""

    def __init__(self, symbols: Iterable[sp.Symbol]) -> None:
        #: The user's names. Symbols that differ only in their assumptions are one parameter.
        self.names = sorted({symbol.name for symbol in symbols})
        self.parameters = [Name(name if _is_safe(name) else f"p_{k}") for k, name in enumerate(self.names, 1)]
        self._safe = {symbol: self.parameters[self.names.index(symbol.name)] for symbol in symbols}
        self.blocks: list[str] = []
        self._taken: set[str] = set()

    def renamed(self, expr: sp.Expr, variables: dict[sp.Symbol, sp.Expr] | None = None) -> sp.Expr:
        """An expression with safe names for its parameters and ``variables`` replaced, ready to be printed.

        Steps and comparisons in the parameters alone are settled against rounding.
        """
        return with_settled_cases(expr.xreplace(self._safe | (variables or {})), self.parameters)

    def _fresh(self, stem: str) -> str:
        """Reserve a top-level name for the module: ``stem``, with a number added if that is taken."""
        names = itertools.chain([stem], (f"{stem}_{k}" for k in itertools.count(2)))
        self._taken.add(name := next(name for name in names if name not in self._taken))
        return name

    @contextlib.contextmanager
    def trial(self) -> Iterator[Callable[[], None]]:
        """Open a block whose additions to the program are dropped, unless the function that it yields is called."""
        before = [(list(self.blocks), set(self._taken))]
        yield before.clear
        if before:
            self.blocks, self._taken = before[0]

    def function(
        self,
        stem: str,
        summary: str,
        arguments: Sequence[Name],
        results: list[sp.Expr] | list[list[sp.Expr]],
        assignments: Assignments | None = None,
        variables: Sequence[Name] = (),
    ) -> Snippet:
        """Lambdify a function that runs ``assignments`` and returns ``results``, and add its text to the program.

        The results are a list, or a list of lists. ``stem`` gives the function's name and ``summary`` its docstring.
        Integrals may depend on the ``variables``.
        """

        def ready(value: list | sp.Expr) -> list | sp.Expr:
            return [ready(item) for item in value] if isinstance(value, list) else with_quadrature(value, variables)

        steps = [(name, ready(value)) for name, value in assignments or []]
        function = sp.lambdify(
            arguments, ready(results), [_NAMESPACE], Printer(), False, cse=lambda all: (steps, all), docstring_limit=0
        )
        self.blocks.append(_laid_out(inspect.getsource(function), name := self._fresh(stem), summary))
        return Snippet(function, name)

    def constant(self, stem: str, piece: Snippet) -> Snippet:
        """Assign a snippet to a new top-level name made from ``stem``, and return the snippet for that name."""
        line = f"{(name := self._fresh(stem))} = {piece.text}"
        if len(line) > WIDTH:
            call = ast.parse(piece.text, mode="eval").body
            line = f"{name} = {piece.text.partition('(')[0]}(\n"
            line += "".join(f"    {ast.unparse(arg)},\n" for arg in [*call.args, *call.keywords]) + ")"  # type: ignore[attr-defined]
        self.blocks.append(line)
        return Snippet(piece.value, name)


def _is_safe(name: str) -> bool:
    """Whether a user's symbol can keep its name in generated code: a plain identifier that clashes with nothing."""
    plain = re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,30}", name) and not keyword.iskeyword(name)
    return bool(plain) and name not in _NAMESPACE and not _RESERVED.fullmatch(name)


def _laid_out(source: str, name: str, summary: str) -> str:
    """lambdify's text with a name and a docstring, and with its long lines broken."""

    def wrapped(text: str, indent: int) -> str:
        margins = {"initial_indent": " " * indent, "subsequent_indent": " " * (indent + 4)}
        return textwrap.fill(text, WIDTH, break_long_words=False, break_on_hyphens=False, **margins)  # type: ignore[arg-type]

    head, *steps, last = source.splitlines()
    lines = [wrapped(head.replace("_lambdifygenerated", name), 0), f'    """{summary}"""']
    lines += [
        step if len(step) <= WIDTH else wrapped(step.strip().replace(" = ", " = (", 1) + ")", 4) for step in steps
    ]
    if len(last) <= WIDTH and not last.startswith("    return [["):
        return "\n".join([*lines, last])
    text = last.removeprefix("    return ")
    items = [text[item.col_offset : item.end_col_offset] for item in ast.parse(text, mode="eval").body.elts]  # type: ignore[attr-defined]
    return "\n".join([*lines, "    return [", *(wrapped(item + ",", 8) for item in items), "    ]"])
