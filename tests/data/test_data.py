"""Simulation, estimators on data, fits, factor models and plots."""

import pickle
import re
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from oracles import kolmogorov
from scipy.signal import lfilter

import frvsym as frv
from frvsym._data.fitting.stray_eigenvalues import outside

MP = frv.marchenko_pastur
s, r, tau, beta = sp.symbols("s r tau beta")


@pytest.mark.sweep(4)
@pytest.mark.parametrize(
    "law",
    [
        frv.semicircle(2) + MP(0.5) - frv.arcsine(),
        frv.discrete([-1, 1]) + frv.discrete([-1, 1]),
        frv.semicircle() * MP(2),
        frv.projector(0.75) * frv.projector(0.75),
        frv.projector(0.75).compress(0.5),
        frv.wishart(2, C=frv.discrete([1, 3])).dual(2),
        frv.wishart(0.5, C=frv.uniform(1, 3)).dual(0.5),
        frv.mixture([frv.semicircle(), MP(0.5) + 3, frv.identity()], [1, 2, 1]),
        frv.semicircle().map(lambda x: x**2 - x),
        1 - frv.inverse_wishart(0.3) / 2,
        frv.cauchy() + frv.semicircle(),
        frv.from_transform("R", 2 * frv.z / (1 - frv.z**2)) + frv.semicircle(),
        frv.wishart(0.5, W=frv.power_weights(0.3)),
        frv.wishart(0.5, W=frv.log_weights(2)),
        frv.wishart(0.5, A=frv.stationary(lambda p: sp.exp(sp.cos(p))), W=frv.exponential_decay(1)),
        frv.wishart(0.5, A=frv.discrete([1, 4]), W=frv.ewma(3), assume_free=True),
        frv.lagged_wishart(0.5, A=frv.arma([0.5], [0.3]), blocks=3),
        frv.lagged_wishart(0.5, C=frv.discrete([1, 2]), A=frv.ewma(3)),
    ],
    ids=str,
)
def test_simulation_matches_the_theory(law):
    """At n = 200 the finite-size distance is a few over n; 0.02 is four eigenvalues."""
    assert kolmogorov(law, law.sample_eigenvalues(200, samples=3, seed=2)) < 0.02


def test_samples_are_the_real_matrices():
    lags = np.abs(np.subtract.outer(range(5), range(5)))
    assert frv.exponential_decay(2).sample_matrix(5) == pytest.approx(np.exp(-lags / 2))
    assert frv.arma([], [0.5]).sample_matrix(5) == pytest.approx(1.25 * (lags == 0) + 0.5 * (lags == 1), abs=1e-12)
    assert np.array_equal(frv.delay(2).sample_matrix(5), (lags == 2) / 2)
    law = frv.wishart(0.5)
    assert np.array_equal(law.sample_matrix(4, seed=1), law.sample_matrix(4, seed=1))
    assert law.sample_eigenvalues(4, samples=3).shape == (12,)


RETURNS = np.random.default_rng(0).standard_normal((30, 4)) + 1


def test_sample_covariance():
    centred = RETURNS - RETURNS.mean(axis=0)
    assert frv.sample_covariance(RETURNS.tolist()) == pytest.approx(np.cov(RETURNS.T, bias=True))
    assert frv.sample_covariance(RETURNS, standardize=True) == pytest.approx(np.corrcoef(RETURNS.T))
    assert frv.sample_covariance(RETURNS, demean=False) == pytest.approx(RETURNS.T @ RETURNS / 30)
    delay = (np.eye(30, k=2) + np.eye(30, k=-2)) / 2
    assert frv.sample_covariance(RETURNS, lag=2) == pytest.approx(centred.T @ delay @ centred / 30)
    newest_heaviest = np.exp(np.arange(30) * 5 / 30)
    expected = np.cov(RETURNS.T, aweights=newest_heaviest, bias=True)
    assert frv.sample_covariance(RETURNS, weights=frv.ewma(5)) == pytest.approx(expected)
    assert frv.sample_covariance(RETURNS, weights=newest_heaviest) == pytest.approx(expected)
    assert np.linalg.matrix_rank(frv.sample_covariance(RETURNS.T)) == 3


