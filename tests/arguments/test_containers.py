"""Every kind of container in every argument that takes one: the result of the plain list, or the cause of a refusal."""

import array
import collections
import datetime
import io

import dask.array
import dask.dataframe
import flint
import matplotlib.pyplot as plt
import mpmath
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.sparse
import sympy as sp
import xarray as xr

import frvsym as frv

r, s = sp.symbols("r s", positive=True)
LAW, DISC = frv.wishart(0.5), frv.lag_matrix(0.5)
SOLVER = LAW.equation().solver(10)
NOISE = np.random.default_rng(0).standard_normal((24, 3))


def names(count):
    return [f"c{k}" for k in range(count)]


def indexed(values):
    """A DataFrame whose index is no range, so that Arrow stores it as a column."""
    values = np.reshape(values, (len(values), -1))
    return pd.DataFrame(values, np.arange(len(values)) ** 2, names(values.shape[1]))


def through_parquet(frame):
    frame.to_parquet(stream := io.BytesIO())
    return io.BytesIO(stream.getvalue())


#: Each makes a container from a flat list.
FLAT = {
    "tuple": tuple,
    "generator": lambda v: (x for x in v),
    "deque": collections.deque,
    "dict values": lambda v: dict(enumerate(v)).values(),
    "array.array": lambda v: array.array("d", v),
    "ndarray": np.array,
    "objects": lambda v: np.array(v, object),
    "empty mask": lambda v: np.ma.array(v, mask=False),
    "Series": pd.Series,
    "labelled Series": lambda v: pd.Series(v, names(len(v))),
    "nullable Series": lambda v: pd.Series(v, dtype="Float64"),
    "Arrow-backed Series": lambda v: pd.Series(v, dtype="float64[pyarrow]"),
    "categorical": lambda v: pd.Series(v, dtype="category"),
    "Index": pd.Index,
    "polars": pl.Series,
    "Arrow": pa.array,
    "chunked Arrow": lambda v: pa.chunked_array([v[:1], v[1:]]),
    "Arrow scalars": lambda v: list(pa.array(v)),
    "xarray": xr.DataArray,
    "Dask array": lambda v: dask.array.from_array(np.array(v), 2),
    "sympy Tuple": lambda v: sp.Tuple(*map(sp.Rational, map(repr, v))),
    "sympy Array": lambda v: sp.Array([sp.Rational(repr(x)) for x in v]),
}
#: Each makes a container from a list of rows.
TABLES = {
    "rows": lambda v: [tuple(row) for row in v],
    "generator of rows": lambda v: (np.array(row) for row in v),
    "Series as rows": lambda v: [pd.Series(row, names(len(row))).iloc[:: (-1) ** k] for k, row in enumerate(v)],
    "2-d array": np.array,
    "numpy matrix": lambda v: np.array(v).view(np.matrix),
    "records": lambda v: np.rec.fromrecords(v),
    "DataFrame": pd.DataFrame,
    "indexed DataFrame": indexed,
    "nullable DataFrame": lambda v: pd.DataFrame(v, dtype="Float64"),
    "DataFrame from CSV": lambda v: pd.read_csv(io.StringIO(pd.DataFrame([*v, *v]).to_csv()))[: len(v)],
    "polars frame": lambda v: pl.DataFrame(v, orient="row"),
    "lazy polars frame": lambda v: pl.DataFrame(v, orient="row").lazy(),
    "polars from Parquet": lambda v: pl.read_parquet(through_parquet(indexed(v))),
    "Arrow table": lambda v: pa.Table.from_pandas(indexed(v)),
    "Arrow table with a named index": lambda v: pyarrow.parquet.read_table(
        through_parquet(indexed(v).rename_axis("k"))
    ),
    "Arrow batch": lambda v: pa.RecordBatch.from_pandas(indexed(v)),
    "xarray table": xr.DataArray,
    "Dask frame": lambda v: dask.dataframe.from_pandas(indexed(v), 2),
    "sparse": scipy.sparse.csr_array,
    "sympy Matrix": lambda v: sp.Matrix([[sp.Rational(repr(x)) for x in row] for row in v]),
    "mpmath matrix": mpmath.matrix,
    "flint matrix": lambda v: flint.fmpq_mat([[flint.fmpq(round(x * 1000), 1000) for x in row] for row in v]),
}
COLUMNS = {f"column of {kind}": lambda v, make=make: make([[x] for x in v]) for kind, make in TABLES.items()}


