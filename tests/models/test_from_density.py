"""Laws from a density, and Student weights, against closed forms, mpmath's quadrature and simulation."""

import pickle

import numpy as np
import pytest
import scipy.stats
import sympy as sp
from flint import acb
from matplotlib.figure import Figure
from oracles import assert_digits, kolmogorov, mp, num
from referee import Referee
from sympy import Abs, Piecewise, exp, log, oo, sqrt, stats

import frvsym as frv
from frvsym._numerics.arithmetic import BOUNDED, Balls
from frvsym._runtime.precision import precision
from frvsym._standalone import integrals
from frvsym._standalone.numbers import mp as own

r, s, nu = sp.symbols("r s nu", positive=True)
Q = sp.Rational


def test_student_returns():
    found = frv.wishart(0.5, W=frv.student_weights(4)).density([1, 10], dps=28)
    for value, expected in zip(found, ["0.325361573000139023076693960765", "0.000677985471500539393347813463234"]):
        assert_digits(value, mp.mpf(expected), 28)


def test_a_lognormal_population():
    law = frv.wishart(0.5, C=frv.from_density(lambda c: exp(-(log(c) ** 2) / 2) / c, 0, oo))
    assert_digits(law.density(1, dps=28), mp.mpf("0.267093965212156019388231702013"), 28)


def test_a_gaussian_plus_a_semicircle():
    law = frv.from_density(stats.Normal("n", 0, 1)) + frv.semicircle()
    assert_digits(law.density(1, dps=28), mp.mpf("0.215939555283876107545336846093"), 28)
    assert law.cdf(0) == pytest.approx(0.5, abs=1e-12)
    assert law.support() == [(-np.inf, np.inf)] and law.moments(4) == [0, 2, 0, 9]
    assert_digits(law.equation().solver(15).density(1), mp.mpf("0.215939555283876107545"), 14)


def by_quadrature(density, cuts, function):
    with mp.workdps(20):
        return complex(mp.quad(lambda x: density(x) * function(x), cuts) / mp.quad(density, cuts))


#: The formula, the same for mpmath, and its limits with its kinks and poles between them.
DENSITIES = {
    "kink": (
        lambda x: exp(-Abs(x + 452 / 1257)),
        lambda x: mp.exp(-abs(x + 452 / 1257)),
        [-np.inf, -452 / 1257, np.inf],
    ),
    "pole": (lambda x: 1 / sqrt(Abs(x)), lambda x: 1 / mp.sqrt(abs(x)), [-2, 0, 1]),
    "gap": (lambda x: Piecewise((1, x < 1), (0, x < 2), (x, True)), lambda x: (x < 1) + x * (x > 2), [0, 1, 2, 3]),
    "heavy": (lambda x: (-x) ** -2.5, lambda x: (-x) ** -2.5, [-np.inf, -1]),
    "rational": (lambda x: 1 / (1 + x**2) ** 2, lambda x: 1 / (1 + x**2) ** 2, [0, np.inf]),
    "gamma": (lambda x: (1 - x) ** 0.3 * exp(x / 3), lambda x: (1 - x) ** 0.3 * mp.exp(x / 3), [-np.inf, 1]),
}


@pytest.mark.sweep(1)
@pytest.mark.parametrize("name", DENSITIES)
def test_every_question_against_quadrature(name):
    formula, density, cuts = DENSITIES[name]
    law, point = frv.from_density(formula, cuts[0], cuts[-1]), -1.3 + 0.7j
    green = by_quadrature(density, cuts, lambda x: 1 / (point - x))
    assert law.green(point) == pytest.approx(green, rel=1e-9)
    assert complex(law.transform("G").subs(frv.z, point).evalf(10)) == pytest.approx(green, rel=1e-8)
    assert float(law.mean()) == pytest.approx(by_quadrature(density, cuts, lambda x: x).real, rel=1e-9)
    assert law.expect(lambda x: 1 / (1 + x**2)) == pytest.approx(by_quadrature(density, cuts, lambda x: 1 / (1 + x**2)))
    x = law.quantile(0.2)
    assert by_quadrature(density, sorted([*cuts, x]), lambda t: t < x) == pytest.approx(0.2, rel=1e-9)
    assert law.density(x) == pytest.approx(float(density(mp.mpf(x)) / mp.quad(density, cuts)), rel=1e-9)
    assert law.green(x).imag == pytest.approx(-np.pi * law.density(x), rel=1e-10)
    assert law.atoms() == {} and np.ravel(law.support())[[0, -1]].tolist() == [cuts[0], cuts[-1]]
    assert frv.parse(repr(law)) == law == pickle.loads(pickle.dumps(law))


