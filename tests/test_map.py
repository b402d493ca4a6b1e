"""Functions of a matrix that are not rational, against closed forms, mpmath's quadrature and simulation."""

import pickle

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from oracles import assert_digits, kolmogorov, mp, mp_density
from sympy import exp, log, sqrt, stats
from test_derivation import Referee

import frvsym as frv

r, s = sp.symbols("r s", positive=True)
Q = sp.Rational


def test_singular_values_follow_the_quarter_circle():
    law = frv.wishart(1).map(sqrt)
    assert_digits(law.density(1, dps=30), mp.sqrt(3) / mp.pi, 30)
    assert law.density([-1, 0, 2, 3]).tolist() == pytest.approx([0, 2 / np.pi, 0, 0], rel=1e-12)
    assert law.support() == [(0, 2)] and law.moments(3) == [8 / (3 * sp.pi), 1, 64 / (15 * sp.pi)]
    assert law.cdf(1) == pytest.approx(1 / 3 + 3**0.5 / (2 * np.pi), rel=1e-12)
    assert law.green(1).imag == pytest.approx(-(3**0.5), rel=1e-12)
    assert law.quantile(law.cdf(0.3)) == pytest.approx(0.3, rel=1e-11)
    assert law.plot(ax=Figure().add_subplot()).lines
    assert frv.parse("wishart(1).map(sqrt)") == frv.parse(repr(law)) == law == pickle.loads(pickle.dumps(law))


@pytest.mark.parametrize(
    ("ratio", "function", "same"),
    [
        (452 / 1257, log, mp.log),
        (2.5, lambda x: -1e-9 * x**0.3, lambda x: -1e-9 * x**0.3),
        (0.5, lambda x: exp(-abs(x - 1)), lambda x: mp.exp(-abs(x - 1))),
    ],
)
def test_g_and_the_equation_against_quadrature(ratio, function, same):
    law, atom = frv.wishart(ratio).map(function), max(0, 1 - 1 / ratio)
    low, high = ((1 + side * mp.sqrt(ratio)) ** 2 for side in (-1, 1))
    point = complex(same(high) * (0.9 + 0.2j))
    with mp.workdps(20):
        expected = mp.quad(lambda x: mp_density(ratio, x) / (point - same(x)), [low, 1, high])
    expected = complex(expected) + atom / point
    assert law.green(point) == pytest.approx(expected, rel=1e-11)
    assert law.equation().expr.has(sp.Integral) and sum(law.atoms().values()) == pytest.approx(atom)
    assert kolmogorov(law, law.sample_eigenvalues(200, seed=0)) < 0.03


def test_it_composes():
    # The root of a uniform variable has a linear density.
    root = frv.uniform(1, 4).map(sqrt)
    linear = frv.from_transform("G", 2 * (frv.z * log((frv.z - 1) / (frv.z - 2)) - 1) / 3)
    for compose in (lambda a: frv.wishart(0.3, C=a), lambda a: a + frv.semicircle(), lambda a: a * frv.wishart(0.2)):
        assert compose(root).density([0.1, 1, 2.2]) == pytest.approx(compose(linear).density([0.1, 1, 2.2]), rel=1e-10)
    law = frv.wishart(0.3, C=root)
    assert kolmogorov(law, law.sample_eigenvalues(200, seed=0)) < 0.03


def test_preimages_add_up():
    law = frv.semicircle().map(abs)
    assert law.density([0, 1]) == pytest.approx([2 / np.pi, 3**0.5 / np.pi], rel=1e-12)
    assert frv.semicircle().map(lambda x: sqrt(abs(x))).density(0) == 0
    assert frv.semicircle().map(lambda x: abs(x) ** 1.5).density(0) == np.inf


def test_heavy_tails():
    assert frv.wishart(1).map(log).support() == [(-np.inf, pytest.approx(np.log(4)))]
    law = frv.cauchy().map(lambda x: sqrt(abs(x)))
    assert float(law.mean()) == pytest.approx(2**0.5)
    with pytest.raises(frv.InvalidInputError, match="order 2 does not exist"):
        law.moments(2)


def test_it_takes_the_simplest_form():
    law = frv.wishart(0.5)
    assert law.map(abs) == law.map(sqrt).map(lambda x: x**2) == law.map(log).map(exp) == law
    assert frv.discrete([1, 4]).map(sqrt) == frv.discrete([1, 2])


def test_weights_keep_their_place_in_time():
    laws = (frv.wishart(0.3, A=frv.arma([0.5]), W=w) for w in (frv.ewma(4).map(sqrt), frv.ewma(2)))
    root, plain = (float(law.variance() / law.mean() ** 2) for law in laws)
    assert root == pytest.approx(plain, rel=1e-12)


