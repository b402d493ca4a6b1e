"""Supports, atoms, distribution functions, quantiles and expectations."""

import numpy as np
import pytest
import sympy as sp
from oracles import assert_digits, mp, mp_cdf, num

import frvsym as frv

R = sp.Rational
MP = frv.marchenko_pastur


def test_a_narrow_gap():
    found = [str(edge) for band in frv.wishart(0.5, C=frv.discrete([1, 5])).support(dps=20) for edge in band]
    assert found == [
        "0.12465877837525840985",
        "1.6593741957378791355",
        "1.6775273853205094254",
        "11.538439640566353029",
    ]


def test_a_tiny_island():
    """A far eigenvalue of tiny weight w makes an island of half-width 2θ√(rw), about, around its outlier."""
    theta, r, weight = 50, 0.25, 1e-20
    low, high = frv.wishart(r, C=frv.discrete([1, theta], [1, weight])).support(dps=30)[1]
    assert float(low + high) / 2 == pytest.approx(theta * (1 + r / (theta - 1)), rel=1e-12)
    assert float(high - low) == pytest.approx(4 * theta * np.sqrt(r * weight * (1 - r / (theta - 1) ** 2)), rel=1e-6)


def test_many_islands():
    law = frv.wishart(1e-5, C=frv.discrete(range(1, 41)))
    assert [round((a + b) / 2) for a, b in law.support()] == list(range(1, 41))


@pytest.mark.parametrize("centre", [0, 1])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("wide", "edges"), [(frv.semicircle(), {-2: -1, 2: 1}), (frv.wishart("1/4"), {"1/4": -4, "9/4": "4/3"})]
)
def test_a_tiny_summand_moves_an_edge_by_its_variance_times_g(wide, edges, order, centre):
    width = sp.Rational(1, 10**5)
    first, second = (wide, frv.uniform(centre - width, centre + width))[::order]
    for found, (edge, green) in zip(*(first + second).support(dps=25), edges.items(), strict=True):
        assert abs(found - sp.Rational(edge) - centre - sp.Rational(green) * width**2 / 3) < 1e-18


def test_an_edge_very_close_to_a_hard_one():
    r = 1 - R(1, 10**30)
    assert_digits(frv.wishart(r).support(dps=30)[0][0], (1 - sp.sqrt(r)) ** 2, 30)


@pytest.mark.parametrize(
    ("law", "support", "atoms"),
    [
        (frv.projector("3/4") * frv.projector("3/4"), [(0, 0.75)], {0: R(1, 4), 1: R(1, 2)}),
        (
            frv.discrete([0, 1], [3, 1]) + frv.discrete([0, 1], [3, 1]),
            [(1 - 0.75**0.5, 1 + 0.75**0.5)],
            {0: R(1, 2)},
        ),
        (frv.wishart(2), [(3 - 8**0.5, 3 + 8**0.5)], {0: R(1, 2)}),
        (frv.wishart(1), [(0, 4)], {}),
        (MP(1) * MP(1), [(0, 27 / 4)], {}),
        (frv.wishart(2).dual(2), [(1.5 - 2**0.5, 1.5 + 2**0.5)], {}),
        (frv.wishart(0.5, C=frv.projector(0.5)), [(0.25, 2.25)], {0: R(1, 2)}),
        (frv.projector(0.75).compress(0.5), [(0.5 - 3**0.5 / 4, 0.5 + 3**0.5 / 4)], {1: R(1, 2)}),
        (frv.discrete([sp.sqrt(2), 1, 1]), [], {1: R(2, 3), sp.sqrt(2): R(1, 3)}),
        (frv.mixture([frv.uniform(0, 2), frv.uniform(1, 3), frv.identity()]), [(0, 3)], {1: R(1, 3)}),
        (frv.cauchy() + MP(2), [(-np.inf, np.inf)], {}),
        (frv.semicircle().map(lambda x: 1 / x), [(-np.inf, -0.5), (0.5, np.inf)], {}),
        (frv.wishart(1).map(lambda x: 1 / x), [(0.25, np.inf)], {}),
        (frv.power_weights(0.5), [(0.5, np.inf)], {}),
        (frv.arma([0.5], [0.5]), [(1 / 9, 9)], {}),
        (frv.weights(lambda t: sp.Piecewise((1, t < 0.25), (0, True))), [], {0: R(3, 4), 4: R(1, 4)}),
        (frv.weights(lambda t: sp.Max(0, 1 - 2 * t)), [(0, 4)], {0: R(1, 2)}),
        (frv.stationary(lambda p: sp.exp(sp.cos(3 * p))), [(1 / np.e, np.e)], {}),
    ],
    ids=lambda value: str(value) if isinstance(value, frv.Law) else "",
)
def test_support_and_atoms(law, support, atoms):
    assert np.ravel(law.support()) == pytest.approx(np.ravel(support), rel=1e-12, abs=0)
    assert law.atoms() == atoms
    assert law.expect(lambda x: 1) == pytest.approx(1, rel=1e-12)


