"""A problem in the form that a solver takes, and the way back from that."""

from collections.abc import Callable
from typing import NamedTuple

from mdaqap.problems import Problem
from mdaqap.problems.arrays import Array


def _unchanged(solutions: Array) -> Array:
    return solutions


class Recasting(NamedTuple):
    problem: Problem
    """It has the same objectives, in the same units and senses."""
    restore: Callable[[Array], Array] = _unchanged
    """From its solutions to the original's."""
    is_faithful: bool = True
    """Whether it has exactly the original's front, so that a proof carries over."""
    express: Callable[[Array], Array] | None = _unchanged
    """From the original's feasible solutions to its own, where a solver has use for that."""

    def then(self, recast: Callable[[Problem], "Recasting"]) -> "Recasting":
        problem, restore, is_faithful, express = recast(self.problem)
        back, forth = self.restore, self.express
        return Recasting(
            problem,
            lambda solutions: back(restore(solutions)),
            is_faithful and self.is_faithful,
            (lambda solutions: express(forth(solutions))) if express and forth else None,
        )
