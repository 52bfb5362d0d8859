"""Reading back the CSV that `solve` wrote, with its solutions."""

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdaqap.errors import InputError, located
from mdaqap.formats.files import read_bytes
from mdaqap.formats.fronts.reading import read_front
from mdaqap.formats.tables.cells import is_workbook
from mdaqap.formats.tables.names import Names
from mdaqap.formats.text import decode
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array, Floats

_WHOLE_NUMBERS = re.compile(r"(?:-?\d{1,10}+(?:\s++|$))++")


_HEADER = re.compile(r'^[ \t]*"?f1"? *([,;\t|])', re.IGNORECASE | re.MULTILINE)


class SavedFront(NamedTuple):
    lines: list[int]
    objectives: int
    details: dict[str, list[str]]
    """The columns from `solution` on."""


def read_saved(path: Path) -> SavedFront:
    """As strict CSV, since names may hold what other fronts take for comments."""
    with located(path):
        data = read_bytes(path)
        text = "" if is_workbook(data) else decode(data)[0]
        start = _HEADER.search(text)
        rows = _rows(text, start) if start else []
        header = [cell.strip() for cell in rows[0][1]] if rows else []
        if len(rows) < 2 or "solution" not in map(str.lower, header):
            raise InputError("has no points under f1 and solution; give a CSV from solve --out.")
        first = list(map(str.lower, header)).index("solution")
        details = {
            name: [" ".join("".join(cells[place : place + 1]).split()) for _, cells in rows[1:]]
            for place, name in enumerate(["solution", *header[first + 1 :]], first)
        }
    objectives = sum(re.fullmatch(r"[fF]\d+", name) is not None for name in header[:first])
    return SavedFront([line for line, _ in rows[1:]], objectives, details)


def read_costs(path: Path, saved: SavedFront) -> Floats:
    costs = read_front(path, saved.objectives, is_ours=True)
    if len(costs) != len(saved.lines):
        raise InputError(f"{path}: some of its lines are not points; remove those.")
    return costs


def read_solutions(path: Path, problem: Problem) -> Array:
    """By name where the file has names, since the order of the data may have changed."""
    lines, _, details = read_saved(path)
    with located(path):
        if isinstance(problem, Qap) and problem.is_labelled and len(details) > 1:
            return _by_facility(problem, dict(list(details.items())[1:]), lines)
        if isinstance(problem, Qubo) and problem.domain.are_named and "chosen" in details:
            named = _by_variable(problem, details["chosen"])
            if named is not None:
                return named
        return _by_place(problem, details["solution"], lines)


def _rows(text: str, start: re.Match[str]) -> list[tuple[int, list[str]]]:
    above, limit = text.count("\n", 0, start.start()), csv.field_size_limit(2**31 - 1)
    try:
        reader = csv.reader(io.StringIO(text[start.start() :]), delimiter=start[1])
        return [
            (above + reader.line_num, row) for row in reader if "".join(row).strip()[:1] not in "#"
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
