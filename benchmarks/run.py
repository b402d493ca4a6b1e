"""frvsym beside its peers, in one run. Prints Markdown tables.

    pip install ".[plot]" -r benchmarks/requirements.txt && python benchmarks/run.py

Times are medians. The contenders take turns on each fresh set of points, so that a busy machine slows
them alike. Errors are the largest absolute ones against mpmath, at 60 digits, on the last set.
"""

import functools
import json
import operator
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import mpmath
import numpy as np
import rmtool
import sympy as sp
from freealg.distributions import DeformedMarchenkoPastur
from matplotlib.figure import Figure

import frvsym as frv

R = sp.Rational
#: The commit of version 0.1.0, which is taken from the history of this clone.
FIRST_RELEASE = "4974153"
VALUES, WEIGHTS, RATIO = [1, 3, 10], [R(1, 5), R(2, 5), R(2, 5)], R(1, 10)
generator = np.random.default_rng(0)
mp = mpmath.MPContext()
mp.dps = 60


def timed(function, *arguments):
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def race(functions, draw, repeats):
    """The median time of each function, with the last input and each function's result on it."""
    times = [[] for _ in functions]
    for _ in range(repeats):
        x = draw()
        runs = [timed(function, x) for function in functions]
        for own, (seconds, _) in zip(times, runs):
            own.append(seconds)
    return [statistics.median(own) for own in times], x, [result for _, result in runs]


def points(low, high, count=1000):
    return lambda: np.sort(np.round(generator.uniform(low, high, count), 12))


def error(found, expected):
    return f"{float(max(abs(mp.mpf(a) - b) for a, b in zip(found, expected))):.0e}"


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def ms(seconds):
    return f"{1000 * seconds:,.1f} ms" if seconds < 0.1 else f"{1000 * seconds:,.0f} ms"


def three_atoms():
    g, z = sp.symbols("g z")
    h = 1 / (1 - RATIO * g)
    equation = sp.numer(sp.together(g - sum(w * c / (z - c * h) for c, w in zip(VALUES, WEIGHTS))))
    terms = [sp.Poly(c, z).all_coeffs() for c in sp.Poly(equation, g).all_coeffs()]

    def truth(x):
        """At most one root has Im g < 0, and it is the physical one."""
        x = mp.mpf(repr(float(x)))
        roots = mp.polyroots([mp.polyval([int(c) for c in term], x) for term in terms], maxsteps=500, extraprec=200)
        root = min(roots, key=mp.im)
        return -mp.im(root / (1 - root / 10)) / (mp.pi * x)

    law = frv.wishart(RATIO, C=frv.discrete(VALUES, WEIGHTS))
    polynomial = rmtool.AtimesWish(rmtool.atomLmz(VALUES, WEIGHTS), RATIO)
    peer = DeformedMarchenkoPastur(VALUES, [float(w) for w in WEIGHTS], float(RATIO))
    law.density(1)
    peers = {
        "rmtool": lambda x: rmtool.Lmz2pdf(polynomial, x).best_density(),
        "freealg": lambda x: peer.density(x, eta=0),
    }
    for name, density in peers.items():
        (ours, theirs), x, (found, other) = race([law.density, density], points(0.4, 16), 31)
        expected, task = [truth(value) for value in x], "1,000 doubles, three atoms in C"
        row(task, ms(ours), error(found, expected), name, ms(theirs), error(other, expected), f"{theirs / ours:.0f}×")


def first_answer():
    def draw():
        values, r = [1, 3, int(generator.integers(7, 11))], R(int(generator.integers(50, 150)), 1000)
        polynomial = rmtool.AtimesWish(rmtool.atomLmz(values, WEIGHTS), r)
        return frv.wishart(r, C=frv.discrete(values, WEIGHTS)), polynomial, points(0.4, 16)()

    def ours(case):
        return case[0].density(case[2])

    def theirs(case):
        return rmtool.Lmz2pdf(case[1], case[2]).best_density()

    (own, other), _, _ = race([ours, theirs], draw, 31)
    row(
        "the first 1,000 doubles of a new law of that kind, once built",
        ms(own),
        "",
        "rmtool",
        ms(other),
        "",
        f"{other / own:.0f}×",
    )