def test_labels_are_kept():
    frame = pd.DataFrame(RETURNS, columns=list("abcd")).astype({"b": "Float64"})
    result = frv.sample_covariance(frame)
    assert list(result.index) == list(result.columns) == list("abcd")
    assert result.to_numpy() == pytest.approx(np.cov(RETURNS.T, bias=True))


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        ([1.0, np.nan, 2.0], {}, "column 'x'.*missing.*row 1"),
        (pd.array([1, None, 2], dtype="Int64"), {}, "column 'x'.*missing"),
        ([1.0, np.inf, 2.0], {}, "column 'x'.*infinite"),
        ([0.1, 0.1, 0.1], {"standardize": True}, "column 'x'.*constant"),
        (["1", "2", "3"], {}, "column 'x'.*text"),
        (pd.date_range("2020-01-01", periods=3), {}, "column 'x'.*date"),
        (pd.date_range("2020-01-01", periods=3, tz="UTC"), {}, "column 'x'.*date"),
        ([1, 2, 4], {"lag": 3}, "lag is 3"),
        ([1, 2, 4], {"weights": [1, 2]}, "weights has 2"),
        ([1, 2, 4], {"weights": [1, -2, 1]}, "weights must not"),
        ([1, 2, 4], {"weights": MP(1)}, "weights is"),
    ],
)
def test_bad_tables(column, options, message):
    with pytest.raises(frv.InvalidInputError, match=message):
        frv.sample_covariance(pd.DataFrame({"a": [1.0, 3.0, 2.0], "x": column}), **options)


def test_bad_lists():
    for returns, message in (
        ([[1, 2], [3]], "one length"),
        ([1, 2, 3], "table"),
        ([[1, "a"], [2, "b"]], "column 1.*text"),
    ):
        with pytest.raises(frv.InvalidInputError, match=message):
            frv.sample_covariance(returns)


def spectrum(returns, **options):
    return np.linalg.eigvalsh(frv.sample_covariance(returns, **options))


def ar1(time, seed):
    a, noise = np.exp(-1 / time), np.random.default_rng(seed).standard_normal((2500, 400))
    return lfilter([np.sqrt(1 - a * a)], [1, -a], noise, axis=0)[500:]


@pytest.mark.parametrize("market", [0, 0.5])
def test_fit_recovers_tau(market):
    eigenvalues = spectrum(ar1(3, 1) + market * np.random.default_rng(2).standard_normal((2000, 1)))
    result = frv.fit(frv.wishart(0.2, A=frv.exponential_decay(tau)), eigenvalues)
    assert result.parameters == {tau: pytest.approx(3, rel=0.05)}
    assert list(result.outliers) == ([eigenvalues[-1]] if market else [])
    assert result.distance < 0.015
    assert result.law == frv.wishart(0.2, A=frv.exponential_decay(result.parameters[tau]))


@pytest.mark.slow
def test_fit_recovers_a_variance_and_beta():
    noise = np.random.default_rng(3).standard_normal((2000, 400))
    assert frv.fit(s * frv.wishart(0.2), spectrum(noise * 0.6**0.5)).parameters[s] == pytest.approx(0.6, rel=0.01)
    found = frv.fit(frv.wishart(0.2, W=frv.ewma(beta)), spectrum(noise, weights=frv.ewma(5)))
    assert found.parameters[beta] == pytest.approx(5, rel=0.05)


def test_fit_with_more_series_than_times():
    result = frv.fit(s * frv.wishart(r), spectrum(0.01 * np.random.default_rng(4).standard_normal((200, 400))))
    assert result.parameters == {s: pytest.approx(1e-4, rel=0.03), r: pytest.approx(2, rel=0.03)}
    assert result.distance < 0.015 and not len(result.outliers)


@pytest.mark.slow
def test_poor_and_failed_fits():
    eigenvalues = spectrum(ar1(5, 5))
    assert frv.fit(s * frv.wishart(0.2), eigenvalues).distance > 0.15
    with pytest.raises(frv.NoConvergenceError, match="400 of the 400 eigenvalues are negative"):
        frv.fit(frv.wishart(r), -eigenvalues)
    with pytest.raises(frv.NoConvergenceError, match="combination"):
        frv.fit(s * tau * frv.wishart(0.2), eigenvalues)
    for law, values in (
        (frv.wishart(0.2), eigenvalues),
        (frv.wishart(r), [1, np.nan] * 9),
        (frv.wishart(r), np.eye(9)),
    ):
        with pytest.raises(frv.InvalidInputError):
            frv.fit(law, values)


