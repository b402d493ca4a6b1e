"""Executors, progress bars and interruption."""

import io
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import flint
import numpy as np
import pytest
from distributed import Client, LocalCluster

import frvsym as frv
from frvsym import _evaluate, _progress
from frvsym._protocol.recipe import Recipe

LAW = frv.wishart(0.2, A=frv.exponential_decay(2))


def assert_same_digits(executor):
    for count, dps in ((5000, None), (600, 40)):
        x = np.linspace(0, 3.2, count).reshape(2, -1)
        assert np.array_equal(LAW.density(x, dps, executor=executor), LAW.density(x, dps))


def test_threads():
    with ThreadPoolExecutor(3) as pool:
        assert_same_digits(pool)


def test_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same_digits(pool)


@pytest.mark.slow
def test_dask():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        assert_same_digits(client.get_executor())
        assert_same_digits(client)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "delay", "enabled", "shown"),
    [
        (Terminal, 0, True, True),
        (Terminal, 1000, True, False),
        (io.StringIO, 0, True, False),
        (Terminal, 0, False, False),
    ],
    ids=["terminal", "short call", "pipe", "silenced"],
)
def test_progress(stream, delay, enabled, shown, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(_progress, "DELAY", delay)
    monkeypatch.setattr(_progress, "_enabled", None)
    frv.show_progress(enabled)
    LAW.density(np.linspace(0, 3, 5000))
    assert ("/5000" in sys.stderr.getvalue()) == shown == bool(sys.stderr.getvalue())


def test_an_interrupt_leaves_everything_usable(monkeypatch):
    def interrupted(*_):
        with _evaluate.precision(999):
            raise KeyboardInterrupt

    before = flint.ctx.prec
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_evaluate, "densities", interrupted)
        LAW.density(1, dps=20)
    assert flint.ctx.prec == before
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(LAW.density, 1.047).result(60) == pytest.approx(0.43680225283001)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_ctrl_c_in_a_terminal():
    reader, writer = os.openpty()
    command = [
        sys.executable,
        "-m",
        "frvsym",
        "density",
        "wishart(0.5)",
        "--grid",
        "0.1",
        "2",
        "100000",
        "--digits",
        "14",
    ]
    environment = {key: value for key, value in os.environ.items() if key != "FRVSYM_PROGRESS"}
    with subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=writer,
        env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(writer)
        shown = os.read(reader, 4096)  # Waits for the progress bar.
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(reader, 4096)
    os.close(reader)
    assert process.returncode == 130 and b"Traceback" not in shown


@pytest.mark.slow
def test_a_fork_while_another_thread_is_at_work():
    script = """
import itertools, multiprocessing, threading
import frvsym as frv

def work(k):
    return (frv.wishart(1 / (k + 3)) + frv.semicircle()).support()

threading.Thread(target=lambda: all(map(work, itertools.count())), daemon=True).start()
for k in range(8):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(work, [k]).get(60)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=200)


def test_a_worker_builds_the_law_once(monkeypatch):
    class Pickling(ThreadPoolExecutor):
        def submit(self, *call):
            return super().submit(*pickle.loads(pickle.dumps(call)))

    law, x, built = frv.wishart(0.31, A=frv.exponential_decay(2)), np.linspace(0, 4, 5000), []
    monkeypatch.setattr(
        Recipe, "replay", lambda recipe, replay=Recipe.replay: built.append(recipe.name) or replay(recipe)
    )
    with Pickling(1) as pool:
        assert (law.density(x, executor=pool) == law.density(x)).all()
    assert built.count("wishart") == 1
