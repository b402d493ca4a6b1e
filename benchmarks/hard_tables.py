"""Seeded tables that the plain scenarios lack: unlike series, empty cells, planted factors. Needs numpy and scipy.

unlike(name, seed) and gaps(name, seed) return (returns, C): a T x N table with mean zero, and the covariance of a row,
averaged over rows.
"""

import numpy as np
from scenarios import make
from scipy.signal import lfilter

UNLIKE = (
    "persistent residuals",
    "persistent market",
    "bounce",
    "half persistent",
    "stormy residuals",
    "stormy market",
    "sorted classes",
)
GAPS = ("scattered", "late listings", "two calendars")


def memory(rng, shape, keep):
    """An autoregression of variance 1."""
    noise = rng.standard_normal((shape[0] + 200, shape[1]))
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], noise, axis=0)[200:]


def unlike(name, seed, n=50, t=2000, strength=0.8):
    """The market and the residuals, or the series, do not share one structure in time."""
    rng = np.random.default_rng(seed)
    market, rest = rng.standard_normal((t, 1)), rng.standard_normal((t, n))
    storm = np.where(np.arange(t) % (t // 10) < t // 100, 5 * strength, 1)[:, None]
    storm = storm / np.sqrt(np.mean(storm**2))
    if name == "persistent residuals":
        rest = memory(rng, (t, n), strength)
    elif name == "persistent market":
        market = memory(rng, (t, 1), strength)
    elif name == "bounce":
        rest = (rest + strength * np.diff(rng.standard_normal((t + 1, n)), axis=0)) / np.sqrt(1 + 2 * strength**2)
    elif name == "half persistent":
        rest[:, : n // 2] = memory(rng, (t, n // 2), strength)
    elif name == "stormy residuals":
        rest = storm * rest
    elif name == "stormy market":
        market = storm * market
    elif name == "sorted classes":  # Not a time series: two groups of rows, one after the other.
        market = np.where(np.arange(t) < t // 2, -1.0, 1.0)[:, None]
    else:
        raise ValueError(name)
    return market + rest, 1 + np.eye(n)


def gaps(name, seed, scenario=("market", "iid", 0.25), n=100):
    """A scenario with NaN in about a tenth of its cells, or a fifth for late listings."""
    sample, rng = make(scenario, seed, n), np.random.default_rng([seed, 1])
    returns, t = sample.returns.copy(), len(sample.returns)
    if name == "scattered":
        returns[rng.random(returns.shape) < 0.1] = np.nan
    elif name == "late listings":
        for column in range(n // 2):
            returns[: rng.integers(0, 4 * t // 5), column] = np.nan
    elif name == "two calendars":
        day = rng.random(t)
        returns[day < 0.1, : n // 2] = returns[day > 0.9, n // 2 :] = np.nan
    else:
        raise ValueError(name)
    return returns, sample.C


def threshold(sample):
    """The least eigenvalue of C that leaves the bulk of a scenario's sample, once memory and scales are undone.

    With u = z/h, the outlier of the spike u is at z(u) = u h, and the threshold is where that is least.
    """
    c, w, r = np.linalg.eigvalsh(sample.C), sample.weights, len(sample.C) / len(sample.returns)
    spikes = c[-1] * (1 + np.geomspace(0.01, 10, 300))
    m = np.mean(c / (spikes[:, None] - c), axis=1)
    # g solves g h(g) = m, where h has a pole at the largest weight.
    low, high = np.zeros(len(m)), np.full(len(m), 1 / (r * w.max()))
    for _ in range(50):
        g = (low + high) / 2
        short = g * np.mean(w / (1 - r * w * g[:, None]), axis=1) < m
        low, high = np.where(short, g, low), np.where(short, high, g)
    return spikes[np.argmin(spikes * m / g)]


def planted(name, seed, multiples=(2, 2, 2), n=200):
    """A scenario in which some eigenvalues of C, at random ranks, are raised to these multiples of the threshold."""
    sample = make(name, seed, n)
    rng = np.random.default_rng([seed, 2])
    # The noise turns the eigenvectors of equal eigenvalues, so that no factor is a single series.
    values, vectors = np.linalg.eigh(sample.C + 1e-9 * rng.standard_normal((n, n)))
    gains, ranks = np.ones(n), rng.choice(n, len(multiples), replace=False)
    gains[ranks] = np.sqrt(np.multiply(multiples, threshold(sample)) / values[ranks])
    change = (vectors * gains) @ vectors.T
    return sample._replace(returns=sample.returns @ change, C=change @ sample.C @ change)
