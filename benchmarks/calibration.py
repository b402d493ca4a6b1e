"""How often ``edge_pvalue`` rejects noise, and how often two standard errors of ``fit`` cover the truth.

    pip install ".[data]" && python benchmarks/calibration.py [MATRICES [FITS]]

Prints Markdown tables. The returns are simulated here from their definition, and not by the laws' own samplers.
"""

import sys
import warnings

import numpy as np
import sympy as sp
from scipy.linalg import toeplitz

import frvsym as frv

#: The eigenvalues of C, in equal shares, and the time of the auto-correlation.
NOISES = {
    "white": ([1], 0),
    "auto-correlated": ([1], 2),
    "C of 1 and 3": ([1, 3], 0),
    "both": ([1, 3], 2),
}
s, c, tau = sp.symbols("s c tau", positive=True)


def decay(time, times):
    return toeplitz(np.exp(-np.arange(times) / time))


def spectra(levels, time, n, times, count, seed=0):
    generator, roots = np.random.default_rng(seed), np.sqrt(np.repeat(levels, n // len(levels)))
    colour = np.linalg.cholesky(decay(time, times)) if time else None
    for _ in range(count):
        returns = generator.standard_normal((times, n)) * roots
        returns = colour @ returns if time else returns
        yield np.linalg.eigvalsh(returns.T @ returns / times)


def rejections(count):
    sizes = [(60, 240), (200, 400), (200, 100)]
    print(f"| noise | {' | '.join(f'N = {n}, T = {times}' for n, times in sizes)} |\n|---|{'---|' * len(sizes)}")
    for name, (levels, time) in NOISES.items():
        shares = []
        for n, times in sizes:
            tops = [values[-1] for values in spectra(levels, time, n, times, count)]
            law = frv.wishart(sp.Rational(n, times), C=frv.discrete(levels), A=frv.exponential_decay(time))
            shares.append(f"{np.mean(law.edge_pvalue(tops, n) < 0.05):.1%}")
        print(f"| {name} | {' | '.join(shares)} |", flush=True)


def coverage(count, n=100, times=300):
    print("\n| noise | covered by two errors |\n|---|---|")
    for name, (levels, time) in NOISES.items():
        cross = frv.discrete([1, c]) if len(levels) > 1 else None
        law = s * frv.wishart(sp.Rational(n, times), C=cross, A=frv.exponential_decay(tau) if time else None)
        hits = []
        for values in spectra(levels, time, n, times, count):
            result = frv.fit(law, values)
            # The two levels of C can change places.
            swapped = result.parameters.get(c, 1) < 1
            truth = {s: levels[-1] if swapped else 1, c: levels[-1] ** (-1.0 if swapped else 1), tau: time}
            hits.append([abs(x - truth[symbol]) < 2 * result.errors[symbol] for symbol, x in result.parameters.items()])
        shares = ", ".join(f"{symbol} {share:.0%}" for symbol, share in zip(result.parameters, np.mean(hits, axis=0)))
        print(f"| {name} | {shares} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    frv.show_progress(False)
    matrices, fits = [*map(int, sys.argv[1:]), *[4000, 100][len(sys.argv) - 1 :]]
    rejections(matrices)
    coverage(fits)
