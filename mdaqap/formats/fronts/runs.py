"""Which rows of a table of points belong to which run."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mdaqap.errors import InputError, notify
from mdaqap.formats.fronts.grid import Grid, column
from mdaqap.problems.arrays import Floats
from mdaqap.problems.front import minimised, nondominated


def by_columns(grid: Grid, places: Sequence[int]) -> dict[tuple[str, ...], list[int]]:
    """The rows' places, for each set of values in columns such as `run` and `seed`."""
    runs: dict[tuple[str, ...], list[int]] = {}
    for index, cells in enumerate(zip(*(column(grid, place) for place in places), strict=True)):
        runs.setdefault(cells, []).append(index)
    return runs


def as_written(grid: Grid, places: Sequence[int]) -> list[list[int]]:
    """The rows' places for each run, by these columns, or with none, by every gap in the lines."""
    if places:
        return list(by_columns(grid, places).values())
    blocks: list[list[int]] = []
    for index, row in enumerate(grid.rows):
        if index and row.number == grid.rows[index - 1].number + 1:
            blocks[-1].append(index)
        else:
            blocks.append([index])
    return blocks


def by_gaps(path: Path, grid: Grid, costs: Floats, maximise: Sequence[bool]) -> list[list[int]]:
    """The rows' places, where a line that is no point parts two runs. A failed row's costs are NaN.

    A row of empty cells is what a spreadsheet makes of a blank line, and what pandas makes of a
    failed evaluation. It parts two runs unless the points on its two sides make one front.
    """
    blocks = as_written(grid, ())
    runs, readings = blocks[:1], dict[str, int]()
    for block in blocks[1:]:
        gap = range(grid.rows[block[0] - 1].number + 1, grid.rows[block[0]].number)
        if not all(line in grid.empty_rows for line in gap):
            runs.append(block)
        elif _is_one_front(costs[[*runs[-1], *block]], maximise):
            readings.setdefault("a failed point, and was left out", gap.start)
            runs[-1] += block
        else:
            readings.setdefault("the end of a run", gap.start)
            runs.append(block)
    if len(readings) > 1:
        raise InputError(
            f"line {max(readings.values())}: has only empty cells, which could be a failed point "
            "or the end of a run; add a column 'run'."
        )
    for reading, line in readings.items():
        notify(
            f"{path}: line {line} has only empty cells, so it was taken for {reading}. To leave "
            "no doubt, add a column 'run'."
        )
    return runs


def _is_one_front(costs: Floats, maximise: Sequence[bool]) -> bool:
    points = costs[~np.isnan(costs).any(axis=1)]
    return bool(nondominated(minimised(points, maximise)).all())
