"""The level and the power of the p-values at finite N, and the time that each call takes.

    pip install ".[data]" && python benchmarks/finite.py [times] [levels] [power]

Prints Markdown tables. The returns are simulated from their definition, and not by the laws' own samplers.
"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import sympy as sp
from calibration import NOISES, decay
from common import table

import frvsym as frv

#: The matrices for each level. A share of 5% then has a standard error of 0.3 and 0.5 points.
EDGES, TESTS = 6000, 2000
MODELS = [
    "wishart(0.4)",
    "lagged_wishart(0.2)",
    "wishart(0.5, C=discrete([1, 4]))",
    "wishart(0.5, C=discrete([1, 4]), A=exponential_decay(2))",
    "discrete([0, 1]) + semicircle(0.5)",
]
s = sp.Symbol("s", positive=True)


def spectra(levels, memory, count, n=100, times=200):
    """Pairs of spectra of one table: as it is, and demeaned."""
    draw, colour = np.random.default_rng(0), np.linalg.cholesky(decay(memory, times)) if memory else np.eye(times)
    for _ in range(count):
        returns = colour @ draw.standard_normal((times, n)) * np.sqrt(np.resize(levels, n))
        yield [np.linalg.eigvalsh(own.T @ own / times) for own in (returns, returns - returns.mean(axis=0))]


def times():
    rows = []
    for text in MODELS:
        sample, shift = frv.parse(text).sample_eigenvalues(100, seed=0), 0.3 if text.startswith("wishart") else 2
        fitted = frv.fit(s * frv.parse(text), sample)
        calls = [
            lambda law, shift=shift: law.trace_bias(lambda x: sp.log(x + shift), dps=20),
            lambda law, shift=shift: law.trace_covariance(lambda x: sp.log(x + shift), dps=20),
            lambda law, sample=sample: law.fit_pvalue(sample),
            lambda _, fitted=fitted: fitted.pvalue,
            lambda law, sample=sample: law.edge_pvalue(sample.max(), 100),
        ]
        cells = []
        for call in calls:
            start = time.process_time()
            call(frv.parse(text))
            cells.append(f"{time.process_time() - start:.2f} s")
        rows.append([f"`{text}`", *cells])
    table(["model", "`trace_bias`", "`trace_covariance`", "`fit_pvalue`", "`Fit.pvalue`", "`edge_pvalue`"], rows)


def _shares(name):
    warnings.simplefilter("ignore")
    frv.show_progress(False)
    levels, memory = NOISES[name]
    law, samples = (
        frv.wishart(0.5, C=frv.discrete(levels), A=frv.exponential_decay(memory)),
        spectra(levels, memory, EDGES),
    )
    samples = np.array(list(samples))
    tests = np.array([[law.fit_pvalue(own) for own in pair] for pair in samples[:TESTS]]).T
    fits = [frv.fit(s * law, pair[k % 2]).pvalue for k, pair in enumerate(samples[:TESTS])]
    return [f"{np.mean(np.less(own, 0.05)):.1%}" for own in (*tests, fits, law.edge_pvalue(samples[:, 0, -1], 100))]


def levels():
    header = ["noise", "`fit_pvalue`", "demeaned", "`Fit.pvalue`, with the scale fitted", "`edge_pvalue`"]
    with ProcessPoolExecutor() as pool:
        table(header, [[name, *shares] for name, shares in zip(NOISES, pool.map(_shares, NOISES))])


def power():
    white, samples = frv.wishart(0.5), [pair[k % 2] for k, pair in enumerate(spectra([1], 1, 100, 200, 400))]
    found = [[white.fit_pvalue(own), frv.fit(s * white, own).pvalue] for own in samples]
    shares = (f"{share:.0%}" for share in np.mean(np.less(found, 0.05), axis=0))
    table(["white noise is rejected", "`fit_pvalue`", "`Fit.pvalue`"], [["τ = 1, N = 200, T = 400", *shares]])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    frv.show_progress(False)
    sections = {"times": times, "levels": levels, "power": power}
    for section in sys.argv[1:] or sections:
        sections[section]()
