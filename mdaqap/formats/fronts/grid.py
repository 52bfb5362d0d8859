"""A file of points as rows of cells below a header, whichever program saved it."""

import re
from collections.abc import Mapping
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdaqap._system.files import read_bytes
from mdaqap.errors import InputError
from mdaqap.formats.fronts.logs import Log, read_log
from mdaqap.formats.npy import NPY_MARK, read_npy
from mdaqap.formats.tables.cells import Row, is_text, is_workbook, sheet_of
from mdaqap.formats.text import SPREADSHEET_ERROR, Line, content_lines, decode, is_figure, is_title
from mdaqap.problems.arrays import finite_floats

EMPTY_RUN = "# empty run"
COST_NAME = re.compile(r"(?:f|obj|objective)[ _]?\[?(\d+)\]?", re.IGNORECASE)
# Paquete's fronts end each line with a long string of bits, which is not a number.
_BIT_STRING = re.compile(r"[\s,;]+[01]{32,}\s*$")
_BESIDE_F1 = re.compile(r'(?i)^"?f1"? *([;\t|,])|([;\t|,]) *"?f1"? *(?:\2|$)')
_UNIT = re.compile(r"|\(.*\)|\[.*\]")
_DASHES = re.compile(r"[-\u2013\u2014]+")
_EMPTY_CELLS = re.compile(r" *[,;\t][ ,;\t]*")
_ANY_SEPARATOR = r"[\s,;]+"
_SEPARATORS = (";", r"\t", r"\|", ",", r"\s+")
_MOST_ROWS = 2**20
_ROWS_SAMPLED = 20


class Grid(NamedTuple):
    header: list[str]
    """Empty if there is none."""
    rows: list[Row]
    """A gap in their numbers parts two runs."""
    separator: str = ","
    empty_runs: tuple[int, ...] = ()
    empty_rows: frozenset[int] = frozenset()
    """The lines that have cells, all of them empty."""
    maximise: Mapping[int, bool | None] = {}
    """By column, the sense that the file gives. None where it has one, but does not show it."""


def column(grid: Grid, place: int) -> list[str]:
    return [cells[place] if place < len(cells) else "" for _, cells in grid.rows]


def read_grid(path: Path, objectives: int | None, *, has_columns: bool = False) -> Grid:
    data = read_bytes(path)
    if data.startswith(NPY_MARK):
        return _from_array(data)
    if is_workbook(data):
        rows = sheet_of(str(path), data, None, _MOST_ROWS).rows
        gaps = (range(above.number + 1, below.number) for above, below in pairwise(rows))
        return _headed(rows, ",")._replace(empty_rows=frozenset(chain.from_iterable(gaps)))
    text = SPREADSHEET_ERROR.sub("N/A", decode(data)[0])
    if log := read_log(path, text, objectives, has_columns=has_columns):
        return _from_log(log)
    lines = [Line(number, _BIT_STRING.sub("", line)) for number, line in content_lines(text)]
    separator = _stated_separator(lines[:_ROWS_SAMPLED]) or _separator(
        lines[-_ROWS_SAMPLED:], objectives
    )
    above = text.split("\n")
    rows = [Row(number, _split(line, separator)) for number, line in lines]
    if "#" in text and separator not in (r"\s+", _ANY_SEPARATOR):
        rows = _with_labelled_rows(rows, above, separator, objectives or 2)
    grid = _headed(rows, separator)
    if grid.rows and not grid.header and grid.rows[0].number > 1:  # NumPy's header is a comment.
        names = _split(above[grid.rows[0].number - 2].lstrip("#% "), separator)
        if len(names) == len(grid.rows[0].cells) != objectives and all(map(is_text, names)):
            grid = grid._replace(header=names)
    empty = (number for number, line in enumerate(above, 1) if line.strip().lower() == EMPTY_RUN)
    blank = (number for number, line in enumerate(above, 1) if _EMPTY_CELLS.fullmatch(line))
    return grid._replace(empty_runs=tuple(empty), empty_rows=frozenset(blank))


def _with_labelled_rows(
    rows: list[Row], lines: list[str], separator: str, objectives: int
) -> list[Row]:
    """With the full rows in which a label, such as `#1`, was taken for the start of a comment."""
    width = max((len(row.cells) for row in rows), default=0)
    by_number = {row.number: row for row in rows}
    for number, line in enumerate(lines, 1):
        is_cut = number not in by_number or len(by_number[number].cells) < width
        if "#" in line and is_cut and rows and number > rows[0].number:
            cells = _split(line, separator)
            if len(cells) == width and sum(map(is_figure, cells)) >= objectives:
                by_number[number] = Row(number, cells)
    return sorted(by_number.values())


