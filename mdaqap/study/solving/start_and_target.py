"""Reading a run's warm start, and the target at which it stops."""

import hashlib
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdaqap.errors import InputError, counted, located, notify
from mdaqap.formats.fronts.answers import read_saved, solutions_of
from mdaqap.formats.fronts.reading import read_front
from mdaqap.formats.text import is_number
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Array, Floats, finite_floats
from mdaqap.problems.checking import check
from mdaqap.problems.solutions import as_solutions
from mdaqap.solvers.base import Result


class StartAndTarget(NamedTuple):
    start: Array | None = None
    """Feasible solutions, none of which dominates another."""
    target: Floats | None = None

    @property
    def digest(self) -> str:
        arrays = (np.asarray(array, "<f8") for array in self if array is not None)
        return hashlib.sha256(b"".join(map(np.ndarray.tobytes, arrays))).hexdigest()[:12]


def read_start_and_target(
    problem: Problem, start: Any, target: Any, folder: Path = Path()
) -> StartAndTarget:
    """Files are relative to `folder`."""
    with located("start"):
        solutions = None if start is None else _start(problem, start, folder)
    with located("target"):
        return StartAndTarget(
            solutions, None if target is None else _target(problem, target, folder)
        )


def _start(problem: Problem, given: Any, folder: Path) -> Array | None:
    if isinstance(given, str | os.PathLike):
        path = folder / given
        given = solutions_of(path, read_saved(path, problem), problem)
    elif isinstance(given, Result):  # By name, since the order of the data may have changed.
        earlier = given.problem
        is_alike = earlier is None or earlier is problem or type(earlier) is not type(problem)
        given = (
            given.solutions
            if is_alike or not earlier
            else list(map(earlier.decode, given.solutions))
        )
    checked = check(problem, as_solutions(problem, given))
    if left_out := int((~checked.feasible).sum()):
        total = counted(len(checked.feasible), "solution")
        notify(f"start: left out {left_out:,} of {total}, as not feasible in {problem.name}.")
    return checked.front.solutions if checked.feasible.any() else None


def _target(problem: Problem, given: Any, folder: Path) -> Floats:
    words = given.replace(",", " ").split() if isinstance(given, str) else []
    if words and all(map(is_number, words)):
        given = list(map(float, words))
    elif isinstance(given, str | os.PathLike):
        return read_front(folder / given, problem)
    points = np.atleast_2d(finite_floats(given.costs if isinstance(given, Result) else given, "it"))
    if points.ndim != 2 or points.shape[1] != problem.objectives or len(points) == 0:
        raise InputError(f"give a file, or {counted(problem.objectives, 'number')} for a point.")
    return points
