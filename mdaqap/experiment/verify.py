"""Checking a results folder against its own instances."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdaqap.errors import InputError
from mdaqap.formats.results.folder import ResultsFolder
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.checking import first_fault

_WHOLE_NUMBERS = re.compile(rb"\s*(?:-?1?\d{1,9}+(?:\s++|$))*+")


class Verification(NamedTuple):
    runs: int
    points: int
    faults: list[str]


def verify(path: Path) -> Verification:
    folder = ResultsFolder(path)
    problem_named = cache(folder.problem)
    points, faults, seen = 0, [], set()
    try:
        for run, rows in folder.front_rows():
            problem = problem_named(run.instance)
            solutions = _solutions(problem, [row[-1] for row in rows])
            fault = _fault(problem, folder.costs(run, rows), solutions)
            if run in seen:
                fault = "its points are in more than one place in fronts.csv"
            faults += [f"{run}: {fault}"] if fault else []
            points += len(rows)
            seen.add(run)
        folder.check_whole()
    except InputError as damage:
        faults.append(str(damage))
        return Verification(len(seen), points, faults)
    return Verification(len(folder.runs), points, faults)


def _solutions(problem: Problem, fields: list[bytes]) -> Array | None:
    solutions, length = np.empty((len(fields), problem.size), dtype=np.int32), _length(problem)
    for solution, field in zip(solutions, fields, strict=True):
        words = field.split()
        if len(words) != length or not _WHOLE_NUMBERS.fullmatch(field):
            return None
        solution[:length] = list(map(int, words))
        if length < problem.size:  # Idle facilities take the spare locations.
            spare = np.setdiff1d(np.arange(1, problem.size + 1), solution[:length])
            solution[length:] = spare[: problem.size - length]
    return solutions - 1 if isinstance(problem, Qap) else solutions


def _length(problem: Problem) -> int:
    return len(problem.facilities) if isinstance(problem, Qap) else problem.size


def _fault(problem: Problem, costs: Floats, solutions: Array | None) -> str | None:
    if solutions is None:
        return f"a solution is not {_length(problem)} whole numbers"
    return first_fault(problem, costs, solutions)
