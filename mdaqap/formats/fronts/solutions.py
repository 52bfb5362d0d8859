"""Fronts that give solutions beside their costs: QAPLIB's `.sln`, and Knowles and Corne's `.PO`."""

from pathlib import Path

import numpy as np

from mdaqap.errors import InputError, notify
from mdaqap.formats.text import content_lines, numbers, read_text, untitled, words
from mdaqap.problems import Qap
from mdaqap.problems.arrays import Floats

# A stated cost this near a multiple of the true one suggests an instance on another scale.
_NEAR_A_MULTIPLE = 0.01


def read_solved(path: Path, problem: Qap) -> Floats | None:
    """The costs, checked against the solutions, or None if the file is of neither kind."""
    is_named_sln, size, objectives = path.suffix.lower() == ".sln", problem.size, problem.objectives
    try:
        lines = untitled(content_lines(read_text(path)))
        values = numbers(lines)
    except InputError:
        if is_named_sln:
            raise
        return None
    if not is_named_sln and all(len(words(line)) == objectives for line in lines):
        return None
    if objectives == 1 and len(values) in (2, size + 2) and values[0] == size:
        return np.array([[_checked_cost(path, problem, float(values[1]), values[2:])]])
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


def _checked_cost(path: Path, problem: Qap, stated: float, places: Floats) -> float:
    """QAPLIB's permutations count from 0 or 1, and some give each location's facility."""
    if len(places) == 0:
        return stated
    places = places - places.min()
    if not problem.is_feasible(places):
        notify(f"{path}: its solution is not a permutation, so its cost could not be checked.")
        return stated
    costs = problem.evaluate([places, places.argsort()]).ravel()
    if np.isclose(costs, stated, rtol=1e-9, atol=0).any():
        return stated
    true = float(costs.min())
    times = round(stated / true) if true else 0
    is_scaled = times > 1 and abs(times * true / stated - 1) < _NEAR_A_MULTIPLE
    hint = f" The instance may be on another scale: {times} × {true:,.12g} = {times * true:,.12g}."
    notify(
        f"{path}: states the cost {stated:,.12g}, but its permutation costs {true:,.12g}, which "
        f"is used.{hint * is_scaled}"
    )
    return true
