"""What the local search needs of a neighbourhood: swaps for a QAP, flips for a QUBO.

A neighbourhood is a named tuple that implements the functions here, and has these fields:

- `solution`, and its `costs`: the objectives, then the constraints' violation
- `tolerance`: the largest violation that could still be feasible
- `error_bounds`: how far rounding can take each cost from the true one
- `is_exact`: whether the tolerance and the error bounds are all 0
- `trial`: room for one more solution
- `total`: the number of moves. Some are padding for vector code, and have an infinite violation.
"""

from typing import Any

from mdaqap.compiled.lanes import Lanes
from mdaqap.compiled.random import Random
from mdaqap.problems.arrays import Array, Floats

Moves = Any


def changes(moves: Moves, objective: int, start: int) -> Lanes:
    """What each of BLOCK moves adds to an objective."""
    raise NotImplementedError


def rough_changes(moves: Moves, objective: int, start: int) -> Lanes:
    """The same in float32, which is enough to steer by."""
    raise NotImplementedError


def change(moves: Moves, objective: int, move: int) -> float:
    raise NotImplementedError


def violations(moves: Moves, start: int) -> Lanes:
    """The absolute violation after each of BLOCK moves."""
    raise NotImplementedError


def rough_violation_changes(moves: Moves, start: int) -> Lanes:
    """What each of them adds to the absolute violation, in float32."""
    raise NotImplementedError


def make(moves: Moves, move: int) -> None:
    """Make a move, keeping the costs and every move's changes up to date."""
    raise NotImplementedError


def alter(moves: Moves, solution: Array, move: int) -> None:
    """Make a move on a bare solution."""
    raise NotImplementedError


def start_from(moves: Moves, solution: Array) -> None:
    raise NotImplementedError


def evaluate_exactly(moves: Moves, solution: Array, costs: Floats) -> bool:
    """Turn the costs that the moves report into the true ones. Returns whether it is feasible."""
    raise NotImplementedError


def cross(moves: Moves, child: Array, donor: Array, random: Random) -> None:
    """Give `child` part of `donor`, keeping all that they have in common."""
    raise NotImplementedError


def mutate(moves: Moves, solution: Array, share: float, random: Random) -> None:
    """Disturb about this share of a solution; from 1 on, replace it with a random one."""
    raise NotImplementedError
