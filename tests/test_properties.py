"""Seeded random compositions up to depth 3."""

import compositions
import pytest


@pytest.mark.parametrize("seed", [*range(24), 982])
def test_random_composition(seed):
    assert compositions.check(compositions.seeded(seed), seed) in (
        "polynomial",
        "transcendental",
        "too large",
    )
