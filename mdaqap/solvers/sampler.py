"""pls as a dimod sampler."""

from typing import Any

import dimod
import numpy as np

from mdaqap.limits import RUNS, check_count
from mdaqap.problems import Qubo
from mdaqap.solvers.base import Result
from mdaqap.solvers.solve import solve

_TIME_LIMIT = 1.0  # A composite may call its child many times.


class Sampler(dimod.Sampler):  # type: ignore[misc]
    """Each read is one search by pls, and gives its best sample. They share `time_limit`.

    >>> Sampler().sample_qubo({("a", "a"): -1, ("a", "b"): 3, ("b", "b"): -2}).first.sample
    {'a': np.int8(0), 'b': np.int8(1)}
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        keys = ("num_reads", "time_limit", "iterations", "seed", "jobs", "initial_states")
        return {key: [] for key in keys}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(self, bqm: Any, **parameters: Any) -> Any:
        """`seed` defaults to a new one, and `time_limit` to 1 s unless `iterations` is given."""
        rows, info = self._reads(bqm, np.int8, **self.remove_unknown_kwargs(**parameters))
        return dimod.SampleSet.from_samples_bqm((rows, list(bqm.variables)), bqm, info=info)

    def sample_cqm(self, cqm: Any, **parameters: Any) -> Any:
        """It has no samples if none is feasible, and `info["obstacles"]` then says why."""
        rows, info = self._reads(cqm, np.int64, **self.remove_unknown_kwargs(**parameters))
        return dimod.SampleSet.from_samples_cqm((rows, list(cqm.variables)), cqm, info=info)

    def _reads(
        self,
        model: Any,
        dtype: type,
        *,
        num_reads: int = 1,
        time_limit: float | None = None,
        iterations: int | None = None,
        seed: int | None = None,
        jobs: int | None = None,
        initial_states: Any = None,
    ) -> tuple[Any, dict[str, Any]]:
        check_count(num_reads, RUNS, "reads")
        if len(model.variables) == 0:
            return np.zeros((num_reads, 0), dtype), {}
        problem = Qubo([model])
        seconds = time_limit or (None if iterations else _TIME_LIMIT)
        results: list[Result] = []
        for read in range(num_reads):
            result = solve(
                problem,
                time_limit=seconds and seconds / num_reads,
                iterations=iterations,
                seed=None if seed is None else seed + (read << 32),
                jobs=jobs,
                start=initial_states,
            )
            if result.interrupted:
                raise KeyboardInterrupt
            results.append(result)
        samples = [problem.decode(solution) for result in results for solution in result.solutions]
        rows: Any = np.array([[sample[v] for v in model.variables] for sample in samples], dtype)
        info = {"exact": any(r.exact for r in results), "obstacles": results[0].obstacles}
        return rows.reshape(-1, problem.size), info
