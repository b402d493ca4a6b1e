"""The accuracy and the cost of ``clean``, beside scikit-learn and non-linear-shrinkage. It prints Markdown.

    pip install ".[data]" scikit-learn non-linear-shrinkage
    python benchmarks/cleaning.py [--prices FILE] [--seeds FIRST COUNT]

FILE is a CSV of daily prices, oldest first, with a header and one column for each series.
"""

import argparse
import time

import nonlinshrink
import numpy as np
from common import read_returns, table
from hard_tables import UNLIKE, unlike
from scenarios import SCENARIOS, make, score
from sklearn.covariance import LedoitWolf

import frvsym as frv

#: The days that a portfolio is estimated from, that it is held for, and that a year has.
WINDOW, HELD, YEAR = 500, 21, 252
#: The N and T of the tables whose series are unlike, and the number of seeds for each.
SHAPES, UNLIKE_SEEDS = ((30, 300), (120, 300), (50, 2_000), (30, 3_000), (120, 3_000)), 10


def ledoit_wolf(rows):
    return LedoitWolf(assume_centered=True, store_precision=False).fit(rows).covariance_


def nonlinear(rows):
    return nonlinshrink.shrink_cov(rows, k=0)


#: Each takes rows of mean 0.
PEERS = {"LedoitWolf": ledoit_wolf, "non-linear-shrinkage": nonlinear}


def scored(method, scenario, seeds):
    try:
        return "{:.1f} / {:.1f}".format(*score(method, scenario, seeds))
    except ValueError:  # non-linear-shrinkage takes some samples with N = T for singular.
        return "raises"


def accuracy(seeds):
    methods = [lambda rows, weights: frv.clean(rows, weights, demean=False).covariance]
    methods += [lambda rows, weights, peer=peer: peer(rows * np.sqrt(weights)[:, None]) for peer in PEERS.values()]
    for label, scenario in {**{name: name for name in SCENARIOS}, "3pt-iid-1": ("three", "iid", 1)}.items():
        yield [f"`{label}`", *(scored(method, scenario, seeds) for method in methods)]


def unlike_errors(seeds):
    """The squared error of ``clean`` over the sample covariance's."""
    for name in UNLIKE:
        errors = np.zeros((len(SHAPES), 2))
        for error, shape in zip(errors, SHAPES):
            for returns, truth in (unlike(name, seed, *shape) for seed in seeds):
                found = frv.clean(returns).covariance, frv.sample_covariance(returns)
                error += [np.sum((matrix - truth) ** 2) for matrix in found]
        yield [name, *(f"{cleaned / plain:.2f}" for cleaned, plain in errors)]


def population_error(seeds):
    """The squared error of the population's sorted eigenvalues, as a share of the sample's."""
    errors = np.zeros(2)
    for seed in seeds:
        sample = make("3pt-iid-.5", seed)
        truth = np.linalg.eigvalsh(sample.C)
        found = frv.clean(sample.returns, demean=False).population.quantile((np.arange(len(truth)) + 0.5) / len(truth))
        plain = np.linalg.eigvalsh(frv.sample_covariance(sample.returns, demean=False))
        errors += np.sum((found - truth) ** 2), np.sum((plain - truth) ** 2)
    return errors[0] / errors[1]


def volatility(returns, covariance):
    """Of the minimum-variance portfolio, in percent a year, on days that it has not seen."""
    earned = []
    for day in range(WINDOW, len(returns), HELD):
        holdings = np.linalg.solve(covariance(returns[day - WINDOW : day]), np.ones(returns.shape[1]))
        earned.append(returns[day : day + HELD] @ holdings / holdings.sum())
    return 100 * np.sqrt(YEAR) * np.concatenate(earned).std()


def portfolios(path):
    returns = read_returns(path)

    def by_peer(peer, standardize):
        def covariance(rows):
            unit = rows.std(axis=0) if standardize else np.ones(rows.shape[1])
            return peer((rows - rows.mean(axis=0)) / unit) * np.outer(unit, unit)

        return covariance

    for standardize in (True, False):
        methods = [lambda rows, standardize=standardize: frv.clean(rows, standardize=standardize).covariance]
        methods += [by_peer(peer, standardize) for peer in PEERS.values()]
        yield [f"`standardize={standardize}`", *(f"{volatility(returns, method):.2f}" for method in methods)]


def cost():
    """On returns with memory and daily scales, which take the most work."""
    generator = np.random.default_rng(0)
    for size, times in ((200, 400), (20, 50_000), (2_000, 4_000)):
        rows = generator.standard_normal((times, size)) * np.linspace(1, 3, size)
        for day in range(1, times):
            rows[day] += 0.5 * rows[day - 1]
        rows /= np.sqrt(generator.chisquare(5, (times, 1)))
        seconds = []
        for method in (frv.clean, *PEERS.values()):
            start = time.process_time()
            method(rows)
            seconds.append(f"{time.process_time() - start:.2g} s")
        yield [f"{size:,} × {times:,}", *seconds]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--prices", metavar="FILE")
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, 20), metavar=("FIRST", "COUNT"))
    arguments = parser.parse_args()
    seeds, names = range(arguments.seeds[0], sum(arguments.seeds)), ["`clean`", *PEERS]
    table(["PRIAL / excess risk, %", *names], accuracy(seeds))
    print(f"The population has {population_error(seeds):.1%} of the sample's squared error in the eigenvalues.\n")
    shapes = (f"{size} × {times:,}" for size, times in SHAPES)
    table(["squared error over the sample's, N × T", *shapes], unlike_errors(seeds[:UNLIKE_SEEDS]))
    if arguments.prices:
        table(["volatility, % a year", *names], portfolios(arguments.prices))
    table(["CPU time, N × T", *names], cost())


if __name__ == "__main__":
    main()
