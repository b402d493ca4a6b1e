"""Every equality that a derivation displays, evaluated with the transforms that the solver gives."""

import functools
import pickle
import re
import subprocess

import pytest
import sympy as sp
from pages import WIDTHS, assert_within_margins, needs_pdflatex
from referee import VALUES, Referee, a, b, beta, q, r, t, tau, v

import frvsym as frv
from frvsym import G, z
from frvsym._analysis.exposition.paragraphs import Equations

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


VARMA = frv.wishart(r, C=frv.discrete([v, beta], [q, 1 - q]), A=frv.arma([a], [b], tau))


@functools.cache
def derived(name, unknown, eliminate=True):
    return (LAWS | MORE | {"varma": VARMA})[name].derivation(unknown, eliminate)


@pytest.mark.sweep(3)
@pytest.mark.parametrize(("name", "unknown"), [*((name, "M") for name in LAWS | MORE), ("sum", "G"), ("quartic", "S")])
def test_every_displayed_equality_holds(name, unknown):
    referee = Referee(derived(name, unknown))
    referee.check()
    assert referee.checked >= 5


@pytest.mark.sweep(3)
@pytest.mark.parametrize("name", ["varma", *LAWS, *MORE])
def test_a_derivation_can_stop_at_the_system(name):
    law, derivation = (LAWS | MORE | {"varma": VARMA})[name], derived(name, "M", False)
    equation = law.equation(eliminate=False)
    assert derivation[-1].system == equation.system and "resultant" not in derivation.latex()
    assert repr(pickle.loads(pickle.dumps(derivation))) == repr(derivation)
    shown = [line for line in derivation._exposition.chapters[-1].lines if isinstance(line, Equations)][-1]
    point = {x: Q(k + 3, 11) + sp.I / (k + 2) for k, x in enumerate([z, frv.M, *equation.auxiliary])} | VALUES
    for expr, own in zip(shown.system, equation.system, strict=True):
        difference = (expr.subs(shown.parts) - own).xreplace(point)
        assert difference == 0 or abs(difference.evalf(30)) < 1e-25
    # The referee knows an unknown only if an equality defines it.
    if not re.search(r"with [\w, ]+ for (an|the|that|those) ", " ".join(repr(derivation).split())):
        referee = Referee(derivation)
        referee.check()
        assert referee.checked >= 2


def test_two_sectors_of_a_varma_process_take_two_equations():
    text = " ".join(str(derivation := derived("varma", "M", False)).split())
    assert "xi(n) = a*xi(n - 1) + varepsilon(n) + b*varepsilon(n - 1)" in text and "the variance tau" in text
    assert len(derivation[-1].system) == 2 and "where w = z/(M*omega_1*r)" in text and len(derivation.latex()) < 6000
    assert len(VARMA.derivation("G", eliminate=False)[-1].system) == 2


def test_the_terms_of_a_sum_over_roots_are_defined_and_add_up_to_m():
    law, u = frv.arma([0.5], [-0.3, 0.2]), sp.Symbol("u")
    lines = law.derivation(eliminate=False)._exposition.chapters[-1].lines
    ((_, term),) = (line.sides for line in lines if str(getattr(line, "sides", [""])[0]) == "m_1")
    (root,) = term.free_symbols - {z}
    roots = sp.solve((80 * u**2 - 72 * u + 73) / (125 - 100 * u) - 9, u)
    assert float(sum(term.subs({root: x, z: 9}) for x in roots)) == pytest.approx(9 * law.green(9).real - 1, rel=1e-12)


def test_the_conditions_on_the_parameters_are_stated():
    assert "1 - a^2 > 0" in " ".join(str(derived("varma", "M", False)).split())


@needs_pdflatex
def test_that_derivation_fits_on_two_pages(tmp_path):
    (tmp_path / "varma.tex").write_text(derived("varma", "M", False).latex(standalone=True))
    log = subprocess.run(["pdflatex", "-halt-on-error", "varma"], cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"(2 pages" in log and b"Overfull" not in log


@pytest.mark.parametrize(
    ("ar", "ma", "process"),
    [
        ([], [0, -0.25], "xi(n) = varepsilon(n) - varepsilon(n - 2)/4,"),
        ([-0.5, 0, 0.1], [a + b], "= - xi(n - 1)/2 + xi(n - 3)/10 + varepsilon(n) + (a + b)*varepsilon(n - 1),"),
        ([0] * 11 + [0.5], [0.2], "xi(n) = xi(n - 12)/2 + varepsilon(n) + varepsilon(n - 1)/5,"),
    ],
)
def test_the_process_is_written_out(ar, ma, process):
    assert process in " ".join(str(frv.arma(ar, ma).derivation(eliminate=False)).split())


@pytest.mark.parametrize(
    ("name", "authors"),
    [
        ("quartic", ["Burda", "Szegö"]),
        ("sum", ["Voiculescu (1986)", "Wigner", "Burda"]),
        ("product", ["Voiculescu (1987)", "Burda"]),
        ("compression", ["Nica"]),
        ("both in time", ["Tilli", "Burda"]),
    ],
)
def test_each_law_has_its_source(name, authors):
    body, sources = " ".join(str(derived(name, "M")).split()).split("Sources:")
    assert all(author in sources and author.split()[0] in body for author in authors)
    assert sources.count("), ") == len(authors)


@pytest.mark.slow
@needs_pdflatex
def test_every_derivation_keeps_within_the_margins(tmp_path):
    for width in WIDTHS:
        assert_within_margins(
            [derived(name, "M", own) for name in LAWS | MORE for own in (True, False)], width, tmp_path
        )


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