def test_unbounded_weights_make_an_unbounded_support():
    for weights in (frv.power_weights(0.3), frv.log_weights(2)):
        ((low, high),) = frv.wishart(0.2, W=weights).support(dps=20)
        assert 0.2 < low < 0.31 and high == sp.oo


@pytest.mark.parametrize("r", [R(1, 2), 1, 2])
def test_cdf_and_quantile(r):
    law = frv.wishart(r)
    points, levels = [0.2, 1.3, 2.9], [0.51, 0.7, 0.999999]
    for x, double, precise in zip(points, law.cdf(points), law.cdf(points, dps=30)):
        assert_digits(double, mp_cdf(r, x), 12)
        assert_digits(precise, mp_cdf(r, x), 30)
    assert law.cdf(law.quantile(levels)) == pytest.approx(levels, rel=1e-12)
    assert law.quantile(law.cdf(points)) == pytest.approx(points, rel=1e-11)
    assert_digits(mp_cdf(r, law.quantile(0.7, dps=32)), "0.7", 30)
    assert list(law.cdf([-np.inf, -1, 6, np.inf])) == [0, 0, 1, 1]


def test_small_probabilities_keep_their_digits():
    x = R(1, 4) + R(1, 10**12)
    assert_digits(frv.wishart(0.25).cdf(x), mp_cdf(0.25, x), 12)
    assert_digits(frv.cauchy().cdf(-1e10, dps=20), mp.atan(mp.mpf(10) ** -10) / mp.pi, 20)
    assert_digits(frv.cauchy().quantile("0.999999", dps=20), mp.cot(mp.pi / 10**6), 20)


def test_quantiles_at_atoms_and_gaps():
    assert list(frv.wishart(2).quantile([0, 0.3, 0.5])) == [0, 0, 0]
    assert list(frv.wishart(2).cdf([-1e-300, 0, 0.1])) == [0, 0.5, 0.5]
    assert list(frv.discrete([1, 2, 5]).quantile([0, "1/3", 0.34, 1])) == [1, 1, 2, 5]
    assert frv.semicircle().quantile(0.5, dps=20) == 0
    law = frv.wishart(0.1, C=frv.discrete([1, 10]))
    assert law.quantile(0.5) == pytest.approx(law.support()[0][1], rel=1e-12)
    assert_digits(law.cdf(3, dps=25), "0.5", 25)


@pytest.mark.parametrize("dps", [None, 20])
def test_quantiles_past_a_singular_point_inside_the_support(dps):
    """The integral stops short of 0 on both sides, and what it leaves out must not decide where a level is reached."""
    law = frv.lagged_wishart("310/1069", C=frv.inverse_wishart(473 / 960), lag=2)
    assert law.quantile(0.5, dps=dps) == 0
    edge = frv.mixture([law, frv.semicircle() + 30]).quantile(0.5, dps=dps)
    assert float(edge) == pytest.approx(law.support()[-1][1], rel=1e-12)


def test_cdf_of_functions_and_profiles():
    assert_digits(frv.semicircle().map(lambda x: x**2).cdf(1, dps=30), mp_cdf(1, 1), 30)
    assert_digits((-frv.wishart(0.5)).cdf(-1, dps=30), 1 - mp_cdf(0.5, 1), 30)
    assert_digits(frv.ewma(2).cdf(1, dps=30), 1 - mp.log(2 / -mp.expm1(-2)) / 2, 30)
    assert_digits(frv.power_weights(0.5).quantile(0.75, dps=30), 1, 30)


def test_expectations():
    assert_digits(frv.wishart(0.5).expect(sp.log, dps=40), mp.log(2) - 1, 40)
    assert_digits(frv.wishart(1).expect(sp.log, dps=25), -1, 25)
    assert_digits(frv.wishart(0.25).expect(lambda x: 1 / x, dps=60), num("4/3"), 60)
    assert_digits(frv.semicircle().expect(abs, dps=30), 8 / (3 * mp.pi), 30)
    assert_digits(frv.semicircle().expect(sp.exp, dps=30), mp.besseli(1, 2), 30)
    assert_digits(frv.semicircle().expect(lambda x: sp.log(abs(x)), dps=20), "-0.5", 20)
    assert_digits(frv.cauchy().expect(lambda x: 1 / (1 + x**2), dps=25), "0.5", 25)
    assert_digits(frv.wishart(2).expect(lambda x: sp.Piecewise((1, x <= 1), (0, True)), dps=25), mp_cdf(2, 1), 25)
    assert_digits(frv.wishart(2).expect(lambda x: x * sp.log(x), dps=20), mp.log(2) + mp.mpf(1) / 4, 20)
    assert frv.semicircle().expect(lambda x: x**3, dps=20) == 0


