"""Fronts as files: reference fronts, sets of runs, and the CSV that `solve` writes."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import dropwhile
from pathlib import Path

import numpy as np

from mdaqap import limits
from mdaqap.errors import InputError, located
from mdaqap.formats.text import (
    Line,
    content_lines,
    format_rows,
    is_number,
    numbers,
    read_text,
    words,
)
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array, Floats

_EMPTY_RUN = "# empty run"
_NO_NUMBER = ("nan", "na", "inf", "infinity")
# Paquete's fronts end each line with a long string of bits, which is not a number.
_BIT_STRING = re.compile(r"[\s,;]+[01]{32,}\s*$")
_CSV_HEADER = re.compile(r'\s*"?f1"?\s*([,;\t]|$)', re.IGNORECASE)


def read_front(path: Path, problem: Problem | int) -> Floats:
    """A reference front in any published layout, for a problem or a number of objectives."""
    with located(path):
        lines = content_lines(read_text(path))
        titles = [index for index, line in enumerate(lines) if _CSV_HEADER.match(line.text)]
        if titles:
            lines = _cost_columns(lines[titles[0]], lines[titles[0] + 1 :])
        lines = [Line(number, _BIT_STRING.sub("", text)) for number, text in _untitled(lines)]
        if not lines:
            raise InputError("holds no points; a front has one line of costs for each.")
        points = None
        if isinstance(problem, Qap) and not titles:
            points = _from_solutions(lines, problem, path.suffix.lower() == ".sln")
        objectives = problem if isinstance(problem, int) else problem.objectives
        return _points(lines, objectives) if points is None else points


def read_runs(path: Path) -> list[Floats]:
    """Sets of runs, as R's eaf reads them: blank or comment lines come between runs."""
    with located(path):
        text = read_text(path)
        lines = _untitled(content_lines(text))
        if not lines:
            raise InputError(
                "holds no points; write one point a line, and a blank line between runs."
            )
        points = _points(lines, len(words(lines[0])))
    line_numbers = np.array([line.number for line in lines])
    starts = np.flatnonzero(np.diff(line_numbers, prepend=-1) > 1)
    runs = dict(zip(line_numbers[starts].tolist(), np.split(points, starts[1:]), strict=True))
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip().lower() == _EMPTY_RUN:
            runs[number] = points[:0]
    return [runs[number] for number in sorted(runs)]


def format_runs(runs: Iterable[tuple[str, Floats]]) -> str:
    """Each run comes with a remark, which is written above it."""
    blocks = ([f"# {remark}", *(format_rows(costs) or [_EMPTY_RUN])] for remark, costs in runs)
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def format_solutions(problem: Problem, solutions: Array) -> Iterator[str]:
    """1-based locations, or bits, separated by spaces."""
    if isinstance(problem, Qap):
        names = np.array([str(place + 1) for place in range(problem.size)], dtype=object)
        yield from map(" ".join, names[solutions[:, : len(problem.facilities)]].tolist())
        return
    characters = np.full(2 * problem.size - 1, ord(" "), dtype=np.uint8)
    for bits in solutions:
        characters[::2] = bits + ord("0")
        yield characters.tobytes().decode()


def front_csv(problem: Problem, costs: Floats, solutions: Array) -> Iterator[str]:
    """The lines of `f1, f2, ..., solution`, then a column for each facility that has a name."""
    header = [*cost_columns(problem.objectives), "solution"]
    rows = map(
        ",".join, zip(format_rows(costs, ","), format_solutions(problem, solutions), strict=True)
    )
    if not isinstance(problem, Qap) or not problem.is_labelled:
        yield from (f"{line}\n" for lines in ([",".join(header)], rows) for line in lines)
        return
    yield csv_line([*header, *map(_inert, problem.facilities)])
    for row, solution in zip(rows, solutions, strict=True):
        yield f"{row},{csv_line(map(_inert, problem.decode(solution).values()))}"


def cost_columns(objectives: int) -> list[str]:
    return [f"f{number}" for number in range(1, objectives + 1)]


def csv_line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()


def _inert(label: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a label as a formula."""
    return f"'{label}" if label.startswith(tuple("=+-@")) and not is_number(label) else label


def _untitled(lines: list[Line]) -> list[Line]:
    def is_title(line: Line) -> bool:
        # A first row with a slip in it must be an error, not a title that is passed over.
        found = re.split(r"[\s,;]+", line.text.strip())
        starts_with_word = found[0].strip(":").isalpha() and found[0].lower() not in _NO_NUMBER
        return starts_with_word or 2 * sum(map(is_number, found)) < len(found)

    return list(dropwhile(is_title, lines))


def _cost_columns(header: Line, lines: list[Line]) -> list[Line]:
    separator = next((mark for mark in ";\t" if mark in header.text), ",")
    count = len(re.findall(r"\bf\d+\b", header.text.lower().partition("solution")[0]))
    rows = ((number, text.replace('"', "").split(separator)[:count]) for number, text in lines)
    return [Line(number, ";".join(cells) + ";") for number, cells in rows]


def _points(lines: list[Line], objectives: int) -> Floats:
    values = numbers(lines)
    for line in lines:
        if len(words(line)) != objectives:
            raise InputError(
                f"line {line.number}: has {len(words(line))} numbers where {objectives} costs "
                "belong; check that it is whole, and the right instance's front."
            )
    limits.check_cost(float(np.abs(values).max()))
    return values.reshape(-1, objectives)


def _from_solutions(lines: list[Line], problem: Qap, is_named_sln: bool) -> Floats | None:
    """The costs in a QAPLIB `.sln` or a Knowles and Corne `.PO`, or None if it is neither."""
    values, size, objectives = numbers(lines), problem.size, problem.objectives
    if not is_named_sln and all(len(words(line)) == objectives for line in lines):
        return None
    if objectives == 1 and len(values) in (2, size + 2) and values[0] == size:
        return values[1:2, np.newaxis]
    if is_named_sln:
        raise InputError(f"must hold the size {size}, the cost and a permutation; check the file.")
    if len(values) % (size + objectives):
        return None
    places, costs = np.hsplit(values.reshape(-1, size + objectives), [size])
    if not problem.is_feasible(places - 1).all():
        return None
    if not np.allclose(problem.evaluate(places - 1), costs, rtol=1e-9, atol=0):
        raise InputError(
            f"its solutions do not have these costs in {problem.name}; check the pair."
        )
    return np.asarray(costs)
