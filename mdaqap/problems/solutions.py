"""Solutions from whatever a user or their solver gives."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mdaqap.errors import InputError
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array
from mdaqap.problems.labels import is_frame


def as_solutions(problem: Problem, given: Any) -> Array:
    """Rows of numbers, from one solution or several: arrays, dicts, a frame or a SampleSet.

    They may be infeasible.
    """
    if hasattr(given, "record") and hasattr(given, "variables"):
        given = [dict(zip(given.variables, row, strict=True)) for row in given.record.sample]
    if is_frame(given):
        labels = problem.facilities if isinstance(problem, Qap) else problem.variables
        is_named = all(label in given.columns for label in labels)
        given = given[list(labels)].to_dict("records") if is_named else given.to_numpy()
    if isinstance(given, Mapping):
        given = [given]
    try:
        rows = _rows(problem, given)
    except InputError:
        raise
    except (ValueError, TypeError):
        rows = np.array([[np.nan]])
    continuous = None if isinstance(problem, Qap) else problem.domain.continuous
    is_table = rows.ndim == 2 and rows.dtype.kind in "biuf" and (np.abs(rows * 1) < 2**53).all()
    if not is_table or (rows % 1)[:, slice(None) if continuous is None else ~continuous].any():
        numbers = "whole numbers" if continuous is None else "numbers, whole for its integers"
        raise InputError(
            f"a solution must be a row of {problem.size} {numbers}, not {given!r:.60}."
        )
    return rows.astype(np.int64 if continuous is None else np.float64)


def _rows(problem: Problem, given: Any) -> Array:
    if len(given) == 0:
        return np.zeros((0, problem.size), dtype=int)
    if not isinstance(problem, Qap):
        return np.atleast_2d(problem.domain.solutions(given))
    rows = np.atleast_2d(np.asarray(problem.places(given), dtype=float))
    if rows.shape[1] == len(problem.facilities) < problem.size:
        rows = np.array(list(map(problem.completed, rows)))
    if rows.shape[1] != problem.size:
        raise InputError(f"a solution must list {problem.size} locations, not {rows.shape[1]}.")
    return rows


def named_values(problem: Problem, solutions: Array) -> tuple[list[Any], Array]:
    """The facilities and their locations' names, or the variables and their values."""
    if isinstance(problem, Qubo):
        return list(problem.variables), problem.domain.values(solutions)
    names = np.fromiter(problem.locations, dtype=object)
    return list(problem.facilities), names[solutions[:, : len(problem.facilities)]]
