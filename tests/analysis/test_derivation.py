"""Every equality that a derivation displays, evaluated with the transforms that the solver gives."""

import functools
import re

import pytest
import sympy as sp
from pages import WIDTHS, assert_within_margins, needs_pdflatex
from referee import Referee, a, b, beta, q, r, t, tau, v

import frvsym as frv
from frvsym import G, z

Q = sp.Rational
DECAY, C = frv.exponential_decay(tau), frv.arbitrary("C")

LAWS = {
    "quartic": frv.wishart(r, A=DECAY),
    "quintic": frv.lagged_wishart(r, A=DECAY),
    "ewma": frv.wishart(r, C=C, W=frv.ewma(beta)),
    "ar2": frv.wishart(r, A=frv.arma([a, b])),
    "sum": frv.semicircle(v) + frv.wishart(r),
    "product": frv.wishart(r) * frv.discrete([1, q]),
    "compression": frv.projector(q).compress(t),
    "mixture": frv.mixture([frv.semicircle(), frv.wishart(r), frv.identity()], [1, 2, q]),
    "typed": frv.from_transform("R", q * z / (1 - z**2)),
}
MORE = {
    "octic": frv.lagged_wishart(r, A=DECAY, assume_free=True),
    "blocks": frv.lagged_wishart(r, A=frv.exponential_decay(gamma=v), blocks=2),
    "resultant": frv.discrete([1, 2, v]) + frv.discrete([0, 1, 4]),
    "compressed atoms": frv.discrete([1, 2, 5]).compress(q),
    "system": frv.ewma(beta) + frv.ewma(v),
    "square": (frv.wishart(r) + a).map(lambda x: x**2) - 2 * frv.arcsine(),
    "inverse": frv.inverse_wishart(r).dual(q) * frv.uniform(1, v),
    "both in time": frv.wishart(r, A=DECAY, W=frv.weights(lambda s: 1 + t * s)),
    "both free": frv.wishart(r, C=frv.wishart(q), A=DECAY, W=frv.discrete([1, v]), assume_free=True),
    "typed S": frv.from_transform("S", 1 / (1 + r * z) ** 2) + frv.from_equation(v * G**2 - z * G + 1),
}


@functools.cache
def derived(name, unknown):
    return (LAWS | MORE)[name].derivation(unknown)


@pytest.mark.sweep(3)
@pytest.mark.parametrize(("name", "unknown"), [*((name, "M") for name in LAWS | MORE), ("sum", "G"), ("quartic", "S")])
def test_every_displayed_equality_holds(name, unknown):
    referee = Referee(derived(name, unknown))
    referee.check()
    assert referee.checked >= 5


@pytest.mark.slow
@needs_pdflatex
def test_every_derivation_keeps_within_the_margins(tmp_path):
    for width in WIDTHS:
        assert_within_margins([derived(name, "M") for name in LAWS | MORE], width, tmp_path)


def test_the_referee_sees_a_wrong_line():
    referee = Referee(LAWS["quartic"].derivation())
    with pytest.raises(AssertionError):
        referee.equality(sp.Function("N_A")(z), 1 + 1 / z)


def test_the_quartic_shows_its_work():
    text = LAWS["quartic"].derivation().latex()
    marks = [r"\hat{A}", r"\gamma = \coth", r"M_{A}", r"N_{A}", r"N_{c}", "irreducible", "M^{4}", r"\cdots"]
    assert sorted(marks, key=text.index) == marks and text.index(r"\gamma") == text.index(r"\gamma = \coth")


@pytest.mark.parametrize("name", LAWS)
def test_no_python_on_the_page(name):
    derivation = LAWS[name].derivation()
    for text in (derivation.latex(), derivation._repr_markdown_()):
        assert not re.search(r"texttt|`|\*\*\d|wishart\(|intermediate|\\text\{(?!where)", text)
    assert max(map(len, repr(derivation).splitlines())) <= 100


def test_a_discarded_factor_is_mentioned():
    law = frv.from_equation((G**2 - z * G + 1) * (2 * G**2 - z * G + 1), moments=[0, 2])
    assert "2 irreducible factors, of degrees 2, 2" in " ".join(repr(law.derivation()).split())


def test_no_name_is_a_parameter():
    law = frv.wishart(sp.Symbol("p"), C=frv.discrete([sp.Symbol("c"), sp.Symbol("A")]), A=frv.arma([a]))
    exposition = law.derivation()._exposition
    assert {chapter.matrix.name for chapter in exposition.chapters}.isdisjoint({"p", "c", "A", "a"})
    assert "dp_1" in repr(law.derivation())


@pytest.mark.parametrize("law", [2 * frv.cauchy() + 1, frv.mixture([frv.cauchy(), frv.semicircle()])], ids=str)
def test_a_cauchy_part_is_told_above_the_axis(law):
    referee = Referee(derivation := law.derivation())
    referee.check()
    assert "above the real axis" in derivation.latex() and referee.checked >= 3


def test_a_moment_that_may_be_infinite_has_its_condition():
    assert "finite only for" in repr(frv.wishart(r, W=frv.power_weights(q)).derivation())


def test_no_side_of_an_equality_is_repeated():
    text = " ".join(str((frv.wishart(r) * frv.discrete([1, q])).derivation()).split())
    display = text.split("With the transforms put in,")[-1].split("Write")[0]
    assert display.count("=") == 1
