"""How long ordinary calls take, and how soon a long one stops. Prints Markdown tables.

    pip install ".[dev]" && OPENBLAS_NUM_THREADS=1 python benchmarks/waits.py [SECTION ...]

The sections are releases, stops and sweeps. Each call runs in a new process, forked from one that has imported frvsym,
scipy and matplotlib and asked nothing, so no cache carries over. A wrong answer stops the benchmark.
"""

import functools
import inspect
import json
import multiprocessing
import operator
import os
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.stats
import sympy as sp

import frvsym as frv

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests" / "helpers"))
#: The commit of version 0.2.0, which is taken from the history of this clone.
LAST_RELEASE = "4f98198"
#: The seconds of the limit, and those after which a call of a sweep is given up.
LIMIT, PATIENCE = 1, 60
ONCE_SLOW = [
    "polynomial(lambda u, v: u*v + v*u, projector(1/3), projector(0.7)).cdf(0.5)",
    "wishart(0.3, C=from_density(lambda x: (2 - x)**4, 0, 2)).spike_threshold()",
    "((wishart(0.5) - wishart(0.5)).map(abs) * wishart(2)).quantile(0.9)",
    "wishart(0.3, A=exponential_decay(2), W=ewma(3)).outliers([9], added=True)",
    "wishart(0.3, A=exponential_decay(2), W=ewma(3)).edge_pvalue(6, n=200)",
    "wishart(0.3, A=arma([0.5, 0.2]), W=weights(lambda t: 1 - t)).density(np.linspace(0.2, 5, 50))",
    "fit(s * wishart(r).map(sp.sqrt), singular_values).parameters[r]",
    "lag_matrix(0.5, A=exponential_decay(100)).plot().dataLim.bounds",
    "product(wishart(1/k) + k * projector(1/k) for k in range(2, 10)).support()",
]
#: For each generator of the tests: its check, what it draws, and the number of seeds.
SWEEPS = [
    ("compositions", "check", "seeded", 60),
    ("questions", "check", "Draw", 60),
    ("polynomials", "check", "Draw", 30),
    ("planes", "check", "draw", 20),
    ("formulas", "check", "General", 30),
    ("fits", "check", "problem", 20),
    ("expressions", "check_trace", "draw_square", 40),
    ("expressions", "check", "draw", 200),
]


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def head(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def apart(function, *arguments):
    """The result of a function in a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


def answer(call):
    """The seconds that a call takes, and its numbers."""
    names = {name: getattr(frv, name) for name in frv.__all__} | {"np": np, "sp": sp}
    names |= {"r": sp.Symbol("r", positive=True), "s": sp.Symbol("s", positive=True)}
    names["product"] = functools.partial(functools.reduce, operator.mul)
    names["singular_values"] = scipy.linalg.svdvals(np.random.default_rng(1).standard_normal((100, 300)))
    start = time.process_time()
    found = eval(call, names)
    return time.process_time() - start, np.ravel(found).tolist()


def releases():
    def run(folder, call):
        command, environment = [sys.executable, __file__, "answer", call], os.environ | {"PYTHONPATH": str(folder)}
        return json.loads(subprocess.run(command, env=environment, check=True, capture_output=True).stdout)

    head("call", "time", "frvsym 0.2.0", "speed-up", "difference")
    archive = subprocess.run(["git", "archive", LAST_RELEASE, "frvsym"], cwd=ROOT, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as old:
        subprocess.run(["tar", "x", "-C", old], input=archive.stdout, check=True)
        for call in ONCE_SLOW:
            before, (theirs, expected), after = (run(folder, call) for folder in (ROOT, old, ROOT))
            ours, difference = (before[0] + after[0]) / 2, np.abs(np.divide(after[1], expected) - 1).max()
            if "edge_pvalue" in call:  # Version 0.2.0 lacks the shift of the edge, and so has another value.
                remark = "the shifted edge"
            else:
                assert difference < (1e-3 if "plot" in call else 1e-7 if "fit" in call else 1e-11), (call, difference)
                remark = f"{difference:.0e}"
            row(f"`{call}`", f"{ours:.1f} s", f"{theirs:.1f} s", f"{theirs / ours:.1f}×", remark)


def stopped(text, question):
    """The seconds until a call stops under the limit, or None if it ends before; and then its answer without one."""
    import long_calls

    it, start, wait = long_calls.built(text), time.perf_counter(), None
    try:
        with frv.time_limit(LIMIT):
            long_calls.asked(question, it)
    except frv.TimeLimitError:
        wait = time.perf_counter() - start
    return wait, long_calls.asked(question, it)


def unhindered(text, question):
    import long_calls

    return long_calls.asked(question, long_calls.built(text))


def stops():
    import long_calls

    waits = []
    for call in long_calls.CALLS:
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            first, second = (pool.submit(function, *call) for function in (stopped, unhindered))
            (wait, found), expected = first.result(), second.result()
        assert long_calls.same(found, expected), call
        waits += [] if wait is None else [wait]
        print(f"{wait and round(wait, 2)} {call}", file=sys.stderr, flush=True)
    head(f"calls under `time_limit({LIMIT})`", "stopped", "median wait", "longest wait", "right afterwards")
    count = len(long_calls.CALLS)
    row(count, len(waits), f"{np.median(waits):.2f} s", f"{max(waits):.2f} s", count)


def swept(module, check, draw, seed):
    """The verdict on one seed of a sweep, and the name and the CPU seconds of each outermost public call in it."""
    times, running = [], []

    def give_up(*_):
        raise TimeoutError

    def clocked(function):
        @functools.wraps(function)
        def call(*arguments, **keywords):
            if running:
                return function(*arguments, **keywords)
            running.append(time.process_time())
            signal.setitimer(signal.ITIMER_PROF, PATIENCE)
            try:
                return function(*arguments, **keywords)
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
                times.append((function.__qualname__, time.process_time() - running.pop()))

        return call

    signal.signal(signal.SIGPROF, give_up)
    frv.fit = clocked(frv.fit)
    for owner in (own for name in frv.__all__ if inspect.isclass(own := getattr(frv, name))):
        for name, member in list(vars(owner).items()):
            if inspect.isfunction(member) and not name.startswith("_"):
                setattr(owner, name, clocked(member))
    generator = __import__(module)
    try:
        getattr(generator, check)(getattr(generator, draw)(seed), seed)
    except (frv.FrvError, TimeoutError) as error:
        return "refused" if isinstance(error, frv.FrvError) else "given up", times
    except Exception as error:
        return f"wrong: {error!r}", times
    return "right", times


def sweeps():
    head("generator", "seeds", "refused", "calls", "under 5 s", "over 30 s", "longest")
    everything = []
    for module, check, draw, count in SWEEPS:
        verdicts, times = [], []
        for seed in range(count):
            verdict, own = apart(swept, module, check, draw, seed)
            slow = [f"{name} {seconds:.0f} s" for name, seconds in own if seconds > 5]
            if slow or verdict != "right":
                print(module, check, seed, verdict, *slow, file=sys.stderr, flush=True)
            assert not verdict.startswith("wrong")
            verdicts, times = [*verdicts, verdict], times + [seconds for _, seconds in own]
        everything += [(verdicts, times)]
        summary(f"`{module}.{check}`", verdicts, times)
    summary("**all**", *(functools.reduce(operator.add, own) for own in zip(*everything)))


def summary(name, verdicts, times):
    times = np.array(times)
    figures = f"{len(times):,}", f"{np.mean(times < 5):.1%}", (times > 30).sum(), f"{times.max():.0f} s"
    row(name, len(verdicts), verdicts.count("refused"), *figures)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    frv.show_progress(False)
    plt.switch_backend("agg")
    if sys.argv[1:2] == ["answer"]:
        print(json.dumps(answer(sys.argv[2])))
    else:
        sections = {"releases": releases, "stops": stops, "sweeps": sweeps}
        for section in sys.argv[1:] or sections:
            sections[section]()
