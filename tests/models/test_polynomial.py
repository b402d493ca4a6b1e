"""Polynomials in free variables, against closed forms, scalar rules, partitions and real matrices."""

import cProfile
import itertools
import pickle
import random
import sys

import numpy as np
import pytest
import sympy as sp
from oracles import assert_digits, mp, num

import frvsym as frv
from frvsym import G, z
from frvsym._algebra.words import forms
from frvsym._algebra.words.atoms_by_rank import atoms_of
from frvsym._algebra.words.linearisation import linearised
from frvsym._arguments.noncommutative import read_form
from frvsym._models.compositions import polynomial as model

Q, I = sp.Rational, sp.I  # noqa: E741
r, s = sp.symbols("r s", positive=True)
WIGNER = frv.semicircle()
a, b, c = forms.LETTERS[:3]


def anti(a, b):
    return a * b + b * a


def commutator(a, b):
    return I * (a * b - b * a)


ANTI = frv.polynomial(anti, WIGNER, WIGNER)


def test_the_anticommutator_is_a_difference_of_two_wishart_laws():
    """ab + ba = u² - v² for the free semicircles u, v = (a ± b)/√2."""
    other = frv.wishart(1) - frv.wishart(1)
    for found, expected in zip(ANTI.support(dps=25)[0], other.support(dps=25)[0]):
        assert_digits(found, expected, 24)
    points = np.linspace(-4, 4, 41)
    assert ANTI.density(points) == pytest.approx(other.density(points), rel=4e-12)
    assert ANTI.cdf(1) == pytest.approx(other.cdf(1), rel=2e-12) and ANTI.moments(20) == other.moments(20)
    assert ANTI.green([1e30, 2 - 1e-9j]) == pytest.approx(other.green([1e30, 2 - 1e-9j]), rel=4e-12, abs=0)
    assert_digits(ANTI.density_enclosure(1, 30).mid().str(30, radius=False), other.density(1, dps=35), 29)
    assert_digits(ANTI.equation().solver(20).density(1), other.density(1, dps=20), 19)


def test_it_composes_further():
    other = frv.wishart(1) - frv.wishart(1)
    for compose in (lambda law: law * frv.wishart(0.5) + 1, lambda law: frv.polynomial(anti, law, WIGNER)):
        assert compose(ANTI).density([0.5, 2]) == pytest.approx(compose(other).density([0.5, 2]), rel=4e-12)
    assert sp.cancel((ANTI + WIGNER).equation().expr / (other + WIGNER).equation().expr).is_number


@pytest.mark.parametrize("law", [frv.uniform(-1, 2), frv.cauchy(), frv.inverse_wishart(0.3), frv.discrete(range(11))])
@pytest.mark.parametrize("scale", [1, 3e-9])
def test_any_law_is_an_ingredient(law, scale):
    """Multiplied out, a(b + c)a hides that the scalar rules cover it."""
    first = frv.discrete([1, 2, 3])
    found = frv.polynomial(lambda a, b, c: a * b * a + a * c * a, first, scale * law, scale * WIGNER)
    expected, points = first.map(lambda x: x * x) * (scale * law + scale * WIGNER), scale * np.array([-1.1, 4.3, 500])
    assert found._node != expected._node
    assert found.density(points) == pytest.approx(expected.density(points), rel=4e-12, abs=0)
    assert_digits(found.density(points[1], dps=25), expected.density(points[1], dps=25), 24)


def test_two_projectors():
    """The spectrum of i[p, q] is ±√(t(1 - t)) over that of pqp."""
    p, q = frv.projector("1/2"), frv.projector("1/2")
    law = frv.polynomial(lambda a, b: I * (a * b - b * a), p, q)
    assert_digits(law.density("1/3", dps=30), 1 / (mp.pi * mp.sqrt(mp.mpf(1) / 4 - mp.mpf(1) / 9)), 30)