def test_factor_models_are_the_spectra_of_their_matrices():
    betas = [[1, 0.5, 2, 1], [1.5, 1, 1]]
    bulk, spikes = frv.sector_model(betas, [2, 0.5], [1, 3])
    blocks = [
        np.linalg.eigvalsh(f**2 * np.outer(b, b) + n**2 * np.eye(len(b))) for b, f, n in zip(betas, [2, 0.5], [1, 3])
    ]
    assert [float(spike) for spike in spikes] == pytest.approx([block[-1] for block in blocks])
    assert bulk.atoms() == {1: sp.Rational(3, 5), 9: sp.Rational(2, 5)}


def test_the_outlier_of_a_market_factor_is_where_simulation_puts_it():
    bulk, spikes = frv.one_factor_model([0.1] * 200)
    generator = np.random.default_rng(6)
    tops = [
        spectrum(generator.standard_normal((400, 200)) + 0.1 * generator.standard_normal((400, 1)))[-1]
        for _ in range(40)
    ]
    assert frv.wishart(0.5, C=bulk).outliers(spikes) == [pytest.approx(np.mean(tops), rel=0.02)]


@pytest.mark.parametrize(
    "law",
    [
        frv.wishart(2),
        frv.wishart(1),
        frv.cauchy(),
        frv.discrete([1, 2]),
        frv.wishart(0.01, C=frv.discrete([1, 9])),
    ],
    ids=str,
)
def test_plot(law):
    ax = law.plot(law.sample_eigenvalues(100, seed=0))
    x, y = ax.lines[0].get_data()
    assert "eigenvalue" in ax.get_xlabel() and ax.get_ylabel() and np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()
    assert np.trapezoid(y, x) == pytest.approx(1 - float(sum(law.atoms().values())), abs=0.04)
    assert [text.get_text() for text in ax.texts] == [f"mass {mass}" for mass in law.atoms().values()]
    assert law.plot(ax=ax) is ax
    plt.close(ax.figure)


def test_extras_are_optional():
    script = """
import sys
import frvsym as frv
frv.sample_covariance([[1, 2], [3, 5]]), frv.wishart(0.5).cdf(1)
assert not {"matplotlib", "scipy", "pandas"} & set(sys.modules)
sys.modules["matplotlib"] = None
try:
    frv.wishart(0.5).plot()
except frv.FrvError as error:
    print(error)
"""
    assert (
        "pip install matplotlib"
        in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    )


@pytest.mark.slow
def test_fit_gives_the_invertible_moving_average():
    noise, b = np.random.default_rng(7).standard_normal((1501, 300)), sp.Symbol("b")
    eigenvalues = spectrum(noise[1:] - 0.5 * noise[:-1])
    with pytest.warns(UserWarning, match="sign of b"):
        result = frv.fit(s * frv.wishart(0.2, A=frv.arma([], [b])), eigenvalues)
    assert result.parameters == {b: pytest.approx(0.5, abs=0.03), s: pytest.approx(1, abs=0.03)}
    assert result.unsigned == (b,)
    # With no free scale, the coefficient 2 is another law.
    positive = sp.Symbol("b", positive=True)
    fixed = frv.fit(frv.wishart(0.2, A=frv.arma([], [positive])), 4 * eigenvalues)
    assert fixed.parameters[positive] == pytest.approx(2, abs=0.05) and fixed.unsigned == ()


LOW, MIDDLE, HIGH = sp.symbols("low middle high")
FLAT = frv.uniform(LOW, HIGH)


def evenly(low, high, count=200):
    return low + (high - low) * (np.arange(count) + 0.5) / count


