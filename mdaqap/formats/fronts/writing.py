"""Writing fronts: sets of runs, and the CSV of `solve`."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

import numpy as np

from mdaqap.formats.fronts.grid import EMPTY_RUN
from mdaqap.formats.text import (
    format_number,
    format_rows,
    is_number,
)
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.labels import numbered_objectives

_WHOLE_NUMBERS = re.compile(r"\s*(?:-?1?\d{1,9}+(?:\s++|$))*+", re.ASCII)


def format_runs(runs: Iterable[tuple[str, Floats]]) -> str:
    """Each run comes with a remark, which is written above it."""
    blocks = ([f"# {remark}", *(format_rows(costs) or [EMPTY_RUN])] for remark, costs in runs)
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def format_solutions(problem: Problem, solutions: Array) -> Iterator[str]:
    """1-based locations, or the variables' values, separated by spaces."""
    if isinstance(problem, Qap):
        names = np.array([str(place + 1) for place in range(problem.size)], dtype=object)
        yield from map(" ".join, names[solutions[:, : len(problem.facilities)]].tolist())
        return
    if problem.domain.spins.any() or problem.domain.bounds is not None:
        yield from (format_rows(problem.domain.values([row]).astype(float))[0] for row in solutions)
        return
    characters = np.full(2 * problem.size - 1, ord(" "), dtype=np.uint8)
    for bits in solutions:
        characters[::2] = bits + ord("0")
        yield characters.tobytes().decode()


def parse_solutions(problem: Problem, texts: list[str]) -> Array | None:
    """The reverse of `format_solutions`, or None if one is not the right count of whole numbers."""
    if isinstance(problem, Qubo) and problem.domain.continuous is not None:
        rows = [text.split() for text in texts]
        are_numbers = all(len(row) == problem.size and all(map(is_number, row)) for row in rows)
        return np.array(rows, dtype=float) if are_numbers else None
    length = len(problem.facilities) if isinstance(problem, Qap) else problem.size
    solutions = np.empty((len(texts), problem.size), dtype=np.int32)
    for solution, text in zip(solutions, texts, strict=True):
        words = text.split()
        if len(words) != length or not _WHOLE_NUMBERS.fullmatch(text):
            return None
        solution[:length] = list(map(int, words))
        if length < problem.size:  # Idle facilities take the spare locations.
            spare = np.setdiff1d(np.arange(1, problem.size + 1), solution[:length])
            solution[length:] = spare[: problem.size - length]
    return solutions - 1 if isinstance(problem, Qap) else solutions


def front_csv(problem: Problem, costs: Floats, solutions: Array) -> Iterator[str]:
    """The lines of `f1, f2, ..., solution`, then the solution again in the user's names."""
    header = [*numbered_objectives(problem.objectives), "solution"]
    rows = map(
        ",".join, zip(format_rows(costs, ","), format_solutions(problem, solutions), strict=True)
    )
    if isinstance(problem, Qap) and problem.is_labelled:
        header += map(inert, problem.facilities)
        named = (list(problem.decode(solution).values()) for solution in solutions)
    elif isinstance(problem, Qubo) and problem.domain.are_named:
        header.append("chosen")
        named = ([chosen(problem, solution)] for solution in solutions)
    else:
        yield from (f"{line}\n" for lines in ([",".join(header)], rows) for line in lines)
        return
    yield csv_line(header)
    for row, cells in zip(rows, named, strict=True):
        yield f"{row},{csv_line(map(inert, cells))}"


def chosen(problem: Qubo, solution: Array) -> str:
    """The variables that are not 0, with their values where those are not 1."""
    values, labels = problem.domain.values(solution).astype(float), problem.variables
    return " ".join(
        str(labels[place])
        if values[place] == 1
        else f"{labels[place]}={format_number(values[place].item())}"
        for place in np.flatnonzero(values).tolist()
    )


def csv_line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()


def inert(name: object) -> str:
    """A leading apostrophe keeps a spreadsheet from running a label as a formula."""
    label = str(name)
    return f"'{label}" if label.startswith(tuple("=+-@")) and not is_number(label) else label