def test_beside_an_atom():
    law = frv.polynomial(lambda a, b: I * (a * b - b * a), frv.wishart(0.5), frv.projector("1/3"))
    x = mp.mpf(10) ** -12
    roots = mp.polyroots([9 * x**3, 27 * x**2, -144 * x**3 - x, 144 * x**2 - 3], maxsteps=500, extraprec=800)
    assert min(abs(num(law.green(1e-12, dps=25)) / root - 1) for root in roots) < 1e-24
    assert abs(law.green(1e-12) * 3e-12 - 1) < 1e-9


@pytest.mark.slow
def test_the_support_of_a_square_and_beside_an_atom():
    """With b² = 1 the first is 1/2 - 2(a - b/2)². The second has a band that an atom all but hides."""
    law = frv.polynomial(lambda a, b: anti(a, b) - 2 * a * a, WIGNER, coin := frv.discrete([-1, 1]))
    assert law.support() == [pytest.approx((0.5 - 2 * (WIGNER - coin / 2).support()[-1][1] ** 2, 0.5))]
    law = frv.polynomial(anti, frv.wishart(1.3), frv.wishart(2.5))
    values = law.sample_eigenvalues(300, seed=0)
    assert len(law.support()) == 2 and law.cdf(-1e-9) == pytest.approx(np.mean(values < 0), abs=0.01)


def crossing(pairs):
    return any(i < k < j < m for (i, j), (k, m) in itertools.permutations(pairs, 2))


def pairings(places):
    if not places:
        yield []
    for k, other in enumerate(places[1:], 1):
        yield from ([(places[0], other), *rest] for rest in pairings(places[1:k] + places[k + 1 :]))


def test_moments_count_non_crossing_pairings():
    form = a * b * c + c * b * a + 2 * a**2 - I * (b * c - c * b) + s * b
    expected = [
        sum(
            number
            * sum(
                all(word[i] == word[j] for i, j in own) and not crossing(own) for own in pairings([*range(len(word))])
            )
            for word, number in forms.words(form**k).items()
        )
        for k in (1, 2, 3)
    ]
    found = frv.polynomial(sp.Lambda((a, b, c), form), WIGNER, WIGNER, WIGNER).moments(3)
    assert [sp.expand(x - y) for x, y in zip(found, expected)] == [0, 0, 0]


def test_an_equation_with_two_symbols():
    law = frv.polynomial(anti, frv.semicircle(s), frv.marchenko_pastur(r))
    assert law.moments(2) == [0, 2 * r * s + 4 * s]
    values = {r: Q(7, 3), s: Q(1, 1000)}
    green = num(law.subs(values).green("1/7", dps=40))
    terms = [num(term) for term in sp.Poly(law.equation("G").expr.subs(values | {z: Q(1, 7)}), G).all_coeffs()]
    residual, slope = mp.polyval(terms, green, True)
    assert len(terms) == 8 and abs(residual) < 1e-38 * abs(slope * green)
    assert "evidence, and not a proof" in " ".join(ANTI.derivation().latex().split())


def test_a_derivation_names_each_law_once():
    assert "are free, each with the law of a." in " ".join(str(ANTI.derivation()).split())
    law = frv.polynomial(lambda a, b, c: anti(a, b) + anti(b, c), WIGNER, frv.discrete([-1, 1]), WIGNER)
    assert "have the law of a, and y_2 has the law of b." in " ".join(str(law.derivation()).split())


def test_equations_with_an_inverse_or_long_numbers():
    for law in (
        frv.polynomial(lambda a, b: b + a * b**-1 * a, WIGNER, frv.wishart(0.5)),
        frv.polynomial(lambda a, b: anti(a, b) / sp.sqrt(2), frv.semicircle(2 / 7), frv.discrete([-1, 1 / 3])),
    ):
        assert_digits(law.equation().solver(20).density(0.3), law.density(0.3, dps=20), 19)


def test_the_inverse_of_a_sum():
    """a(a + b)⁻¹b is the parallel sum 1/(1/a + 1/b)."""
    first, second = frv.wishart(0.3), frv.uniform(1, 2)
    expected = (first.map(lambda x: 1 / x) + second.map(lambda x: 1 / x)).map(lambda x: 1 / x)
    law = frv.polynomial(lambda a, b: a * (a + b) ** -1 * b, first, second)
    assert_digits(law.density(0.5, dps=20), expected.density(0.5, dps=20), 19)
    with pytest.raises(frv.NoClosedFormError, match="expect"):
        law.mean()


