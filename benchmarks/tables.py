"""Empty cells, the number of factors, and the risk of the minimum-variance portfolio. It prints Markdown.

    pip install ".[data]"
    python benchmarks/tables.py [gaps] [factors] [risk] [--prices FILE] [--seeds FIRST COUNT]

FILE is a CSV of daily prices, oldest first, with a header and one column for each series.
"""

import argparse
import time

import numpy as np
from common import read_returns, table
from hard_tables import GAPS, gaps, planted
from scenarios import SCENARIOS, make

import frvsym as frv

#: The days that a portfolio is estimated from, and that it is held for.
WINDOWS, HELD = (250, 500), 21
#: Parallel analysis keeps the eigenvalues above this quantile of so many tables with shuffled columns.
QUANTILE, SHUFFLES = 0.95, 20
#: Counts are shares, which need this many times the seeds of a mean.
MORE_SEEDS = 5


def timed(call, *arguments, **options):
    start = time.process_time()
    return call(*arguments, **options), time.process_time() - start


def risks(cleaned, truth):
    """The variance that ``minimum_variance`` gives, the one that the covariance gives, and the true one."""
    weights, variance = cleaned.minimum_variance()
    return variance, weights @ cleaned.covariance @ weights, weights @ truth @ weights


def empty_cells(seeds):
    for name in GAPS:
        figures = []
        for seed in seeds:
            returns, truth = gaps(name, seed)
            whole, base = timed(frv.clean, make(("market", "iid", 0.25), seed, 100).returns)
            found, seconds = timed(frv.clean, returns, missing="keep")
            errors = [np.sum((result.covariance - truth) ** 2) for result in (found, whole)]
            figures.append([*errors, seconds, base, *risks(found, truth)[::2]])
        error, cost, risk = np.divide(*np.sum(figures, axis=0).reshape(3, 2).T)
        yield [name, f"{error:.2f}", f"{cost:.0f}", f"{risk:.2f}"]


def parallel_analysis(rows):
    """Buja and Eyuboglu's count: the leading eigenvalues that exceed those of tables with shuffled columns."""
    generator = np.random.default_rng(0)
    tables = [rows, *(generator.permuted(rows, axis=0) for _ in range(SHUFFLES))]
    own, *shuffled = (np.linalg.eigvalsh(each.T @ each)[::-1] for each in tables)
    return int(np.argmin(own > np.quantile(shuffled, QUANTILE, axis=0)))


def factors(seeds):
    seeds = range(seeds[0], seeds[0] + MORE_SEEDS * len(seeds))
    for name in (name for name, (kind, *_) in SCENARIOS.items() if kind != "market"):
        row = [f"`{name}`"]
        for multiples in ((), (2, 3, 4), (2, 2, 2)):
            samples = [planted(name, seed, multiples) for seed in seeds]
            ours = [frv.count_factors(s.returns, weights=s.weights).count for s in samples]
            peers = [parallel_analysis(s.returns * np.sqrt(s.weights)[:, None]) for s in samples[::MORE_SEEDS]]
            row.append(" / ".join(f"{np.mean(np.equal(counts, len(multiples))):.0%}" for counts in (ours, peers)))
        yield row


def risk(seeds):
    for name in SCENARIOS:
        samples = (make(name, seed) for seed in seeds)
        variance, plain, true = np.transpose([risks(frv.clean(s.returns, s.weights), s.C) for s in samples])
        ratios = variance / true
        yield [f"`{name}`", f"{ratios.mean():.2f}", f"{ratios.std():.2f}", f"{np.mean(plain / true):.2f}"]


def realised(path):
    """The realised volatility over the predicted: of all periods together, and the median and deciles of each."""
    returns = read_returns(path)
    for window in WINDOWS:
        figures = []
        for day in range(window, len(returns) - HELD, HELD):
            held = returns[day : day + HELD]
            figures.append(risks(frv.clean(returns[day - window : day], standardize=True), held.T @ held / HELD))
        *predicted, true = np.transpose(figures)
        ratios = [np.quantile(np.sqrt(true / own), [0.5, 0.1, 0.9]) for own in predicted]
        yield [f"{window} days", *("{:.2f} ({:.2f} to {:.2f})".format(*own) for own in ratios)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["gaps", "factors", "risk"])
    parser.add_argument("--prices", metavar="FILE")
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, 20), metavar=("FIRST", "COUNT"))
    arguments = parser.parse_args()
    seeds, both = range(arguments.seeds[0], sum(arguments.seeds)), ["`minimum_variance`", "wᵀ·covariance·w"]
    if "gaps" in arguments.parts:
        table(
            ["empty cells", "squared error, as a ratio", "time, as a ratio", "predicted over true variance"],
            empty_cells(seeds),
        )
    if "factors" in arguments.parts:
        planted_ones = ["factors at 2, 3 and 4 times the threshold", "three at twice the threshold"]
        table(["right count: `count_factors` / parallel analysis", "noise", *planted_ones], factors(seeds))
    if "risk" in arguments.parts:
        table(["predicted over true variance", both[0], "its deviation", both[1]], risk(seeds))
    if arguments.prices:
        table(["realised over predicted volatility", *both], realised(arguments.prices))


if __name__ == "__main__":
    main()
