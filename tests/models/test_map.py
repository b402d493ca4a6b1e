"""Functions of a matrix that are not rational, against closed forms, mpmath's quadrature and simulation."""

import pickle

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from oracles import assert_digits, kolmogorov, mp, mp_density
from referee import Referee
from sympy import exp, log, sqrt, stats

import frvsym as frv

r, s = sp.symbols("r s", positive=True)
Q = sp.Rational


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("scale", [Q(1, 10**12), Q(10**12)])
def test_the_integral_of_a_modulus_is_cut_at_its_kink(scale):
    """It is uniform on [0, s] with weight 1/3, and on [0, 2s] with weight 2/3."""
    w = 1 + 1j
    expected = (np.log(w / (w - 1)) + np.log(w / (w - 2))) / 3
    for size in (s, scale):
        form = frv.uniform(-size, 2 * size).map(abs).transform("G").subs({s: scale, frv.z: (1 + sp.I) * scale})
        assert complex((scale * form).evalf()) == pytest.approx(expected, rel=1e-13)


def wishart_mean(ratio, function, at_zero=0):
    """By quadrature of the Marchenko-Pastur density, with the function's value at the atom."""
    with mp.workdps(20):
        ends = [(1 + side * mp.sqrt(ratio)) ** 2 for side in (-1, 1)]
        return complex(mp.quad(lambda x: function(x) * mp_density(ratio, x), ends)) + max(0, 1 - 1 / ratio) * at_zero


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "same", "limit"),
    [
        (lambda x: log(1 + x) / x, lambda x: mp.log(1 + x) / x, 1),
        (lambda x: x * log(x) + 2, lambda x: x * mp.log(x) + 2, 2),
        (lambda x: sp.atan(1 / x), lambda x: mp.atan(1 / x), sp.pi / 2),
    ],
)
def test_an_atom_goes_to_the_limit_where_the_function_is_undefined(function, same, limit):
    general, law, expected = frv.wishart(r).map(function), frv.wishart(3).map(function), wishart_mean(3, same, limit)
    assert general.atoms() == {limit: sp.Max(0, 1 - 1 / r)} and law.atoms() == {limit: Q(2, 3)}
    for found in (general.mean().subs(r, 3), law.expect(lambda x: x), frv.wishart(3).expect(function)):
        assert complex(found) == pytest.approx(complex(expected), rel=1e-12)
    assert np.mean(abs(law.sample_eigenvalues(30, seed=0) - float(limit)) < 1e-14) == pytest.approx(2 / 3)


def test_a_limit_at_an_atom_may_depend_on_symbols():
    a = sp.Symbol("a")
    for function, limits in [
        (lambda x: log(1 + a * x) / x + x, {2: 2, 0: 0}),
        (lambda x: exp(-a / x) + x, {2: 0, 0: 1, -1: sp.nan}),
        (lambda x: sp.sin(x + a) / (x + a), {2: sp.sin(2) / 2, 0: 1}),
    ]:
        (position,) = frv.wishart(r).map(function).atoms()
        assert {value: position.subs({a: value, r: 3}) for value in limits} == limits
    assert frv.discrete([a, 0]).expect(lambda x: x * log(x) + 1).subs(a, 0) == 1
    with pytest.raises(frv.NoClosedFormError, match="cannot tell its limit"):
        frv.wishart(r).map(lambda x: x**a / sp.atan(x)).mean()


def test_a_limit_at_an_atom_is_taken_from_within_the_spectrum():
    def jump(x):
        return sp.sin(x) / abs(x)

    assert frv.discrete([-1, 0]).map(jump) == frv.discrete([-sp.sin(1), -1])
    assert frv.discrete([-1, 0]).expect(jump) == pytest.approx(-(1 + np.sin(1)) / 2, rel=1e-13)
    for question in (frv.discrete([-1, 0, 1]).map, frv.discrete([-1, 0, 1]).expect):
        with pytest.raises(frv.InvalidInputError, match="atom"):
            question(jump)


