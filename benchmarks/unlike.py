"""Seeded tables whose series or factors do not share one structure in time. Needs numpy and scipy.

unlike(name, seed) returns (returns, C): a T x N table with mean zero, and the covariance of a row, averaged over rows.
"""

import numpy as np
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
