"""The bias and the covariance of traces at finite N, and the p-values of fits."""

import itertools

import numpy as np
import pytest
import scipy.linalg
import sympy as sp
from oracles import assert_digits, assert_equal_formulas

import frvsym as frv
from frvsym._data.fitting.uncertainty import Evidence, fitted_pvalue

r, s, a, tau = sp.symbols("r s a tau", positive=True)
Q = sp.Rational


@pytest.mark.parametrize("ratio", [Q(1, 10**12), Q(452, 1257), Q(99, 100)])
@pytest.mark.parametrize("scale", [1, Q(-7, 10**9)])
def test_the_log_determinant_of_bai_and_silverstein(ratio, scale):
    law = scale * frv.wishart(ratio)
    assert_digits(law.trace_bias(lambda x: sp.log(abs(x)), dps=25), sp.log(1 - ratio).evalf(40) / 2, 25)
    assert_digits(law.trace_covariance(lambda x: sp.log(abs(x)), dps=25), -2 * sp.log(1 - ratio).evalf(40), 25)


def test_a_fisher_matrix_adds_the_log_determinants_of_its_two_samples():
    law = frv.wishart(0.5) * frv.wishart(0.2) ** -1
    assert law.trace_bias(sp.log) == pytest.approx(np.log(0.5 / 0.8) / 2, rel=1e-12)
    assert law.trace_covariance(sp.log, complex=True) == pytest.approx(-np.log(0.5 * 0.8), rel=1e-12)


def test_the_log_determinant_does_not_see_bands_that_are_far_apart():
    law = frv.wishart(0.1, C=frv.discrete([1e-3, 1, 1e4]))
    assert law.trace_covariance(sp.log) == pytest.approx(-2 * np.log(0.9), rel=1e-12)
    assert law.trace_bias(sp.log) == pytest.approx(np.log(0.9) / 2, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("memory", "widest"), [(20, 30), (50, 2)])
def test_the_log_determinant_of_a_spectrum_that_spans_decades(memory, widest):
    """It does not see C, however wide the spectrum is."""
    laws = [frv.wishart(0.5, C=C, A=frv.exponential_decay(memory)) for C in (None, frv.uniform(1, widest))]
    assert laws[0].trace_covariance(sp.log) == pytest.approx(laws[1].trace_covariance(sp.log), rel=1e-11)
    assert laws[0].trace_bias(sp.log) == pytest.approx(laws[1].trace_bias(sp.log), rel=1e-11)


def test_a_function_may_be_singular_in_a_gap_and_jump_there():
    law = frv.discrete([-3, 3]) + frv.semicircle(0.5)
    assert law.trace_covariance(sp.sign) == 0 == law.trace_bias(lambda x: sp.Heaviside(x))
    assert law.trace_covariance(abs, lambda x: x) == 0 and 0.9 < law.trace_covariance(abs) < 1


def test_szegos_limit_for_a_toeplitz_matrix_itself():
    """det of the AR(1) matrix is (1 - a²)^(n - 1)."""
    assert_digits(frv.exponential_decay(3).trace_bias(sp.log, dps=20), -sp.log(1 - sp.exp(Q(-2, 3))).evalf(30), 20)
    assert frv.exponential_decay(3).trace_covariance(sp.log) == 0


def finite_moments(matrix, n):
    """E Tr H² and E Tr H³ by Wick's theorem, for H = X B Xᵀ/T with n rows."""
    t1, t2, t3 = (np.trace(np.linalg.matrix_power(matrix / len(matrix), k)) for k in (1, 2, 3))
    return n * (t1**2 + (n + 1) * t2), n * (t1**3 + 3 * (n + 1) * t1 * t2 + (n * n + 3 * n + 4) * t3)


