"""A run's front and trace, as arrays and as the lines that the journal and the exports hold."""

import math
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mdaqap.formats.fronts.writing import format_solutions
from mdaqap.formats.text import format_number, format_rows
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats
from mdaqap.solvers.base import Checkpoint, Diagnostic, Result


class Lines(NamedTuple):
    """A run's lines of `fronts.csv`, `traces.csv` and `diagnostics.csv`, with no key or padding.

    A checkpoint with an empty front is one line with no costs.
    """

    front: bytes
    trace: bytes
    diagnostics: bytes = b""


def encoded(problem: Problem, result: Result) -> Lines:
    solutions = format_solutions(problem, result.solutions)
    points = zip(format_rows(result.costs, ","), solutions, strict=True)
    front = "".join(f"{costs},{solution}\n" for costs, solution in points)
    trace = "".join(
        f"{iteration},{seconds:.6f},{point}\n"
        for iteration, seconds, costs in result.trace
        for point in format_rows(costs, ",") or ["," * (problem.objectives - 1)]
    )
    diagnostics = "".join(
        f"{iteration},{seconds:.6f},{','.join(map(number_or_blank, rest))}\n"
        for iteration, seconds, *rest in result._diagnostics
    )
    return Lines(front.encode(), trace.encode(), diagnostics.encode())


def number_or_blank(value: float) -> str:
    return "" if math.isnan(value) else format_number(float(value))


def decoded_diagnostics(lines: Lines) -> list[Diagnostic]:
    rows = (line.split(b",") for line in lines.diagnostics.splitlines())
    return [Diagnostic(int(first), *(float(own or "nan") for own in rest)) for first, *rest in rows]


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