def drawn(**options):
    ax = options.pop("law", LAW).plot(**options)
    plt.close(ax.figure)
    return [ax.get_xlim(), *(bar.get_bbox().bounds for bar in ax.patches), *(c.get_offsets() for c in ax.collections)]


#: For each argument that takes a flat sequence, the call and the number of values.
ARGUMENTS = {
    "discrete values": (frv.discrete, 5),
    "discrete weights": (lambda v: frv.discrete([1, 2, 3], v), 3),
    "mixture weights": (lambda v: frv.mixture([LAW, frv.arcsine()], v), 2),
    "ar": (frv.arma, 2),
    "ma": (lambda v: frv.arma(ma=v), 3),
    "betas": (frv.one_factor_model, 4),
    "a sector's betas": (lambda v: frv.sector_model([[1, 2], v]), 4),
    "factor_volatility": (lambda v: frv.sector_model([[1, 2], [3, 4, 5]], v), 2),
    "noise_volatility": (lambda v: frv.sector_model([[1, 2], [3, 4, 5]], 1, v), 2),
    "outliers": (lambda v: (frv.semicircle() / 100).outliers(v, added=True), 2),
    "overlaps": (lambda v: (LAW / 100).overlaps(v), 2),
    "spikes": (lambda v: (LAW / 100).spikes(v), 2),
    "sample_covariance weights": (lambda v: frv.sample_covariance(NOISE, weights=v), 24),
    "clean weights": (lambda v: frv.clean(NOISE, v, frv.identity()).covariance, 24),
    "density": (LAW.density, 3),
    "density with symbols": (frv.wishart(r).density, 2),
    "green": (LAW.green, 3),
    "cdf": (LAW.cdf, 3),
    "quantile": (frv.uniform(0, 2).quantile, 3),
    "shrinkage": (LAW.shrinkage, 3),
    "edge_pvalue": (lambda v: (LAW / 8).edge_pvalue(v, 10), 2),
    "tracy_widom_cdf": (frv.tracy_widom_cdf, 2),
    "solve": (LAW.equation().solve, 2),
    "roots": (LAW.equation().roots, 2),
    "solver": (SOLVER, 2),
    "solver density": (SOLVER.density, 2),
    "complex density": (DISC.density, 2),
    "radial_cdf": (DISC.radial_cdf, 2),
}
#: These take longer, so each seed gives them a few kinds.
SLOW_ARGUMENTS = {
    "fit": (lambda v: frv.fit(frv.uniform(0, s), v).parameters[s], 40),
    "plot eigenvalues": (lambda v: drawn(eigenvalues=v), 20),
    "plot bins": (lambda v: drawn(eigenvalues=NOISE[:, 0], bins=v, log="x"), 4),
    "plot xlim": (lambda v: drawn(xlim=v), 2),
    "complex plot eigenvalues": (lambda v: drawn(law=DISC, eigenvalues=v), 6),
}


def draw(count, seed):
    """Distinct decimals between 0 and 1/2, in increasing order."""
    return (np.sort(np.random.default_rng(seed).choice(499, count, replace=False) + 1) / 1000).tolist()


def leaves(value):
    if isinstance(value, list | tuple | np.ndarray | pd.DataFrame):
        return [leaf for item in (value.values if isinstance(value, pd.DataFrame) else value) for leaf in leaves(item)]
    return [value]


def assert_same(found, expected, kind):
    for a, b in zip(leaves(found), leaves(expected), strict=True):
        assert a == (pytest.approx(b, rel=1e-11) if isinstance(b, float | complex) else b), kind


@pytest.mark.sweep(7)
@pytest.mark.parametrize("argument", ARGUMENTS)
def test_every_kind_of_sequence(argument):
    call, count = ARGUMENTS[argument]
    for seed, (kind, make) in enumerate((FLAT | COLUMNS).items()):
        values = draw(count, seed % 2)
        assert_same(call(make(values)), call(values), kind)