@pytest.mark.parametrize(("lag", "beta"), [(0, 0), (1, 0), (3, 0), (0, 2)])
def test_the_ends_of_a_memory_with_a_lag_or_weights_by_wicks_theorem(lag, beta):
    memory = frv.arma([0.5, -0.25], [0.4])
    law = frv.lagged_wishart(0.5, A=memory, lag=lag) if lag else frv.wishart(0.5, A=memory, W=frv.ewma(beta))
    excess = []
    for times in (200, 400):
        weights = np.exp(-beta * (np.arange(times) + 0.5) / times) * (beta / -np.expm1(-beta) if beta else 1)
        other = scipy.linalg.toeplitz(np.arange(times) == lag) / 2 if lag else np.diag(weights)
        limits = np.array(law.moments(3)[1:], float)
        excess.append(finite_moments(memory.sample_matrix(times) @ other, times // 2) - times // 2 * limits)
    found = [law.trace_bias(lambda x, k=k: x**k) for k in (2, 3)]
    assert found == pytest.approx(2 * excess[1] - excess[0], rel=1e-3)


def test_formulas_by_wicks_theorem():
    law = frv.wishart(r, C=frv.arbitrary("C"))
    m1, m2, m3, m4 = frv.arbitrary("C").moments(4)
    square = 4 * r**2 * m2**2 + 8 * r * (m4 + 2 * r * m1 * m3 + r**2 * m1**2 * m2)
    assert_equal_formulas(law.trace_covariance(lambda x: x**2), square)
    assert_equal_formulas(law.trace_bias(lambda x: s * x**2), s * r * m2)
    assert frv.semicircle(s).trace_bias(lambda x: x**4) == 5 * s**2 and law.trace_bias(lambda x: x**3, True) == 0
    assert frv.wishart(0.5).trace_covariance(lambda x: s * x, lambda x: x) == s


@pytest.mark.sweep(3)
@pytest.mark.parametrize(
    "text",
    [
        "lagged_wishart(s, A=arma([0.5], [0.3]), lag=2, C=discrete([1, 2]))",
        "(discrete([0, 1]) + discrete([-1, s, 3])).compress(0.5)",
        "discrete([s, 2]).free_power(3) - discrete([-1, 1]).free_sum(2)",
        "wishart(s, A=exponential_decay(1), W=ewma(2))",
        "semicircle() * wishart(s, C=semicircle().map(lambda x: x^2 + 1))",
        "mixture([wishart(s).dual(s), exponential_decay(2) + semicircle()])",
    ],
)
def test_the_series_and_the_contour_agree(text):
    general = frv.parse(text)
    law, value = general.subs({"s": Q(2, 5)}), dict.fromkeys(general.free_symbols, Q(2, 5))
    cubic, square = (lambda x: x**3 - x**2), (lambda x: x**2)
    assert_digits(law.trace_bias(cubic, dps=20), general.trace_bias(cubic).subs(value).evalf(30), 20)
    expected = general.trace_covariance(square, cubic).subs(value).evalf(30)
    assert_digits(law.trace_covariance(square, cubic, dps=20), expected, 20)


def test_complex_entries_by_simulation():
    draw, colour = np.random.default_rng(0), np.linalg.cholesky(frv.exponential_decay(2).sample_matrix(80))
    rows = (draw.standard_normal((3000, 40, 80, 2)) @ [1, 1j]) @ colour.T / 2**0.5
    traces = np.linalg.slogdet(rows @ rows.conj().mT / 80 + np.eye(40))[1]
    law, function = frv.wishart(0.5, A=frv.exponential_decay(2)), lambda x: sp.log(1 + x)
    variance = law.trace_covariance(function, complex=True)
    assert traces.var() == pytest.approx(variance, rel=0.1)
    excess = traces.mean() - 40 * law.expect(function)
    assert excess == pytest.approx(law.trace_bias(function, complex=True), abs=4 * (variance / 3000) ** 0.5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: frv.wishart(1).trace_bias(sp.log), "not real and analytic"),
        (lambda: frv.semicircle().trace_covariance(sp.sign), "not real and analytic"),
        (lambda: frv.semicircle().trace_covariance(abs), "kink"),
        (lambda: frv.wishart(2).trace_covariance(lambda x: 1 / x), "atom"),
        (lambda: frv.wishart(r, W=frv.student_weights(9)).trace_bias(lambda x: x), "√N"),
        (lambda: frv.wishart(0.5, W=frv.power_weights(0.1)).trace_bias(lambda x: x), "unbounded"),
        (lambda: frv.information_plus_noise(0.5, frv.identity()).trace_bias(lambda x: x), "no formula at finite N"),
        (
            lambda: frv.wishart(0.5, A=frv.stationary(lambda p: 1 + sp.Heaviside(p - 1))).trace_bias(sp.exp),
            "not smooth",
        ),
        (lambda: frv.lagged_wishart(0.5, A=frv.arma([0.5]), blocks=3).trace_bias(sp.exp), "block delay"),
        (lambda: frv.wishart(r).trace_bias(sp.log), "only a polynomial"),
        (lambda: frv.wishart(r).trace_bias(lambda x: x**40), "limit is 16"),
        (lambda: frv.wishart(0.5).trace_bias(sp.log, complex="yes"), "complex"),
        (lambda: frv.wishart(0.5).fit_pvalue([1, 2, 3]), "needs 20"),
        (lambda: frv.uniform(0, 1).fit_pvalue(np.linspace(0, 1, 50)), "do not fluctuate"),
    ],
)
def test_a_refusal_names_its_cause(call, words):
    with pytest.raises(frv.InvalidInputError, match=words):
        call()