@pytest.mark.sweep(2)
@pytest.mark.parametrize(
    ("law", "values", "expected"),
    [
        *((FLAT, evenly(-7, -3) * unit, [-7 * unit, -3 * unit]) for unit in (1, 1e-9, 1e9)),
        (FLAT, evenly(-1001, -1000), [-1001, -1000]),
        (-FLAT, evenly(3, 7), [-7, -3]),
        (FLAT + 1000, evenly(1, 2), [-999, -998]),
        (FLAT - 100, evenly(1, 2), [101, 102]),
        (frv.uniform(LOW, -HIGH), evenly(3, 7), [3, -7]),
        (
            frv.mixture([frv.uniform(LOW, MIDDLE), frv.uniform(MIDDLE, HIGH)]),
            np.r_[evenly(-9, -4), evenly(-4, -3)],
            [-9, -3],
        ),
    ],
)
def test_symbols_pass_zero_together(law, values, expected):
    result = frv.fit(law, values)
    found = [result.parameters[symbol] for symbol in (LOW, HIGH)]
    assert found == pytest.approx(expected, abs=0.01 * np.ptp(values)) and result.distance < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "values"),
    [
        ("mixture([wishart(0.2) + a, semicircle() + b], [0.3, 0.7])", {"a": -8, "b": -2}),
        ("a*wishart(0.3) + b*projector(0.25) + c", {"a": -1, "b": -4, "c": 5}),
    ],
)
def test_a_fit_leaves_a_valley_that_does_not_suit_the_data(model, values):
    law = frv.parse(model).subs({name: sp.Symbol(name, real=True) for name in values})
    result = frv.fit(law, law.subs(values).sample_eigenvalues(300, seed=1))
    assert {name: result.parameters[name] for name in values} == pytest.approx(values, abs=0.05)


def test_a_symbol_that_is_negative_without_saying_so():
    values = frv.wishart(0.3).quantile(evenly(0, 1))
    assert frv.fit(frv.wishart(-LOW), values).parameters[LOW] == pytest.approx(-0.3, rel=0.01)
    assert frv.fit(frv.wishart(LOW + 0.35), values).parameters[LOW] == pytest.approx(-0.05, abs=0.003)


def test_a_spectrum_too_narrow_for_its_symbols_is_refused():
    with pytest.raises(frv.NoConvergenceError, match="take any large constant out of the law"):
        frv.fit(FLAT + 1, evenly(-7e-6, -3e-6))
    assert frv.fit(FLAT, evenly(-7e-6, -3e-6) - 1).distance < 0.01


@pytest.mark.slow
def test_fit_invents_no_value():
    eigenvalues = spectrum(np.random.default_rng(8).standard_normal((1000, 200)))
    with pytest.raises(frv.NoConvergenceError, match="tau has no effect"):
        frv.fit(s * frv.wishart(0.2, W=frv.weights(lambda t: 2 * tau - tau * t)), eigenvalues)
    assert frv.fit(s * frv.wishart(0.2, A=frv.exponential_decay(tau)), eigenvalues).parameters[tau] < 0.4


def test_a_symbol_that_cancels_gets_no_value():
    eigenvalues = spectrum(np.random.default_rng(8).standard_normal((400, 80)))
    fit = frv.fit(s * frv.wishart(0.2, W=frv.weights(lambda t: tau * (2 - t))), eigenvalues)
    assert set(fit.parameters) == {s} and not fit.law.free_symbols


def test_fit_finds_the_zeros_of_single_precision():
    noise = np.random.default_rng(9).standard_normal((300, 100)).astype("float32")
    for matrix in (noise @ noise.T / 100, (noise @ noise.T / 100).astype(float)):
        assert frv.fit(s * frv.wishart(3), 1e-4 * np.linalg.eigvalsh(matrix)).distance < 0.02


def test_a_polars_date_is_no_asset():
    import polars as pl

    frame = pl.DataFrame(
        {"day": pl.date_range(pl.date(2020, 1, 1), pl.date(2020, 1, 2), eager=True), "a": [1, 3], "b": [2.0, 6.0]}
    )
    for column in (pl.col("day"), pl.col("day").cast(pl.Datetime), pl.col("day").cast(pl.String)):
        with pytest.raises(frv.InvalidInputError, match="column 'day'"):
            frv.sample_covariance(frame.with_columns(column))
    assert frv.sample_covariance(frame.drop("day")).tolist() == [[1, 2], [2, 4]]