def _from_log(log: Log) -> Grid:
    """The run and its time are added after the file's own columns, which keep their numbers."""
    width = max((len(row.cells) for run in log.runs for row in run.rows), default=0)
    header = log.header + [""] * (width - len(log.header))
    rows = []
    for run in log.runs:
        added = [str(run.line), run.properties.get("ElapsedTime", "")]
        for number, cells in run.rows:
            rows.append(Row(number, [*cells, *[""] * (len(header) - len(cells)), *added]))
    is_timed = all(row.cells[-1] for row in rows)
    empty = tuple(run.line for run in log.runs if not run.rows)
    header += ["run", "seconds" if is_timed else ""]
    return Grid(header, rows, " ", empty, maximise=log.maximise)


def _from_array(data: bytes) -> Grid:
    array = finite_floats(read_npy(data), "the costs")
    if not 1 <= array.ndim <= 3:
        raise InputError(f"has the shape {array.shape}; save a row of costs for each point.")
    runs = array if array.ndim == 3 else np.atleast_2d(array)[np.newaxis]
    rows = [
        Row(1 + index * (len(run) + 1) + place, list(map(repr, point)))
        for index, run in enumerate(runs.tolist())
        for place, point in enumerate(run)
    ]
    return Grid([], rows)


def _split(line: str, separator: str) -> list[str]:
    """The csv module cannot split at runs of spaces, and a solution is too long a field for it."""
    cells = [""]
    for index, part in enumerate(line.strip(" " if separator == r"\t" else None).split('"')):
        first, *rest = [part] if index % 2 else re.split(separator, part)
        cells[-1] += first
        cells += rest
    while len(cells) > 1 and not cells[-1].strip():
        cells.pop()
    return [cell.strip() for cell in cells]


def _stated_separator(lines: list[Line]) -> str | None:
    """That of a header such as `f1,f2`, which leaves no doubt."""
    found = (match for _, text in lines if (match := _BESIDE_F1.search(text)))
    marks = (match[1] or match[2] for match in found)
    return next((mark.replace("\t", r"\t").replace("|", r"\|") for mark in marks), None)


def _separator(lines: list[Line], objectives: int | None) -> str:
    """The one that gives rows of one width with the costs as cells of their own."""
    texts = [line.text for line in lines if not is_title(line)] or [x.text for x in lines[-1:]]
    counts = {}
    for separator in _SEPARATORS:
        rows = [_split(text, separator) for text in texts]
        if len(set(map(len, rows))) == 1 and len(rows[0]) > 1:
            counts[separator] = sum(not any(map(is_text, c)) for c in zip(*rows, strict=True))
    exact = [separator for separator, count in counts.items() if count == objectives]
    ample = [separator for separator, count in counts.items() if count >= (objectives or 1)]
    return next(iter(exact + ample), ";" if any(";" in text for text in texts) else _ANY_SEPARATOR)


def _headed(rows: list[Row], separator: str) -> Grid:
    is_spaced = separator in (r"\s+", _ANY_SEPARATOR)
    start = next((i for i, row in enumerate(rows) if _is_point(row, rows[-1], is_spaced)), None)
    if start is None:
        return Grid([], [])
    header, width = rows[start - 1].cells if start else [], len(rows[start].cells)
    if start > 1 and (_names_costs(rows[start - 2].cells) or all(map(_UNIT.fullmatch, header))):
        header = header if _names_costs(header) else rows[start - 2].cells  # Above their units.
    body = [row for row in rows[start:] if row.cells != header]  # Files joined end to end.
    if len(header) == width - 1 > 1:  # R gives the column of row names no heading.
        header = ["", *header]
    has_commas = separator == "," and len(header) > width > 1  # Its last columns are empty.
    is_header = len(header) == width or _names_costs(header) or has_commas
    if is_header and body and _DASHES.fullmatch("".join(body[0].cells)):  # Units, or a ruled line.
        body = body[1:]
    return Grid(header if is_header else [], body, separator)


def _names_costs(cells: list[str]) -> bool:
    return any(cell.lower() == "f1" for cell in cells)


def _is_point(row: Row, last: Row, is_spaced: bool) -> bool:
    """A first row with a slip in it is a point, so that the slip is reported."""
    if _names_costs(row.cells):
        return False
    if not is_title(Line(row.number, " ".join(row.cells).strip() or "0")):
        return True
    if len(row.cells) != len(last.cells) or not any(map(is_figure, last.cells)):
        return False
    pairs = [pair for pair in zip(row.cells, last.cells, strict=True) if is_figure(pair[1])]
    figures = [cell for cell, _ in pairs if is_figure(cell)]
    if len(figures) == len(pairs) or not any(map(str.isalpha, "".join(row.cells))):
        return len(pairs) > 1 or bool(figures)
    if figures in ([str(first + n) for n in range(len(figures))] for first in (0, 1)):
        return False  # Such as `run,0,1`.
    # Between spaces, `Table 3` is a title, unless its number is about as long as a cost.
    return not is_spaced or all(abs(len(a) - len(b)) < 2 for a, b in pairs if is_figure(a))
