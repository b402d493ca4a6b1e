"""What the benchmarks of cleaning share: Markdown tables, and returns from a file of prices."""

import numpy as np

#: A log-return beyond this is taken for a split.
SPLIT = 0.3


def table(header, rows):
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def read_returns(path):
    returns = np.diff(np.log(np.loadtxt(path, delimiter=",", skiprows=1)), axis=0)
    returns[np.abs(returns) > SPLIT] = 0
    return returns
