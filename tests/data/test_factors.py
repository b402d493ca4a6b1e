"""The number of factors, against tables with planted ones, and its test against simulated noise."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hard_tables import GAPS, gaps, planted, threshold, unlike
from scenarios import SCENARIOS, make
from scipy import stats

import frvsym as frv
from frvsym._data.factors.gap_test import Shape, top_pvalue

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NO_MARKET = [name for name, (kind, *_) in SCENARIOS.items() if kind != "market"]
TWO = np.random.default_rng(0).standard_normal((200, 40)) * np.r_[4, 2.5, np.ones(38)]


@pytest.mark.parametrize(("size", "times"), [(6, 20), (7, 7), (30, 6), (40, 100)])
def test_the_p_value_of_white_noise_is_uniform(size, times):
    spectra = np.linalg.svd(np.random.default_rng(0).standard_normal((400, times, size)), compute_uv=False) ** 2
    assert stats.kstest([top_pvalue(own, Shape(size, times)) for own in spectra], "uniform").statistic < 0.08


def test_the_threshold_of_the_planted_factors():
    law = frv.wishart(0.5, C=frv.discrete([1, 3, 10], [1, 2, 2]), W=frv.ewma(5))
    assert threshold(make(("three", "ewma", 0.5), 0)) == pytest.approx(law.spike_threshold(), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", NO_MARKET)
def test_noise_has_no_factors_and_three_planted_ones_are_found(name):
    for multiples, least in (((), 0.9), ((2, 3, 4), 0.85)):
        samples = [planted(name, seed, multiples) for seed in range(20)]
        counts = [frv.count_factors(s.returns, weights=s.weights).count for s in samples]
        assert np.mean(np.equal(counts, len(multiples))) >= least


@pytest.mark.sweep(2)
@pytest.mark.parametrize("name", ["3pt-ar-.5", "toep-ewma-.5", "id-iid-.5", "3pt-t-.5", "toep-ar-2"])
def test_spikes_and_overlaps_are_those_of_the_true_covariance(name):
    sample = planted(name, 0, (12, 6, 3))
    found, (values, vectors) = frv.count_factors(sample.returns, 0.01, sample.weights), np.linalg.eigh(sample.C)
    error = 3 * np.sqrt(2 * np.mean(sample.weights**2) / len(sample.returns))
    assert found.spikes == pytest.approx(values[:-4:-1], rel=error + 0.2 * (name == "3pt-t-.5"))
    assert found.overlaps == pytest.approx(np.sum((vectors[:, -3:].T @ found.vectors) ** 2, axis=0), abs=0.07)
    simulated = np.sort(found.noise.sample_eigenvalues(197, 4, seed=0)).reshape(197, 4).mean(axis=1)[::-1]
    left = 1 - 3 * np.mean(sample.weights**2) / len(sample.returns)  # Each factor takes up an effective row.
    assert np.abs(np.log(found.bulk[:80] / (left * simulated[:80]))).mean() < 0.04


@pytest.mark.sweep(1)
@pytest.mark.parametrize("weights", [None, np.repeat([1, 3], 100)])
def test_spikes_and_overlaps_are_those_of_the_noise_law(weights):
    found = frv.count_factors(TWO, 0.01, weights)
    assert found.count == 2 and found.noise.spikes(found.eigenvalues) == pytest.approx(found.spikes, rel=1e-9)
    assert found.noise.overlaps(found.spikes) == pytest.approx(found.overlaps, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", GAPS)
def test_empty_cells(name):
    counts = []
    for seed in range(5):
        empty = np.isnan(gaps(name, seed)[0])
        for draw in (make, planted):
            returns = np.where(empty, np.nan, draw(("three", "ar", 0.25), seed, n=100).returns)
            counts.append(frv.count_factors(returns, missing="keep").count - 3 * (draw is planted))
    assert np.count_nonzero(counts) <= 1


@pytest.mark.sweep(1)
@pytest.mark.parametrize(
    "name", ["persistent residuals", "bounce", "half persistent", "stormy residuals", "stormy market"]
)
def test_a_market_over_series_that_break_the_model_is_one_factor(name):
    assert sum(frv.count_factors(unlike(name, seed, 50, 600)[0]).count == 1 for seed in range(6)) >= 5


def test_jumps_of_single_series_are_no_factors():
    tables = np.random.default_rng(0).standard_t(3, (6, 300, 100))
    assert sum(frv.count_factors(table).count for table in tables) <= 1


def test_a_ladder_of_factors_is_not_taken_for_a_bulk():
    variances = 1 + 100 / np.arange(1, 301) ** 1.5
    found = frv.count_factors(np.random.default_rng(0).standard_normal((900, 300)) * np.sqrt(variances))
    assert found.count >= 5 and found.pvalues[0] < 1e-10


def test_a_smooth_bulk_has_no_factors_however_long_the_table():
    returns = np.random.default_rng(0).standard_normal((20_000, 30)) * np.linspace(1, 2, 30)
    assert frv.count_factors(returns, A=frv.identity()).count == 0


def test_a_factor_that_is_one_row_comes_with_a_warning():
    returns = np.random.default_rng(0).standard_normal((300, 50))
    with pytest.warns(UserWarning, match="above all row 7") as caught:
        frv.count_factors(returns, weights=np.where(np.arange(300) == 7, 40, 1))
    assert caught[0].filename == __file__
    returns[7] *= 10
    assert frv.count_factors(returns).count == 0


def test_with_independent_rows_the_eigenvalues_are_the_samples():
    found = frv.count_factors(TWO, A=frv.identity())
    assert np.r_[found.eigenvalues, found.bulk] == pytest.approx(np.linalg.eigvalsh(np.cov(TWO.T))[::-1])


@pytest.mark.sweep(3)
@pytest.mark.parametrize("seed", range(25))
def test_properties(seed):
    draw = np.random.default_rng(seed)
    size, times, level = draw.integers(5, 80), draw.integers(12, 300), draw.uniform(0.001, 0.5)
    returns = make(("market", draw.choice(["iid", "ar", "student"]).item(), size / times), seed, size).returns
    options, unit = {"weights": frv.ewma(draw.uniform(0, 3)), "demean": seed % 3 > 0}, 10 ** draw.uniform(-100, 100)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = frv.count_factors(returns, level, **options)
        scaled = frv.count_factors(-unit * returns[:, draw.permutation(size)], level, **options)
    assert scaled.spikes == pytest.approx(found.spikes * unit**2, rel=1e-3)
    assert scaled.pvalues == pytest.approx(found.pvalues, rel=1e-3)
    assert (np.diff(found.pvalues) >= 0).all() and (found.pvalues <= level).all() and found.next_pvalue > level
    assert ((found.overlaps >= 0) & (found.overlaps < 1)).all() and found.count + len(found.bulk) == size


def test_the_result_has_labels_and_pickles():
    found = frv.count_factors(pd.DataFrame(TWO).add_prefix("s"), "1/100")
    assert list(found.vectors.abs().idxmax()) == ["s0", "s1"] and found.labels[-1] == "s39"
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found) and repr(found).startswith("2 factors in 40 series")
    with pytest.raises(ValueError, match="read-only"):
        found.spikes[0] = 1


@pytest.mark.parametrize(
    ("returns", "level", "message"),
    [(TWO[:, :4], 0.05, "4 series"), (TWO[:5], 0.05, "4 independent rows"), (TWO, 0.95, "0.05"), (TWO, 0, "above 0")],
)
def test_a_refusal_names_its_cause(returns, level, message):
    with pytest.raises(frv.InvalidInputError, match=message):
        frv.count_factors(returns, level)


@pytest.mark.parametrize("scale", [1, 1e140])
def test_more_factors_than_can_be_counted_are_named(scale):
    draw = np.random.default_rng(0)
    noise, factors = draw.standard_normal((1000, 12)), draw.standard_normal((1000, 3)) @ draw.standard_normal((3, 12))
    returns = scale * (noise + 10 * factors)
    with pytest.warns(UserWarning, match="largest 3 eigenvalues"):
        frv.count_factors(returns[:, :8])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert frv.count_factors(returns).count == 3


def test_a_constant_rate_from_rounded_prices_is_constant():
    prices = 100 * 1.0001 ** np.arange(201)
    for cash in (prices[1:] / prices[:-1] - 1, np.diff(np.log(prices))):
        with pytest.raises(frv.InvalidInputError, match="constant"):
            frv.clean(np.column_stack([0.01 * np.random.default_rng(0).standard_normal((200, 8)), cash]))
