from .api.analysis import Analysis as Analysis
from .api.analysis import analyze as analyze
from .api.experiment import run_experiment as run_experiment
from .errors import InputError as InputError
from .errors import MdaqapError as MdaqapError
from .formats.instances.reading import read_instance as read_instance
from .formats.layouts.reading import read_layout as read_layout
from .problems.qap import Qap as Qap
from .problems.qubo import Qubo as Qubo
from .results.joining import Results as Results
from .results.joining import load as load
from .solvers.base import Result as Result
from .solvers.search.interface import Search as Search
from .solvers.search.interface import Solution as Solution
from .study.report import BatchReport as BatchReport
from .study.solving.sampler import Sampler as Sampler
from .study.solving.solve import solve as solve
from .tuning.tune import Tuning as Tuning
from .tuning.tune import tune as tune

__version__: str
