"""Cleaning a table with empty cells, against the complete table, Gaussian conditioning and the true covariance."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hard_tables import GAPS, gaps, unlike
from scenarios import make
from scipy.linalg import toeplitz

import frvsym as frv
from frvsym._data.cleaning import empty_cells
from frvsym._data.cleaning.time_structure.autoregression import Autoregression

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SMALL = make(("toeplitz", "iid", 0.1), 0, 6).returns
HOLES = np.random.default_rng(0).random(SMALL.shape) < 0.1
GAPPED = np.where(HOLES, np.nan, SMALL)


def kept(returns, *arguments, **options):
    return frv.clean(returns, *arguments, missing="keep", **options)


def error(result, truth):
    return np.sum((result.covariance - truth) ** 2)


@pytest.mark.parametrize("stored", [0, 1e7])
@pytest.mark.parametrize("partials", [(), (0.8,), (0.5, -0.4, 0.2)])
def test_a_draw_is_the_conditional_law_of_the_whole_table(partials, stored, monkeypatch):
    monkeypatch.setattr(empty_cells, "_MOST_STORED", stored)
    draw, process, cross = np.random.default_rng(1), Autoregression(partials), toeplitz(0.7 ** np.arange(4))
    empty, (rows, noise) = draw.random((30, 4)) < 0.3, draw.standard_normal((2, 30, 4))
    empty[:12, :2] = True
    values, vectors = np.linalg.eigh(cross)
    temporal, scales, unit = toeplitz(process.correlations(30)), draw.uniform(0.5, 2, 30), np.array([1, 2, 3, 4.0])
    model = empty_cells._Model(np.arange(4.0), unit, vectors, values, process, scales)
    found = empty_cells._completed(np.where(empty, np.nan, rows), empty_cells._Cells(empty), model, noise)

    sizes, gone = np.outer(scales, unit), empty.ravel()
    free = (np.linalg.cholesky(temporal) @ noise @ (vectors * values**0.5) @ vectors.T * sizes + model.mean).ravel()
    whole = np.kron(temporal, cross) * np.outer(sizes, sizes)
    expected = free + whole[:, ~gone] @ np.linalg.solve(whole[np.ix_(~gone, ~gone)], (rows.ravel() - free)[~gone])
    assert np.abs((found.ravel() - expected) / sizes.ravel()).max() < 0.02


@pytest.mark.parametrize(
    ("seeds", "name", "bound"),
    [
        (2, "scattered", 1.2),
        *(pytest.param(10, name, bound, marks=pytest.mark.slow) for name, bound in zip(GAPS, (1.2, 1.6, 1.2))),
    ],
)
def test_the_error_is_near_that_of_the_complete_table(seeds, name, bound):
    errors = np.zeros(2)
    for seed in range(seeds):
        returns, truth = gaps(name, seed)
        errors += error(kept(returns), truth), error(frv.clean(make(("market", "iid", 0.25), seed, 100).returns), truth)
    assert errors[0] < bound * errors[1]


@pytest.mark.sweep(1)
@pytest.mark.parametrize(
    ("scenario", "name", "statuses"),
    [
        (("market", "arma", 0.25), "late listings", ("used", "absent")),
        (("three", "student", 0.5), "scattered", ("absent", "used")),
        (("market", "iid", 2), "two calendars", ("absent", "absent")),
        (("toeplitz", "ewma", 0.25), "scattered", ("absent", "absent")),
    ],
)
def test_memory_scales_weights_and_wide_tables(scenario, name, statuses):
    errors = np.zeros(2)
    for seed in (2, 1, 0):  # The ratio of the errors varies by a tenth from table to table.
        sample = make(scenario, seed, 60)
        found = kept(gaps(name, seed, scenario, 60)[0], sample.weights)
        errors += error(found, sample.C), error(frv.clean(sample.returns, sample.weights), sample.C)
    assert errors[0] < 1.7 * errors[1]
    assert (found.memory_status, found.scales_status) == statuses
    assert np.allclose(found.covariance @ found.precision, np.eye(60))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["persistent residuals", "persistent market", "half persistent", "stormy market"])
def test_series_that_break_the_model_beat_pairwise_covariances(name):
    errors = np.zeros(2)
    for seed in range(3):
        returns, truth = unlike(name, seed, 30, 1000)
        returns[np.random.default_rng(seed).random(returns.shape) < 0.1] = returns[:500, ::3] = np.nan
        errors += error(kept(returns), truth), np.sum((pd.DataFrame(returns).cov().to_numpy() - truth) ** 2)
    assert errors[0] < errors[1]


@pytest.mark.sweep(1)
@pytest.mark.parametrize(("size", "times", "known"), [(30, 1000, 30), (100, 2000, 60), (10, 5000, 200)])
def test_a_series_that_was_just_listed_is_not_overfitted(size, times, known):
    sample = make(("market", "iid", size / times), 0, size)
    returns = sample.returns.copy()
    returns[:-known, :3] = np.nan
    weights, _ = kept(returns).minimum_variance()
    assert weights @ sample.C @ weights * np.linalg.inv(sample.C).sum() < 1.3


def test_a_late_listing_borrows_from_the_series_that_were_there():
    """Its own rows are calm, and its regression on the other series shows what it would have been."""
    draw = np.random.default_rng(0)
    market = draw.standard_normal(2000) * np.repeat([2, 1], 1000)
    returns = np.column_stack([market, market + 0.5 * draw.standard_normal(2000)])
    returns[:1000, 1] = np.nan
    (first, shared), (_, own) = np.cov(returns[1000:].T)
    likeliest = own + (shared / first) ** 2 * (market.var() - first)  # Anderson (1957).
    assert kept(returns, A=frv.identity()).covariance[1, 1] == pytest.approx(likeliest, rel=0.02)


def test_every_kind_of_empty_cell_gives_the_same():
    expected, frame = kept(GAPPED).covariance, pd.DataFrame(GAPPED, columns=list("abcdef"))
    masked = np.ma.array(np.where(HOLES, 1e300, SMALL), mask=HOLES)
    tables = [masked, list(masked), np.where(HOLES, None, SMALL).tolist(), frame.astype("Float64")]
    for table in [*tables, pl.from_pandas(frame), pa.Table.from_pandas(frame)]:
        assert np.array_equal(kept(table).covariance, expected)
        with pytest.raises(frv.InvalidInputError, match='missing="keep"'):
            frv.clean(table)
    assert list(kept(frame).covariance.index) == list("abcdef")


def test_a_complete_table_and_empty_rows_change_nothing():
    expected = frv.clean(SMALL).covariance
    assert np.array_equal(kept(SMALL).covariance, expected)
    found = kept(np.insert(SMALL, [0, 7, 7], np.nan, axis=0))
    assert np.array_equal(found.covariance, expected) and found.scales[0] == 0


@pytest.mark.sweep(2)
@pytest.mark.parametrize("seed", range(12))
def test_units_signs_means_and_the_order_of_the_columns_have_no_effect(seed):
    draw = np.random.default_rng(seed)
    size, times = draw.integers(2, 25), draw.integers(25, 150)
    returns = make(("market", draw.choice(["iid", "ar", "student"]).item(), size / times), seed, size).returns
    returns[draw.random(returns.shape) < draw.uniform(0.01, 0.3)] = np.nan
    options = {"standardize": seed % 2 == 0, "weights": frv.ewma(draw.uniform(0, 2))}
    units = 10 ** draw.uniform(-100, 100, size if seed % 2 == 0 else 1) * draw.choice([-1, 1], size)
    order, expected = draw.permutation(size), kept(returns, **options).covariance
    found = kept(((returns + draw.uniform(-1, 1, size)) * units)[:, order], **options).covariance
    found = (found / units[order] / units[order, None])[np.ix_(*[np.argsort(order)] * 2)]
    assert np.abs(found - expected).max() < 1e-3 * expected.max() and np.linalg.eigvalsh(expected)[0] > 0


def changed(rows, columns, value=np.nan):
    frame = pd.DataFrame(GAPPED, columns=list("abcdef"))
    frame.iloc[rows, columns] = value
    return frame


@pytest.mark.parametrize(
    ("returns", "options", "message"),
    [
        (changed(slice(None), 2), {}, "column 'c' of returns has too few values: it has 0"),
        (changed(slice(3, None), [1, 4]), {}, "column 'b' of returns has too few values, as 1 more"),
        (changed(slice(20, None), 0), {"weights": np.repeat([0, 1], 30)}, "column 'a' of returns has too few"),
        (np.where(np.add.outer(np.arange(60), np.arange(6)) % 2, np.nan, SMALL), {}, "columns 0 and 1 .* never"),
        (changed(5, 3, np.inf), {}, "column 'd' of returns has an infinite value in row 5"),
        (changed(~HOLES[:, 1], 1, 0.5), {}, "column 'b' of returns is constant"),
        (np.where(HOLES, np.nan, 100 + SMALL.cumsum(axis=0)), {}, "like prices"),
        (np.full((20, 3), np.nan), {}, "too few rows"),
    ],
)
def test_a_refusal_names_its_cause(returns, options, message):
    with pytest.raises(frv.InvalidInputError, match=message):
        kept(returns, **options)


@pytest.mark.parametrize("missing", ["drop", True, None, ["keep"]])
def test_missing_has_two_values(missing):
    with pytest.raises(frv.InvalidInputError, match='"raise" or "keep"'):
        frv.clean(SMALL, missing=missing)


def one_market(times, size, seed):
    draw = np.random.default_rng(seed)
    return draw.standard_normal((times, size)) + draw.standard_normal((times, 1)), draw


def test_series_that_never_meet_share_their_market():
    found = []
    for seed in range(3):
        returns = one_market(400, 40, seed)[0]
        returns[np.abs(np.arange(400)[:, None] - 10 * np.arange(40)) > 50] = np.nan
        found.append(kept(returns).covariance[:8, -8:].mean())
        assert frv.count_factors(returns, missing="keep").count == 1
    assert np.mean(found) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("times", [400, 2000])
def test_a_late_twin_keeps_its_narrow_spread(times):
    returns, draw = one_market(times, 40, 0)
    returns[:, 1] = returns[:, 0] + 0.1 * draw.standard_normal(times)
    returns[:-100, 1] = np.nan
    spread = np.r_[1, -1, np.zeros(38)]
    assert (
        0.005
        < spread @ kept(returns).covariance @ spread
        < 1.2 * spread @ frv.clean(returns[-100:]).covariance @ spread
    )


def test_the_risk_of_a_table_that_is_mostly_empty():
    ratios = []
    for seed in range(3):
        returns, draw = one_market(400, 40, seed)
        weights, variance = kept(np.where(draw.random(returns.shape) < 0.8, np.nan, returns)).minimum_variance()
        ratios.append(variance / (weights @ (1 + np.eye(40)) @ weights))
    assert np.mean(ratios) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("seed", [3, 6, 7])
def test_a_recent_listing_keeps_its_size_over_the_rounds(seed):
    draw = np.random.default_rng(seed)
    betas = draw.uniform(0.5, 1.5, 100)
    truth = np.outer(betas, betas) + np.diag(draw.uniform(0.5, 2, 100))
    returns = draw.standard_normal((500, 100)) @ np.linalg.cholesky(truth).T
    returns[:-21, :5] = np.nan
    found = frv.clean(returns, standardize=True, missing="keep")
    weights, variance = found.minimum_variance()
    assert variance == pytest.approx(weights @ truth @ weights, rel=0.25)
    # No variance is worse than that of the column's own 21 values, by more than the standard error of its logarithm.
    ours, plain = (np.abs(np.log(own / np.diag(truth))) for own in (np.diag(found.covariance), np.nanvar(returns, 0)))
    assert (ours < plain + 0.32).all()
