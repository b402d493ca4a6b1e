"""Matrices in time from their entries."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from oracles import assert_digits, assert_equal_formulas

import frvsym as frv

Q = sp.Rational


def fractional(hurst):
    return frv.autocovariance(lambda k: ((k + 1) ** (2 * hurst) - 2 * k ** (2 * hurst) + abs(k - 1) ** (2 * hurst)) / 2)


@pytest.mark.parametrize(
    ("entries", "same"),
    [
        ([1.25, 0.5, 0], frv.arma(ma=[0.5])),
        (lambda k: (-0.5) ** k * Q(4, 3), frv.arma([-0.5])),
        (lambda k: sp.Max(0, 3 - k), frv.arma(ma=[1, 1])),
        (lambda k: sp.KroneckerDelta(k, 0) + sp.exp(-abs(k) / 2), frv.exponential_decay(2) + 1),
        (lambda k: (Q(80, 27) + Q(16, 9) * k) / 2**k, frv.arma([1, -0.25])),
        (lambda k: Q(16, 15) * sp.cos(sp.pi * k / 2) / 2**k, frv.arma([0, -0.25])),
    ],
    ids=range(6),
)
def test_a_recursive_sequence_is_its_arma_process(entries, same):
    found, expected = (frv.lagged_wishart(0.5, A=own, lag=2) for own in (frv.autocovariance(entries), same))
    for pair in zip(found.moments(3), expected.moments(3), strict=True):
        assert_equal_formulas(*pair)


def test_symbols_are_summed():
    a = sp.Symbol("a")
    assert_equal_formulas(frv.autocovariance(lambda k: a**k).moments(2)[1], (1 + a * a) / (1 - a * a))
    with pytest.raises(frv.InvalidInputError, match="frequency"):
        frv.autocovariance([1, a]).subs(a, 0.6)


@pytest.mark.sweep(2)
@pytest.mark.parametrize(
    ("entries", "symbol"),
    [
        (lambda k: 1 / (1 + k * k), lambda p: sp.pi * sp.cosh(sp.pi - p) / sp.sinh(sp.pi)),
        (lambda k: sp.KroneckerDelta(k, 0) + 1 / sp.factorial(k), lambda p: 2 * sp.exp(sp.cos(p)) * sp.cos(sp.sin(p))),
        (
            lambda k: sp.gamma(k + Q(3, 10)) / sp.gamma(k + Q(7, 10)),
            lambda p: sp.pi / sp.sin(3 * sp.pi / 10) / sp.gamma(Q(2, 5)) * (2 * sp.sin(p / 2)) ** Q(-3, 5),
        ),
        (lambda k: sp.Piecewise((2, sp.Eq(k, 0)), (1 / k, True)), lambda p: 2 - 2 * sp.log(2 * sp.sin(p / 2))),
        (sp.sinc, lambda p: sp.Piecewise((sp.pi, p < 1), (0, True))),
    ],
    ids=range(5),
)
def test_an_endless_sum_is_its_closed_symbol(entries, symbol):
    found, expected = (frv.wishart(0.3, A=own) for own in (frv.autocovariance(entries), frv.stationary(symbol)))
    assert_digits(found.density(1.5, dps=20), expected.density(1.5, dps=20), 19)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("hurst", [Q(7, 10), Q(1, 4), Q(9312345678901234, 10**16)])
def test_fractional_noise_has_the_symbol_of_sinai(hurst):
    law = fractional(hurst)
    with mpmath.workdps(40):
        h = mpmath.mpf(hurst.p) / hurst.q
        size = 2 * mpmath.sin(mpmath.pi * h) * mpmath.gamma(2 * h + 1) / (2 * mpmath.pi) ** (2 * h + 1)
        for share in (Q(1, 1000), Q(3, 4)):
            u = mpmath.mpf(share.p) / share.q / 2
            value = size * (1 - mpmath.cospi(2 * u)) * (mpmath.zeta(2 * h + 1, u) + mpmath.zeta(2 * h + 1, 1 - u))
            assert_digits(law.cdf(value, dps=20), 1 - share if hurst > 0.5 else share, 19)
    assert (law.support()[0][1] == np.inf) == (hurst > 0.5) and (law.support()[0][0] == 0) == (hurst < 0.5)
    assert law.sample_matrix(3)[0, 1] == pytest.approx(2 ** (2 * float(hurst) - 1) - 1, rel=1e-13)


@pytest.mark.slow
def test_the_faint_edge_of_a_smooth_sequence_has_all_its_digits():
    """By Poisson's sum, and by the series of 1/(1 + k²/a²)."""
    gaussian, lorentzian = (
        frv.autocovariance(own) for own in (lambda k: sp.exp(-k * k / 100), lambda k: 400 / (400 + k * k))
    )
    assert_digits(gaussian.support(dps=30)[0][0], (20 * sp.sqrt(sp.pi) * sp.exp(-25 * sp.pi**2)).evalf(40), 30)
    assert_digits(lorentzian.support(dps=15)[0][0], (20 * sp.pi / sp.sinh(20 * sp.pi)).evalf(40), 15)


