"""A run's front and trace, as arrays and as the lines that the journal and the exports hold."""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mdaqap.formats.fronts.writing import format_solutions
from mdaqap.formats.text import format_rows
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats
from mdaqap.solvers.base import Checkpoint, Result


class Lines(NamedTuple):
    """A run's lines of `fronts.csv` and of `traces.csv`, without its key or any padding.

    A checkpoint with an empty front is one line with no costs.
    """

    front: bytes
    trace: bytes


def encoded(problem: Problem, result: Result) -> Lines:
    solutions = format_solutions(problem, result.solutions)
    points = zip(format_rows(result.costs, ","), solutions, strict=True)
    front = "".join(f"{costs},{solution}\n" for costs, solution in points)
    trace = "".join(
        f"{iteration},{seconds:.6f},{point}\n"
        for iteration, seconds, costs in result.trace
        for point in format_rows(costs, ",") or ["," * (problem.objectives - 1)]
    )
    return Lines(front.encode(), trace.encode())


def decoded(lines: Lines, objectives: int) -> tuple[Floats, list[Checkpoint]]:
    """The front's costs, and the trace."""

    def costs(rows: Iterable[list[bytes]]) -> Floats:
        return np.array([float(cell) for row in rows for cell in row]).reshape(-1, objectives)

    checkpoints = groupby((line.split(b",") for line in lines.trace.splitlines()), lambda r: r[:2])
    trace = [
        Checkpoint(int(iteration), float(seconds), costs(row[2:] for row in rows if row[2]))
        for (iteration, seconds), rows in checkpoints
    ]
    return costs(line.split(b",")[:objectives] for line in lines.front.splitlines()), trace
