"""Calls with their right values, from ``data/cases.tsv``, grouped there by the kind of fault they guard against.

A line is the call, its value, the digits to compare, and where the value comes from. The value ``refused`` asks for
an error, and ``V or refused`` accepts either. A fifth field, ``slow``, marks a call that takes seconds.
"""

import functools
import operator

import numpy as np
import pandas as pd
import pytest
import sympy as sp
import sympy.stats
from oracles import ROOT, num

import frvsym as frv

LINES = [line.split("\t") for line in (ROOT / "tests/data/cases.tsv").read_text().splitlines() if line[0] != "#"]
NAMES = {name: getattr(sp, name) for name in ("I", "pi", "oo", "exp", "log", "sqrt", "sin", "cos", "Heaviside")}
NAMES |= {symbol.name: symbol for symbol in sp.symbols("r q s lam tau beta theta gamma F", positive=True)}
NAMES |= {"a": sp.Symbol("a"), "x": sp.Symbol("x", real=True), "Q": sp.Rational, "sp": sp, "np": np, "pd": pd}
NAMES |= {"noise": lambda rows, times: np.random.default_rng(1).standard_normal((rows, times))}
NAMES |= {"product": lambda laws: functools.reduce(operator.mul, laws)}
NAMES |= {"proportional": lambda p, q: p != 0 and not sp.cancel(p / q).has(frv.z, frv.M, frv.G, NAMES["F"])}
NAMES |= {name: getattr(frv, name) for name in frv.__all__}


def leaves(value):
    if isinstance(value, dict):
        value = sorted(value.items(), key=lambda item: float(item[0]))
    if isinstance(value, list | tuple | sp.Tuple | np.ndarray):
        return [leaf for item in value for leaf in leaves(item)]
    return [value]


@pytest.mark.parametrize(
    ("call", "right", "digits"),
    [pytest.param(*line[:3], id=line[0], marks=[pytest.mark.slow] * (line[4:] == ["slow"])) for line in LINES],
)
def test_case(call, right, digits):
    try:
        found = eval(call, dict(NAMES))
    except frv.FrvError:
        assert right.endswith("refused")
        return
    assert right != "refused", f"it gave {found}"
    for value, expected in zip(leaves(found), leaves(sp.sympify(right.removesuffix(" or refused"))), strict=True):
        if expected is None or expected is True:
            assert value is None if expected is None else bool(value) is True
        elif expected in (sp.oo, -sp.oo):
            assert float(value) == float(expected)
        else:
            assert abs(num(value) - num(expected)) <= 20 * abs(num(expected)) / 10 ** int(digits), f"it gave {value}"
