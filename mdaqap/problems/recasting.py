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

    def then(self, recast: Callable[[Problem], "Recasting"]) -> "Recasting":
        problem, restore, is_faithful = recast(self.problem)
        earlier = self.restore
        return Recasting(
            problem, lambda solutions: earlier(restore(solutions)), is_faithful and self.is_faithful
        )
