"""The waits in a notebook, for whichever frvsym Python finds. Prints seconds as JSON, for ``run.py``."""

import json
import statistics
import time

import numpy as np

import frvsym as frv


def seconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def sweep(model):
    for r in np.linspace(0.02, 0.98, 50).round(4):
        model(r).support()


def decay(r):
    return frv.wishart(r, A=frv.exponential_decay(2))


def three_atoms(r):
    return frv.wishart(r, C=frv.discrete([1, 3, 10], [1, 2, 2]))


if __name__ == "__main__":
    law = decay(0.2)
    law.density(1)
    points = np.random.default_rng(0).uniform(0.2, 2.95, 300).tolist()
    times = {
        "one warm `density`, exponential decay": statistics.median(seconds(law.density, x) for x in points),
        "`support` for 50 values of r, white noise": seconds(sweep, frv.wishart),
        "the same, exponential decay": seconds(sweep, decay),
        "the same, three atoms in C": seconds(sweep, three_atoms),
    }
    print(json.dumps(times))