@pytest.mark.parametrize("scale", [1, 1e-20, 3e15])
def test_the_kernel_keeps_its_error_bounds_on_and_beside_the_support(scale):
    """For the arcsine law on (0, 2c), G = 1/√(w(w - 2c))."""
    kernel = frv.from_density(lambda x: 1 / sqrt(x * (2 * scale - x)), 0, 2 * scale)._node.relation.kernel
    rng = np.random.default_rng(0)
    x = scale * rng.choice([-1, 1, 1], 60) * 10 ** rng.uniform(-5, 2, 60)
    w = x + 1j * np.abs(x) * 10 ** rng.uniform(-14, 1, 60) * rng.choice([-1, 0, 1], 60) + 0j
    c = mp.mpf(repr(scale))
    greens = [1 / (mp.sqrt(mp.mpc(v)) * mp.sqrt(mp.mpc(v) - 2 * c)) for v in w]
    slopes = [-(mp.mpc(v) - c) * g**3 for v, g in zip(w, greens)]
    truths = [greens, [v * g - 1 for v, g in zip(w, greens)], slopes, [g + v * d for v, g, d in zip(w, greens, slopes)]]
    for found, truth in zip(kernel.evaluate(BOUNDED, BOUNDED.exactly(w)), truths):
        assert (np.abs(found.value - np.array(truth, complex)) <= found.error).all()
        assert np.median(found.error / found.size) < 1e-12
    with precision(100):
        (value,), *_ = kernel.evaluate(balls := Balls(), balls.from_balls([acb(w[0])]))
        assert value.rel_accuracy_bits() > 85
        assert value.overlaps(acb(*(mp.nstr(part, 40) for part in (greens[0].real, greens[0].imag))))


def test_a_density_composes_as_the_named_law_does():
    given, points = frv.from_density(lambda x: sqrt(4 - x**2), -2, 2), np.array([-2.9, 0, 1 / 3, 2.82, 5])
    assert given.moments(4) == [0, 1, 0, 2]
    expected = np.sqrt(np.maximum(8 - points**2, 0)) / (4 * np.pi)
    assert (given + frv.semicircle()).density(points) == pytest.approx(expected, rel=1e-11)
    assert (given + frv.semicircle()).support() == [pytest.approx((-(8**0.5), 8**0.5), rel=1e-12)]


def test_a_narrow_peak_far_from_the_rest_keeps_its_mass():
    law = frv.from_density(lambda x: exp(-(x**2)) + 1000 * exp(-1e6 * (x - 30) ** 2), -oo, oo)
    assert law.cdf(10) == pytest.approx(0.5, abs=1e-12) and law.mean() == 15
    far = frv.from_density(lambda x: exp(-x) + 1000 / sp.cosh(1000 * (x - 700)), 0, oo)
    assert far.cdf(100) == pytest.approx(1 / (1 + np.pi), abs=1e-12)


def test_plain_quadrature_evaluates_the_transform_at_any_scale():
    law, point = frv.from_density(lambda x: 1 / (1 + (1e20 * x) ** 2.5), 0, oo), 1e-20 + 1e-20j
    expected = by_quadrature(lambda x: 1 / (1 + x**2.5), [0, np.inf], lambda x: 1e20 / (1 + 1j - x))
    assert law.green(point) == pytest.approx(expected)
    formula = sp.lambdify(frv.z, law.transform("G"), "mpmath")
    assert complex(formula(point)) == pytest.approx(expected, rel=1e-5)


