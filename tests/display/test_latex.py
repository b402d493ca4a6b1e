"""What is printed, and that pdflatex sets it within the margins."""

import math
import re

import pytest
import sympy as sp
from pages import WIDTHS, assert_within_margins, needs_pdflatex

import frvsym as frv

r, gamma, tau, beta, a, b = sp.symbols("r gamma tau beta a b", positive=True)
DECAY = frv.exponential_decay(tau)
ODD = frv.wishart(sp.Symbol(r"x_{\input{a}}%$&#^~"), C=frv.arbitrary(r"\bye"), W=frv.ewma(sp.Symbol("β")))

LONG = frv.wishart(452 / 1257, A=frv.exponential_decay(1.9853238))

DOCUMENTS = {
    "quartic": lambda: frv.wishart(r, A=DECAY).equation(),
    "octic": lambda: frv.lagged_wishart(r, A=DECAY, assume_free=True).equation(),
    "quintic": lambda: frv.lagged_wishart(r, A=DECAY).equation(),
    "ewma": lambda: frv.wishart(r, W=frv.ewma(beta)).equation(),
    "arma": lambda: frv.wishart(r, A=frv.arma([a], [b])).equation(),
    "ma2": lambda: frv.wishart(r, A=frv.arma([], [a, b])).equation(),
    "integral": lambda: frv.wishart(r, A=DECAY, W=frv.ewma(beta)).equation(),
    "system": lambda: (frv.ewma(a) + frv.ewma(b)).equation("G"),
    "numbers": lambda: frv.wishart(
        0.123456789012345, C=frv.discrete([0.987654321098765, 3]), A=frv.arma([0.3], [])
    ).equation(),
    "derivation": lambda: (frv.lagged_wishart(r, C=frv.discrete([1, a]), A=DECAY) + frv.semicircle(b)).derivation(),
    "roots": frv.wishart(r, C=frv.from_matrix([[2, 1, 0], [1, 3, 1], [0, 1, 5]])).derivation,
    "blocks": frv.lagged_wishart(r, blocks=7).derivation,
    "names": ODD.derivation,
}


def test_the_quartic_as_an_author_would_write_it():
    assert frv.wishart(r, A=DECAY).equation().latex("eq:quartic").splitlines() == [
        r"\begin{equation}",
        r"\label{eq:quartic}",
        r"\begin{aligned}",
        r"&r^{2} M^{4} - 2 r \left(\gamma z - r\right) M^{3}"
        r" + \left(z^{2} - 2 r \gamma z + r^{2} - 1\right) M^{2} - 2 M - 1 = 0, \\",
        r"&\text{where } \gamma = \coth{\left(1/\tau \right)}",
        r"\end{aligned}",
        r"\end{equation}",
    ]


def test_adjacent_numbers_do_not_run_together():
    assert r"3 \cdot 2^{a}" in frv.semicircle(3 * 2**a).equation("G").latex().replace(r"\kappa_{1}", "2^{a}")


def test_a_constant_is_not_named_after_a_parameter():
    assert r"\text{where } \gamma_{1} =" in frv.wishart(gamma, A=DECAY).equation().latex()


def test_names_stay_text():
    for text in (ODD.equation().latex(), ODD.derivation().latex(), ODD._repr_latex_()):
        assert r"\input" not in text and r"\bye" not in text and not re.search(r"(?<!\\)[%#]", text)
    with pytest.raises(frv.InvalidInputError, match="label"):
        ODD.equation().latex(r"a}\input{b")


def test_notebooks_and_terminals():
    law = frv.wishart(r, A=DECAY) + 2 * frv.semicircle()
    assert str(law) == "wishart(r, A=exponential_decay(tau)) + 2 * semicircle()"
    assert r"\boxplus" in law._repr_latex_()
    assert str(frv.wishart(r).equation()) == "r*M**2 - (z - r - 1)*M + 1 = 0"
    assert all(thing._repr_latex_().startswith("$") for thing in (law.equation(), law.derivation()))


def test_printed_polynomials_are_the_equation():
    for name in ("octic", "quintic", "arma"):
        equation = DOCUMENTS[name]()
        printed = sp.parse_expr(str(equation).removesuffix(" = 0"), {s.name: s for s in equation.expr.free_symbols})
        assert sp.expand(printed - equation.expr) == 0


@pytest.mark.slow
@needs_pdflatex
def test_pdflatex_finds_no_overfull_box(tmp_path):
    things = [build() for build in DOCUMENTS.values()]
    for width in WIDTHS:
        assert_within_margins(things, width, tmp_path, [LONG.derivation().latex(width=width, digits=5)])


def test_digits():
    r, gamma = 452 / 1257, 1 / math.tanh(1 / 1.9853238)
    numbers = [float(text) for text in re.findall(r"\d+\.\d+", LONG.equation().latex(digits=6))]
    assert numbers == pytest.approx([r**2, 2 * r * gamma, 2 * r**2, 2 * r * gamma, 1 - r**2], rel=4e-6)
    assert not re.search(r"\d{8}", LONG.derivation().latex(digits=6))
    with pytest.raises(frv.InvalidInputError, match="digits"):
        LONG.equation().latex(digits=0)


def test_a_long_polynomial_is_listed_by_its_coefficients():
    """Read back, the listing must be the equation."""
    equation = frv.wishart(r, A=frv.arma([a, b])).equation()
    text = equation.latex()
    assert r"\sum_{k = 0}^{9} c_{k} M^{k} = 0" in text and not re.search(r"[-+] (\d+ )?z(\^\{\d\})? \\notag", text)
    text = re.sub(
        r"\\(notag|displaybreak\[0\]|quad|times|left|right|big[lr]|text\{where \}|\\|(begin|end)\{align\})|&", "", text
    )
    text = re.sub(r"\^\{(\d+)\}", r"**\1 ", re.sub(r"_\{(\d+)\}", r"_\1 ", " ".join(text.split())))
    names, rules = {"r": r, "a": a, "b": b}, sp.parsing.sympy_parser
    listed = {
        sp.Symbol(name.strip()): sp.parse_expr(
            body, names, (*rules.standard_transformations, rules.implicit_multiplication)
        )
        for name, body in (entry.split("=") for entry in text.split(",")[1:])
    }
    total = sum(listed[sp.Symbol(f"c_{k}")].xreplace(listed) * frv.M**k for k in range(10))
    point = {r: 3, a: 5, b: 7, frv.z: 11, frv.M: 13}
    assert total.xreplace(point) == equation.expr.xreplace(point)


def test_a_sum_starts_with_a_positive_term():
    text = frv.wishart(0.5, W=frv.ewma(5)).equation().latex()
    assert "e^{5} - 1" in text and "-1 +" not in text and len(text.splitlines()) == 3


def test_digits_do_not_round_away_what_cancels():
    law = frv.wishart(0.3, W=frv.ewma("1e-6"))
    ends = re.findall(r"z - (\d\.\d+)", law.derivation().latex(digits=3))[:2]
    assert [float(end) - 1 for end in ends] == pytest.approx([-5e-7, 5e-7], rel=1e-2)
    assert r"M + 1 \cdot 10^{-6}} - 1" in law.equation().latex(digits=3)
