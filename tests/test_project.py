"""The examples in the docstrings and the manual, and the layering of the package."""

import ast
import doctest
import inspect
import re
import typing

import numpy as np
import pytest
import sympy as sp
from oracles import ROOT

import frvsym as frv

PUBLIC = {name: getattr(frv, name) for name in frv.__all__ if name not in ("z", "M", "G")}
METHODS = {
    f"{owner}.{name}": member
    for owner in ("Law", "ComplexLaw", "SpectralEquation", "Derivation", "BranchSolver")
    for name, member in vars(PUBLIC[owner]).items()
    if not name.startswith("_")
}
TEXTS = {name: inspect.getdoc(thing) for name, thing in ({"frvsym": frv} | PUBLIC | METHODS).items()}
TEXTS |= {
    path.name: path.read_text().replace("```", "") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}

#: A module may import from its own layer and from earlier ones.
LAYERS = [
    {"_errors", "_progress", "_optional"},
    {"_algebra", "_standalone"},
    {"_numerics"},
    {"_nodes"},
    {"_analysis"},
    {"_models"},
    {"_recipe", "_codegen", "_evaluate"},
    {"_questions"},
    {"_display"},
    {"_value"},
    {"_branch_solver"},
    {"_equation", "_derivation"},
    {"_law"},
    {"_complex_law"},
    {"_constructors"},
    {"_data", "_parse"},
    {"__init__"},
    {"_cli", "__main__"},
]
NUMERIC_LAYERS = [
    {"__init__", "arithmetic", "axis"},
    {"solver"},
    {"support", "integrals", "formulas", "pencil", "tracy_widom"},
    {"plane"},
]


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if ">>>" in (text or "")])
def test_examples(name):
    test = doctest.DocTestParser().get_doctest(TEXTS[name], {"frv": frv, "sp": sp, "np": np}, name, name, 0)
    assert test.examples
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(test).failed == 0


def test_every_public_name_is_documented():
    assert all(TEXTS.values())
    assert {name for name in vars(frv) if not name.startswith("_")} == set(frv.__all__)
    assert [name for name in [*PUBLIC, *METHODS] if name.split(".")[-1] not in TEXTS["reference.md"]] == []


@pytest.mark.parametrize("name", [*PUBLIC, *METHODS])
def test_a_docstring_has_the_arguments_and_an_example(name):
    thing, (prose, example, _) = (PUBLIC | METHODS)[name], TEXTS[name].partition(">>>")
    arguments = set(inspect.signature(thing).parameters) if inspect.isfunction(thing) else set()
    # A solver's ``unnamed`` only catches a mistake.
    assert example and arguments - {"self", "unnamed"} <= set(re.findall(r"\w+", prose))


def test_type_hints_resolve():
    functions = [thing for thing in (PUBLIC | METHODS).values() if inspect.isfunction(thing)]
    assert len(functions) > 50 and all("return" in typing.get_type_hints(function) for function in functions)


@pytest.mark.parametrize(("folder", "layers"), [("frvsym", LAYERS), ("frvsym/_numerics", NUMERIC_LAYERS)])
def test_imports_point_down(folder, layers):
    rank = {name: level for level, names in enumerate(layers) for name in names}
    for path in (ROOT / folder).rglob("*.py"):
        parts = path.relative_to(ROOT / folder).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                targets = [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
                assert all(rank.get(target, rank["__init__"]) <= rank[parts[0]] for target in targets), path