@pytest.mark.parametrize("share", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 11))])
@pytest.mark.parametrize("argument", SLOW_ARGUMENTS)
def test_every_kind_of_sequence_in_fits_and_plots(argument, share):
    call, count = SLOW_ARGUMENTS[argument]
    expected = call(values := draw(count, share))
    for kind, make in list((FLAT | COLUMNS).items())[share::11]:
        assert_same(call(make(values)), expected, kind)


def test_the_moments_and_the_laws_in_a_container():
    equation = frv.semicircle(2).equation()
    for kind, make in (FLAT | COLUMNS).items():
        assert frv.from_equation(equation, moments=make([0.0, 2.0])).variance() == 2, kind
        with pytest.raises(frv.InvalidInputError, match="moments differ"):
            frv.from_equation(equation, moments=make([0.0, 1.0]))
    for make in (iter, np.array, pd.Series, pd.DataFrame):
        assert frv.mixture(make([LAW, frv.arcsine()])) == frv.mixture([LAW, frv.arcsine()])


def symmetric(size, seed):
    values = np.random.default_rng(seed).integers(1, 500, (size, size))
    return ((values + values.T) / 1000).tolist()


#: For each argument that takes a table, the call and a function that draws the table.
TABLE_ARGUMENTS = {
    "small matrix": (frv.from_matrix, lambda seed: symmetric(2, seed)),
    "large matrix": (lambda v: [float(x) for x in frv.from_matrix(v).atoms()], lambda seed: symmetric(13, seed)),
    "betas": (frv.sector_model, lambda seed: symmetric(3, seed)[:2]),
    "points": (LAW.density, lambda seed: symmetric(3, seed)[:2]),
    "solver points": (SOLVER.density, lambda seed: symmetric(2, seed)),
    "sample_covariance": (
        lambda v: frv.sample_covariance(v, 1, frv.ewma(2), symmetrize=False),
        lambda seed: np.round(NOISE + seed, 3).tolist(),
    ),
    "clean": (lambda v: frv.clean(v).covariance, lambda seed: np.round(NOISE * (1 + seed), 3).tolist()),
    "pooled eigenvalues": (
        lambda v: frv.fit(frv.uniform(0, s), v, samples=2).parameters[s],
        lambda seed: [draw(20, seed), draw(20, seed + 1)],
    ),
}


@pytest.mark.parametrize("argument", TABLE_ARGUMENTS)
def test_every_kind_of_table(argument):
    call, table = TABLE_ARGUMENTS[argument]
    expected = [call(table(seed)) for seed in range(2)]
    for seed, (kind, make) in enumerate(TABLES.items()):
        assert_same(call(make(table(seed % 2))), expected[seed % 2], kind)


#: Each spoils the last entry of a list, and says what a refusal must then name.
SPOILED = {
    "mask": (lambda v: np.ma.array(v, mask=np.arange(len(v)) == len(v) - 1), "masked"),
    "masked item": (lambda v: [*v[:-1], np.ma.masked], "masked"),
    "pandas NA": (lambda v: pd.Series([*v[:-1], None], dtype="Float64"), "NaN|NAType|increasing"),
    "polars null": (lambda v: pl.Series([*v[:-1], None]), "NaN|increasing"),
    "Arrow null": (lambda v: pa.array([*v[:-1], None]), "NaN|increasing"),
    "flint ball": (lambda v: [*v[:-1], flint.arb(v[-1], 0.01)], "ball"),
    "complex ball": (lambda v: [*v[:-1], flint.acb(flint.arb(v[-1], 0.01))], "ball"),
    "mpmath interval": (lambda v: [*v[:-1], mpmath.iv.mpf([v[-1], 1])], "ball"),
    "dates": (lambda v: pl.Series(pd.date_range("2024", periods=len(v)).to_numpy()), "date"),
    "durations": (lambda v: np.arange(1, len(v) + 1).astype("m8[ns]"), "time"),
    "dict": (lambda v: dict(zip(v, v)), r"dict|shape is \(\)|integer"),
    "set": (set, r"set|shape is \(\)|integer"),
}


@pytest.mark.parametrize("argument", ARGUMENTS | SLOW_ARGUMENTS)
def test_what_is_no_number_is_refused_with_its_cause(argument):
    call, count = (ARGUMENTS | SLOW_ARGUMENTS)[argument]
    for make, cause in SPOILED.values():
        with pytest.raises(frv.InvalidInputError, match=cause):
            call(make(draw(count, 0)))
        plt.close("all")


