"""Seeded fitting problems with up to four symbols.

The test suite runs a few. For many, run ``python tests/helpers/fits.py FIRST LAST``.
"""

import random
import sys
import warnings

import compositions
import numpy as np
import sympy as sp

import frvsym as frv
from frvsym._data.fitting.misfit import Misfit


def _ratio(rng):
    return rng.randint(60, 500) / rng.randint(600, 1300) * rng.choice([1, 1, 1, 5])


def _level(rng):
    return 10 ** rng.uniform(-0.5, 0.5)


def _signed(rng):
    return rng.choice([-1, 1]) * rng.uniform(0.3, 0.8)


#: A family, how to draw each of its parameters, and the power of the data's scale that each carries.
FAMILIES = [
    (lambda s, r: s * frv.wishart(r), [_level, _ratio], [1, 0]),
    (lambda s, r: s**2 * frv.wishart(r), [_level, _ratio], [0.5, 0]),
    (
        lambda s, tau: s * frv.wishart(452 / 1257, A=frv.exponential_decay(tau)),
        [_level, lambda rng: rng.uniform(1, 6)],
        [1, 0],
    ),
    (
        lambda s, r, beta: s * frv.wishart(r, W=frv.ewma(beta)),
        [_level, _ratio, lambda rng: rng.uniform(3, 9)],
        [1, 0, 0],
    ),
    (lambda v, b: frv.wishart(0.3, A=frv.arma([], [b], v)), [_level, _signed], [1, 0]),
    (lambda s, r, a: s * frv.wishart(r, A=frv.arma([a])), [_level, _ratio, _signed], [1, 0, 0]),
    (lambda s, a: s * frv.lagged_wishart(0.25, A=frv.arma([a])), [_level, _signed], [1, 0]),
    (
        lambda a, b, c: frv.wishart(1 / 5, C=frv.discrete([a, b, c], [1, 2, 2])),
        [_level, lambda rng: rng.uniform(6, 9), lambda rng: rng.uniform(20, 60)],
        [1, 1, 1],
    ),
    (
        lambda r, a, b, w: frv.wishart(r, C=frv.discrete([a, b], [w, 1 - w])),
        [_ratio, _level, lambda rng: rng.uniform(10, 30), lambda rng: rng.uniform(0.25, 0.75)],
        [0, 1, 1, 0],
    ),
    (
        lambda r, a, b, tau: frv.wishart(r, C=frv.discrete([a, b], [3, 1]), A=frv.exponential_decay(tau)),
        [lambda rng: rng.uniform(0.05, 0.3), _level, lambda rng: rng.uniform(10, 30), lambda rng: rng.uniform(1, 4)],
        [0, 1, 1, 0],
    ),
    (lambda v, m: frv.semicircle(v) + m, [_level, lambda rng: rng.uniform(-5, 5)], [2, 1]),
    (
        lambda s, r, v: s * frv.wishart(r) + frv.semicircle(v),
        [lambda rng: rng.uniform(2, 4), _ratio, lambda rng: rng.uniform(0.2, 1)],
        [1, 0, 2],
    ),
]


def problem(seed):
    return FAMILIES[seed % len(FAMILIES)]


def check(problem, seed):
    rng, (family, draws, powers) = random.Random(seed), problem
    truth = [draw(rng) for draw in draws]
    values = family(*truth).sample_eigenvalues(300, seed=seed)
    found, scale = [], 10 ** rng.uniform(-8, 8)
    for names, factor in ((["a", "b", "c", "d"], 1), (rng.sample(["zeta", "N", "beta", "k1", "_"], 4), scale)):
        symbols = sp.symbols(names[: len(truth)])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            result = frv.fit(family(*symbols), values * factor)
        found.append([result.parameters[symbol] / factor**power for symbol, power in zip(symbols, powers)])
        assert result.distance < 0.03, f"distance {result.distance} at {found[-1]} for {truth}"
    assert np.allclose(*found, rtol=1e-4, atol=1e-6), f"{found} at the scale {scale:g}"
    misfit = Misfit(family(*symbols), symbols, np.sort(values)[~np.isin(np.sort(values) * scale, result.outliers)])
    assert misfit.cost(np.array(found[0])) <= misfit.cost(np.array(truth)), f"{found[0]} is worse than {truth}"
    return f"{np.round(found[0], 3)} for {np.round(truth, 3)}"


if __name__ == "__main__":
    compositions.main(*map(int, sys.argv[1:]), check=check, draw=problem)
