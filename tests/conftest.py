import gc
import os

# One BLAS thread per test process, since the tests themselves run in parallel.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

# sympy's caches fill the heap, and at the usual threshold the collector takes a tenth of the time going over them.
gc.set_threshold(50_000)
