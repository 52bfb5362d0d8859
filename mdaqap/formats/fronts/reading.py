"""Reading reference fronts and other solvers' runs."""

import glob
import re
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, located, notify
from mdaqap.formats.fronts import runs
from mdaqap.formats.fronts.columns import Columns, check_widths, find_columns, objective_names
from mdaqap.formats.fronts.doubts import check_are_objectives
from mdaqap.formats.fronts.failures import note_left_out, points_among, without_penalties
from mdaqap.formats.fronts.grid import COST_NAME, Grid, column, read_grid
from mdaqap.formats.fronts.solutions import read_solved
from mdaqap.formats.tables.cells import counts_up, decimal_mark, value_of
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array, Floats, all_whole
from mdaqap.problems.front import minimised

_NO_POINTS = "holds no points; write one point a line, and a blank line between runs."
_NOT_A_RUN = re.compile(r"\..*|readme.*|.*(~|\.(md|png|pdf|svg|html|log|bak))", re.IGNORECASE)


class Expected(NamedTuple):
    """What is known of the points before they are read."""

    maximise: Sequence[bool] | None = None
    problem: Problem | None = None
    headings: Sequence[str] = ()
    """Those of the costs in an earlier file, which name the objectives if the problem does not."""
    columns: Sequence[str] = ()
    """The costs' columns, if the user has chosen them."""
    is_maximised: bool | None = None
    """The user's sense for the first objective, and for all if `maximise` is not known."""

    @property
    def objectives(self) -> int | None:
        return None if self.maximise is None else len(self.maximise)

    @property
    def names(self) -> Sequence[str]:
        own = self.problem.objective_names if self.problem else ()
        return self.headings or own if all(map(COST_NAME.fullmatch, own)) else own

    @property
    def labels(self) -> set[str]:
        if self.problem is None:
            return set()
        problem = self.problem
        return set(map(str, problem.facilities if isinstance(problem, Qap) else problem.variables))


class SavedRun(NamedTuple):
    costs: Floats
    seed: int | None = None
    seconds: float = np.nan
    headings: Sequence[str] = ()
    """Empty unless they name the objectives."""
    maximise: Sequence[bool] = ()
    is_reordered: bool = False
    """Whether its costs were matched by heading, to another order than they have in its file."""


class Points(NamedTuple):
    """A table's rows, their costs, and where those stand. A row that is no point has NaN."""

    grid: Grid
    columns: Columns
    costs: Floats


def read_front(path: Path, problem: Problem | int, *, is_ours: bool = False) -> Floats:
    """A reference front, for a problem or a number of objectives. Ours need no guesswork."""
    expected = (
        Expected([False] * problem)
        if isinstance(problem, int)
        else Expected(problem.maximise, None if is_ours else problem)
    )
    with located(path):
        solved = read_solved(path, problem) if isinstance(problem, Qap) else None
        if solved is not None:
            return solved
        points = _points_in(path, expected, is_ours)
        if np.isnan(points.costs).all():
            raise InputError("holds no points; a front has one line of costs for each.")
    return _without_failures(points.costs)


def read_runs(path: Path, expected: Expected) -> list[SavedRun]:
    """The runs in a file, or in the files of a folder or a glob, where an empty one is a run."""
    found: list[SavedRun] = []
    says_why_empty = False
    for file in _files(path):
        with located(file):
            points = _points_in(file, expected)
            if points.grid.rows:
                if expected.problem:
                    _leave_out_impossible(file, points, expected.problem)
                expected = expected._replace(maximise=_senses(file, points, expected))
                found += _as_runs(file, points, expected)
                expected = expected._replace(headings=expected.headings or found[-1].headings)
            else:
                found += [SavedRun(np.empty((0, 0)))] * (len(points.grid.empty_runs) or 1)
        says_why_empty |= bool(points.grid.empty_runs or points.columns.verdicts)
    if not expected.maximise or not (says_why_empty or any(len(run.costs) for run in found)):
        raise InputError(f"{path}: {_NO_POINTS}")
    shape, maximise = (-1, len(expected.maximise)), expected.maximise
    return [run._replace(costs=run.costs.reshape(shape), maximise=maximise) for run in found]


def points_of(path: Path, grid: Grid, expected: Expected, *, is_foreign: bool = False) -> Points:
    """`is_foreign` says that another program may have put penalties in place of costs."""
    objectives = expected.objectives
    columns = find_columns(grid, objectives, expected.names, expected.labels, expected.columns)
    if columns.guess:
        notify(
            f"{path}: it was taken that {columns.guess}. To leave no doubt, head the costs f1, f2 "
            "and so on, and the runs 'run'; or for `externals`, use `columns`."
        )
    are_points = np.array(points_among(path, grid, columns.costs, columns.verdicts), dtype=bool)
    if is_foreign:
        are_points[are_points] = without_penalties(path, _only(grid, are_points), columns.costs)
    kept = _only(grid, are_points)
    costs = np.full((len(grid.rows), len(columns.costs)), np.nan)
    if kept.rows:
        check_widths(kept, columns, objectives)
        costs[are_points] = _numbers(kept, columns.costs, expected.problem)
        limits.check_cost(float(np.nanmax(np.abs(costs))))
        if columns.doubted:
            check_are_objectives(kept, columns, costs[are_points])
    return Points(grid, columns, costs)