def spectra(count, cross, time, demean, seed=0, n=100, times=200):
    draw = np.random.default_rng(seed)
    colour = np.linalg.cholesky(scipy.linalg.toeplitz(np.exp(-np.arange(times) / time))) if time else np.eye(times)
    for _ in range(count):
        returns = colour @ draw.standard_normal((times, n)) * np.sqrt(np.resize(cross, n))
        yield np.linalg.eigvalsh(frv.sample_covariance(returns, demean=demean))


@pytest.mark.sweep(1)
@pytest.mark.parametrize(("cross", "time", "demean"), list(itertools.product([[1, 3], [1]], [3, 0], [True, False])))
def test_the_pvalues_of_true_models_are_uniform(cross, time, demean):
    law = frv.wishart(0.5, C=frv.discrete(cross), A=frv.exponential_decay(time))
    found = np.sort([law.fit_pvalue(own) for own in spectra(100, cross, time, demean)])
    assert np.abs(found - np.linspace(0.005, 0.995, 100)).max() < 0.163  # Kolmogorov's bound at 1%.


@pytest.mark.parametrize(("n", "times", "kind"), [(300, 25, float), (150, 50, np.float32)])
def test_numpys_covariance_of_more_series_than_rows(n, times, kind):
    """It is demeaned and divided by T - 1, and its zeros are blurred."""
    law, tables = frv.wishart(Q(n, times)), np.random.default_rng(0).standard_normal((50, n, times))
    found = np.sort([law.fit_pvalue(np.linalg.eigvalsh(np.cov(own).astype(kind))) for own in tables])
    assert np.abs(found - np.linspace(0.01, 0.99, 50)).max() < 0.23  # Kolmogorov's bound at 1%.
    with pytest.warns(UserWarning, match="zeros") as caught:
        assert frv.wishart(2).fit_pvalue(np.linspace(1, 5, 100)) < 1e-6
    assert caught[0].filename == __file__
    assert frv.wishart(0.5).fit_pvalue(np.linalg.eigvalsh(np.cov(tables[0]))) < 1e-6


def test_a_wrong_model_is_rejected():
    white, (own,) = frv.wishart(0.5), spectra(1, [1], 0, True)
    assert white.fit_pvalue(own) == white.fit_pvalue(own[::-1]) > 0.01
    assert (1e-9 * white).fit_pvalue(1e-9 * own) == pytest.approx(white.fit_pvalue(own), rel=1e-3)
    for wrong in (1.1 * own, np.append(own[:-1], 10), np.random.default_rng(0).choice(np.linspace(0.1, 2.9, 999), 100)):
        assert white.fit_pvalue(wrong) < 1e-3
    (remembering,) = spectra(1, [1], 1, True, n=200, times=400)
    assert white.fit_pvalue(remembering) < 1e-3 and frv.fit(s * white, remembering).pvalue < 1e-3