@pytest.mark.parametrize("seed", range(12))
def test_atoms_are_those_of_real_matrices(seed):
    rng, generator, size = random.Random(seed), np.random.default_rng(seed), 23
    form = rng.choice(
        [anti(a, b), I * (a * b - b * a) + c, a + b + c, a * b * a + b * c * b, anti(a, b) + a**2 + 2 * c]
    )
    cuts = [sorted(rng.choices(range(size + 1), k=2)) for _ in range(3)]
    spectra = [np.repeat(rng.sample([-1, 0, 0.5, 1, 2], 3), np.diff([0, *own, size])) for own in cuts]
    atoms = [{Q(x): Q(int(k), size) for x, k in zip(*np.unique(own, return_counts=True))} for own in spectra]

    def eigenvalues():
        frames = [np.linalg.qr(generator.standard_normal((size, size, 2)) @ [1, 1j])[0] for _ in spectra]
        matrices = [frame * own @ frame.conj().T for frame, own in zip(frames, spectra)]
        algebra = forms.Algebra(lambda x: complex(x) * np.eye(size), np.add, np.matmul, np.linalg.inv)
        return np.linalg.eigvalsh(forms.evaluate(form, matrices, algebra))

    first, second = eigenvalues(), eigenvalues()
    found = sorted(float(x) for x, mass in atoms_of(form, atoms) for _ in range(mass * size))
    assert found == pytest.approx([x for x in first if np.abs(second - x).min() < 1e-10], abs=1e-9)


def test_atoms_with_long_masses_and_irrational_places():
    share = 452 / 1257
    law = frv.polynomial(anti, frv.projector(share), frv.wishart(0.3))
    assert law.atoms() == {0: 1 - 2 * Q(str(share))}
    assert frv.polynomial(anti, frv.projector(0.371), frv.projector(0.629)).atoms() == {0: Q(129, 500)}
    # The null space of aba meets the larger eigenspace of c.
    thirds = [{sp.S.Zero: Q(1, 2), sp.S.One: Q(1, 2)}] * 2 + [{sp.sqrt(2): Q(9, 10), sp.S.One: Q(1, 10)}]
    assert atoms_of(a * b * a + c, thirds) == [(sp.sqrt(2), Q(2, 5))]


def test_the_pencil_is_least_and_gives_the_polynomial():
    generator = np.random.default_rng(0)
    matrices = [x + x.conj().T for x in generator.standard_normal((3, 4, 4, 2)) @ [1, 1j]]
    algebra = forms.Algebra(lambda x: complex(x) * np.eye(4), np.add, np.matmul, np.linalg.inv)
    for form, size in [(anti(a, b), 3), (b + a * b**-1 * a, 2), (I * a * b * c - I * c * b * a + (1 + a * a) ** -1, 7)]:
        constant, frames = linearised(form)
        parts = [(constant, np.eye(4)), *((u * d * u.H, matrices[k]) for k, (u, d) in frames.items())]
        pencil = sum(np.kron(np.array(x, complex), y) for x, y in parts)
        schur = pencil[:4, :4] - pencil[:4, 4:] @ np.linalg.solve(pencil[4:, 4:], pencil[4:, :4])
        assert constant.rows == size and np.allclose(schur, forms.evaluate(form, matrices, algebra))


def test_the_guard_holds_at_a_debugger_s_prompt():
    """A debugger runs what is typed inside its trace function, where Python turns the hooks off."""
    refusals = []

    def prompt(frame, event, value):
        with pytest.raises(frv.InvalidInputError, match="a function of a matrix") as caught:
            frv.polynomial(lambda a, b: sp.sign(a + b) * a - a * sp.sign(a + b) + b, frv.arcsine(), frv.arcsine())
        refusals.append(caught.value)

    before = sys.gettrace()
    sys.settrace(prompt)
    try:
        (lambda: None)()
    finally:
        sys.settrace(before)
    assert len(refusals) == 1


