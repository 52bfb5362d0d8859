"""pls as a dimod sampler."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from typing import Any

import dimod
import numpy as np

from mdaqap._system.limits import RUNS, check_count
from mdaqap.errors import InputError, notify
from mdaqap.problems import Qubo
from mdaqap.problems.labels import is_frame
from mdaqap.solvers.base import Result
from mdaqap.study.solving.solve import solve
from mdaqap.study.solving.start_and_target import read_start_and_target

_TIME_LIMIT = 1.0  # A composite may call its child many times.
_GENERATORS = ("none", "tile", "random")


@dataclass
class _Options:
    num_reads: int | None = None
    time_limit: float | None = None
    iterations: int | None = None
    seed: int | None = None
    jobs: int | None = None
    initial_states: Any = None
    initial_states_generator: str = "random"
    interrupt_function: Callable[[], bool] | None = None


class Sampler(dimod.Sampler):  # type: ignore[misc]
    """Each read is one search by pls, and gives its best sample. They share `time_limit`.

    >>> Sampler().sample_qubo({("a", "a"): -1, ("a", "b"): 3, ("b", "b"): -2}).first.sample
    {'a': np.int8(0), 'b': np.int8(1)}
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {key: [] for key in _Options.__dataclass_fields__}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(self, bqm: Any, **parameters: Any) -> Any:
        """`seed` defaults to a new one, and `time_limit` to 1 s unless `iterations` is given."""
        rows, info = _samples(bqm, np.int8, _Options(**self.remove_unknown_kwargs(**parameters)))
        return dimod.SampleSet.from_samples_bqm((rows, list(bqm.variables)), bqm, info=info)

    def sample_cqm(self, cqm: Any, **parameters: Any) -> Any:
        """It has no samples if none is feasible, and `info["obstacles"]` then says why."""
        has_reals = any(cqm.vartype(label) is dimod.REAL for label in cqm.variables)
        kind = np.float64 if has_reals else np.int64
        rows, info = _samples(cqm, kind, _Options(**self.remove_unknown_kwargs(**parameters)))
        return dimod.SampleSet.from_samples_cqm((rows, list(cqm.variables)), cqm, info=info)


def _samples(model: Any, dtype: type, options: _Options) -> tuple[Any, dict[str, Any]]:
    states = _initial_states(model, options.initial_states)
    reads = (len(states) or 1) if options.num_reads is None else options.num_reads
    check_count(reads, RUNS, "reads")
    if options.initial_states_generator not in _GENERATORS:
        raise InputError(f"initial_states_generator must be one of {', '.join(_GENERATORS)}.")
    if options.initial_states_generator == "none" and len(states) < reads:
        raise InputError(f"there are {len(states)} initial states for {reads} reads; give more.")
    if len(model.variables) == 0:
        return np.zeros((reads, 0), dtype), {}

    problem = Qubo([model])
    results, is_late = _searches(problem, reads, states, options)
    samples = [problem.decode(solution) for result in results for solution in result.solutions]
    rows = [[sample[variable] for variable in model.variables] for sample in samples]
    if is_late:
        notify(f"the time limit allowed only {len(results):,} of the {reads:,} reads.")
    info = {"exact": any(result.exact for result in results), "obstacles": results[0].obstacles}
    return np.array(rows, dtype).reshape(-1, problem.size), info


def _searches(
    problem: Qubo, reads: int, states: list[dict[Any, int]], options: _Options
) -> tuple[list[Result], bool]:
    """One for each read, and whether time ran out before that."""
    limit = options.time_limit or (math.inf if options.iterations else _TIME_LIMIT)
    results: list[Result] = []
    deadline, left = math.inf, limit
    starts = reads if states and options.initial_states_generator == "tile" else len(states)
    for read in range(reads):
        result = solve(
            problem,
            time_limit=left / (reads - read) if limit < math.inf else None,
            iterations=options.iterations,
            seed=None if options.seed is None else int(options.seed) + (read << 32),
            jobs=options.jobs,
            start=[states[read % len(states)]] if read < starts else None,
        )
        if result.interrupted:
            raise KeyboardInterrupt
        results.append(result)
        if read == 0:  # Any compiling is over, and does not count.
            deadline = time.perf_counter() + limit - result.seconds
        is_infeasible = result.exact and len(result.costs) == 0
        if is_infeasible or (options.interrupt_function and options.interrupt_function()):
            break
        left = deadline - time.perf_counter()
        if left <= 0:
            return results, len(results) < reads
    return results, False


def _initial_states(model: Any, given: Any) -> list[dict[Any, int]]:
    """From any of dimod's forms of samples. A BQM takes bits and spins alike."""
    if given is None:
        return []
    if isinstance(given, Result | str | PathLike) or is_frame(given):
        problem = Qubo([model])
        start = read_start_and_target(problem, given, None).start
        return [] if start is None else list(map(problem.decode, start))
    values, labels = dimod.as_samples(given)
    if set(labels) != set(model.variables) and list(labels) == list(range(len(model.variables))):
        labels = list(model.variables)  # Rows with no labels follow the model's order.
    if isinstance(model, dimod.BQM):
        values = np.maximum(values, 0)
    return [dict(zip(labels, row, strict=True)) for row in values.tolist()]
