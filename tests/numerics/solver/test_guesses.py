"""A guess of the unknowns may save time, and must never change an answer."""

import numpy as np
import pytest

import frvsym as frv
from frvsym._evaluate import green_from

POINTS = np.array([0.4 + 0.01j, -1.9 + 0.3j, 2.5 + 1e-6j, 40j])


@pytest.mark.parametrize(
    "law", [frv.projector("1/2").compress("1/2"), frv.wishart(452 / 1257, A=frv.exponential_decay(2))], ids=str
)
def test_any_guess_gives_the_physical_root(law):
    expected, u = green_from(law._node, POINTS, None)
    generator = np.random.default_rng(0)
    wild = [u * np.exp(generator.normal(size=u.shape) + 7j * generator.random(u.shape)) for _ in range(40)]
    for guess in (u * 1.01, u.conj(), u[:, ::-1], u * 0, u * np.nan, u[:, :2], *wild):
        assert green_from(law._node, POINTS, guess)[0] == pytest.approx(expected, rel=1e-11)
    assert expected == pytest.approx([complex(law.green(point, dps=20)) for point in POINTS], rel=1e-11)


def test_a_guess_is_ignored_where_only_the_path_tells_the_root():
    law = frv.from_equation(frv.G**2 - frv.z * frv.G + 1)
    expected = (POINTS - np.sqrt(POINTS - 2) * np.sqrt(POINTS + 2)) / 2
    other_root = (POINTS - expected)[None]
    assert green_from(law._node, POINTS, other_root)[0] == pytest.approx(expected, rel=1e-11)