@pytest.mark.parametrize(
    ("law", "function"),
    [
        (frv.cauchy(), lambda x: x),
        (frv.wishart(1), lambda x: 1 / x),
        (frv.wishart(2), sp.log),
        (frv.semicircle(), sp.sqrt),
        (frv.semicircle(), lambda x: 1 / x),
    ],
)
def test_expectations_that_do_not_exist(law, function):
    with pytest.raises(frv.InvalidInputError, match=r"not exist|not real"):
        law.expect(function)


@pytest.mark.sweep(3)
@pytest.mark.parametrize(
    "law",
    [
        MP(0.2) * MP(0.5),
        MP(0.2) * MP(0.5) * MP(1.5),
        MP(1) * MP(1) * MP(1),
        frv.semicircle() * MP(0.5),
        MP(0.5) + frv.uniform(0, 1),
        frv.wishart(0.2, W=frv.ewma(5)) * MP(0.3),
        frv.inverse_wishart(0.3) + frv.arcsine(),
        frv.wishart(0.3, A=frv.arma([0.4, 0.2], [0.3], 2)),
        frv.lagged_wishart(0.3, A=frv.exponential_decay(2), blocks=3),
        frv.lagged_wishart(2, A=frv.exponential_decay(1), lag=3),
        frv.lagged_wishart(0.3, A=frv.ewma(2)),
        frv.wishart(0.3, W=frv.weights(lambda t: 1 / (1 + t))),
        frv.wishart(0.3, A=frv.stationary(lambda p: sp.exp(sp.cos(p)))),
        frv.semicircle().map(lambda x: 1 / (1 + x**2)) + frv.semicircle(),
        frv.uniform(1, 2).map(lambda x: 1 / x) * MP(0.5),
    ],
    ids=str,
)
def test_densities_integrate_to_the_exact_moments(law):
    for k, moment in enumerate([1, *law.moments(3)]):
        assert law.expect(lambda x, k=k: x**k) == pytest.approx(float(moment), rel=1e-11)


def test_an_indicator_is_refused_with_a_spelling_that_works():
    with pytest.raises(frv.InvalidInputError, match="Piecewise"):
        frv.semicircle().expect(lambda x: x > 1)
    above = frv.semicircle().expect(lambda x: sp.Piecewise((1, x > 1), (0, True)))
    assert above == pytest.approx(1 / 3 - 3**0.5 / (4 * np.pi), rel=1e-12)


def test_a_nearly_hard_edge_keeps_its_small_masses():
    r, x = 1 - mp.mpf("1e-10"), mp.mpf("1e-18")
    low, high = (1 - mp.sqrt(r)) ** 2, (1 + mp.sqrt(r)) ** 2
    mass = mp.quad(lambda t: mp.sqrt((t - low) * (high - t)) / (2 * mp.pi * r * t), [low, 10 * low, x])
    assert frv.wishart("0.9999999999").cdf("1e-18") == pytest.approx(float(mass), rel=1e-11, abs=0)


@pytest.mark.parametrize(("gap", "variance"), [(0.04, 1e-4), (0.01, 1e-6), (0.03, 1e-10)])
def test_weak_noise_cannot_close_a_gap_between_flat_bands(gap, variance):
    blocks, radius = frv.mixture([frv.uniform(0, 1), frv.uniform(1 + gap, 2)]), 2 * variance**0.5
    (_, low), (high, _) = (blocks + frv.semicircle(variance)).support()
    assert 1 < low < 1 + radius and 1 + gap - radius < high < 1 + gap  # Weyl's inequality.


def test_an_edge_beyond_the_floats_is_not_called_infinite():
    with pytest.raises(frv.TooLargeError, match="pass dps"):
        (10 * frv.wishart(0.5)).free_power(400).support()


def test_the_logarithm_beside_a_steep_edge():
    """Determinants multiply, and each factor has a mean logarithm of -1."""
    assert frv.wishart(1).free_power(60).expect(sp.log) == pytest.approx(-60, rel=1e-12)


def semicircle_mean(function, *cuts):
    with mp.workdps(30):
        return mp.quad(lambda x: function(x) * mp.sqrt(4 - x**2) / (2 * mp.pi), [-2, *cuts, 2])


