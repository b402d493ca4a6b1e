"""The text of a module that solves one equation: the generated functions, and the part of the solver that they need."""

from __future__ import annotations

import ast
import functools
import inspect
import sys
import textwrap
from typing import NamedTuple

from .._errors import InvalidInputError
from .._standalone import answers, curves, integrals, numbers, starts, trace_roots, tracker
from .program import WIDTH, Program

_MODULES = (numbers, curves, tracker, integrals, starts, answers, trace_roots)


class Entries(NamedTuple):
    """The docstring of a generated module and its entry points, as templates for the default digits and the unknown."""

    summary: str
    functions: str


_SUMMARY = '''"""The physical root of one spectral equation, to any precision. Written by frvsym; it needs only mpmath.

    solve(z, dps={dps}, **parameters)      the root, which is {unknown}; for real z, its limit from above
    density(x, dps={dps}, **parameters)    -Im G(x + i0)/pi, where M = zG - 1

A sequence of points gives a list. A float means the decimal that prints for it, and a text such as "1/3" is exact.
Parameters that break a stated condition raise ValueError, and a root that cannot be confirmed ArithmeticError.
"""'''

_ENTRIES = """def solve(z, /, *, dps={dps}, **parameters):
    return SOLVER.ask(root_of, z, dps, parameters)


def density(x, /, *, dps={dps}, **parameters):
    return SOLVER.ask(density_of, x, dps, parameters)"""

SPECTRAL_ENTRIES = Entries(_SUMMARY, _ENTRIES)


class _Definition(NamedTuple):
    """A top-level statement of the standalone solver: its module, the names it defines and uses, and its text."""

    module: str
    names: set[str]
    uses: set[str]
    text: str


def _uses(tree: ast.AST) -> set[str]:
    """All the bare names that occur in a syntax tree."""
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


@functools.cache
def _library() -> tuple[list[_Definition], list[ast.Import | ast.ImportFrom]]:
    """The solver's top-level statements, each with the comments above it, and its imports from outside."""
    definitions, imports = [], []
    for module in _MODULES:
        lines = inspect.getsource(module).splitlines()
        docstring, *body = ast.parse("\n".join(lines)).body
        for before, node in zip([docstring, *body], body):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imports += [] if getattr(node, "level", 0) else [node]
                continue
            names = {node.name} if hasattr(node, "name") else _uses(node.targets[0])  # type: ignore[attr-defined]
            text = "\n".join(lines[before.end_lineno : node.end_lineno]).strip("\n")
            definitions.append(_Definition(module.__name__, names, _uses(node), text))
    return definitions, imports


def _imports(used: set[str]) -> str:
    """The import statements of the generated module: those of the standalone solver that bind a name in ``used``."""
    found: dict[str, set[str]] = {}
    for node in _library()[1]:
        names = {alias.name for alias in node.names} & (used | {"annotations"})
        found.setdefault(getattr(node, "module", ""), set()).update(names)
    lines = [
        f"from {module} import {', '.join(sorted(own))}" for module, own in sorted(found.items()) if module and own
    ]
    return "\n".join([lines[0], "", *(f"import {name}" for name in sorted(found[""])), *lines[1:]])


def _heading(text: str) -> str:
    """A text as a block of comments under a rule, to open a section of the generated module."""
    return "# " + "-" * (WIDTH - 2) + "\n" + textwrap.indent(text.strip(), "# ", lambda _: True).replace("# \n", "#\n")


def module_text(program: Program, facts: dict[str, str], entries: Entries, dps: int, unknown: str = "") -> str:
    """The source of a module with a program's blocks, the solver's definitions that they reach, and entry points.

    ``facts`` are texts for the reader, which become escaped string constants. The entry points give ``dps`` digits by
    default.
    """
    if "dps" in program.names:
        raise InvalidInputError("the module takes its digits as dps=, so no symbol can have that name", "rename it")
    blocks = program.blocks
    functions = [block for block in blocks if block.startswith("def ")]
    wiring = ["\n".join(block for block in blocks if not block.startswith("def ")), entries.functions.format(dps=dps)]
    used = _uses(ast.parse("\n".join([*functions, *wiring])))
    chosen: list[_Definition] = []
    while new := [entry for entry in _library()[0] if entry.names & used and entry not in chosen]:
        chosen += new
        used = used.union(*(entry.uses for entry in new))
    parts = [f"{entries.summary.format(dps=dps, unknown=unknown)}\n\n{_imports(used)}"]
    parts += ["\n".join(f"{name} = {_quoted(text)}" for name, text in facts.items()), *functions]
    for module in dict.fromkeys(entry.module for entry in _library()[0] if entry in chosen):
        section = _heading(sys.modules[module].__doc__ or "") + "\n"
        for entry in (entry for entry in _library()[0] if entry in chosen and entry.module == module):
            spaced = not entry.text.startswith("#") and "\n" in entry.text
            section += (
                ("\n" * (3 - len(section) + len(section.rstrip("\n"))) + entry.text + "\n\n\n")
                if spaced
                else entry.text + "\n"
            )
        parts.append(section.rstrip())
    return "\n\n\n".join([*parts, *wiring]) + "\n"


def _quoted(text: str) -> str:
    """An ASCII string literal for a text, split over several lines in parentheses if it is long."""
    pieces = textwrap.wrap(text, WIDTH - 16, drop_whitespace=False, replace_whitespace=False, expand_tabs=False)
    return ascii(text) if len(pieces) < 2 else "(\n" + "".join(f"    {piece!a}\n" for piece in pieces) + ")"
