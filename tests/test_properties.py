"""Slices of the seeded runs: deep compositions, every question on everyday laws, and fits."""

import compositions
import fits
import pytest
import questions
from everyday import Draw


@pytest.mark.parametrize("seed", [*range(24), 982])
def test_random_composition(seed):
    assert compositions.check(compositions.seeded(seed), seed) in ("polynomial", "transcendental", "too large")


@pytest.mark.parametrize("seed", range(20))
def test_every_question(seed):
    assert questions.check(Draw(seed), seed)


@pytest.mark.parametrize("seed", [0, 4, 8, 10])
def test_a_fit_depends_on_neither_names_nor_units(seed):
    assert fits.check(fits.problem(seed), seed)
