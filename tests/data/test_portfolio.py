"""The variance of the minimum-variance portfolio, against its true variance under a known covariance."""

import numpy as np
import pandas as pd
import pytest
import scipy.signal
from hard_tables import GAPS, gaps, memory
from scenarios import SCENARIOS, make

import frvsym as frv


def ratio(cleaned, truth):
    weights, variance = cleaned.minimum_variance()
    return variance / (weights @ truth @ weights)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("name", sorted(SCENARIOS, key=lambda name: name != "mkt-t-2"))
def test_the_variance_is_that_of_new_rows(name):
    samples = [make(name, seed) for seed in range(20)]
    assert np.mean([ratio(frv.clean(s.returns, s.weights), s.C) for s in samples]) == pytest.approx(1, abs=0.1)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("options", [{"standardize": True}, {"demean": False}, {"A": frv.identity()}])
@pytest.mark.parametrize("r", [1, 0.05, 3])
def test_other_shapes_and_options(r, options):
    samples = [make(("toeplitz", "iid", r), seed, 90) for seed in range(20)]
    assert np.mean([ratio(frv.clean(s.returns, **options), s.C) for s in samples]) == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_a_memory_that_is_left_in_the_rows_does_not_flatter_it():
    ratios = []
    for seed in range(10):
        draw = np.random.default_rng(seed)
        betas = draw.uniform(0.5, 1.5, 100)
        cleaned = frv.clean(memory(draw, (500, 100), 0.7) + betas * draw.standard_normal((500, 1)))
        assert cleaned.memory_status == "rejected"
        ratios.append(ratio(cleaned, np.eye(100) + np.outer(betas, betas)))
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("name", GAPS)
def test_empty_cells(name):
    tables = [gaps(name, seed) for seed in range(6)]
    assert np.mean([ratio(frv.clean(rows, missing="keep"), C) for rows, C in tables]) == pytest.approx(1, abs=0.15)


@pytest.mark.sweep(4)
@pytest.mark.parametrize("seed", range(30))
def test_the_weights_solve_the_problem_in_any_unit(seed):
    draw = np.random.default_rng(seed)
    size, times, unit = draw.integers(1, 40), draw.integers(5, 200), 10 ** draw.uniform(-140, 140)
    returns = draw.standard_normal((times, size)) * 10 ** draw.uniform(-3, 3, size) + draw.standard_normal((times, 1))
    options = {"weights": draw.uniform(0.5, 1, times), "standardize": True, "demean": seed % 2 == 0}
    cleaned = frv.clean(returns, **options)
    (weights, variance), scaled = cleaned.minimum_variance(), frv.clean(returns * -unit, **options).minimum_variance()
    assert weights.sum() == pytest.approx(1) and np.ptp(margins := cleaned.covariance @ weights) < 1e-6 * margins[0]
    assert scaled.weights == pytest.approx(weights, abs=1e-5) and variance > 0
    assert scaled.variance / unit**2 == pytest.approx(variance, rel=1e-4)


def test_labels_and_one_series():
    frame = pd.DataFrame(np.random.default_rng(0).standard_normal((50, 3)), columns=list("xyz"))
    assert list(frv.clean(frame).minimum_variance().weights.index) == list("xyz")
    assert frv.clean(frame[["x"]]).minimum_variance().variance == pytest.approx(frame.x.var())


def test_a_memory_too_long_to_test():
    ratios = []
    for seed in range(4):
        draw = np.random.default_rng(seed)
        noise = draw.standard_normal((500, 100)) + draw.standard_normal((500, 1))
        found = frv.clean(scipy.signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], noise, axis=0)[200:])
        weights, variance = found.minimum_variance()
        ratios.append(variance / (weights @ (1 + np.eye(100)) @ weights))
        assert found.memory_status == "untestable"
    assert np.mean(ratios) == pytest.approx(1, abs=0.25)
