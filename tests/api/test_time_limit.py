"""The limit on time, and Ctrl-C: a call stops, and leaves nothing wrong behind."""

import itertools
import multiprocessing
import pickle
import random
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import flint
import long_calls
import mpmath
import numpy as np
import pytest
import sympy as sp
from oracles import assert_digits, decay, mp_cdf, wishart_density

import frvsym as frv
from frvsym._runtime import deadline
from frvsym._runtime.lock import LOCK

r, tau = sp.symbols("r tau", positive=True)
LAW = frv.wishart(0.2, A=frv.exponential_decay(2))
#: At 2,000 digits, these would take many minutes.
ENDLESS = np.linspace(0.3, 2.9, 100_000)


def test_a_long_call_stops_and_its_law_still_answers():
    before = flint.ctx.prec, mpmath.mp.prec
    with pytest.raises(frv.TimeLimitError, match=r"time limit of 0\.2 s") as caught, frv.time_limit(0.2):
        LAW.density(ENDLESS, dps=2000)
    assert isinstance(caught.value, frv.FrvError) and "allow more time" in caught.value.remedy
    assert (flint.ctx.prec, mpmath.mp.prec) == before
    assert_digits(LAW.density(1.047, dps=25), wishart_density(0.2, 1.047, decay(2)), 25)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    "seconds",
    [None, float("inf"), sp.oo, 600, 1e300, pytest.param(10**400, id="huge"), np.float32(600), sp.Rational(1201, 2)],
)
def test_a_call_within_its_limit_is_unchanged(seconds):
    with frv.time_limit(seconds):
        assert_digits(frv.wishart(0.37).cdf(1, dps=20), mp_cdf(0.37, 1), 20)


@pytest.mark.parametrize("seconds", [-1, float("nan"), "soon", r, [1], 1j, True])
def test_what_is_no_time_is_refused(seconds):
    with pytest.raises(frv.InvalidInputError, match="seconds"):
        frv.time_limit(seconds)


@pytest.mark.parametrize(("outer", "inner"), [(0.1, 600), (600, 0.1), (0.1, None)])
def test_of_nested_limits_the_earlier_end_counts(outer, inner):
    with pytest.raises(frv.TimeLimitError, match=r"0\.1 s"), frv.time_limit(outer), frv.time_limit(inner):
        LAW.density(ENDLESS, dps=2000)


def test_a_limit_ends_with_its_block_and_spares_printing():
    with frv.time_limit(600):
        with frv.time_limit(0):
            assert repr(LAW) == "wishart(0.2, A=exponential_decay(2))"
        assert_digits(frv.wishart(0.38).cdf(1, dps=20), mp_cdf(0.38, 1), 20)


def test_code_without_checkpoints_is_stopped():
    solver = LAW.equation().solver(dps=2000)
    with pytest.raises(frv.TimeLimitError), frv.time_limit(0.2):
        solver.density(ENDLESS[::10])
    assert_digits(solver.density("1.047"), wishart_density(0.2, 1.047, decay(2)), 25)


def test_the_wait_for_another_thread_is_limited():
    def ask():
        with frv.time_limit(0.05):
            return LAW.density(1)

    with ThreadPoolExecutor(1) as pool, LOCK:
        assert isinstance(pool.submit(ask).exception(60), frv.TimeLimitError)


def test_another_thread_has_no_limit():
    with frv.time_limit(0), ThreadPoolExecutor(1) as pool:
        assert_digits(pool.submit(lambda: frv.wishart(0.39).cdf(1, dps=20)).result(60), mp_cdf(0.39, 1), 20)