def test_scalar_rules_take_what_they_cover():
    noise, square = frv.wishart(0.5), WIGNER.map(lambda x: x**2)
    assert frv.polynomial(lambda a, b: a + b, WIGNER, noise) == WIGNER + noise
    assert frv.polynomial(lambda a, b: 2 * a * b * a - 1, WIGNER, noise) == 2 * (square * noise) - 1
    assert frv.polynomial(lambda a, b: (a + b) ** 2, WIGNER, noise) == (WIGNER + noise).map(lambda x: x**2)
    assert frv.polynomial(anti, 3 * frv.identity(), noise) == 6 * noise
    assert frv.polynomial(lambda a, b: anti(a * a, b), frv.discrete([-1, 1]), noise) == 2 * noise


@pytest.mark.parametrize("function", [abs, sp.sign, sp.re, sp.im, sp.exp, sp.sqrt, lambda a: abs(a - 1)])
def test_no_other_function_passes_for_a_scalar(function):
    for form in (lambda a, b: I * (function(a) * b - b * function(a)), lambda a, b: function(a + b) + b):
        with pytest.raises(frv.InvalidInputError, match=r"law\.map"):
            frv.polynomial(form, WIGNER, WIGNER)


@pytest.mark.parametrize(
    "function", [sp.sign, abs, sp.arg, sp.Heaviside, lambda x: sp.KroneckerDelta(x, 1), lambda x: sp.sign(z).subs(z, x)]
)
def test_a_function_of_a_sum_cannot_cancel_unseen(function):
    for form in (
        lambda a, b: commutator(function(a + b), b),
        lambda a, b: commutator(function(sp.Add(a, b)), function(anti(a, b))),
    ):
        with pytest.raises(frv.InvalidInputError, match=r"law\.map"):
            frv.polynomial(form, WIGNER, WIGNER)
    assert sys.getprofile() is None
    with cProfile.Profile() as profile:
        with pytest.raises(frv.InvalidInputError, match=r"law\.map"):
            frv.polynomial(form, WIGNER, WIGNER)
        assert sys.getprofile() in (profile, None)


def test_sympy_may_build_the_polynomial():
    for function, expected in [
        (lambda a, b: sp.expand((a + b) ** 2) - a * a - b * b, anti(a, b)),
        (lambda a, b: (a * b * a).subs({a: b, b: a}, simultaneous=True), b * a * b),
        (lambda a, b: sp.chebyshevt(0, a) + sp.chebyshevt(2, a + b), 2 * (a + b) ** 2),
        (lambda a, b: sp.Piecewise((a, False), (0, True)) + sp.sign(r - 1) * b, sp.sign(r - 1) * b),
    ]:
        assert read_form(function, 2, "function") == expected


def test_inverses_that_are_shifted_or_nearly_singular():
    """The mean of 1/(b + 3) is G(3) of the semicircle."""
    law = frv.polynomial(lambda a, b: a * (b + 3) ** -1 * a + b, WIGNER, WIGNER)
    assert float(law.mean()) == pytest.approx((3 - 5**0.5) / 2, rel=1e-14)
    law = frv.polynomial(lambda a, b: b + a * b**-1 * a, WIGNER, frv.wishart(0.998))
    assert law.density(2) == pytest.approx(float(law.equation().solver(15).density(2)), rel=1e-11)


def test_an_inverse_is_checked_once_and_again_with_values(monkeypatch):
    checked, plain = [], model._inverse_norm
    monkeypatch.setattr(model, "_inverse_norm", lambda part, *rest: checked.append(part) or plain(part, *rest))
    frv.polynomial(lambda a, b, c: a + 2 * anti(b, (b + c + 5) ** -1) + 1, WIGNER, WIGNER, WIGNER)
    assert checked == [b + c + 5]
    node = frv.polynomial(lambda a, b: anti(a, (a + b + s) ** -1), WIGNER, WIGNER)._node
    with pytest.raises(frv.InvalidInputError, match="holds 0"):
        node.at({s: sp.S.One})


