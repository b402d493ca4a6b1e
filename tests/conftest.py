import collections
import gc
import os

import pytest

# One BLAS thread per test process, since the tests themselves run in parallel.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

# sympy's caches fill the heap, and at the usual threshold the collector takes a tenth of the time going over them.
gc.set_threshold(50_000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test that is marked ``sweep(quick)``, all cases but the first ``quick`` are slow."""
    seen = collections.Counter()
    for item in items:
        if marker := item.get_closest_marker("sweep"):
            seen[item.function] += 1
            if seen[item.function] > marker.args[0]:
                item.add_marker(pytest.mark.slow)
