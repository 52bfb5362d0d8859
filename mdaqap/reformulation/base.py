"""A problem in the form that a solver takes, and the way back from that."""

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


class Recasting(NamedTuple):
    problem: Problem
    """It has the same objectives, in the same units and senses."""
    restore: Callable[[Array], Array] = _same
    """From its solutions to the original's."""
    express: Callable[[Array], Array] | None = _same
    """From the original's feasible solutions to its own, where a solver has use for that."""
    keeps_every_solution: bool = False
    """Whether each feasible solution of the original is one here too, with the same costs.

    A proof carries over only if it does. Further solutions do no harm, since every answer is
    checked against the original.
    """

    def then(self, recast: Callable[[Problem], "Recasting"]) -> "Recasting":
        problem, restore, express, keeps_every_solution = recast(self.problem)
        back, forth = self.restore, self.express
        return Recasting(
            problem,
            lambda solutions: back(restore(solutions)),
            (lambda solutions: express(forth(solutions))) if express and forth else None,
            keeps_every_solution and self.keeps_every_solution,
        )


def unchanged(problem: Problem) -> Recasting:
    return Recasting(problem, keeps_every_solution=True)


@contextmanager
def recasting_within(seconds: float) -> Iterator[None]:
    """After this long, a recasting that only speeds the search up leaves the problem unchanged."""
    token = _deadline.set(time.perf_counter() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def is_overdue() -> bool:
    return time.perf_counter() > _deadline.get()