def test_text_pickles_and_subs():
    law = frv.parse("polynomial(lambda x, y: I*(x*y - y*x) + a*x^2, semicircle(), wishart(r))")
    assert frv.parse(repr(law)) == law == pickle.loads(pickle.dumps(law)) and len(law.free_symbols) == 2
    plain = frv.polynomial(lambda p, q: 1j * (p * q - q * p) + 0.5 * p**2, WIGNER, frv.wishart(2))
    assert law.subs({"a": 0.5, "r": 2}) == plain


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: frv.polynomial(lambda a, b: a * b, WIGNER, WIGNER), frv.InvalidInputError, r"adjoint is b\*a"),
        (lambda: frv.polynomial(lambda a, b: a * b**-1 * a, WIGNER, WIGNER), frv.InvalidInputError, "holds 0"),
        (
            lambda: frv.polynomial(lambda a, b: a * (a + b) ** -1 * a, *[frv.wishart(3)] * 2),
            frv.InvalidInputError,
            "holds 0",
        ),
        (lambda: frv.polynomial(lambda a, b: sp.exp(a) + b, WIGNER, WIGNER), frv.InvalidInputError, "law.map"),
        (lambda: frv.polynomial(lambda a, b: a * b - b * a, WIGNER, WIGNER), frv.InvalidInputError, "by sympy.I"),
        (lambda: frv.polynomial(anti, WIGNER), frv.InvalidInputError, "one argument for each law"),
        (lambda: frv.polynomial(anti, [WIGNER, WIGNER]), frv.InvalidInputError, "unpack"),
        (lambda: frv.polynomial(lambda a, b: np.exp(a) + b, WIGNER, WIGNER), frv.InvalidInputError, "law.map"),
        (lambda: frv.polynomial(lambda a, b: 1 / 3 * a * b + b * a / 3, *[WIGNER] * 2), frv.FrvError, "Rational"),
        (lambda: frv.polynomial(anti, WIGNER, 2), frv.InvalidInputError, "must be a law"),
        (lambda: frv.polynomial(lambda a, b: (a + b) ** 17, WIGNER, WIGNER), frv.TooLargeError, "limit is 16"),
        (lambda: ANTI.moments(150), frv.TooLargeError, "order"),
        (lambda: frv.polynomial(anti, WIGNER, frv.uniform(0, 1)).equation(), frv.NoClosedFormError, "algebraic"),
        (lambda: frv.polynomial(anti, WIGNER, frv.arcsine()).density_enclosure(1), frv.NoClosedFormError, "no proof"),
        (
            lambda: frv.polynomial(anti, frv.discrete([1, 2, 3]), frv.discrete([-1, 0, 2])).equation(),
            frv.TooLargeError,
            "too large",
        ),
        (lambda: frv.polynomial(lambda a: anti(a, WIGNER), WIGNER), frv.InvalidInputError, "an argument for it"),
        (lambda: frv.polynomial(lambda a: (a + 1) / WIGNER, WIGNER), frv.InvalidInputError, "an argument for it"),
        (lambda: frv.polynomial(lambda a: 2 * WIGNER, WIGNER), frv.InvalidInputError, "an argument for it"),
        (lambda: frv.parse("polynomial(lambda a: 1j*a, semicircle())"), frv.InvalidInputError, "'1j'.*unit is I"),
        (lambda: WIGNER**2, frv.InvalidInputError, "polynomial"),
        (lambda: WIGNER / WIGNER, frv.InvalidInputError, "polynomial"),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_words_that_the_form_does_not_tell_apart():
    def form(a, b):
        return a * b + b * a + a * b**2 + b**2 * a + 2 * b * a * b

    law = frv.polynomial(form, frv.semicircle(), frv.wishart(0.5))
    series = sum(moment / sp.Integer(400) ** (k + 1) for k, moment in enumerate([1, *law.moments(12)]))
    assert law.green(400) == pytest.approx(float(series), rel=1e-12)