def test_a_fit_has_errors_names_and_spikes():
    s = sp.Symbol("s", positive=True)
    values = np.append(3e-7 * frv.wishart(0.25).sample_eigenvalues(400, seed=0), 3e-7 * 5.3125)
    result = frv.fit(s * frv.wishart(0.25), values)
    # The trace is the best estimate of the scale, with the variance 2/(NT).
    assert 0.9 < result.errors["s"] / (3e-7 * (2 / 400 / 1600) ** 0.5) < 1.5
    assert result.parameters["s"] == result.parameters[s] == result.parameters.get("s") and "t" not in result.parameters
    assert result.law.spikes(result.outliers) == [pytest.approx(15e-7, rel=0.01)]
    assert re.fullmatch(
        r"Fit of s \* wishart\(0.25\)\n  s +\(\d.\d{4} ± 0.00\d\d\)e-7\n.*\n  outliers  1: 1.594e-06", str(result)
    )
    assert pickle.loads(pickle.dumps(result)).errors["s"] == result.errors[s]


def test_errors_of_pooled_matrices():
    s, law = sp.Symbol("s", positive=True), frv.wishart(0.5)
    result = frv.fit(s * law, law.sample_eigenvalues(40, samples=16, seed=0), samples=16)
    assert 0.9 < result.errors[s] / (2 / 40 / 80 / 16) ** 0.5 < 2


def test_errors_invent_no_memory():
    """The law hardly changes with a small tau, so its slope alone would show the fitted one to be far from 0."""
    tau = sp.Symbol("tau", positive=True)
    result = frv.fit(frv.wishart(0.25, A=frv.exponential_decay(tau)), frv.wishart(0.25).sample_eigenvalues(200, seed=1))
    assert 0.3 < result.parameters[tau] < 2.5 * result.errors[tau]


def spiked(variances, times):
    return spectrum(np.random.default_rng(0).standard_normal((times, len(variances))) * np.sqrt(variances))


def test_outliers_are_found_on_both_sides():
    values = np.append(frv.semicircle(4).sample_eigenvalues(200, seed=1), [-7, 6]) + 20
    assert list(frv.fit(frv.semicircle(4) + s, values).outliers) == [26, 13]


def test_outliers_are_found_below_the_bulk_and_in_a_gap():
    values = spiked([0.05, 0.2, *[1] * 198], 800)
    assert list(np.flatnonzero(outside(frv.wishart(0.25), values, 1))) == [0, 1]
    values = spiked([*[1] * 50, 4, *[10] * 50], 2020)
    assert list(np.flatnonzero(outside(frv.wishart(0.05, C=frv.discrete([1, 10])), values, 1))) == [50]


@pytest.mark.parametrize(("ratio", "samples"), [(0.25, 1), (1, 1), (1.1, 1), (0.5, 10)])
def test_noise_is_not_outside_its_law(ratio, samples):
    law = frv.wishart(ratio)
    for seed in range(8):
        assert not outside(law, np.sort(law.sample_eigenvalues(44, samples=samples, seed=seed)), samples).any()


def test_a_fitted_atom_keeps_its_eigenvalues():
    result = frv.fit(frv.wishart(2) + s, frv.wishart(2).sample_eigenvalues(200, seed=0) + 3)
    assert result.distance < 0.02 and not len(result.outliers)


def test_a_law_that_does_not_suit_is_said_to():
    scale, values = sp.Symbol("s", positive=True), frv.wishart(0.5).sample_eigenvalues(40, seed=0)
    assert re.search("does not suit the data.*N/T", str(frv.fit(scale * frv.wishart(2), values)))


def test_pooled_eigenvalues_may_come_in_rows():
    law = s * frv.wishart(0.5)
    table = frv.wishart(0.5).sample_eigenvalues(50, samples=10, seed=0).reshape(10, 50)
    assert frv.fit(law, table, samples=10).parameters[s] == pytest.approx(1, abs=0.02)
    for values, message in ((table.T, "one row for each matrix"), (np.cov(table), "symmetric matrix")):
        with pytest.raises(frv.InvalidInputError, match=message):
            frv.fit(law, values, samples=10)
