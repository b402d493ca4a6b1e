"""The examples in the docstrings and the manual, and the layering of the package."""

import ast
import collections
import doctest
import importlib
import inspect
import re
import typing

import numpy as np
import pytest
import sympy as sp
from oracles import ROOT

import frvsym as frv

PUBLIC = {name: getattr(frv, name) for name in frv.__all__ if name not in ("z", "M", "G")}
PUBLIC |= {name: getattr(frv.estimators, name) for name in frv.estimators.__all__}
METHODS = {
    f"{owner}.{name}": member
    for owner in ("Law", "ComplexLaw", "SpectralEquation", "Derivation", "BranchSolver", "MatrixExpression", "Trace")
    for name, member in vars(PUBLIC[owner]).items()
    if not name.startswith("_")
} | {"Cleaned.minimum_variance": frv.Cleaned.minimum_variance}
TEXTS = {name: inspect.getdoc(thing) for name, thing in ({"frvsym": frv} | PUBLIC | METHODS).items()}
TEXTS |= {
    path.name: path.read_text().replace("```", "") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}

#: For each folder, its layers. A module may import from its own layer and from earlier ones.
LAYERS = {
    "frvsym": [
        {"_errors"},
        {"_runtime", "_standalone"},
        {"_progress"},
        {"_algebra"},
        {"_numerics"},
        {"_arguments", "_protocol"},
        {"_analysis"},
        {"_models"},
        {"_codegen", "_evaluate"},
        {"_questions"},
        {"_display"},
        {"_law", "_derivation"},
        {"_api"},
        {"_data"},
        {"__init__"},
        {"_cli", "__main__", "estimators"},
    ],
    "frvsym/_algebra": [
        {"__init__", "symbols"},
        {"numbers"},
        {"polynomials", "crossing"},
        {"solving"},
        {"calculus", "pencils"},
        {"words", "dyson", "asymptotics"},
    ],
    "frvsym/_numerics": [
        {"__init__", "arithmetic", "axis"},
        {"solver"},
        {"support", "integrals", "continuation", "pencil", "tracy_widom"},
        {"plane", "kernels"},
    ],
    "frvsym/_models": [
        {"__init__", "sampling", "laws", "compositions", "time"},
        {"matrices"},
        {"traces"},
        {"expression_law"},
    ],
    "frvsym/_api": [
        {"__init__", "value", "time_limit"},
        {"branch_solver"},
        {"equation", "derivation", "trace_solver"},
        {"trace_equation"},
        {"law", "trace"},
        {"complex_law", "matrix_expression"},
        {"constructors"},
        {"matrix_constructors"},
        {"parser"},
    ],
}


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if ">>>" in (text or "")])
def test_examples(name):
    test = doctest.DocTestParser().get_doctest(TEXTS[name], {"frv": frv, "sp": sp, "np": np}, name, name, 0)
    assert test.examples
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(test).failed == 0


def test_every_public_name_is_documented():
    assert all(TEXTS.values())
    assert {name for name in vars(frv) if not name.startswith("_")} == {*frv.__all__, "estimators"}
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


@pytest.mark.parametrize(("folder", "layers"), LAYERS.items(), ids=list(LAYERS))
def test_imports_point_down(folder, layers):
    rank = {name: level for level, names in enumerate(layers) for name in names}
    for path in (ROOT / folder).rglob("*.py"):
        parts = path.relative_to(ROOT / folder).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                targets = [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
                assert all(rank.get(target, rank["__init__"]) <= rank[parts[0]] for target in targets), path


def test_a_folder_can_be_taken_in_at_a_glance():
    modules = list((ROOT / "frvsym").rglob("*.py"))
    sizes = collections.Counter(path.parent for path in modules)
    assert sizes[ROOT / "frvsym"] <= 8 and max(sizes.values()) <= 16
    names = collections.Counter(path.stem for path in modules if path.stem != "__init__")
    assert [name for name, count in names.items() if count > 1] == []


def test_the_paths_in_the_manual_exist():
    paths = {path for text in TEXTS.values() for path in re.findall(r"`([\w.]+/[\w/.]+)`", text)}
    files = [
        str(path.relative_to(ROOT))
        for folder in ("frvsym", "tests", "docs", "benchmarks", ".ci")
        for path in (ROOT / folder).rglob("*")
    ]
    named = {
        path for path in paths if path.startswith(("_", "tests/", "benchmarks/", "frvsym/")) or path.endswith(".py")
    }
    assert len(named) > 30
    assert [path for path in named if not any(f"/{file}".endswith((f"/{path}", f"/{path}.py")) for file in files)] == []


def _lacks_docstring(node):
    return isinstance(node, ast.FunctionDef | ast.ClassDef) and not ast.get_docstring(node)


def test_every_function_has_a_docstring():
    """A method may inherit one, and a special method needs none."""
    missing = []
    for path in (path for path in (ROOT / "frvsym").rglob("*.py") if not path.stem.startswith("__")):
        module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
        for node in ast.parse(path.read_text()).body:
            missing += [(path.name, node.name)] if _lacks_docstring(node) else []
            for method in filter(_lacks_docstring, node.body) if isinstance(node, ast.ClassDef) else ():
                inherited = any(method.name in vars(base) for base in getattr(module, node.name).__mro__[1:])
                missing += [] if inherited or method.name.startswith("__") else [(node.name, method.name)]
    assert missing == []
