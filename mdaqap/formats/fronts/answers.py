"""Reading back the CSV that `solve` wrote, with its solutions."""

import re
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdaqap.errors import InputError, located
from mdaqap.formats.fronts.columns import column
from mdaqap.formats.fronts.grid import Grid, read_grid
from mdaqap.formats.fronts.reading import read_front
from mdaqap.formats.tables.names import Names
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array, Floats

_WHOLE_NUMBERS = re.compile(r"(?:-?\d{1,10}+(?:\s++|$))++")


class SavedFront(NamedTuple):
    grid: Grid
    costs: Floats

    @property
    def details(self) -> dict[str, list[str]]:
        """The columns from `solution` on."""
        header = self.grid.header
        first = header.index("solution") if "solution" in header else len(header)
        return {header[place]: column(self.grid, place) for place in range(first, len(header))}


def read_saved(path: Path) -> SavedFront:
    with located(path):
        grid = read_grid(path, None)
        before = takewhile(lambda name: name != "solution", map(str.lower, grid.header))
        objectives = sum(re.fullmatch(r"f\d+", name) is not None for name in before)
        if not objectives:
            raise InputError("has no points under f1, f2 and so on; give a CSV from solve --out.")
    return SavedFront(grid, read_front(path, objectives, is_ours=True))


def read_solutions(path: Path, problem: Problem) -> Array:
    """By name where the file has names, since the order of the data may have changed."""
    with located(path):
        saved = SavedFront(read_grid(path, None), np.empty(0))
        details, rows = saved.details, [row.number for row in saved.grid.rows]
        if isinstance(problem, Qap) and problem.is_labelled and len(details) > 1:
            return _by_facility(problem, dict(list(details.items())[1:]), rows)
        if isinstance(problem, Qubo) and problem.domain.are_named and "chosen" in details:
            named = _by_variable(problem, details["chosen"])
            if named is not None:
                return named
        if not details:
            raise InputError("has no points under 'solution'; give a CSV from solve --out.")
        return _by_place(problem, details["solution"], rows)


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
    values = np.zeros((len(cells), problem.size), dtype=np.int64)
    for own, cell in zip(values, cells, strict=True):
        for word in re.sub(r"^'(?=[-=+@])", "", cell).split():
            name, _, value = (word, "", "1") if word in places else word.rpartition("=")
            if name not in places or not _WHOLE_NUMBERS.fullmatch(value):
                return None
            own[places[name]] = int(value)
    return problem.domain.solutions(values)


def _by_place(problem: Problem, cells: list[str], rows: list[int]) -> Array:
    length = len(problem.facilities) if isinstance(problem, Qap) else problem.size
    for row, cell in zip(rows, cells, strict=True):
        if len(cell.split()) != length or not _WHOLE_NUMBERS.fullmatch(cell):
            raise InputError(f"line {row}: its solution is not {length} whole numbers.")
    values = np.array([np.array(cell.split(), dtype=np.int64) for cell in cells])
    if isinstance(problem, Qap):
        return np.array([problem.completed(own - 1) for own in values])
    return problem.domain.solutions(values)