def derivation():
    def draw():
        return [sorted(generator.choice(np.arange(1, 20), 3, replace=False).tolist()) for _ in range(2)]

    def ours(atoms):
        sp.core.cache.clear_cache()
        return frv.wishart(RATIO, C=frv.discrete(atoms[0], WEIGHTS), A=frv.discrete(atoms[1], WEIGHTS)).equation()

    def theirs(atoms):
        sp.core.cache.clear_cache()
        return rmtool.corrWish(*(rmtool.atomLmz(values, WEIGHTS) for values in atoms), RATIO)

    (own, other), atoms, (_, polynomial) = race([ours, theirs], draw, 7)
    # rmtool's m is -G. Its polynomial is compared with ours at one value of z.
    law = frv.wishart(RATIO, C=frv.discrete(atoms[0], WEIGHTS), A=frv.discrete(atoms[1], WEIGHTS))
    ratio = sp.cancel(polynomial.subs({rmtool.m: -frv.G, rmtool.z: 7}) / law.equation("G").expr.subs(frv.z, 7))
    verdict = "same polynomial" if ratio.is_number else "differs"
    row("derive, three atoms in C and in A", ms(own), "exact", "rmtool", ms(other), verdict, f"{other / own:.0f}×")


def fifty_digits():
    decay, ewma = frv.wishart(0.2, A=frv.exponential_decay(2)), frv.wishart(0.2, W=frv.ewma(5))

    def polyroots(xs, dps=50):
        with mp.workdps(dps):
            r, gamma = mp.mpf(1) / 5, mp.coth(0.5)
            xs = [mp.mpf(repr(float(x))) for x in xs]
            quartics = ([r * r, 2 * r * (r - gamma * x), x * x - 2 * r * gamma * x + r * r - 1, -2, -1] for x in xs)
            roots = (mp.polyroots(quartic, maxsteps=200, extraprec=20) for quartic in quartics)
            return [-min(map(mp.im, found)) / (mp.pi * x) for found, x in zip(roots, xs)]

    solver = decay.equation().solver(dps=50)
    contenders = [lambda x: decay.density(x, dps=50), solver.density, polyroots, lambda x: ewma.density(x, dps=50)]
    (ours, tracked, theirs, weighted), x, (found, followed, roots, _) = race(contenders, points(0.2, 2.95), 5)
    expected = polyroots(x, 60)
    peer = "mpmath.polyroots", ms(theirs), error(roots, expected)
    for task, seconds, values in (
        ("1,000 points at 50 digits, exponential decay", ours, found),
        ("the same, by the mpmath solver", tracked, followed),
    ):
        row(task, ms(seconds), error(values, expected), *peer, f"{theirs / seconds:.1f}×")
    return weighted, ours


def python(code):
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout


def against_first_release():
    here = Path(__file__).resolve().parent
    archive = subprocess.run(
        ["git", "archive", FIRST_RELEASE, "frvsym"], cwd=here.parent, check=True, capture_output=True
    )

    def run(folder):
        command, environment = [sys.executable, here / "notebook.py"], os.environ | {"PYTHONPATH": str(folder)}
        return json.loads(subprocess.run(command, env=environment, check=True, capture_output=True).stdout)

    with tempfile.TemporaryDirectory() as old:
        subprocess.run(["tar", "x", "-C", old], input=archive.stdout, check=True)
        runs = [[run(folder) for folder in (here.parent, old)] for _ in range(3)]
    for task in runs[0][0]:
        ours, theirs = (statistics.median(times[task] for times in side) for side in zip(*runs))
        row(task, ms(ours), ms(theirs), f"{theirs / ours:.1f}×")


