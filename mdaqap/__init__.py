"""Pareto fronts of multi-objective QUBO and quadratic assignment problems.

The names in `__all__` are the public API. Every module below this one is internal.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mdaqap.analysis.study import Analysis, analyze
    from mdaqap.errors import InputError, MdaqapError
    from mdaqap.experiment.batch import BatchReport, run_experiment
    from mdaqap.experiment.tuning.tune import Tuning, tune
    from mdaqap.formats.instances.reading import read_instance
    from mdaqap.formats.layouts.reading import read_layout
    from mdaqap.problems.qap import Qap
    from mdaqap.problems.qubo import Qubo
    from mdaqap.running.sampler import Sampler as Sampler
    from mdaqap.running.solve import solve
    from mdaqap.solvers.base import Result

__version__ = "1.5.0"

__all__ = [
    "Analysis",
    "BatchReport",
    "InputError",
    "MdaqapError",
    "Qap",
    "Qubo",
    "Result",
    "Tuning",
    "analyze",
    "read_instance",
    "read_layout",
    "run_experiment",
    "solve",
    "tune",
]
if find_spec("dimod"):  # Or `from mdaqap import *` would need it.
    __all__ += ["Sampler"]

# Imported on first use, so that `mdaqap --help` need not wait for numba and pandas.
_HOMES = {
    "Analysis": "analysis.study",
    "BatchReport": "experiment.batch",
    "InputError": "errors",
    "MdaqapError": "errors",
    "Qap": "problems.qap",
    "Qubo": "problems.qubo",
    "Result": "solvers.base",
    "Sampler": "running.sampler",
    "Tuning": "experiment.tuning.tune",
    "analyze": "analysis.study",
    "read_instance": "formats.instances.reading",
    "read_layout": "formats.layouts.reading",
    "run_experiment": "experiment.batch",
    "solve": "running.solve",
    "tune": "experiment.tuning.tune",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mdaqap' has no attribute {name!r}")
    if name == "Sampler" and name not in __all__:
        raise AttributeError("mdaqap.Sampler needs dimod; run: pip install dimod")
    return getattr(import_module(f"mdaqap.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
