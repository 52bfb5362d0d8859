"""What every solver takes and gives."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, InstanceOf

from mdaqap._system.machine import Machine
from mdaqap.compiled.storage import needed_bytes
from mdaqap.errors import InputError
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.choosing import Limits, choose
from mdaqap.problems.solutions import named_values
from mdaqap.reformulation.base import Reformulation
from mdaqap.solvers.setting_info import SettingInfo
from mdaqap.solvers.user_code.loading import Code
from mdaqap.solvers.user_code.observing import Usage

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_TIME_LIMIT = 10.0
_BYTES_A_PAIR = 160  # Of facilities, or of a row and a variable, with what preparing takes.


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1, le=2**53)]
Positive = Annotated[float, BeforeValidator(_not_boolean), Field(gt=0, le=1e100)]
NonNegative = Annotated[float, BeforeValidator(_not_boolean), Field(ge=0, le=1e100)]
Checkpoints = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0, le=10_000)]


_OPTIONAL = SettingInfo(is_stored_if_unused=False, has_column=False, is_tunable=False)
ITERATIONS = SettingInfo("{} iterations", has_column=False, is_budget=True, is_whole=True)
"""In `runs.csv`, the column of that name has the iterations that a run did."""


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    time_limit: Annotated[Positive | None, replace(_OPTIONAL, label="{} s", has_column=True)] = None
    start: Annotated[str | None, _OPTIONAL] = None
    target: Annotated[str | None, _OPTIONAL] = None
    trace: Annotated[Checkpoints, replace(_OPTIONAL, has_column=True)] = 0

    default_time_limit: ClassVar[float | None] = None
    """For a run that is given no budget."""

    @property
    def seconds(self) -> float | None:
        return self.time_limit

    @property
    def codes(self) -> list[Code]:
        """The user's functions that it runs."""
        return []

    @property
    def advice_if_empty(self) -> str:
        """What is left to try, if a run finds nothing feasible."""
        return "Allow more time or iterations"

    @property
    def own_reformulate(self) -> Callable[[Problem], Reformulation] | None:
        """What these settings need in place of their algorithm's usual reformulation."""
        return None

    def most_iterations(self, problem: Problem) -> int | None:
        """Of a whole run, if that is known before it starts."""
        return None

    def check(self, problem: Problem) -> list[str]:
        """Raise an `InputError` if these settings cannot solve `problem`; else give warnings."""
        return []

    def without_users_code(self) -> "Settings":
        """Settings that need the same kernels."""
        return self

    def memory(self, problem: Problem) -> float:
        """About the most bytes that one run holds."""
        if isinstance(problem, Qap):
            return _BYTES_A_PAIR * (problem.objectives + 1) * problem.size**2
        rows = problem.rows.matrix.nnz if problem.rows else 0
        return needed_bytes(problem.forms, problem.constraint) + _BYTES_A_PAIR * rows


class Declared(NamedTuple):
    """The files that a variant's settings name, by full path. Its runs may use others too."""

    digests: Mapping[str, str] = {}
    depends: frozenset[str] = frozenset()
    """Those that `depends` gives."""
    vouched_for: frozenset[str] = frozenset()
    """Those that `depends` names one by one, and not by a folder or a glob."""
    spellings: Mapping[str, str] = {}
    """By how the settings write it, the full path of each file or folder."""


class UsersSettings(Settings):
    """For the algorithms that can run a user's code."""

    options: Annotated[dict[str, Any], _OPTIONAL] = Field(default_factory=dict)
    depends: Annotated[tuple[str, ...], _OPTIONAL] = ()
    declared: InstanceOf[Declared] = Field(Declared(), exclude=True)


class BudgetSettings(Settings):
    """For the anytime algorithms, which stop at whichever limit comes first."""

    iterations: Annotated[Count | None, ITERATIONS] = None

    default_time_limit: ClassVar[float | None] = DEFAULT_TIME_LIMIT

    @property
    def seconds(self) -> float | None:
        return self.time_limit or (None if self.iterations else self.default_time_limit)

    def most_iterations(self, problem: Problem) -> int | None:
        return self.iterations


class Checkpoint(NamedTuple):
    """The front as it stood part of the way through a run."""

    iteration: int
    seconds: float
    costs: Floats