@pytest.mark.parametrize("argument", TABLE_ARGUMENTS)
def test_a_mask_in_a_table_is_refused(argument):
    call, table = TABLE_ARGUMENTS[argument]
    masked = np.ma.masked_equal(table(0), table(0)[1][1])
    for spoiled in (masked, list(masked)):
        with pytest.raises(frv.InvalidInputError, match="masked"):
            call(spoiled)


def test_a_ball_is_a_number_only_if_it_has_no_radius():
    for call in (frv.wishart, LAW.density_enclosure, lambda x: frv.wishart(r).subs(r, x), lambda x: LAW + x):
        with pytest.raises(frv.InvalidInputError, match="ball"):
            call(flint.arb(1, 0.5))
    assert frv.discrete([flint.arb(0.1), flint.acb(3)]) == frv.discrete([sp.Rational(0.1), 3])
    exec(SOLVER.source(), module := {})
    for point in (flint.arb(1, 0.5), pd.DataFrame([1.0, 2.0]), np.ma.masked_equal([1.0, 2.0], 2)):
        with pytest.raises(ValueError, match=r"interval|flat sequence|finite"):
            module["density"](point)


def test_single_precision_means_its_decimal_in_any_container():
    values = np.array([0.1, 0.7], "float32")
    for make in (list, pd.Series, pd.DataFrame, pl.Series, pa.array):
        assert frv.discrete(make(values)) == frv.discrete(["1/10", "7/10"])


# Labels.

DAYS = pd.bdate_range("2024-01-25", periods=24)
FRAME, WEIGHTS = pd.DataFrame(NOISE, DAYS, names(3)), pd.Series(np.linspace(1, 5, 24), DAYS)
SHUFFLED = np.random.default_rng(0).permutation(24)


@pytest.mark.parametrize("table", [lambda frame: frame, pa.Table.from_pandas, xr.DataArray])
def test_weights_are_matched_by_their_index(table):
    expected = np.cov(NOISE.T, aweights=WEIGHTS, bias=True)
    longer = pd.concat([WEIGHTS, pd.Series(9.0, [DAYS[0] - pd.Timedelta(days=1)])])
    for weights in (WEIGHTS[::-1], WEIGHTS.iloc[SHUFFLED].to_frame(), longer, WEIGHTS.reset_index(drop=True)):
        assert_same(frv.sample_covariance(table(FRAME), weights=weights), expected, "")
    for weights, cause in ((WEIGHTS.shift(1, "B"), "lacks the label"), (pd.concat([WEIGHTS] * 2), "repeats")):
        with pytest.raises(frv.InvalidInputError, match=cause):
            frv.clean(table(FRAME), weights)


def test_other_labelled_arguments_are_matched():
    values, weights = pd.Series({"a": 1, "b": 5}), pd.Series({"b": 1, "a": 3})
    assert frv.discrete(values, weights).atoms() == {1: sp.Rational(3, 4), 5: sp.Rational(1, 4)}
    betas = pd.Series({"a": [1, 1], "b": [2, 2, 2]})
    assert frv.sector_model(betas, weights).spikes == [19, 13]
    matrix = pd.DataFrame([[1, 2], [2, 1]], ["a", "b"], ["b", "a"])
    assert frv.from_matrix(matrix) == frv.discrete([1, 3])
    assert frv.wishart(r).subs(pd.Series({"r": 0.5})) == LAW


#: Each spells the dates in its own way.
DATES = {
    "timestamps": DAYS,
    "with a time zone": DAYS.tz_localize("Asia/Tokyo"),
    "periods": DAYS.to_period("D"),
    "dates": pd.Index(DAYS.date),
    "ISO text": DAYS.strftime("%Y-%m-%d"),
    "US text": DAYS.strftime("%m/%d/%Y"),
    "European text": DAYS.strftime("%d/%m/%Y"),
    "numbers": DAYS.strftime("%Y%m%d").astype(int),
    "a second level": pd.MultiIndex.from_arrays([["x"] * 24, DAYS]),
}