@pytest.mark.parametrize(
    "pool",
    [lambda: ThreadPoolExecutor(2), lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))],
    ids=["threads", "processes"],
)
def test_the_workers_of_an_executor_stop_too(pool):
    with pool() as executor:
        with pytest.raises(frv.TimeLimitError), frv.time_limit(0.3):
            LAW.density(ENDLESS[::10], dps=9000, executor=executor)
        assert LAW.density([1.047], executor=executor) == pytest.approx([0.43680225283001])


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_worker_that_is_forked_under_a_limit_does_not_keep_it():
    script = """
from concurrent.futures import ProcessPoolExecutor
import multiprocessing, pytest
import frvsym as frv

with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    with pytest.raises(frv.TimeLimitError), frv.time_limit(1):
        frv.wishart(0.3).density([1.5] * 10**4, dps=9000, executor=pool)
    assert frv.wishart(1).density([2], dps=20, executor=pool)[0] == pytest.approx(0.159154943092)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=200)


def test_one_limit_serves_many_blocks():
    limit = frv.time_limit(0.1)
    for _ in range(2):
        with pytest.raises(frv.TimeLimitError), limit, limit:
            LAW.density(ENDLESS, dps=2000)
    assert deadline.current() is None


def test_no_watchdog_outlives_its_call():
    before = set(threading.enumerate())
    with frv.time_limit(600):
        LAW.density(1)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


#: Short calls that pass through the handlers and the caches of refusals. Each ``k`` makes a law that no cache has seen.
QUESTIONS = [
    ("wishart(k, A=exponential_decay(2))", "it.support(), it.cdf(1), it.outliers([9]), str(it.equation())"),
    ("wishart(k * r) + semicircle(v)", "it.equation().degree, it.moments(4), it.transform('R')"),
    ("wishart(k * r)", "it.support(), it.atoms(), it.expect(lambda x: 1 / (x + lam))"),
    ("wishart(k).map(sp.sqrt) * projector(0.7)", "it.support(), it.atoms(), it.density(0.5)"),
    ("polynomial(lambda a, b: a*b + b*a, semicircle(k), wishart(0.5))", "it.density(0.4), it.moments(4)"),
    ("((gram(Y) + k * lam) ** -1).trace()", "it.formula(), it.subs({r: 2, lam: 1}).value()"),
    ("lag_matrix(k, A=exponential_decay(2))", "it.density(0.3 + 0.1j)"),
]


def agree(first, second):
    if isinstance(first, tuple | list):
        return all(agree(*pair) for pair in zip(first, second, strict=True))
    return long_calls.same(first, second)


def asked_afresh(text, question):
    return long_calls.asked(question, long_calls.built(text))


@pytest.fixture(scope="module")
def elsewhere():
    """Asks a question in a process that was never interrupted."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield lambda *call: pool.submit(asked_afresh, *call).result()


@pytest.mark.sweep(2)
@pytest.mark.parametrize(("text", "question"), QUESTIONS)
def test_a_timeout_at_any_checkpoint_is_not_remembered(text, question, monkeypatch, elsewhere):
    text, stops = text.replace("k", "0.4171"), 0
    it = long_calls.built(text)
    for allowed in (round(1.5**power) for power in itertools.count()):
        # A clock that ticks once at each look, so that the limit falls on the same checkpoint on any machine.
        ticks = itertools.count()
        with monkeypatch.context() as patch:
            patch.setattr(deadline, "time", type("Clock", (), {"monotonic": staticmethod(ticks.__next__)}))
            patch.setattr(deadline, "_watch", lambda *_: None)
            try:
                with deadline.limited(deadline.Limit(allowed, 1)):
                    found = long_calls.asked(question, it)
                break
            except frv.TimeLimitError:
                stops += 1
    assert stops > 3 and agree(found, elsewhere(text, question))


@pytest.mark.sweep(1)
@pytest.mark.parametrize(("text", "question"), QUESTIONS)
def test_ctrl_c_in_any_function_leaves_the_right_answer(text, question, elsewhere):
    text, rng, stops = text.replace("k", "0.4373"), random.Random(0), 0
    it, outer = long_calls.built(text), sys.gettrace()
    for power in range(4, 24):
        calls = iter(range(round(rng.uniform(1, 1.5) * 1.5**power)))

        def interrupt(frame, *_, calls=calls):
            # A generator may be entered by the collector, where no exception can pass.
            ours = frame.f_globals.get("__name__", "").startswith("frvsym.") and not frame.f_code.co_flags & 0x20
            if ours and next(calls, None) is None:
                raise KeyboardInterrupt

        sys.settrace(interrupt)
        try:
            long_calls.asked(question, it)
        except KeyboardInterrupt:
            stops += 1
        finally:
            sys.settrace(outer)
    assert stops > 3 and agree(long_calls.asked(question, it), elsewhere(text, question))
