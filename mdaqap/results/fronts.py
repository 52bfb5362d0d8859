"""A run's front and trace, as arrays and as the lines that the journal and the exports hold."""

import math
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mdaqap.formats.fronts.writing import format_solutions
from mdaqap.formats.text import format_number, format_rows
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.base import Checkpoint, Diagnostic, Result

_DIAGNOSTIC = np.dtype([(name, float) for name in Diagnostic._fields])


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


def decoded_diagnostics(lines: Lines) -> Array:
    """A record for each checkpoint, with the fields of `Diagnostic`."""
    cells = lines.diagnostics.replace(b"\n", b",").split(b",")[:-1]
    return np.array([float(cell or "nan") for cell in cells]).view(_DIAGNOSTIC)


def decoded(lines: Lines, objectives: int) -> tuple[Floats, list[Checkpoint]]:
    """The front's costs, and the trace."""

    def costs(rows: Iterable[bytes]) -> Floats:
        cells = [float(cell) for row in rows for cell in row.split(b",")[:objectives] if cell]
        return np.array(cells).reshape(-1, objectives)

    trace, before = list[Checkpoint](), None
    rows = (line.split(b",", 2) for line in lines.trace.splitlines())
    for (iteration, seconds), own in groupby(rows, lambda row: row[:2]):
        points = [point for *_, point in own]
        # Most checkpoints have the same front as the one before, and share its array.
        front = trace[-1].costs if points == before else costs(points)
        trace.append(Checkpoint(int(iteration), float(seconds), front))
        before = points
    return costs(lines.front.splitlines()), trace