def depth():
    questions = {"density": lambda law: law.density(1), "support": frv.Law.support, "cdf": lambda law: law.cdf(1)}
    for name, question in questions.items():

        def ask(ratios, question=question):
            return question(functools.reduce(operator.mul, map(frv.wishart, ratios)))

        (few, many), _, _ = race([lambda ratios: ask(ratios[:16]), ask], lambda: generator.uniform(0.1, 0.9, 64), 7)
        row(f"a new product of 64 different Wishart laws and its `{name}`, against 16", ms(many), f"{many / few:.1f}×")


def student():
    def draw():
        return round(generator.uniform(3, 8), 2), points(0.05, 10)()

    (own,), _, _ = race([lambda case: frv.wishart(0.5, W=frv.student_weights(case[0])).density(case[1])], draw, 5)
    row("a new law of Student returns and its first 1,000 doubles", ms(own), "")


def plane():
    def draw():
        return generator.uniform(0.3, 0.7), frv.discrete([1, 2, 5]), frv.exponential_decay(generator.uniform(1, 3))

    def picture(kind):
        return lambda parts: kind(*parts).plot(ax=Figure().subplots())

    (flat, symmetric), _, _ = race([picture(frv.lag_matrix), picture(frv.wishart)], draw, 5)
    row("a new `lag_matrix` with C and A and its `plot`, against `wishart`", ms(flat), f"{flat / symmetric:.1f}×")


def scaling(weighted, quartic):
    def model(count):
        return frv.wishart(0.2, C=frv.discrete(generator.lognormal(0, 0.5, count)), A=frv.exponential_decay(2))

    row("EWMA at 50 digits, against exponential decay", ms(weighted), f"{weighted / quartic:.1f}×")
    small, large = model(2000), model(20_000)
    first, _ = timed(small.density, points(0.05, 8)())
    large.density(1)
    contenders = [lambda x: small.density(x[::10]), small.density, lambda x: large.density(x[::10])]
    (base, more_points, more_atoms), _, _ = race(contenders, points(0.05, 8, 10_000), 3)
    row("2,000 eigenvalues in C, 1,000 doubles", f"{ms(base)} (first call {ms(first)})", "")
    row("ten times the points", ms(more_points), f"{more_points / base:.1f}×")
    row("ten times the eigenvalues", ms(more_atoms), f"{more_atoms / base:.1f}×")
    seconds, support = timed(small.support)
    row(f"its support ({len(support)} intervals)", ms(seconds), "")
    imports = [lambda _: python("import frvsym"), lambda _: python("import sympy, numpy")]
    (ours, theirs), _, _ = race(imports, lambda: None, 9)
    row("`import frvsym`, against sympy and numpy", ms(ours), f"{ours / theirs:.2f}×")
    seconds, peak = timed(
        python,
        "import numpy as np, frvsym as frv\n"
        "values = np.random.default_rng(0).lognormal(0, 0.5, 2000)\n"
        "frv.wishart(0.2, C=frv.discrete(values), A=frv.exponential_decay(2)).density(np.linspace(0.05, 8, 10**6))\n"
        "print(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))",
    )
    row("a million points, with 2,000 eigenvalues", f"{seconds:.0f} s", f"{int(peak) / 1024:.0f} MB at the peak")


def main():
    warnings.simplefilter("ignore")
    frv.show_progress(False)
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores\n")
    row("task", "frvsym", "error", "peer", "time", "error", "speed-up")
    row(*["---"] * 7)
    three_atoms()
    first_answer()
    derivation()
    times = fifty_digits()
    print()
    row("task", "frvsym", "frvsym 0.1.0", "speed-up")
    row(*["---"] * 4)
    against_first_release()
    print()
    row("task", "time", "ratio")
    row(*["---"] * 3)
    depth()
    student()
    plane()
    scaling(*times)
    # These are timed with empty caches, which this process no longer has.
    print(flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name("matrices.py")], check=True)


if __name__ == "__main__":
    main()