def test_the_density_at_ends_poles_and_jumps():
    law = frv.from_density(lambda x: Piecewise((1 / sqrt(x), x < 1), (2, x < 2), (6 - 2 * x, True)), 0, 3)
    assert law.density([-1, 0, 1, 2, 3]).tolist() == pytest.approx([0, np.inf, 0.4, 0.4, 0])


@pytest.mark.parametrize(
    ("variable", "frozen"),
    [
        (stats.Normal("v", -1 / 3, 2e-9), scipy.stats.norm(-1 / 3, 2e-9)),
        (stats.Gamma("v", 0.3, 1e12), scipy.stats.gamma(0.3, scale=1e12)),
        (stats.GammaInverse("v", 2500, 7), scipy.stats.invgamma(2500, scale=7)),
        (stats.Uniform("v", 0.1, 0.7), scipy.stats.uniform(0.1, 0.6)),
        (stats.StudentT("v", 2.5), scipy.stats.t(2.5)),
        (stats.Weibull("v", 1e9, 0.7), scipy.stats.weibull_min(0.7, scale=1e9)),
        (2 * stats.LogNormal("v", 0, 0.5), scipy.stats.lognorm(0.5, scale=2)),
    ],
)
def test_a_random_variable(variable, frozen):
    law, x = frv.from_density(variable), frozen.ppf(0.3)
    assert (law.cdf(x), law.density(x)) == pytest.approx((0.3, frozen.pdf(x)), rel=1e-7, abs=0)
    assert law.green(x).imag == pytest.approx(-np.pi * frozen.pdf(x), rel=1e-7, abs=0)
    assert (float(law.mean()), float(law.variance())) == pytest.approx(frozen.stats(), rel=1e-9, abs=1e-30)


def test_symbols():
    law, x = frv.from_density(lambda x: x * (s - x), 0, s), sp.Symbol("x")
    assert law.moments(2) == [s / 2, 3 * s**2 / 10] and law.support() == [(0, s)]
    assert law.density(x).subs({x: 1, s: 4}) == Q(9, 32) and not law.equation().expr.has(sp.Integral)
    assert law.subs(s, 2) == frv.from_density(lambda x: x * (2 - x), 0, 2)
    pareto = frv.from_density(lambda x: x**-s, 1, oo)
    assert [pareto.mean().subs(s, value) for value in (3, 2)] == [2, sp.oo]
    assert pareto.equation().expr.has(sp.Integral) and frv.parse(repr(pareto)) == pareto
    with pytest.raises(frv.InvalidInputError, match="no finite integral"):
        pareto.subs(s, 1)
    with pytest.raises(frv.InvalidInputError, match="order 2 does not exist"):
        pareto.subs(s, 3).variance()


def test_the_mpmath_solver_integrates_over_an_infinite_range():
    assert "mp.inf" in frv.from_density(lambda x: x**s * exp(-(x**3)), 0, oo).equation().solver().source()
    with own.workdps(15):
        marks = integrals.crossings(lambda x: x - 30, own.ninf, own.inf)
        found = integrals.integral(lambda x: 1e4 * own.exp(-1e4 * abs(x - 30)), own.ninf, own.inf, marks)
        assert (found, integrals.integral(lambda x: (-x) ** -1.5, own.ninf, -4)) == pytest.approx((2, 1), rel=1e-8)