class Tally(NamedTuple):
    """What an annealer or a search has done up to a checkpoint. What does not apply is NaN."""

    temperature: float = math.nan
    moves: float = 0.0
    feasible: float = 0.0
    """The iterations that ended at a feasible solution."""
    jumps: float = 0.0
    archive_size: float = math.nan


class Diagnostic(NamedTuple):
    """A row of `diagnostics.csv`. Its shares are of the iterations since the last checkpoint."""

    iteration: int
    seconds: float
    temperature: float
    moved: float
    feasible: float
    jumps: float
    archive_size: float


class Used(NamedTuple):
    """The numbers behind a run's settings, as means where there are several."""

    initial_temperature: float = math.nan
    final_temperature: float = math.nan
    penalty: float = math.nan


@dataclass
class Statistics:
    """What one subsolver of a search has spent and found."""

    name: str
    turns: int = 0
    seconds: float = 0.0
    points: int = 0
    """How many it added to the archive, even if better ones have replaced them."""
    zones_closed: int = 0

    @contextmanager
    def turn(self) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.turns += 1
        self.seconds += time.perf_counter() - started


@dataclass(frozen=True, eq=False)
class Result:
    """A front: distinct, feasible, non-dominated points, sorted by cost. It may be empty."""

    costs: Floats
    """One row for each point, in the problem's own units and sense."""
    solutions: Array
    """One row for each point: a QAP's 0-based locations, or a QUBO's values with spins as bits."""
    seconds: float
    iterations: int
    moves: int
    front_size_with_repeats: int
    trace: list[Checkpoint] = field(default_factory=list)
    interrupted: bool = False
    exact: bool = False
    """Whether it is proved to be the whole front. If it is empty, no solution is feasible."""
    obstacles: tuple[str, ...] = ()
    """If `solve` found nothing feasible, the names of the constraints in the way."""
    seconds_to_target: float | None = None
    problem: Problem | None = field(default=None, repr=False)
    cpu_seconds: float | None = None
    """The processor time of the search, with its threads and child processes."""
    _machine: Machine | None = field(default=None, repr=False)
    """Where it was run, if that may not be here."""
    _usage: Usage | None = field(default=None, repr=False)
    """What a user's code used."""
    _notes: tuple[str, ...] = field(default=(), repr=False)
    _diagnostics: Sequence[Diagnostic] = field(default=(), repr=False)
    _used: Used = field(default=Used(), repr=False)
    _advice: str = field(default="", repr=False)
    """If it is empty."""
    _why_unproved: str = field(default="", repr=False)
    _grid: str = field(default="", repr=False)
    """The steps, in words, to which continuous variables were restricted."""
    _is_exact_on_grid: bool = field(default=False, repr=False)
    _statistics: Sequence[Statistics] = field(default=(), repr=False)
    _found_at: float | None = field(default=None, repr=False)
    """For a user's solver: the seconds at which it gave the last solution that was taken."""

    def to_frame(self) -> "pd.DataFrame":
        """A row for each point: its costs, then each facility's location or variable's value."""
        import pandas as pd

        problem = self._problem()
        labels, values = named_values(problem, self.solutions)
        costs = pd.DataFrame(self.costs, columns=list(problem.objective_names))
        return pd.concat(
            [costs, pd.DataFrame(values, columns=pd.Index(labels, object, tupleize_cols=False))],
            axis=1,
        )

    def choose(
        self,
        *,
        at_most: Limits = None,
        at_least: Limits = None,
        weights: Sequence[float] | None = None,
    ) -> "pd.Series":
        """The row of `to_frame` that fits best. Its `name` is its place in `costs` and `solutions`.

        Limits are by objective, such as `{"f1": 300}`. Within them it takes the compromise, or with
        `weights`, the best weighted sum of the objectives as shares of their ranges on the front.
        """
        problem = self._problem()
        row = choose(
            self.costs, problem.maximise, problem.objective_names, at_most, at_least, weights
        )
        alone = replace(self, costs=self.costs[[row]], solutions=self.solutions[[row]])
        return alone.to_frame().astype(object).iloc[0].rename(row)

    def _problem(self) -> Problem:
        if self.problem is None:
            raise InputError("this result does not know its problem; give it one as `problem`.")
        return self.problem
