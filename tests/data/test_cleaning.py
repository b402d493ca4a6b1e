"""Covariance cleaning, against simulations whose true covariance is known, closed forms, and the package's solver."""

import dataclasses
import pickle
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sympy as sp
from hard_tables import UNLIKE, unlike
from hard_tables import memory as persistent
from oracles import ROOT
from scipy.linalg import toeplitz
from scipy.signal import lfilter

import frvsym as frv
from frvsym._data.cleaning.eigenvalues.subordination import Atoms, Model
from frvsym._data.cleaning.eigenvalues.variances import shrunk
from frvsym._data.cleaning.time_structure import autoregression

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WHITE = Atoms(np.ones(1), np.ones(1))


def three_levels(size):
    return np.repeat([1.0, 3.0, 10.0], [size // 5, 2 * size // 5, size - size // 5 - 2 * size // 5])


def rotated(eigenvalues):
    basis = np.linalg.qr(np.random.default_rng(1).standard_normal((len(eigenvalues),) * 2))[0]
    return (basis * eigenvalues) @ basis.T


def simulate(truth, times, seed=0, correlation=0.0):
    noise = np.random.default_rng(seed).standard_normal((times, len(truth)))
    noise[1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], noise, axis=0) @ np.linalg.cholesky(truth).T


def oracle(truth, sample):
    """The best matrix with the sample's eigenvectors, of which those of a null space are all alike."""
    values, vectors = np.linalg.eigh(sample)
    best = np.einsum("ij,ij->j", vectors, truth @ vectors)
    if (null := values < 1e-13 * values[-1]).any():
        best[null] = best[null].mean()
    return (vectors * best) @ vectors.T


def loss(matrix, truth):
    return np.sum((matrix - truth) ** 2)


def risk(matrix, truth):
    inverse = np.linalg.inv(matrix)
    return np.trace(inverse @ truth @ inverse) / np.trace(inverse) ** 2


def quantiles(result):
    return result.population.quantile((np.arange(len(result.labels)) + 0.5) / len(result.labels))


def assert_same(found, expected, tolerance=1e-6):
    """Entry by entry, in the units of its row and column."""
    unit = np.sqrt(np.diag(expected))
    assert np.abs((found - expected) / unit / unit[:, None]).max() < tolerance


TRUTH = rotated(three_levels(100))
SMALL = simulate(toeplitz(0.6 ** np.arange(8)), 80)


# The parts.


@pytest.mark.parametrize("r", [0.002, 0.5, 1, 3])
@pytest.mark.parametrize("height", [0.15, 0.002])
def test_the_system_agrees_with_the_solver(r, height):
    cross, temporal = ([1e-4, 1, 3, 500], [0.1, 0.4, 0.49, 0.01]), ([0.01, 1, 4], [0.3, 0.55, 0.15])
    z = np.geomspace(1e-7, 1e4, 45) * (1 + 1j * height)
    at = Model(r, Atoms(*map(np.array, cross)), Atoms(*map(np.array, temporal))).solve(z)
    expected = frv.wishart(r, frv.discrete(*cross), frv.discrete(*temporal)).green(z)
    assert at.cross @ (np.array(cross[1]) / cross[0]) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("times", [250, 1000])
def test_an_inverse_wishart_population_is_shrunk_linearly(times):
    size, q = 500, 0.25
    population = frv.inverse_wishart(q).quantile((np.arange(size) + 0.5) / size)
    sample = np.linalg.eigvalsh(frv.sample_covariance(simulate(np.diag(population), times), demean=False))
    variance = q / (1 - q)
    expected = 1 + (sample - 1) * variance / (variance + size / times)
    found = shrunk(sample[-min(size, times) :], population, times, WHITE)
    assert found[:-10] == pytest.approx(expected[:-10], rel=0.02)


@pytest.mark.parametrize(
    ("law", "first_row"),
    [
        (frv.exponential_decay(3), np.exp(-np.arange(30) / 3)),
        (frv.arma(ma=[1]), np.r_[1, 0.5, np.zeros(28)]),
        (frv.stationary(lambda p: 4 + 2 * sp.cos(5 * p)), np.r_[1, 0, 0, 0, 0, 0.25, np.zeros(24)]),
    ],
)
def test_whitening_undoes_the_cholesky_factor(law, first_row):
    used, process = autoregression.given(law, 30, "clean")
    matrix, coefficients = toeplitz(first_row), np.linspace(-1, 2, 30)
    assert process.whiten(np.linalg.cholesky(matrix)) == pytest.approx(np.eye(30), abs=1e-9)
    assert process.variance_of_sum(coefficients) == pytest.approx(coefficients @ matrix @ coefficients)
    assert float(used.mean()) == pytest.approx(1)


# Accuracy.


@pytest.mark.parametrize(
    ("times", "weights", "demean"),
    [
        *((times, None, demean) for times in (50, 99, 100, 101, 112, 200) for demean in (False, True)),
        (200, frv.ewma(5), True),
        (300, np.arange(300) % 3, False),
    ],
)
def test_it_is_near_the_oracle(times, weights, demean):
    figures = []
    for seed in range(3):
        returns = simulate(TRUTH, times, seed) + 5 * demean
        sample = frv.sample_covariance(returns, weights=weights, demean=demean)
        found, best = frv.clean(returns, weights, demean=demean).covariance, oracle(TRUTH, sample)
        figures.append([*(loss(m, TRUTH) for m in (sample, found, best)), risk(found, TRUTH) / risk(best, TRUTH)])
    plain, found, best, excess = np.mean(figures, axis=0)
    assert (plain - found) / (plain - best) > 0.97 and excess < 1.03


def test_white_noise_gives_the_identity():
    result = frv.clean(simulate(np.eye(100), 60))
    assert np.linalg.eigvalsh(result.covariance) == pytest.approx(np.ones(100), abs=0.15)
    assert frv.identity() == result.A and result.scales == pytest.approx(np.ones(60))


def test_the_population_has_the_bulk_and_the_isolated_eigenvalues():
    truth = np.r_[three_levels(198), 60, 400]
    returns = simulate(np.diag(truth), 400) / 100
    found, sample = quantiles(frv.clean(returns)) * 1e4, np.linalg.eigvalsh(np.cov(returns.T)) * 1e4
    assert loss(found[:-2], truth[:-2]) < 0.06 * loss(sample[:-2], truth[:-2])
    assert found[-2:] == pytest.approx(truth[-2:], rel=3 * np.sqrt(2 / 400))


@pytest.mark.parametrize(("correlation", "times"), [(0.7, 200), (-0.5, 200), (0.7, 60), (0.97, 400)])
def test_memory_is_found_and_undone(correlation, times):
    returns = simulate(TRUTH, times, correlation=correlation) + 1
    result = frv.clean(returns)
    mean, second = map(float, result.A.moments(2))
    assert mean == pytest.approx(1) and second == pytest.approx((1 + correlation**2) / (1 - correlation**2), rel=0.15)
    assert loss(result.covariance, TRUTH) < loss(oracle(TRUTH, np.cov(returns.T)), TRUTH)
    assert np.trace(result.covariance) == pytest.approx(np.trace(TRUTH), rel=0.12)
    again = frv.clean(returns, A=result.A)
    assert again.A == result.A
    assert_same(again.covariance, result.covariance, 1e-4)


def test_the_result_describes_the_spectrum_of_the_sample():
    returns = simulate(TRUTH, 200, correlation=0.6)
    result = frv.clean(returns, A=frv.arma([0.6], variance=7))
    sample = np.linalg.eigvalsh(np.cov(returns.T))
    expected = frv.wishart(0.5, result.population, result.A).moments(2)
    assert [sample.mean(), np.mean(sample**2)] == pytest.approx([float(m) for m in expected], rel=0.05)


def test_daily_scales_are_found_and_undone():
    scales = np.sqrt(3 / np.random.default_rng(5).chisquare(5, 200))
    returns = simulate(TRUTH, 200, correlation=0.4) * scales[:, None]
    result = frv.clean(returns)
    assert np.std(np.log(result.scales / scales)) < 0.1 and np.mean(result.scales**2) == pytest.approx(1)
    assert risk(result.covariance, TRUTH) < risk(oracle(TRUTH, np.cov(returns.T)), TRUTH)


@pytest.mark.parametrize("size", [5, 100])
@pytest.mark.parametrize("factor", [30, 1e12])
def test_a_wild_day_is_not_a_factor(size, factor):
    calm = simulate(TRUTH[:size, :size], 400)
    wild = calm * np.where(np.arange(400) == 77, factor, 1)[:, None]
    result = frv.clean(wild)
    assert np.argmax(result.scales) == 77
    assert_same(result.covariance, frv.clean(calm).covariance, 0.1)


def test_a_series_that_moves_once_keeps_its_variance():
    returns = simulate(TRUTH[:20, :20], 300)
    returns[1:, 0] = 0
    result = frv.clean(returns, standardize=True)
    assert np.ptp(result.scales) == 0 and result.covariance[0, 0] == pytest.approx(returns[:, 0].var(), rel=0.2)


def noise(times, size, common=False):
    """Of variance 1, and with ``common`` the daily scales of a Student t."""
    draw = np.random.default_rng(0)
    values = draw.standard_normal((times, size))
    return values * np.sqrt(3 / np.random.default_rng(1).chisquare(5, (times, 1))) if common else values


JUMP_DAYS = np.arange(1000) % 50 == 7


@pytest.mark.parametrize("common", [False, True])
@pytest.mark.parametrize(
    ("size", "jumping", "jump"), [(20, 1, 30), (20, 1, 10), (100, 1, 30), (20, 5, 30), (20, 12, 30)]
)
def test_jumps_of_some_columns_stay_in_their_variances(size, jumping, jump, common):
    returns = noise(1000, size, common)
    returns[JUMP_DAYS, :jumping] *= jump
    result = frv.clean(returns, standardize=True)
    assert np.diag(result.covariance) == pytest.approx(returns.var(axis=0), rel=0.1)
    assert (np.ptp(result.scales) > 0) == (common and jumping < size / 2)


def test_a_jump_is_kept_without_standardizing():
    returns = noise(1000, 20)
    returns[JUMP_DAYS, 0] *= 30
    assert np.diag(frv.clean(returns).covariance) == pytest.approx([returns[:, 0].var(), *[1] * 19], rel=0.05)


@pytest.mark.parametrize("jumping", [18, 20])
def test_wild_days_that_recur_count_in_full(jumping):
    returns = noise(1000, 20)
    returns[JUMP_DAYS, :jumping] *= 30
    found = np.diag(frv.clean(returns, standardize=True).covariance)
    assert found[:jumping].mean() == pytest.approx(returns[:, :jumping].var(), rel=0.15)
    assert found[jumping:] == pytest.approx(np.ones(20 - jumping), rel=0.2)


@pytest.mark.parametrize(
    ("rows", "columns", "message"),
    [
        (slice(900), 25, "row 0 to row 899, as for a late listing, and 24 more.* 90% too low"),
        (slice(900), 45, "late listing"),
        (slice(200, None), 10, "row 200 to row 999, as for a delisting"),
        (slice(300, 600), 1, "column 0 of returns is zero from row 300 to row 599, as for a halt;"),
    ],
)
def test_a_run_of_zeros_is_named_and_is_no_calm(rows, columns, message):
    returns = noise(1000, 50)
    returns[rows, :columns] = 0
    with pytest.warns(UserWarning, match=message):
        result = frv.clean(returns, standardize=True)
    assert np.diag(result.covariance) == pytest.approx(returns.var(axis=0), rel=0.1) and not np.ptp(result.scales)


def test_a_run_of_zeros_without_weight_needs_no_warning():
    returns = noise(400, 5)
    returns[:100, 0] = 0
    assert frv.clean(returns, frv.ewma(8)).covariance[0, 0] == pytest.approx(1, rel=0.2)


def test_sparse_returns_are_cleaned_to_no_worse_than_the_sample():
    returns = noise(500, 50) * (np.random.default_rng(1).random((500, 50)) < 0.02)
    with pytest.warns(UserWarning, match="mostly zeros"):
        result = frv.clean(returns)
    assert risk(result.covariance, np.eye(50)) < risk(np.cov(returns.T), np.eye(50))


def test_a_long_table_is_left_nearly_as_it_is():
    returns = simulate(toeplitz(0.7 ** np.arange(20)), 8000)
    assert_same(frv.clean(returns).covariance, np.cov(returns.T), 0.02)


def test_one_series_gets_its_unbiased_variance():
    result = frv.clean([[2], [5], [3], [-2], [1]])
    assert result.covariance[0, 0] == pytest.approx(6.7) and result.precision[0, 0] == pytest.approx(1 / 6.7)
    assert quantiles(result) == pytest.approx([6.7])


def test_a_fixed_identity_keeps_the_eigenvectors_and_the_trace():
    weights = np.linspace(1, 3, 80)
    found, sample = frv.clean(SMALL, weights, frv.identity()).covariance, np.cov(SMALL.T, aweights=weights)
    assert found @ sample == pytest.approx(sample @ found) and np.trace(found) == pytest.approx(np.trace(sample))


@pytest.mark.parametrize("decades", [3, 10, 24])
def test_small_columns_keep_their_variance_beside_large_ones(decades):
    returns = simulate(toeplitz(0.5 ** np.arange(6)), 500) * 10 ** (decades * np.array([0.4, 0, 1, 0.2, 0.8, 0.6]))
    assert_same(frv.clean(returns).covariance, np.cov(returns.T), 0.05)


@pytest.mark.parametrize("small", [1, 10])
def test_truly_small_eigenvalues_are_kept(small):
    truth = rotated(np.r_[np.full(small, 1e-6), np.ones(50 - small)])
    returns = simulate(truth, 70)
    result, best = frv.clean(returns), oracle(truth, np.cov(returns.T))
    found, expected = (np.linalg.eigvalsh(matrix)[:small].mean() for matrix in (result.covariance, best))
    assert 0.5 < found / expected < 2 and 0.5 < quantiles(result)[:small].mean() / 1e-6 < 2


# Tables that break the model.


def against_the_sample(tables, weights=None, **options):
    """The squared error over the sample covariance's, for pairs of returns and their true covariance."""
    errors = np.zeros(2)
    for returns, truth in tables:
        sample = np.cov(returns.T, aweights=weights)
        errors += loss(frv.clean(returns, weights, **options).covariance, truth), loss(sample, truth)
    return errors[0] / errors[1]


@pytest.mark.parametrize("name", UNLIKE)
def test_unlike_series_are_cleaned_to_no_worse_than_the_sample(name):
    assert against_the_sample(unlike(name, seed, 30, 1000) for seed in range(3)) < 1.1


@pytest.mark.slow
@pytest.mark.parametrize("name", UNLIKE)
@pytest.mark.parametrize(
    ("size", "times", "strength"), [(30, 300, 0.8), (120, 300, 0.8), (30, 3000, 0.8), (30, 300, 0.4), (30, 3000, 0.15)]
)
def test_unlike_series_of_any_size_and_strength(name, size, times, strength):
    assert against_the_sample(unlike(name, seed, size, times, strength) for seed in range(10)) < 1.1


@pytest.mark.sweep(1)
@pytest.mark.parametrize(("times", "market", "rest"), [(250, 0.9, 0.98), (1000, 0.97, 0.99), (300, 0.65, 0.8)])
@pytest.mark.filterwarnings("ignore:the rows of returns are correlated")
def test_a_factor_is_not_rescaled_by_a_memory_too_long_to_test(times, market, rest):
    draws = map(np.random.default_rng, range(10))
    tables = [
        (persistent(draw, (times, 1), market) + persistent(draw, (times, 30), rest), 1 + np.eye(30)) for draw in draws
    ]
    assert against_the_sample(tables) < 1.1
    assert any(repr(frv.clean(returns)).endswith("; memory untestable>") for returns, _ in tables) == (rest > 0.9)


def test_cumulated_returns_with_a_market_still_come_with_a_warning():
    with pytest.warns(UserWarning, match="prices or cumulated returns"):
        frv.clean(np.cumsum(simulate(1 + np.eye(30), 200), axis=0))


def storms(times, factor):
    """Daily scales with the mean square 1, which are larger by this factor on a tenth of the days."""
    scales = np.where(np.arange(times) % 50 < 5, factor, 1.0)[:, None]
    return scales / np.sqrt(np.mean(scales**2))


@pytest.mark.sweep(4)
@pytest.mark.parametrize("seed", range(16))
def test_drawn_factors_and_series_with_structures_of_their_own(seed):
    draw = np.random.default_rng(seed)
    size, times = [(10, 800), (40, 600), (120, 100), (30, 1500)][seed % 4]
    loadings = np.c_[np.ones(size), draw.standard_normal((size, draw.integers(4)))]
    parts = [1] * loadings.shape[1] + [odd := int(draw.choice([2, size // 2])), size - odd]
    styles = [(draw.choice([-0.5, 0, 0.4, 0.8]), draw.choice([1, 1, 2, 4])) for _ in parts]

    def table():
        series = [storms(times, s) * persistent(draw, (times, n), keep) for n, (keep, s) in zip(parts, styles)]
        return np.hstack(series[:-2]) @ loadings.T + np.hstack(series[-2:]), loadings @ loadings.T + np.eye(size)

    weights = np.geomspace(1, 10, times) if draw.integers(2) else None
    options = {"demean": bool(draw.integers(2)), "standardize": bool(draw.integers(2))}
    tables = [table() for _ in range(4)]
    # Cleaning the correlations has a cost of its own where the variances differ, whatever the structure in time.
    floor = against_the_sample(tables, weights, A=frv.identity(), **options) if options["standardize"] else 1
    assert against_the_sample(tables, weights, **options) < 1.1 * max(floor, 1)


@pytest.mark.parametrize("size", [3, 8, 30])
@pytest.mark.parametrize("kind", ["trend", "classes", "sorted"])
def test_an_order_of_the_rows_is_not_a_shared_memory(kind, size):
    for seed in range(4):
        draw = np.random.default_rng(seed)
        returns = draw.standard_normal((300, size))
        if kind == "trend":
            returns += np.outer(np.linspace(-2, 2, 300), draw.uniform(1, 2, size))
        elif kind == "classes":
            returns += np.repeat(np.outer([-2, 0.5, 2], draw.uniform(1, 2, size)), 100, axis=0)
        else:
            returns += np.sort(2 * draw.standard_normal(300))[:, None]
        assert_same(frv.clean(returns).covariance, np.cov(returns.T), 0.15)


@pytest.mark.parametrize(
    ("market", "rest", "memory", "scales", "ending"),
    [
        ((0, 1), (0, 1), "absent", "absent", "A = identity(), constant scale>"),
        ((0.6, 1), (0.6, 1), "used", "absent", "constant scale>"),
        ((0, 3), (0, 3), "absent", "used", ">"),
        ((0, 1), (0.8, 1), "rejected", "absent", "A = identity(), constant scale; memory rejected>"),
        ((0, 3), (0.6, 3), "rejected", "used", "; memory rejected>"),
        ((0.6, 2), (0.6, 4), "used", "partial", "; daily scales partial>"),
    ],
)
def test_the_result_says_what_was_used(market, rest, memory, scales, ending):
    draw = np.random.default_rng(0)
    returns = sum(storms(600, s) * persistent(draw, (600, n), keep) for n, (keep, s) in ((1, market), (60, rest)))
    result = frv.clean(returns)
    assert (result.memory_status, result.scales_status) == (memory, scales) and repr(result).endswith(ending)
    assert (frv.identity() != result.A) == (memory == "used") and (np.ptp(result.scales) > 0) == (scales != "absent")
    tops = [np.linalg.eigvalsh(matrix)[-1] for matrix in (result.covariance, np.cov(returns.T))]
    assert tops[0] == pytest.approx(tops[1], rel=0.05 if scales == "partial" else 0.15)


def test_with_nothing_kept_it_is_as_for_independent_rows():
    returns, _ = unlike("persistent residuals", 0, 30, 500)
    assert_same(frv.clean(returns).covariance, frv.clean(returns, A=frv.identity()).covariance)


@pytest.mark.parametrize("returns", [unlike("persistent residuals", 0, 30, 500)[0], noise(500, 30)])
def test_a_given_memory_that_the_data_contradict_is_followed_with_a_warning(returns):
    with pytest.warns(UserWarning, match="contradict the given A"):
        result = frv.clean(returns, A=frv.exponential_decay(4.5))
    assert frv.exponential_decay(4.5) == result.A and repr(result).endswith("; memory contradicted>")


@pytest.mark.parametrize("factor", [1, 3])
def test_a_given_memory_that_holds_needs_no_warning(factor):
    returns = storms(500, factor) * simulate(TRUTH[:30, :30], 500, correlation=np.exp(-1 / 2))
    result = frv.clean(returns, A=frv.exponential_decay(2))
    assert (result.memory_status, result.scales_status) == ("given", "untested")


# Properties, on drawn problems.


@pytest.mark.sweep(9)
@pytest.mark.parametrize("seed", range(36))
def test_properties(seed):
    draw = np.random.default_rng(seed)
    size = [1, 2, 5, 20, 35, 50][seed % 6]
    times = max(6, draw.choice([size // 2, size - 1, size, size + 1, 3 * size, 200]))
    returns = simulate(rotated(draw.uniform(1, 8, size)), times, seed, draw.choice([0, 0.4]))
    returns /= np.sqrt(draw.chisquare(6, (times, 1))) if draw.random() < 0.5 else 1
    weights = [None, frv.ewma(1), draw.uniform(1, 2, times) * (np.arange(times) % 7 != 3)][draw.integers(3)]
    options = {"demean": bool(draw.integers(2)), "standardize": bool(draw.integers(2))}
    options["A"] = [None, None, frv.identity(), frv.exponential_decay(1)][draw.integers(4)]
    result = frv.clean(returns, weights, **options)
    assert np.array_equal(result.covariance, result.covariance.T) and np.linalg.eigvalsh(result.covariance)[0] > 0
    assert result.precision @ result.covariance == pytest.approx(np.eye(size), abs=1e-9)
    mean = 1 if options["standardize"] else np.trace(result.covariance) / size
    assert float(result.population.mean()) == pytest.approx(mean)

    order = draw.permutation(size)
    unit = (
        10 ** draw.uniform(-150, 150, size) if options["standardize"] else np.full(size, draw.choice([1e-150, 1e150]))
    )
    unit *= draw.choice([-1, 1], size)
    moved = frv.clean((returns + options["demean"] * draw.normal(size=size))[:, order] * unit, weights, **options)
    assert_same(moved.covariance / unit / unit[:, None], result.covariance[np.ix_(order, order)])
    assert_same(moved.precision * unit * unit[:, None], result.precision[np.ix_(order, order)])
    assert quantiles(moved) / (1 if options["standardize"] else unit[0] ** 2) == pytest.approx(quantiles(result))


def test_rows_without_weight_and_holidays_are_left_out():
    expected, places = frv.clean(SMALL).covariance, [0, 10, 10, 80]
    weights = np.insert(np.ones(80), places, 0)
    assert_same(frv.clean(np.insert(SMALL, places, 1e200, axis=0), weights).covariance, expected)
    result = frv.clean(np.insert(SMALL, places, 0, axis=0))
    assert_same(result.covariance, expected * 80 / 84)
    assert np.array_equal(result.scales > 0, weights > 0)


def test_rows_that_are_demeaned_already_or_repeat():
    returns = simulate(TRUTH, 50)
    expected = frv.clean(returns).covariance
    assert_same(frv.clean(returns - returns.mean(axis=0), demean=False).covariance, expected * 49 / 50)
    assert_same(frv.clean(np.vstack([returns, returns[20]])).covariance, expected, 0.1)


def test_duplicate_columns_do_no_harm_in_a_wide_table():
    returns = simulate(TRUTH, 50)
    assert np.linalg.eigvalsh(frv.clean(np.column_stack([returns, returns[:, 0]])).covariance)[0] > 1


# The interface.


def test_every_kind_of_table_gives_the_same_and_keeps_its_labels():
    names, expected, before = list("abcdefgh"), frv.clean(SMALL), SMALL.copy()
    frame = pd.DataFrame(SMALL, pd.date_range("2020-01-01", periods=80), names)
    for table in (SMALL, SMALL.tolist(), frame, pl.DataFrame(SMALL, names, orient="row")):
        result = frv.clean(table)
        assert np.array_equal(result.covariance, expected.covariance) and result.population == expected.population
    assert result.labels == tuple(names) and np.array_equal(SMALL, before)
    result = frv.clean(frame)
    assert all(list(m.index) == list(m.columns) == names for m in (result.covariance, result.precision))
    assert result.scales.index.equals(frame.index)


@pytest.mark.parametrize("table", [np.asarray, pd.DataFrame])
def test_the_result_is_immutable_and_pickles(table):
    result = frv.clean(table(SMALL), A=frv.exponential_decay(1))
    copy = pickle.loads(pickle.dumps(result))
    assert type(copy) is frv.Cleaned and frv.Cleaned.__module__ == "frvsym"
    assert repr(copy) == "<Cleaned covariance of 8 series over 80 rows: A = exponential_decay(1), constant scale>"
    assert (copy.population, copy.A) == (result.population, result.A)
    for name in ("covariance", "precision", "scales"):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(copy, name, None)
        handed = getattr(copy, name)
        if table is pd.DataFrame:
            handed.iloc[0] = 0
        else:
            assert not handed.flags.writeable
        assert np.array_equal(getattr(copy, name), getattr(result, name))


def test_a_result_that_an_earlier_release_stored():
    stored = pickle.loads((ROOT / "tests" / "data" / "format1_cleaned.pickle").read_bytes())
    result = stored["result"]
    assert repr(result) == "<Cleaned covariance of 3 series over 40 rows: A = exponential_decay(1), constant scale>"
    assert result.covariance.tolist() == stored["covariance"] and len(result.scales) == 40
    assert result.precision @ result.covariance == pytest.approx(np.eye(3), abs=1e-12)
    assert result.memory_status == result.scales_status == "untested"


def with_column(values):
    return pd.DataFrame(SMALL).assign(odd=values)


PRICES = 100 * np.exp(np.cumsum(SMALL / 100, axis=0))
DAY = np.arange(80)[:, None]


@pytest.mark.parametrize(
    ("returns", "options", "message"),
    [
        (SMALL[:3], {}, "too few rows: it has 3, and cleaning needs at least 4"),
        (np.zeros((9, 3)), {}, "too few rows: it has 0 that have a weight and are not all zero or empty"),
        (SMALL, {"weights": [0] * 78 + [1, 1]}, "too few rows"),
        (SMALL, {"weights": frv.ewma(100)}, "the weights leave too few rows"),
        (SMALL, {"weights": [1, 2]}, "weights has 2 entries"),
        (SMALL, {"demean": "no"}, "demean"),
        (PRICES, {}, "returns look like prices"),
        (np.log(PRICES), {"A": frv.identity(), "demean": False}, "returns look like prices"),
        (with_column(PRICES[:, 0]), {}, "column 'odd' of returns look like prices"),
        (with_column(0.0), {}, "column 'odd' of returns is constant"),
        (with_column(0.3), {"standardize": True}, "column 'odd' of returns is constant"),
        (with_column(SMALL[:, 2]), {}, "columns 2, 'odd' of returns are duplicates"),
        (with_column(1e9 * (SMALL[:, 1] - SMALL[:, 5])), {}, "columns 1, 5, 'odd' of returns are duplicates"),
        (np.tile(SMALL[:30], 5), {}, "only the rank 8"),
        (with_column(np.nan), {}, "column 'odd' of returns has a missing value"),
        (with_column(1e40 * SMALL[::-1, 0]), {}, "use standardize=True"),
        (SMALL * 1e160, {}, "beyond the doubles"),
        (SMALL * 1e-160, {"standardize": True}, "beyond the doubles"),
        (np.where(DAY == 5, 1e300, SMALL), {}, "too large to square"),
        (np.where(DAY == 5, 1e20, 1) * SMALL, {"A": frv.identity()}, "lost in its rounding"),
        (np.where((DAY == 5) & (np.arange(8) < 2), 1e9, SMALL), {}, "columns 0 and 1 .* lost in their rounding"),
        (np.sin(DAY + np.arange(2)), {"demean": False}, "follows from the rows before"),
        (SMALL, {"A": np.eye(80)}, "A must be a law"),
        (SMALL, {"A": frv.ewma(2)}, "how one row is correlated with the next"),
        (SMALL, {"A": frv.discrete([1, 2])}, "how one row is correlated with the next"),
        (SMALL, {"A": frv.delay()}, "negative eigenvalues"),
        (SMALL, {"A": 0 * frv.identity()}, "no variance"),
        (SMALL, {"A": frv.exponential_decay(sp.Symbol("tau"))}, "clean needs numbers"),
    ],
)
def test_a_refusal_names_its_cause(returns, options, message):
    with pytest.raises(frv.InvalidInputError, match=message):
        frv.clean(returns, **options)


def test_gross_returns_are_not_prices():
    assert_same(frv.clean(1 + SMALL / 100).covariance * 1e4, frv.clean(SMALL).covariance)


def test_doubtful_results_come_with_a_warning():
    with pytest.warns(UserWarning, match="prices or cumulated returns"):
        frv.clean(np.cumsum(simulate(TRUTH, 200), axis=0))
    with pytest.warns(UserWarning, match="check A"):
        frv.clean(SMALL, A=frv.exponential_decay(1000))
    with pytest.warns(UserWarning, match="use standardize=True"):
        frv.clean(simulate(TRUTH, 50) * np.geomspace(1, 1e4, 100))


def test_it_says_that_it_needs_scipy(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.optimize", None)
    with pytest.raises(ImportError, match="pip install scipy"):
        frv.clean(SMALL)