def test_oo_is_infinity_only_as_a_limit():
    law = frv.parse("from_density(lambda x: exp(-x^2), -oo, high=sp.oo) + oo")
    assert law.free_symbols == {sp.Symbol("oo")} and law.subs("oo", 2).mean() == 2
    assert frv.parse("wishart(oo)").free_symbols == {sp.Symbol("oo")}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((lambda t: t, -1, 2), "negative between -1 and 0"),
        ((lambda x: exp(-x) - 1e-30, 0, 100), "negative"),
        ((lambda x: -s * exp(-x), 0, oo), "negative"),
        ((sqrt, -1, 1), "not real"),
        ((lambda x: 0, 0, 1), "0 everywhere"),
        ((lambda x: 1 / x, 0, 1), "no finite integral"),
        ((lambda x: 1 / (x - 1) ** 2, 0, 3), "no finite integral"),
        ((lambda x: exp(x**3), 0, oo), "no finite integral"),
        ((lambda x: exp(s * x), 0, oo), "no finite integral"),
        ((lambda x: 1, 1, 0), "low < high"),
        ((lambda x: 1, 0), "high is missing"),
        ((lambda x: 1, 0, sp.Symbol("oo")), "named oo"),
        ((stats.Normal("n", 0, 1), 0, 1), "its own limits"),
        ((stats.Poisson("n", 2),), "use discrete"),
        ((scipy.stats.lognorm(0.5),), "sympy.stats.LogNormal"),
        ((scipy.stats.t,), "sympy.stats.StudentT"),
        ((scipy.stats.norm.pdf, 0, 1), "sympy.stats.Normal"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(frv.InvalidInputError, match=message):
        frv.from_density(*arguments)


def test_student_weights_are_an_inverse_chi_square():
    law = frv.student_weights(3.7)
    x = np.array([0.01, 0.5, 1e6])
    assert law.density(x) == pytest.approx(scipy.stats.chi2.pdf(1.7 / x, 3.7) * 1.7 / x**2, rel=1e-11, abs=0)
    assert law.cdf(0.5) == pytest.approx(scipy.stats.chi2.sf(3.4, 3.7), rel=1e-11) and law.mean() == 1
    assert [frv.student_weights(nu).moments(2)[1].subs(nu, value) for value in (6, 4)] == [2, oo]
    with pytest.raises(frv.InvalidInputError, match="order 2 does not exist"):
        law.variance()
    with pytest.raises(frv.InvalidInputError, match="above 2"):
        frv.student_weights(nu).subs(nu, 2)


def test_student_returns_against_simulation_and_the_mpmath_solver():
    rng, (size, times) = np.random.default_rng(0), (400, 1112)
    returns = rng.standard_normal((size, times)) * np.sqrt(3.3 / rng.chisquare(5.3, times))
    law = frv.wishart(size / times, W=frv.student_weights(5.3))
    assert kolmogorov(law, np.linalg.eigvalsh(returns @ returns.T / times)) < 0.02
    assert law.plot(law.sample_eigenvalues(50, seed=0), Figure().add_subplot()).lines
    solver = frv.student_weights(nu).equation().solver(15)
    assert num(solver.density(2, nu=5.3)) == pytest.approx(scipy.stats.invgamma.pdf(2, 2.65, scale=1.65), rel=1e-12)


def test_many_degrees_of_freedom_give_white_noise():
    assert frv.wishart(0.5, W=frv.student_weights(1e9)).density(1) == pytest.approx(7**0.5 / (2 * np.pi), rel=1e-8)


def test_student_weights_are_neither_free_from_a_toeplitz_matrix_nor_commute_with_it():
    with pytest.raises(frv.InvalidInputError, match="student_weights"):
        frv.wishart(0.5, A=frv.exponential_decay(1), W=frv.student_weights(5))


def test_a_fit():
    values = scipy.stats.gamma.ppf(np.arange(0.5, 60) / 60, 3)
    found = frv.fit(frv.from_density(lambda x: x**s * exp(-x), 0, oo), values)
    assert found.parameters[s] == pytest.approx(2, rel=0.02)


def test_a_derivation():
    referee = Referee(frv.wishart(r, C=frv.from_density(lambda x: sqrt(x), 1, 2)).derivation())
    referee.check()
    assert referee.checked >= 4


def test_a_long_float_beside_a_squared_logarithm_is_read_back():
    law = frv.from_density(lambda x: sp.exp(-6.655751404614302 * sp.log(x) ** 2) / x, 0, sp.oo)
    assert frv.parse(repr(law)) == law


def test_a_divergent_moment_is_infinite_if_it_has_a_sign():
    weights, a = frv.student_weights(nu), sp.Symbol("a")
    laws = (weights, -weights, frv.wishart(r, W=weights), weights + frv.semicircle())
    assert [law.moments(3)[2].subs(nu, 5) for law in laws] == [oo, -oo, oo, sp.nan]
    assert weights.moments(3)[2].subs(nu, 8) == Q(6**2, 4 * 2)
    # With a = 0 the weights are gone, and their tail with them.
    laws = (a * weights, frv.wishart(a, W=weights), frv.mixture([weights, frv.identity()], [a, 1]))
    assert [law.moments(4)[3].subs({a: 0, nu: 5}) for law in laws] == [0, 1, 1]


def test_a_function_that_grows_almost_as_fast_as_the_density_falls():
    normal = frv.from_density(stats.Normal("x", 0, 1))
    assert normal.expect(lambda x: exp(x**2 / 2.1)) == pytest.approx(21**0.5, rel=1e-12)
    assert normal.map(lambda x: exp(10 * x**2 / 21)).mean() == sqrt(21)
    with pytest.raises(frv.InvalidInputError, match="diverges"):
        normal.expect(lambda x: 1 + exp(x**2 / 2 - 200))


@pytest.mark.parametrize("scale", [Q(1, 10**12), Q(10**12)])
def test_an_integral_is_written_at_the_scale_of_its_law(scale):
    expected = mp.quad(lambda x: 2 / (1 + x * x) ** 1.5 / mp.mpc(-x, 1), [0, 1, mp.inf]) / 2
    for size in (s, scale):
        law = frv.from_density(lambda x, size=size: (size**2 + x**2) ** Q(-3, 2), 0, oo)
        form = law.transform("G").subs({s: scale, frv.z: sp.I * scale})
        assert complex((scale * form).evalf()) == pytest.approx(complex(expected), rel=1e-13)


@pytest.mark.parametrize(
    ("function", "low", "expected"),
    [
        (lambda x: 1 - sp.tanh(x) ** 2, -oo, (1 + mp.tanh(1)) / 2),
        (lambda x: 1 - sp.tanh(x), 0, (1 - mp.log(mp.cosh(1))) / mp.log(2)),
        (lambda x: sp.tanh(x + 1) - sp.tanh(x - 1), -oo, (mp.log(mp.cosh(2)) + 2) / 4),
        (lambda x: 1 - sp.erf(x), 0, 1 - mp.exp(-1) + mp.sqrt(mp.pi) * mp.erfc(1)),
        (lambda x: exp(-(x**2)) * (1 + sp.erf(x)), -oo, (1 + mp.erf(1)) ** 2 / 4),
        (lambda x: sp.cosh(x) - sp.sinh(x), 0, 1 - mp.exp(-1)),
    ],
)
def test_a_density_whose_terms_cancel_in_a_tail(function, low, expected):
    assert frv.from_density(function, low, oo).cdf(1) == pytest.approx(float(expected), rel=1e-11)


def test_a_saturated_density_keeps_its_digits_and_its_sign():
    law = frv.from_density(lambda x: 1 - sp.tanh(x) ** 2, -oo, oo)
    assert_digits(law.density(500, dps=20), mp.sech(500) ** 2 / 2, 20)
    with pytest.raises(frv.InvalidInputError, match=r"negative between 46\.74"):
        frv.from_density(lambda x: 1 - sp.tanh(x) - exp(-x) / 10**20, 0, oo)


@pytest.mark.parametrize(
    ("variable", "point", "expected"),
    [
        (stats.Frechet("x", 3, 2, 1), 4, np.exp(-((2 / 3) ** 3))),
        (stats.Frechet("x", 3, 2, -1), 4, np.exp(-((2 / 5) ** 3))),
        (stats.Kumaraswamy("x", 2, 3), 0.5, 1 - 0.75**3),
        (2 * stats.Exponential("x", 1) + 3, 4, 1 - np.exp(-0.5)),
    ],
)
def test_a_shifted_variable(variable, point, expected):
    assert frv.from_density(variable).cdf(point) == pytest.approx(expected, rel=1e-12)


def test_a_shifted_variable_as_text_and_with_symbols():
    law = frv.parse("from_density(3 + 2*Normal('x', 0, 1))")
    assert law.moments(2) == [3, 13] and frv.parse(repr(law)) == law
    assert frv.from_density(stats.Frechet("x", 3, s, r)).mean() == r + s * sp.gamma(Q(2, 3))
    assert frv.from_density(stats.Davis("x", 1, 3, 2)).support() == [(2, np.inf)]
