"""Compiling every kernel ahead of time, in processes side by side."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from threading import Event
from typing import NamedTuple

import numpy as np

from mdaqap._system import workers
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.solvers.annealer.rules.built_in import strict
from mdaqap.solvers.annealer.settings import AUTO
from mdaqap.solvers.search.settings import BUILT_IN
from mdaqap.study.solving.solver import Solver


class Task(NamedTuple):
    words: str
    algorithms: Sequence[str]
    problems: Sequence[Problem]
    settings: Mapping[str, object] = {}


def tasks() -> list[Task]:
    """The longest first. Each kernel serves any number of objectives."""
    from scipy import sparse
    from scipy.optimize import LinearConstraint

    ones = np.ones((2, 3, 3))
    qap, qubo = Qap(ones, ones[0]), Qubo(ones)
    rings = [Qubo([weight * sparse.eye_array(512, k=1)]) for weight in (1, 1000, 10**6)]
    model = Qubo(
        [[-1, -1, -1]],
        bounds=(0, [1, 1, 5]),
        constraints=LinearConstraint([[2, 2, 1], [1, 1, 0]], ub=[6, 1]),
    )
    return [
        Task("pls for QUBOs", ["pls"], [qubo, *rings]),
        Task("pls for QAPs", ["pls"], [qap]),
        Task("pls and exact for constraints", ["pls"], [model]),
        Task("the searches' swaps", ["random"], [qap]),
        Task("the searches' flips", ["random"], [qubo, qap], {"neighbourhood": "flip"}),
        Task("the built-in searches", list(BUILT_IN), [qap]),
        Task("the annealers for QAPs", ["mda", "sbda"], [qap]),
        Task("the annealers for QUBOs", ["mda", "sbda"], [qubo, model], AUTO),
        Task("MDA for a user's acceptance", ["mda"], [qap, qubo], {"acceptance": strict}),
        Task("MDA's later archives", ["mda"], [qap], {"archive": "pareto"}),
    ]


def compile_all(wanted: Sequence[Task], jobs: int) -> Iterator[Task]:
    """Yields each as it is done."""
    ended = Event()

    def hand_over(task: Task) -> Task:
        with workers.borrowed() as worker:
            worker.call(compile_task, task, give_up=ended.is_set)
        return task

    pool = ThreadPoolExecutor(jobs)
    try:
        for future in as_completed([pool.submit(hand_over, task) for task in wanted]):
            yield future.result()
    finally:
        ended.set()
        pool.shutdown(cancel_futures=True)
        workers.dismiss()


def compile_task(task: Task) -> None:
    for algorithm in task.algorithms:
        for problem in task.problems:
            solver = Solver.configure(algorithm, {"iterations": 1, **task.settings})
            solver.warm_up(problem)
            if "acceptance" in task.settings:  # Only trying a rule loads the kernel that calls it.
                solver.check(problem)