@pytest.mark.slow
def test_the_moments_and_the_tail_of_a_long_memory():
    law, x = fractional(Q(7, 10)), sp.Symbol("x", positive=True)
    lags = np.arange(1, 20_001)
    entries = ((lags + 1) ** 1.4 - 2 * lags**1.4 + (lags - 1) ** 1.4) / 2
    rest = 0.28**2 * 20_000.5**-0.2 / 0.2
    assert float(law.moments(2)[1]) == pytest.approx(1 + 2 * (entries @ entries + rest), rel=1e-7)
    with pytest.raises(frv.InvalidInputError, match="order 3 does not exist"):
        law.moments(3)
    peak = sp.gamma(Q(12, 5)) * sp.sin(7 * sp.pi / 10)  # The symbol goes as this times p^(-2/5).
    assert_digits(law.expand_density(x, sp.oo).subs(x, 1).evalf(30), (Q(5, 2) * peak ** Q(5, 2) / sp.pi).evalf(30), 25)
    with pytest.raises(frv.NoClosedFormError, match="endless sum"):
        frv.wishart(0.5, A=law).equation().solver()


@pytest.mark.slow
def test_a_tail_with_a_whole_power_is_shifted_by_the_mean():
    """A rare large eigenvalue a of A gives one at r·a + 1."""
    x = sp.Symbol("x", positive=True)
    first, second = (frv.wishart(0.25, A=fractional(Q(4, 5))).expand_density(x, sp.oo, terms) for terms in (1, 2))
    assert float((second / first).subs(x, 7)) == pytest.approx(1 + 8 / 21, rel=1e-12)


@pytest.mark.parametrize("variance", [1, 0.000123456789123])
@pytest.mark.parametrize("days", [3, 7, 10])
def test_overlapping_returns_in_floats_have_fejers_kernel(days, variance):
    ((low, high),) = frv.autocovariance([variance * (1 - k / days) for k in range(days)]).support()
    assert low == 0 and high == pytest.approx(days * variance, rel=1e-14)


def test_a_moving_average_with_a_unit_root_survives_rounding():
    for b in np.random.default_rng(0).uniform(-0.9, 0.9, 6):
        taps = np.convolve([1, 1], [1, b])
        ((low, _),) = frv.autocovariance(np.correlate(taps, taps, "full")[2:]).support()
        assert 0 <= low < 1e-14


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ([1, 0, 0.6], r"-0.2 at the frequency p = 1.5708"),
        (lambda k: sp.Piecewise((1, sp.Eq(k, 0)), (1 / k**2, True)), "frequency p = 3.14159"),
        (lambda k: 1 + sp.exp(-k), "must fall to 0"),
        (lambda k: sp.cos(k), "must fall to 0"),
        (lambda k: sp.sqrt(1 + k), "must fall to 0"),
        (lambda k: 1 / k, "at the lag 0"),
        (lambda k: 1 / sp.log(k + 2), "cannot sum"),
        ([], "empty"),
        ([0, 1], "variance"),
        ([1, *[0] * 400, 0.1], "limit is 300"),
        (sp.Symbol("k") ** -2, "Lambda"),
        (lambda k: 1.5 if k == 0 else 0.8**k, "k == 0 is false"),
        (lambda k: 2 if abs(k) == 0 else (k + 3) ** Q(-9312345678901234, 10**16), "k == 0 is false"),
        (lambda k: {0: 1, 252: 0.4}.get(k, 0), "k == 0 is false"),
        (lambda k: sp.exp(-(k**2) / 400), "so smooth"),
        (lambda k: (1 + k / 250) ** -2, "too many lags"),
        ([1, 0.500000000001], "-2e-12 at the frequency"),
        ([1, Q(1, 2) + Q(1, 10**30)], "-2e-30 at the frequency"),
        ("exp(-k)", "lambda k"),
    ],
    ids=range(19),
)
def test_a_refusal_names_its_cause(entries, words):
    with pytest.raises(frv.FrvError, match=words):
        frv.autocovariance(entries)