def test_a_whole_float_is_a_power():
    assert frv.polynomial(lambda a, b: anti(a**2.0, b), WIGNER, WIGNER).moments(2) == [0, 2 * 2 + 2 * 1]


def test_a_light_tail_is_not_zero():
    """Multiplied out, (a + b)² goes to the pencil, and the sum does not."""
    normal = frv.from_density(lambda x: sp.exp(-x * x / 2), -sp.oo, sp.oo)
    law, total = frv.polynomial(lambda a, b: a * a + anti(a, b) + b * b, normal, WIGNER), normal + WIGNER
    assert isinstance(law._node, model.Polynomial)
    for root in (5, 12, 20, 35):
        expected = total.density(root, dps=25) / root
        assert law.density(root**2) == pytest.approx(float(expected), rel=1e-11, abs=0)
        assert abs(law.density(root**2, dps=20) / expected - 1) < 1e-19


@pytest.mark.slow
def test_a_light_tail_has_a_support_and_a_mean_square():
    law = frv.polynomial(anti, frv.from_density(lambda x: sp.exp(-x * x / 2), -sp.oo, sp.oo), WIGNER)
    assert law.support() == [(-np.inf, np.inf)]
    assert law.cdf([0, 40]) == pytest.approx([0.5, 1], abs=1e-11)
    assert abs(law.expect(lambda x: x * abs(x) + x * x, dps=8) - 2) < 1e-7


@pytest.mark.parametrize(
    ("first", "second", "atoms"),
    [
        (frv.wishart(1.5), frv.wishart(1.5), {0: Q(1, 3)}),
        (frv.projector(0.7), frv.projector(0.6), {0: Q(3, 10), Q(1, 2): Q(3, 10), 1: Q(2, 5)}),
        (frv.discrete([1, 20], [0.1, 0.9]), frv.discrete([-1, 50], [0.1, 0.9]), {Q(40, 7): Q(4, 5)}),
    ],
)
def test_atoms_where_two_that_cancel_are_inverted(first, second, atoms):
    law = frv.polynomial(lambda a, b: a * (a + b) ** -1 * a, first, second)
    assert law.atoms() == atoms
    values = np.linalg.eigvalsh(law.sample_matrix(300, seed=0))
    for place, mass in atoms.items():
        assert np.mean(np.abs(values - float(place)) < 1e-8) == pytest.approx(float(mass), abs=0.01)


@pytest.mark.parametrize("values", [[1, 2], [-1, 1], [1, sp.sqrt(2)]])
def test_an_inverted_sum_with_a_matrix_of_two_eigenvalues(values):
    """c (c w c + λ)⁻¹ c is the inverse of w + λ/c², which the scalar rules cover."""
    cross, noise = frv.discrete(values), frv.wishart(0.5)
    law = frv.polynomial(lambda c, w: c * (c * w * c + Q(3, 10)) ** -1 * c, cross, noise)
    expected = (noise + cross.map(lambda x: Q(3, 10) / x**2)).map(lambda x: 1 / x)
    assert law.green(1 + 1j) == pytest.approx(expected.green(1 + 1j), rel=1e-11)


@pytest.mark.parametrize(
    ("function", "values"),
    [
        (lambda c, w: c * (c * w * c + 1) ** -1 * c, [0, 1]),
        (lambda c, w: c * (c * w * c + 1) ** -2 * c + w, [1, 2]),
        (lambda c, w: c**2 * (w + c**2) ** -1 * c**2, [1, 2]),
        (lambda c, w: I * (c * (c * w * c + 1) ** -1 - (c * w * c + 1) ** -1 * c), [1, 3]),
        (lambda c, w: c**2 * (c * w * c + 1) ** -1 * c**2, [1, 2, 4]),
    ],
)
def test_inverted_sums_with_few_eigenvalues_against_simulation(function, values):
    law = frv.polynomial(function, frv.discrete(values), frv.wishart(0.5))
    assert abs(law.green(1 + 1j) - np.mean(1 / (1 + 1j - law.sample_eigenvalues(180, seed=0)))) < 0.005
