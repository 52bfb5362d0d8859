"""Pareto fronts of multi-objective QUBO and quadratic assignment problems.

The names in `__all__` are the public API. Every module below this one is internal.
"""

from importlib.util import find_spec

import lazy_loader

__version__ = "1.5.0"

# `__init__.pyi` lists the names. Each is imported on first use, since numba and pandas are slow.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
if not find_spec("dimod"):  # Or `from mdaqap import *` would need it.
    __all__.remove("Sampler")