def test_an_inverse_has_the_pvalue_of_its_matrix():
    law = frv.wishart(0.9)
    for own in spectra(4, [1], 0, False, n=90, times=100):
        assert (2 - 3 / law).fit_pvalue(2 - 3 / own) == pytest.approx(law.fit_pvalue(own), rel=1e-5)
    assert (1 / law).fit_pvalue(np.append(0, 1 / own[1:])) < 1e-6


@pytest.mark.slow
def test_a_sparse_tail_does_not_reject_a_true_model():
    """The largest eigenvalue of this Fisher matrix swings by a sixth of the whole spectrum."""
    draw, law, found = np.random.default_rng(0), frv.wishart(0.5) * frv.wishart(0.8) ** -1, []
    for _ in range(120):
        first, second = ((rows := draw.standard_normal((80, times))) @ rows.T / times for times in (160, 100))
        found.append(law.fit_pvalue(own := scipy.linalg.eigvalsh(first, second)))
    assert min(found) > 1e-4 and np.abs(np.sort(found) - np.linspace(0, 1, 120)).max() < 0.149  # Kolmogorov at 1%.
    assert law.fit_pvalue(1.3 * own) < 1e-3


@pytest.mark.parametrize("scale", [1e-160, 1e160])
def test_no_scale_overflows_a_pvalue(scale):
    law, (own,) = frv.wishart(0.5), spectra(1, [1], 0, False)
    assert (scale * law).fit_pvalue(scale * own) == pytest.approx(law.fit_pvalue(own), rel=1e-6)
    assert law.fit_pvalue(scale * own) == (1 / law).fit_pvalue(scale / own) == 0


def test_a_bulk_below_a_huge_spike_is_not_taken_for_zeros():
    (own,) = spectra(1, [1e7, *[1] * 99], 0, False, times=50)
    result = frv.fit(s * frv.wishart(2), own)
    assert result.parameters[s] == pytest.approx(1, abs=0.06) and result.pvalue > 1e-3


def test_what_is_no_small_correction_is_refused():
    (own,) = spectra(1, [*[100] * 15, *[1] * 185], 0, False, n=200, times=50)
    with pytest.raises(frv.InvalidInputError, match=r"15 of the 50 .* part of C"):
        _ = frv.fit(s * frv.wishart(4), own).pvalue
    assert frv.fit(s * frv.wishart(4, C=frv.discrete([1, a], [185, 15])), own).pvalue > 1e-3
    with pytest.raises(frv.InvalidInputError, match="as long as its series"):
        frv.lagged_wishart(0.5, lag=500).edge_pvalue(1.5, 100)
    with pytest.raises(frv.InvalidInputError, match="samples=10"):
        frv.fit(s * frv.wishart(0.25), np.ones((10, 50)))


def test_the_pvalue_of_a_fit_does_not_hang_on_the_error_of_its_values():
    """Demeaning with a memory puts the fitted scale 2% low, which must not count as a misfit."""
    for own in spectra(3, [1], 2, True):
        result = frv.fit(s * frv.wishart(0.5, A=frv.exponential_decay(2)), own)
        evidence = Evidence(*result._evidence)
        for factor in (0.95, 1.08):
            moved = fitted_pvalue(evidence._replace(best=factor * evidence.best), result.law, result.outliers)
            assert moved == pytest.approx(result.pvalue, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("spike", [1, 30])
def test_the_pvalues_of_fits_are_uniform_with_a_market_or_none(spike):
    law = s * frv.wishart(0.5, A=frv.exponential_decay(tau))
    found = np.sort([frv.fit(law, own).pvalue for own in spectra(40, [spike, *[1] * 99], 2, True)])
    assert np.abs(found - (np.arange(40) + 0.5) / 40).max() < 0.255  # Kolmogorov's bound at 1%.
