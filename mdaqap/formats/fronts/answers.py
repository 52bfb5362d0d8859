"""Reading back a front with its solutions: the CSV of `solve`, or of `Result.to_frame`."""

import csv
import io
import re
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdaqap._system.files import read_bytes
from mdaqap.errors import InputError, located, notify
from mdaqap.formats.fronts.grid import Grid, column
from mdaqap.formats.fronts.reading import Expected, points_of
from mdaqap.formats.tables.cells import Row, is_workbook
from mdaqap.formats.tables.comments import without_comments
from mdaqap.formats.tables.names import Names
from mdaqap.formats.text import decode, is_number
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array, Floats

_WHOLE_NUMBERS = re.compile(r"(?:-?\d{1,10}+(?:\s++|$))++")
_LINES_ABOVE_A_HEADER = 100


class SavedFront(NamedTuple):
    """The points of a file, each with its line."""

    lines: list[int]
    costs: Floats
    details: dict[str, list[str]]
    """The other columns, with `solution` first."""


def read_saved(path: Path, problem: Problem | None = None) -> SavedFront:
    """As strict CSV, since names may hold what other fronts take for comments."""
    # The costs may be those of an earlier version of the problem, so they are not held to it.
    expected = Expected(None, problem)
    with located(path):
        data = read_bytes(path)
        grid = _grid("" if is_workbook(data) else decode(data)[0], expected.labels)
        if grid is None or not grid.rows:
            raise InputError("has no points under f1 and solution; give a CSV that solve wrote.")
        _, columns, costs = points_of(path, grid, expected)
        are_points = ~np.isnan(costs[:, 0])
        if not are_points.any():
            raise InputError("has no feasible points; give a CSV that solve wrote.")
    for line in sorted(grid.empty_rows)[:1]:
        notify(f"{path}: left out line {line}, and any other with only empty cells.")
    grid = grid._replace(rows=list(compress(grid.rows, are_points)))
    places = [place for place, name in enumerate(grid.header) if name]
    places = [place for place in places if place not in (*columns.costs, *columns.verdicts)]
    solution = [place for place in places if grid.header[place].lower() == "solution"][:1]
    details = {"solution": column(grid, solution[0])} if solution else {}
    for place in places:
        if place not in solution:
            details[grid.header[place]] = column(grid, place)
    return SavedFront([row.number for row in grid.rows], costs[are_points], details)


def solutions_of(path: Path, saved: SavedFront, problem: Problem) -> Array:
    """By name where the file has names, since the order of the data may have changed."""
    lines, _, details = saved
    with located(path):
        if isinstance(problem, Qap):
            headings = Names("column", details)
            is_spelt_out = any(str(name) in headings for name in problem.facilities)
            if "solution" not in details or (problem.is_labelled and is_spelt_out):
                return _by_facility(problem, details, lines)
        elif "solution" not in details:
            cells = zip(*(details[str(label)] for label in problem.variables), strict=True)
            return _by_place(problem, list(map(" ".join, cells)), lines)
        elif problem.domain.are_named and "chosen" in details:
            named = _by_variable(problem, details["chosen"])
            if named is not None:
                return named
        return _by_place(problem, details["solution"], lines)


def _grid(text: str, labels: set[str]) -> Grid | None:
    """From the first line that heads the solutions, as one column or as one for each label."""
    lines = text.split("\n")
    for above, line in enumerate(lines[:_LINES_ABOVE_A_HEADER]):
        for separator in (mark for mark in ",;\t|" if mark in line):
            header = [cell for row in _rows(line, separator) for cell in row.cells]
            if "solution" in map(str.lower, header) or (labels and labels <= set(header)):
                body = without_comments("\n".join(lines[above:]), separator)
                rows = _rows("\n" * above + body, separator)[1:]
                empty = frozenset(row.number for row in rows if not any(row.cells))
                rows = [row for row in rows if any(row.cells) and row.cells != header]
                return Grid(header, rows, separator, empty_rows=empty)
    return None


def _rows(text: str, separator: str) -> list[Row]:
    limit = csv.field_size_limit(2**31 - 1)
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator)
        return [
            Row(reader.line_num, [" ".join(cell.split()) for cell in cells])
            for cells in reader
            if len(cells) > 1 or "".join(cells).strip()
        ]
    except csv.Error as error:
        raise InputError(f"is not valid CSV ({error}); save it again.") from None
    finally:
        csv.field_size_limit(limit)


def _by_facility(problem: Qap, columns: dict[str, list[str]], rows: list[int]) -> Array:
    headings = Names("column", columns)
    locations = Names("location", map(str, problem.locations))
    places = [
        map(locations.place, columns[headings.names[headings.place(str(name), rows[0] - 1)]], rows)
        for name in problem.facilities
    ]
    return np.array([problem.completed(np.array(own)) for own in zip(*places, strict=True)])


def _by_variable(problem: Qubo, cells: list[str]) -> Array | None:
    """None if the names cannot be told apart again, or are not the problem's."""
    places = {str(label): place for place, label in enumerate(problem.variables)}
    values: Array = np.zeros((len(cells), problem.size), dtype=_kind_of_number(problem))
    for own, cell in zip(values, cells, strict=True):
        for word in re.sub(r"^'(?=[-=+@])", "", cell).split():
            name, _, value = (word, "", "1") if word in places else word.rpartition("=")
            if name not in places or not _are_values(problem, value):
                return None
            own[places[name]] = float(value)
    return problem.domain.solutions(values)


def _by_place(problem: Problem, cells: list[str], rows: list[int]) -> Array:
    length = len(problem.facilities) if isinstance(problem, Qap) else problem.size
    for row, cell in zip(rows, cells, strict=True):
        if len(cell.split()) != length or not _are_values(problem, cell):
            numbers = "numbers" if _kind_of_number(problem) is float else "whole numbers"
            raise InputError(f"line {row}: its solution is not {length} {numbers}.")
    values = np.array([np.array(cell.split(), dtype=_kind_of_number(problem)) for cell in cells])
    if isinstance(problem, Qap):
        return np.array([problem.completed(own - 1) for own in values])
    return problem.domain.solutions(values)


def _kind_of_number(problem: Problem) -> type:
    return float if isinstance(problem, Qubo) and problem.domain.continuous is not None else int


def _are_values(problem: Problem, text: str) -> bool:
    if _kind_of_number(problem) is float:
        return bool(text) and all(map(is_number, text.split()))
    return bool(_WHOLE_NUMBERS.fullmatch(text))
