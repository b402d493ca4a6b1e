"""``CleanedCovariance``, against scikit-learn's own checks and scipy's Gaussian law."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scenarios import make
from scipy.stats import multivariate_normal
from sklearn.datasets import load_digits
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

import frvsym as frv
from frvsym.estimators import CleanedCovariance

X = make(("market", "iid", 0.1), 0, 8).returns + np.arange(8)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("options", [{}, {"missing": "keep", "standardize": True}, {"weights": frv.ewma(2)}])
def test_the_checks_of_scikit_learn(options):
    check_estimator(CleanedCovariance(**options), on_skip=None)
    check_dataframe_column_names_consistency("CleanedCovariance", CleanedCovariance(**options))


@pytest.mark.parametrize("options", [{}, {"standardize": True, "weights": frv.ewma(2), "A": frv.identity()}])
def test_it_is_clean_with_a_gaussian_likelihood(options):
    frame = pd.DataFrame(X, pd.date_range("2020", periods=80), list("abcdefgh"))
    model = pickle.loads(pickle.dumps(CleanedCovariance(**options).fit(frame[::-1])))
    assert model.covariance_ == pytest.approx(frv.clean(X, **options).covariance)
    assert model.get_precision() == pytest.approx(np.linalg.inv(model.covariance_))
    assert model.score(frame) == pytest.approx(multivariate_normal(model.location_, model.covariance_).logpdf(X).mean())
    centred = X - model.location_
    assert model.mahalanobis(frame) == pytest.approx(np.sum(centred @ model.precision_ * centred, axis=1))
    assert list(model.feature_names_in_) == list("abcdefgh")


def test_empty_cells_are_scored_by_the_rest_of_their_row():
    gapped = np.where(np.arange(80)[:, None] < 10 * np.arange(8) - 30, np.nan, X)
    model = CleanedCovariance(missing="keep").fit(np.ma.masked_invalid(gapped))
    assert model.covariance_ == pytest.approx(frv.clean(gapped, missing="keep").covariance)
    marginal = multivariate_normal(model.location_[:4], model.covariance_[:4, :4])
    assert model.score(gapped[:10]) == pytest.approx(marginal.logpdf(X[:10, :4]).mean())
    with pytest.raises(frv.InvalidInputError, match='missing="keep"'):
        CleanedCovariance().fit(gapped)


def test_constant_and_dependent_columns():
    mixing = np.column_stack([np.eye(8), np.zeros(8), 3 * np.eye(8)[2], np.eye(8)[0] - 1e4 * np.eye(8)[5]])
    model = CleanedCovariance(standardize=True).fit(X @ mixing + 1)
    sample = np.cov((X @ mixing).T)
    assert np.linalg.norm(model.covariance_ - sample) < 0.2 * np.linalg.norm(sample)
    assert model.covariance_[9, 9] == pytest.approx(9 * model.covariance_[2, 2], rel=1e-5)
    assert 0 < model.covariance_[8, 8] < 1e-5 and np.isfinite(model.score(X @ mixing))
    unit = np.sqrt(np.diag(model.covariance_))
    assert (model.precision_ * unit[:, None]) @ (model.covariance_ / unit) == pytest.approx(np.eye(11), abs=1e-6)


@pytest.mark.parametrize(
    "table", [X[:1], X[:2], X[:3], np.zeros((9, 3)), np.tile(X[:3], (9, 1)), np.eye(4)[[0, 1, 2, 3] * 9]]
)
@pytest.mark.parametrize("demean", [True, False])
def test_any_table_gives_a_definite_matrix(table, demean):
    model = CleanedCovariance(demean=demean, A=frv.identity()).fit(table)
    assert np.linalg.eigvalsh(model.covariance_)[0] > 0 and np.isfinite(model.score(table))


def test_an_empty_cell_elsewhere_does_not_hide_a_duplicate():
    rows = np.random.default_rng(0).standard_normal((200, 6))
    rows = np.column_stack([rows, 2 * rows[:, 1]])
    rows[5, 0] = np.nan
    found = CleanedCovariance(missing="keep").fit(rows)
    assert found.covariance_[6] == pytest.approx(2 * found.covariance_[1], rel=1e-5)
    assert found.precision_ @ found.covariance_ == pytest.approx(np.eye(7), abs=1e-6)


def test_rows_of_zeros_are_data_where_the_mean_matters():
    flags = (np.random.default_rng(0).random((2000, 2)) < 0.3).astype(float)
    assert CleanedCovariance(A=frv.identity()).fit(flags).covariance_ == pytest.approx(0.21 * np.eye(2), abs=0.015)


def test_a_grid_search_finds_that_the_units_differ():
    search = GridSearchCV(CleanedCovariance(), {"standardize": [False, True], "weights": [None, frv.ewma(12)]}, cv=3)
    returns = make(("market", "iid", 0.4), 0, 30).returns * np.geomspace(1, 10, 30)
    assert search.fit(returns).best_params_ == {"standardize": True, "weights": None}


@pytest.mark.parametrize("solver", ["lsqr", "eigen"])
def test_discriminant_analysis_of_few_digits(solver):
    images, digits = load_digits(return_X_y=True)
    model = LinearDiscriminantAnalysis(solver, covariance_estimator=CleanedCovariance())
    plain = LinearDiscriminantAnalysis().fit(images[:100], digits[:100]).score(images[100:], digits[100:])
    assert model.fit(images[:100], digits[:100]).score(images[100:], digits[100:]) > plain


def test_it_must_be_fitted_first():
    with pytest.raises(NotFittedError):
        CleanedCovariance().score(X)


def test_scikit_learn_is_optional():
    program = "import sys; sys.modules['sklearn'] = None; import frvsym; print('imported'); import frvsym.estimators"
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout == "imported\n" and "pip install scikit-learn" in run.stderr


def test_every_kind_of_empty_cell_is_read_as_clean_reads_it():
    draw = np.random.default_rng(0)
    masked = np.ma.masked_equal(np.where(draw.random((80, 5)) < 0.1, -999, draw.standard_normal((80, 5))), -999)
    expected = frv.clean(masked, missing="keep").covariance
    for table in (list(masked), pd.DataFrame(masked).astype("Float64").astype(object)):
        assert CleanedCovariance(missing="keep").fit(table).covariance_ == pytest.approx(expected)
    with pytest.raises(frv.InvalidInputError, match='missing="keep"'):
        CleanedCovariance().fit(list(masked))


def test_an_empty_row_has_no_say_in_the_score():
    returns = np.random.default_rng(0).standard_normal((50, 4))
    model = CleanedCovariance(missing="keep").fit(returns)
    assert model.score(np.vstack([returns, np.full((50, 4), np.nan)])) == pytest.approx(model.score(returns))


def test_a_fold_before_a_listing():
    returns = np.random.default_rng(0).standard_normal((90, 6))
    returns[:60, 0] = np.nan
    with pytest.warns(UserWarning, match="1 of the columns, first 0, have too few values") as caught:
        model = CleanedCovariance(missing="keep").fit(returns[:60])
    assert caught[0].filename == __file__ and np.isfinite(model.score(returns[60:]))
    assert model.covariance_[1:, 1:] == pytest.approx(frv.clean(returns[:60, 1:]).covariance)
    assert model.covariance_ @ model.precision_ == pytest.approx(np.eye(6))