def test_symbols():
    law, x = frv.wishart(r).map(sqrt), sp.Symbol("x")
    assert law.atoms() == {0: sp.Max(0, 1 - 1 / r)}
    assert law.density(x).subs({x: 1, r: 1}) == sqrt(3) / sp.pi
    assert frv.wishart(r).map(lambda x: x**s).subs({r: 1, s: 0.5}) == frv.wishart(1).map(sqrt)
    found = frv.uniform(0, s).map(sqrt).equation("G").solver(8)(1j, s=1)
    assert complex(found) == pytest.approx(2 * (1j * np.log(1j / (1j - 1)) - 1), rel=1e-7)
    with pytest.raises(frv.InvalidInputError, match="has an atom"):
        frv.wishart(r).map(log).subs(r, 2)


def test_a_derivation():
    referee = Referee(frv.uniform(1, 2).map(log).derivation())
    referee.check()
    assert referee.checked >= 4


@pytest.mark.parametrize(
    ("law", "function", "message"),
    [
        (frv.semicircle(), sqrt, "not real and finite between -2 and 0"),
        (frv.semicircle() + 1.999999, log, "not real"),
        (frv.uniform(0, 2), sp.asin, "not real"),
        (frv.wishart(2), log, "has an atom"),
        (frv.wishart(2), lambda x: x**-0.5, "has an atom"),
        (frv.discrete([-1, 1]), sqrt, "has an atom"),
        (frv.semicircle(), lambda x: sp.Max(x, 0), "constant"),
    ],
)
def test_refusals(law, function, message):
    with pytest.raises(frv.InvalidInputError, match=message):
        law.map(function)


def test_an_equation_needs_the_inner_density():
    with pytest.raises(frv.NoClosedFormError, match="inside map"):
        (frv.semicircle() + frv.uniform(0, 1)).map(exp).equation()


def test_the_mpmath_solver_takes_a_kink_at_zero():
    expected = sum(1 / (1j - abs(x)) for x in np.linspace(-1, 2, 300_001)[1::2]) / 150_000
    assert complex(frv.uniform(-1, 2).map(abs).equation("G").solver(8)(1j)) == pytest.approx(expected, rel=1e-7)


def inverse(law):
    return law.map(lambda x: 1 / x)


def test_the_inverse_has_moments_where_the_density_vanishes_at_its_pole():
    assert inverse(frv.from_density(stats.Gamma("x", 5, 2))).moments(2) == [Q(1, 2 * 4), Q(1, 4 * 4 * 3)]
    assert inverse(frv.from_density(stats.LogNormal("x", 0, 1))).moments(2) == [exp(Q(1, 2)), exp(2)]
    cubic = frv.from_density(lambda x: x**3, 0, 1)
    assert inverse(cubic).moments(3) == [Q(4, 4 - k) for k in (1, 2, 3)]
    assert inverse(frv.from_density(lambda x: x**2, -1, 2)).moments(2) == [Q(1, 2), 1]
    # It is -G(-2) for the semicircle.
    assert inverse(frv.semicircle() + 2).mean() == 1
    for law, order in ((cubic, 4), (frv.semicircle() + 2, 2), (frv.uniform(-1, 1), 1)):
        with pytest.raises(frv.InvalidInputError, match=f"order {order} does not exist"):
            inverse(law).moments(order)
    square = inverse(frv.from_density(stats.Gamma("x", r, s))).moments(2)[1]
    assert [square.subs({r: shape, s: 2}) for shape in (5, 2)] == [Q(1, 48), sp.oo]


def test_a_function_can_lighten_a_heavy_tail():
    """The third moment of the weights is infinite, and that of their root is (3/2)^(3/2) Γ(1)/Γ(5/2)."""
    third = frv.student_weights(r).map(sqrt).moments(3)[2]
    assert float(third.subs(r, 5)) == pytest.approx(np.sqrt(6 / np.pi), rel=1e-14) and third.subs(r, 3) is sp.oo


def test_an_exponent_that_is_a_long_float():
    p = 1.5519314639754016
    (ends,) = frv.weights(lambda t: (12 + 12 * t) ** p).support()
    assert ends == pytest.approx(np.array([1, 2**p]) * (p + 1) / (2 ** (p + 1) - 1), rel=1e-12)
    assert float(frv.discrete([12, 18]).map(lambda x: x**p).mean()) == pytest.approx((12**p + 18**p) / 2, rel=1e-14)


def test_a_slope_that_settles_slowly_is_no_pole():
    assert frv.uniform(0, 1).map(lambda x: x + x ** Q(101, 100)).density(0) == pytest.approx(1, rel=1e-12)
    assert frv.weights(lambda t: t + t ** Q(101, 100)).density(0) == pytest.approx(1 / 2 + 100 / 201, rel=1e-12)


@pytest.mark.parametrize("scale", [Q(1, 10**12), Q(10**12)])
def test_the_integral_of_a_modulus_is_cut_at_its_kink(scale):
    """It is uniform on [0, s] with weight 1/3, and on [0, 2s] with weight 2/3."""
    w = 1 + 1j
    expected = (np.log(w / (w - 1)) + np.log(w / (w - 2))) / 3
    for size in (s, scale):
        form = frv.uniform(-size, 2 * size).map(abs).transform("G").subs({s: scale, frv.z: (1 + sp.I) * scale})
        assert complex((scale * form).evalf()) == pytest.approx(expected, rel=1e-13)
