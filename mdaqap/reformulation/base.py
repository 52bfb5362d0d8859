"""A reformulation: a problem in the form that a solver takes, and the way back from that."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from mdaqap.problems import Problem
from mdaqap.problems.arrays import Array

_deadline = ContextVar("deadline", default=math.inf)


def _same(solutions: Array) -> Array:
    return solutions


class Reformulation(NamedTuple):
    problem: Problem
    """It has the same objectives, in the same units and senses."""
    map_back: Callable[[Array], Array] = _same
    """Maps its solutions to the original problem's: the postsolve."""
    map_forward: Callable[[Array], Array] | None = _same
    """Maps the original's feasible solutions to its own, for a warm start. None if it cannot."""
    keeps_every_solution: bool = False
    """Whether each feasible solution of the original is one here too, with the same costs.

    A proof carries over only if it does. Further solutions do no harm, since every answer is
    checked against the original.
    """

    def then(self, reformulate: Callable[[Problem], "Reformulation"]) -> "Reformulation":
        problem, map_back, map_forward, keeps_every_solution = reformulate(self.problem)
        back, forth = self.map_back, self.map_forward
        return Reformulation(
            problem,
            lambda solutions: back(map_back(solutions)),
            (lambda solutions: map_forward(forth(solutions))) if map_forward and forth else None,
            keeps_every_solution and self.keeps_every_solution,
        )


def unchanged(problem: Problem) -> Reformulation:
    return Reformulation(problem, keeps_every_solution=True)


@contextmanager
def reformulating_within(seconds: float) -> Iterator[None]:
    """After this long, a reformulation that only helps the search leaves the problem unchanged."""
    token = _deadline.set(time.perf_counter() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def is_overdue() -> bool:
    return time.perf_counter() > _deadline.get()
