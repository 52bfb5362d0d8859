"""Benchmarks, and the plain pseudocode that they and the tests measure the package against."""

import os

# Timings are for one core. This must be set before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