@pytest.mark.parametrize("kind", DATES)
def test_dates_give_the_order_of_the_rows(kind):
    frame = FRAME.set_axis(DATES[kind])
    lagged, cleaned = frv.sample_covariance(NOISE, 1, frv.ewma(3), symmetrize=False), frv.clean(NOISE, frv.ewma(1))
    for rows in (np.arange(24)[::-1], SHUFFLED):
        for table in (frame.iloc[rows], *[pa.Table.from_pandas(frame.iloc[rows])] * (kind != "periods")):
            assert_same(frv.sample_covariance(table, 1, frv.ewma(3), symmetrize=False), lagged, kind)
            assert_same((found := frv.clean(table, frv.ewma(1))).covariance, cleaned.covariance, kind)
            assert np.array_equal(found.scales, cleaned.scales[rows])
        by_row = frv.sample_covariance(frame.iloc[rows], 1, WEIGHTS.to_numpy()[rows])
        assert_same(by_row, frv.sample_covariance(NOISE, 1, WEIGHTS.to_numpy()), kind)
    for call in (frv.sample_covariance, frv.clean):
        with pytest.raises(frv.InvalidInputError, match="the columns of returns are dates"):
            call(frame.T)


def test_other_labels_of_time_give_the_order_too():
    expected, months = (
        frv.sample_covariance(NOISE, weights=frv.ewma(3)),
        pd.period_range("2014-03", periods=24, freq="M"),
    )
    quarters = pd.period_range("2014Q2", periods=24, freq="Q").astype(str)
    indexes = (months.strftime("%Y%m").astype(int), quarters, list(range(1990, 2014)), DAYS - DAYS[0])
    tables = [FRAME.set_axis(index)[::-1] for index in indexes] + [[row for _, row in FRAME[::-1].iterrows()]]
    for table in (*tables, xr.DataArray(NOISE[::-1], {"day": ("row", DAYS[::-1])}, ("row", "series"))):
        assert_same(frv.sample_covariance(table, weights=frv.ewma(3)), expected, "")


def test_a_column_of_row_numbers_or_dates_is_no_series():
    assert_same(frv.sample_covariance(pd.DataFrame(NOISE).reset_index()), np.cov(NOISE.T, bias=True), "")
    for call in (frv.sample_covariance, frv.clean):
        with pytest.raises(frv.InvalidInputError, match=r"column 'day' of returns holds dates.*sort by it"):
            call(FRAME.assign(day=DATES["numbers"]))


def test_dates_that_give_no_order_are_refused_only_for_weights_by_age():
    stacked = FRAME.set_axis(DAYS[:12].append(DAYS[:12]))
    assert_same(frv.sample_covariance(stacked), np.cov(NOISE.T, bias=True), "")
    with pytest.raises(frv.InvalidInputError, match="repeat and are out of order"):
        frv.sample_covariance(stacked, weights=frv.ewma(1))


def test_labels_that_only_resemble_dates():
    expected = np.cov(NOISE.T, bias=True)
    for columns in ([200011, 200012, 600519], [12345678, 23456789, 34567890]):
        assert_same(frv.sample_covariance(pd.DataFrame(NOISE, columns=columns)), expected, "")
    maturities = [datetime.date(2030, month, 1) for month in (3, 6, 9)]
    assert_same(frv.sample_covariance(pd.DataFrame(NOISE, DAYS, maturities)), expected, "")


# Matrices in low precision.


@pytest.mark.sweep(3)
@pytest.mark.parametrize("seed", range(12))
def test_only_the_null_space_of_a_rounded_covariance_is_set_to_zero(seed):
    generator = np.random.default_rng(seed)
    size, market = [8, 60, 400][seed % 3], generator.choice([0, 1, 3])
    times = int(size * [0.5, 1.3][seed % 2])
    rows = generator.standard_normal((times, size)) + market * generator.standard_normal((times, 1))
    rows *= generator.uniform(1, 3, size) * 10 ** generator.uniform(-9, 9)
    expected, single = np.linalg.eigvalsh(rows.T @ rows)[-times:], rows.astype("float32")
    for matrix in (
        (rows.T @ rows).astype("float32"),
        single.T @ single,
        pd.DataFrame(single.T @ single),
        list(single.T @ single),
    ):
        atoms = frv.from_matrix(matrix).atoms()
        assert atoms.pop(0, 0) == max(0, 1 - sp.Rational(times, size))
        assert [float(x) for x in atoms] == pytest.approx(expected, rel=1e-3)
