"""Reading reference fronts and other solvers' runs."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdaqap import limits
from mdaqap.errors import InputError, located, notify
from mdaqap.formats.fronts.columns import Columns, column, find_columns
from mdaqap.formats.fronts.grid import Grid, read_grid
from mdaqap.formats.fronts.solutions import read_solved
from mdaqap.formats.tables.cells import counts_up, decimal_mark, value_of
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Floats, all_whole
from mdaqap.problems.front import minimised

_NO_POINTS = "holds no points; write one point a line, and a blank line between runs."
_NOT_A_RUN = re.compile(r"\..*|readme.*|.*(~|\.(md|png|pdf|svg|html|log|bak))", re.IGNORECASE)


class Expected(NamedTuple):
    """What is known of the points before they are read."""

    maximise: Sequence[bool] | None = None
    problem: Problem | None = None

    @property
    def objectives(self) -> int | None:
        return None if self.maximise is None else len(self.maximise)


class SavedRun(NamedTuple):
    costs: Floats
    seed: int | None = None
    seconds: float = np.nan


def read_front(path: Path, problem: Problem | int, *, is_ours: bool = False) -> Floats:
    """A reference front, for a problem or a number of objectives. Ours need no guesswork."""
    expected = (
        Expected([False] * problem)
        if isinstance(problem, int)
        else Expected(problem.maximise, None if is_ours else problem)
    )
    with located(path):
        solved = read_solved(path, problem) if isinstance(problem, Qap) else None
        runs = [] if solved is not None else _read_file(path, expected, is_ours)
        points = [run.costs for run in runs if len(run.costs)]
        if solved is None and not points:
            raise InputError("holds no points; a front has one line of costs for each.")
    return np.concatenate(points) if solved is None else solved


def read_runs(path: Path, expected: Expected) -> list[SavedRun]:
    """The runs in a file, or in the files of a folder or a glob, where an empty one is a run."""
    runs = []
    for file in _files(path):
        with located(file):
            runs += _read_file(file, expected) or [SavedRun(np.empty((0, 0)))]
        widths = [run.costs.shape[1] for run in runs[-1:] if len(run.costs)]
        if widths and expected.maximise is None:
            expected = Expected([False] * widths[0])
    if not any(len(run.costs) for run in runs):
        raise InputError(f"{path}: {_NO_POINTS}")
    width = max(run.costs.shape[1] for run in runs)
    return [run._replace(costs=run.costs.reshape(-1, width)) for run in runs]


def _files(path: Path) -> list[Path]:
    if path.exists() and not path.is_dir():
        return [path]
    found = path.iterdir() if path.is_dir() else map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
    files = [file for file in found if file.is_file() and not _NOT_A_RUN.fullmatch(file.name)]
    if not files:
        raise InputError(f"{path}: no such file; check the path.")
    # jMetal keeps each run's solutions, VAR, beside its costs, FUN.
    files = [file for file in files if file.name.startswith("FUN") and path.is_dir()] or files
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), str(file)))


def _read_file(path: Path, expected: Expected, is_ours: bool = False) -> list[SavedRun]:
    grid = read_grid(path, expected.objectives)
    if grid.rows and not grid.rows[0].cells[0] and counts_up(grid.rows[0].cells[1:]):
        grid = grid._replace(header=grid.rows[0].cells, rows=grid.rows[1:])
    if not grid.rows:
        return []
    columns = find_columns(grid, expected.objectives)
    if columns.guess:
        notify(f"{path}: has a column too many, and it was taken that {columns.guess}.")
    costs = _numbers(grid, columns.costs, expected.problem)
    limits.check_cost(float(np.abs(costs).max()))
    if not is_ours and not grid.header and _starts_with_header(path, grid, costs, expected):
        grid, costs = grid._replace(rows=grid.rows[1:]), costs[1:]
    if expected.problem:
        _check_signs(costs, expected.problem)
    return _as_runs(grid, columns, costs)


def _starts_with_header(path: Path, grid: Grid, costs: Floats, expected: Expected) -> bool:
    """pandas heads columns 0, 1. That is no point if it dominates one, or one dominates it."""
    first = grid.rows[0]
    if not counts_up(first.cells) or first.cells == ["1"]:
        return False
    run = sum(row.number - first.number == place for place, row in enumerate(grid.rows))
    gaps = minimised(costs[1:run] - costs[0], expected.maximise or [False])
    is_header = bool((((gaps >= 0).all(axis=1) | (gaps <= 0).all(axis=1)) & gaps.any(axis=1)).any())
    if run > 1 and (is_header or first.cells[0] == "0"):
        notify(
            f"{path}: line {first.number} could be a header or a point, and was taken for a "
            f"{'header' if is_header else 'point'}. To leave no doubt, head the costs f1, f2."
        )
    return is_header


def _numbers(grid: Grid, places: list[int], problem: Problem | None) -> Floats:
    cells = [cell for place in places for cell in column(grid, place)]
    # Where every cost is whole, 1,234 and 1.234 can only have thousands marks.
    for mark in ".," if problem and problem.has_whole_costs else "":
        values = np.array([value_of(cell, mark) for cell in cells], dtype=float)
        if np.isfinite(values).all() and all_whole(values):
            return values.reshape(len(places), -1).T.copy()
    mark = decimal_mark(cells, grid.separator) if any("," in cell for cell in cells) else "."
    values = np.array([value_of(cell, mark) for cell in cells], dtype=float)
    table = values.reshape(len(places), -1).T.copy()
    for row, place in np.argwhere(~np.isfinite(table)):
        cell = cells[place * len(table) + row][:40]
        raise InputError(
            f"line {grid.rows[row].number}: '{cell}' is not a finite number; correct it."
        )
    return table


def _check_signs(costs: Floats, problem: Problem) -> None:
    low, high = problem.cost_range()
    outside = ((costs < low) | (costs > high)).any(axis=0)
    for objective in np.flatnonzero(outside & ((low <= -costs) & (-costs <= high)).all(axis=0)):
        raise InputError(
            f"f{objective + 1} has values that no solution of {problem.name} can have, and looks "
            "negated; give the costs with their own signs."
        )


def _as_runs(grid: Grid, columns: Columns, costs: Floats) -> list[SavedRun]:
    groups: dict[object, list[int]] = {}
    for place, row in enumerate(grid.rows):
        # A line's number less its place changes at each gap.
        key = row.number - place if columns.run is None else row.cells[columns.run]
        groups.setdefault(key, []).append(place)
    times = _numbers(grid, [columns.seconds], None) if columns.seconds is not None else None
    has_seeds = columns.run is not None and grid.header[columns.run : columns.run + 1] == ["seed"]
    runs = {
        grid.rows[places[0]].number: SavedRun(
            costs[places],
            int(str(key)) if has_seeds and str(key).isdecimal() else None,
            np.nan if times is None else float(times[places].max()),
        )
        for key, places in groups.items()
    }
    runs |= dict.fromkeys(grid.empty_runs, SavedRun(costs[:0]))
    return [runs[number] for number in sorted(runs)]