def _only(grid: Grid, are_kept: Array) -> Grid:
    return grid._replace(rows=list(compress(grid.rows, are_kept)))


def _senses(path: Path, points: Points, expected: Expected) -> Sequence[bool]:
    """From the user, or else from a folder or the file. Otherwise every objective is minimised."""
    said = points.grid.maximise
    stated = [said.get(place) for place in points.columns.costs]
    if expected.is_maximised is not None:
        return expected.maximise or [expected.is_maximised] * len(stated)
    if expected.maximise:
        for number, (own, known) in enumerate(zip(stated, expected.maximise, strict=True), 1):
            if own == (not known):
                verb, other = ("maximise", "minimise") if own else ("minimise", "maximise")
                raise InputError(
                    f"{verb}s f{number}, which the other runs {other}. Check that it is for this "
                    "instance, and if so, give the right senses with `sense`."
                )
        return expected.maximise
    if None in said.values():
        raise InputError(
            "does not show whether it was minimised or maximised; keep IOHprofiler's JSON file "
            "beside its folder, or give `sense`."
        )
    maximise = [own is True for own in stated]
    if any(maximise):
        senses = ",".join("max" if own else "min" for own in maximise)
        notify(f"{path}: has the sense {senses}. To change that, use `sense`.")
    return maximise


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


def _points_in(path: Path, expected: Expected, is_ours: bool = False) -> Points:
    chosen = expected.columns
    grid = read_grid(path, None if chosen else expected.objectives, has_columns=bool(chosen))
    if grid.rows and not grid.rows[0].cells[0] and counts_up(grid.rows[0].cells[1:]):
        grid = grid._replace(header=grid.rows[0].cells, rows=grid.rows[1:])
    if not grid.rows:
        return Points(grid, Columns([]), np.empty((0, 0)))
    _, columns, costs = points_of(path, grid, expected, is_foreign=not is_ours)
    if not is_ours and not grid.header and _starts_with_header(path, grid, costs, expected):
        grid, costs = grid._replace(rows=grid.rows[1:]), costs[1:]
    if expected.problem:
        _check_signs(_without_failures(costs), expected.problem)
    return Points(grid, columns, costs)


def _leave_out_impossible(path: Path, points: Points, problem: Problem) -> None:
    """Such a cost is a penalty for being infeasible, and would stretch the scale."""
    low, high = problem.cost_range()
    is_outside = np.any((points.costs < low) | (points.costs > high), axis=1)
    reason = f"with a cost that no solution of {problem.name} can have"
    note_left_out(path, points.grid, [not own for own in np.ravel(is_outside)], reason)
    points.costs[is_outside] = np.nan


def _without_failures(costs: Floats) -> Floats:
    return np.asarray(costs[~np.isnan(costs).any(axis=1)])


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


def _as_runs(path: Path, points: Points, expected: Expected) -> list[SavedRun]:
    grid, columns, costs = points
    seeds: list[int | None]
    if not columns.runs:
        groups = runs.by_gaps(path, grid, costs, expected.maximise or [False])
        seeds = [None] * len(groups)
    else:
        by_name = runs.by_columns(grid, columns.runs)
        for places in (places for names, places in by_name.items() if not any(names)):
            line = grid.rows[places[0]].number
            raise InputError(f"line {line}: does not say which run it is from; fill that in.")
        groups = list(by_name.values())
        has_seeds = "seed" in grid.header and grid.header.index("seed") in columns.runs
        cells = column(grid, grid.header.index("seed")) if has_seeds else [""] * len(grid.rows)
        seeds = [int(cells[own[0]]) if cells[own[0]].isdecimal() else None for own in groups]
    headings = objective_names(grid, columns.costs)
    found = {
        grid.rows[places[0]].number: SavedRun(
            _without_failures(costs[places]), seed, _seconds(points, places), headings
        )
        for places, seed in zip(groups, seeds, strict=True)
    }
    found |= dict.fromkeys(grid.empty_runs, SavedRun(costs[:0], headings=headings))
    return [found[own]._replace(is_reordered=columns.is_reordered) for own in sorted(found)]


def _seconds(points: Points, places: list[int]) -> float:
    grid, columns, costs = points
    rows = [grid.rows[place] for place in places if not np.isnan(costs[place, 0])]
    if columns.seconds is None or not rows:
        return np.nan
    return float(_numbers(grid._replace(rows=rows), [columns.seconds], None).max())
