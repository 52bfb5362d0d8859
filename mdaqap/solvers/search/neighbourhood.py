"""What the operations need of a neighbourhood, for any number of solutions at once.

A neighbourhood is a named tuple that implements the functions here, and has these fields:

- `total`: the number of moves
- `shared`: the neighbourhood of `pls` for the same problem, which costs a solution exactly
- `blank`: a solution. Its `values` are as `pls` keeps them, and its `costs` end with the violation

Costs are in the units of `integer_scaling`.
"""

from typing import Any

from mdaqap.compiled.jit import inline
from mdaqap.compiled.random import Random
from mdaqap.problems.arrays import Array, Floats

Neighbourhood = Any
Solution = Any


def evaluate(moves: Neighbourhood, x: Solution, move: int, changes: Floats) -> None:
    """Write what a move adds to each cost, and then to the violation."""
    raise NotImplementedError


def expect_all(moves: Neighbourhood, x: Solution) -> None:
    """Prepare for `evaluate_one_of_all` on every move of x."""
    raise NotImplementedError


def evaluate_one_of_all(moves: Neighbourhood, x: Solution, move: int, changes: Floats) -> None:
    raise NotImplementedError


def make(moves: Neighbourhood, x: Solution, move: int) -> None:
    raise NotImplementedError


def randomise(moves: Neighbourhood, x: Solution, random: Random) -> None:
    raise NotImplementedError


def restore(moves: Neighbourhood, x: Solution, values: Array) -> None:
    """Give x these values, and work out the rest."""
    raise NotImplementedError


def assign(moves: Neighbourhood, x: Solution, other: Solution) -> None:
    raise NotImplementedError


def distance(moves: Neighbourhood, x: Solution, other: Solution) -> int:
    raise NotImplementedError


@inline
def violation_of(moves: Neighbourhood, value: float) -> float:
    """From the constraint's value, which rounding may have left just off 0."""
    return abs(value) if abs(value) > moves.shared.tolerance else 0.0