@pytest.mark.parametrize(
    ("function", "same", "jumps"),
    [
        (lambda x: sp.acot(2 * x + 1), lambda x: mp.acot(2 * x + 1), [-0.5]),
        (lambda x: sp.atan(1 / (2 * x + 1)), lambda x: mp.acot(2 * x + 1), [-0.5]),
        (lambda x: sp.sign(x - 0.5), lambda x: mp.sign(x - 0.5), [0.5]),
        (lambda x: sp.atan2(x - 0.5, -1), lambda x: mp.atan2(x - 0.5, -1), [0.5]),
        (lambda x: sp.arg(x - 0.5), lambda x: mp.arg(x - 0.5), [0.5]),
        (lambda x: sp.floor(x + 0.25) ** 2, lambda x: mp.floor(x + 0.25) ** 2, [-1.25, -0.25, 0.75, 1.75]),
        (lambda x: sp.ceiling(x / 2 + 0.25), lambda x: mp.ceil(x / 2 + 0.25), [-0.5, 1.5]),
        (lambda x: x * sp.frac(x) + x % 1.5, lambda x: x * mp.frac(x) + x % 1.5, [-1.5, -1, 0, 1, 1.5]),
    ],
)
def test_the_mean_of_a_function_with_jumps(function, same, jumps):
    assert_digits(frv.semicircle().expect(function, dps=18), semicircle_mean(same, *jumps), 18)


@pytest.mark.slow
def test_endless_jumps_are_named():
    with pytest.raises(frv.InvalidInputError, match="too many jumps"):
        frv.cauchy().expect(sp.floor)


def test_the_mean_of_a_logarithm_that_cancels_in_a_tail():
    gaussian = frv.from_density(lambda x: sp.exp(-(x**2) / 2), -sp.oo, sp.oo)
    # The distribution function of a variable is uniform, and the mean of its logarithm is -1.
    assert gaussian.expect(lambda x: sp.log((1 + sp.erf(x / sp.sqrt(2))) / 2)) == pytest.approx(-1, rel=1e-12)
    with mp.workdps(20):
        expected = float(mp.quad(lambda x: mp.log(mp.cosh(x)) * mp.npdf(x), [-12, -3, 0, 3, 12]))
    assert gaussian.expect(lambda x: sp.log(sp.cosh(x))) == pytest.approx(expected, rel=1e-12)
    assert gaussian.expect(lambda x: sp.log(1 - sp.tanh(x) ** 2)) == pytest.approx(-2 * expected, rel=1e-12)


@pytest.mark.parametrize(
    ("function", "same"),
    [
        (lambda x: sp.exp(sp.I * (x + 1)), lambda x: mp.expj(x + 1)),
        (lambda x: 1 / (1 + 0.5j - x), lambda x: 1 / (1 + 0.5j - x)),
        (lambda x: sp.log(1 + 1j - x), lambda x: mp.log(1 + 1j - x)),
        (lambda x: sp.sqrt(-1 + sp.I * (x - 0.5)), lambda x: mp.sqrt(-1 + 1j * (x - 0.5))),
        (lambda x: (x + 3) ** (1 + 2j), lambda x: (x + 3) ** (1 + 2j)),
        (lambda x: 1 + sp.I * sp.Heaviside(0.5 - x), lambda x: 1 + 1j * (x < 0.5)),
        (lambda x: sp.Piecewise((sp.I * x, x < 0.5), (1, True)), lambda x: 1j * x if x < 0.5 else 1),
    ],
)
def test_the_mean_of_a_complex_function(function, same):
    expected = semicircle_mean(same, 0.5)
    assert frv.semicircle().expect(function) == pytest.approx(complex(expected), rel=1e-12)
    for found, part in zip(frv.semicircle().expect(function, dps=18).as_real_imag(), (expected.real, expected.imag)):
        assert_digits(found, part, 18)


def test_a_characteristic_function():
    assert_digits(frv.semicircle().expect(lambda x: sp.exp(sp.I * x), dps=25), mp.besselj(1, 2), 25)
    found = frv.discrete([0, 2]).expect(lambda x: (sp.exp(sp.I * x) - 1) / (sp.I * x))
    assert found == pytest.approx((1 + (np.exp(2j) - 1) / 2j) / 2, rel=1e-13)


def test_a_function_that_is_complex_on_one_side_only_is_no_map():
    with pytest.raises(frv.InvalidInputError, match="must have real values"):
        frv.semicircle().map(lambda x: x + sp.I * sp.Heaviside(-x))