@pytest.mark.slow
def test_an_atom_of_mass_zero_leaves_no_trace():
    a = sp.Symbol("a")
    power, shifted, ratio = frv.wishart(r).map(lambda x: x**a), frv.wishart(r).map(lambda x: log(x + a)), Q(3, 10)
    for formula, value, expected in [
        (power.mean(), Q(-3, 2), wishart_mean(0.3, lambda x: x**-1.5)),
        ((2 * power + frv.semicircle()).mean(), -1, 2 / 0.7),
        (shifted.mean(), 0, -1 - 7 / 3 * np.log(0.7)),
        (shifted.expect(lambda x: x), 0, -1 - 7 / 3 * np.log(0.7)),
        (shifted.transform("G").subs(frv.z, 5 * sp.I), 0, wishart_mean(0.3, lambda x: 1 / (5j - mp.log(x)))),
    ]:
        assert complex(formula.subs({r: ratio, a: value}).evalf(13)) == pytest.approx(expected, rel=1e-11)
    assert frv.projector(s).expect(lambda x: log(2 * x + a)).subs({s: 1, a: 0}) == log(2)
    (position,) = frv.wishart(r).map(lambda x: 1 / (x + a)).atoms()
    assert position.subs({r: ratio, a: 0}).is_finite and position.subs({r: 2, a: 4}) == Q(1, 4)
    below = frv.wishart(r).map(lambda x: log(x - 0.01)).mean().subs(r, ratio)
    assert complex(below) == pytest.approx(wishart_mean(0.3, lambda x: mp.log(x - mp.mpf("0.01"))), rel=1e-12)


def test_an_atom_with_no_value_is_not_dropped_in_silence():
    assert frv.wishart(r).map(log).mean().subs(r, 3) is sp.nan
    with pytest.raises(frv.InvalidInputError, match="has an atom"):
        (s * frv.wishart(2)).map(log).mean()


@pytest.mark.parametrize(
    ("function", "preimage"),
    [
        (sp.tanh, mp.atanh),
        (lambda x: (exp(x) - exp(-x)) / (exp(x) + exp(-x)), mp.atanh),
        (lambda x: sp.tanh(3 * sp.tanh(x)), lambda y: mp.atanh(mp.atanh(y) / 3)),
        (lambda x: sp.tanh(x) + sp.erf(x), lambda y: mp.findroot(lambda x: mp.tanh(x) + mp.erf(x) - y, 0)),
        (lambda x: x * (1 + sp.erf(x / sqrt(2))) / 2, lambda y: mp.findroot(lambda x: x * mp.ncdf(x) - y, 0.5)),
    ],
)
def test_a_function_that_saturates(function, preimage):
    law = frv.from_density(stats.Normal("x", 0, 1)).map(function)
    assert law.cdf(0.3) == pytest.approx(float(mp.ncdf(preimage(mp.mpf("0.3")))), rel=1e-11)


def test_saturation_on_a_bounded_range():
    x = np.arctanh(0.3) / 300
    expected = np.sqrt(4 - x**2) / (2 * np.pi) / (300 * 0.91)
    assert frv.semicircle().map(lambda x: sp.tanh(300 * x)).density(0.3) == pytest.approx(expected, rel=1e-11)
    assert frv.weights(lambda t: 1 + sp.tanh(200 * (t - 0.5))).cdf(1) == pytest.approx(0.5, rel=1e-11)
    assert frv.stationary(lambda p: 1 - sp.tanh(300 * (p - 1))).cdf(1) == pytest.approx(1 - 1 / np.pi, rel=1e-11)


@pytest.mark.parametrize("function", [sp.acot, lambda u: sp.atan(1 / u)])
def test_a_jump_at_a_point_with_no_closed_form_has_finite_limits(function):
    found = frv.semicircle().map(lambda x: function(exp(x) - x - 2)).support()
    expected = [-np.pi / 2, -np.pi / 4, np.arctan(1 / (np.e**2 - 4)), np.pi / 2]
    assert np.ravel(found) == pytest.approx(expected, rel=1e-12)
