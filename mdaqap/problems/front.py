"""Fronts: the distinct non-dominated points among a set of costs."""

from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np

from mdaqap.problems import Problem
from mdaqap.problems.arithmetic import ROUNDING, cost_sizes
from mdaqap.problems.arrays import Array, Floats, batches


class Front(NamedTuple):
    """A row of costs, in the problem's own units and sense, for each row of solutions."""

    costs: Floats
    solutions: Array


def minimised(costs: Floats, maximise: Sequence[bool]) -> Floats:
    """Negate the maximised objectives. Applied twice, it gives the costs back."""
    return np.asarray((np.where(maximise, -costs, costs) if any(maximise) else costs) + 0.0)


def nondominated(points: Floats, *, keep_repeats: bool = False) -> Array:
    """A mask of the rows that no other row dominates, all objectives minimised."""
    if len(points) == 0:
        return np.zeros(0, dtype=bool)
    if points.shape[1] == 1:
        points = np.hstack([points, points])
    return np.asarray(moocore.is_nondominated(points, keep_weakly=keep_repeats))


def pareto_mask(problem: Problem, costs: Floats, *, keep_repeats: bool = False) -> Array:
    """Like `nondominated`, in the problem's sense, and blind to differences of round-off."""
    points, round_off = minimised(costs, problem.maximise), problem.round_off
    if round_off.any():
        ties = tie_widths(problem, costs)
        for objective in np.flatnonzero(round_off):
            points[:, objective] = _ranks(points[:, objective], ties[:, objective])
    return nondominated(points, keep_repeats=keep_repeats)


def tie_widths(problem: Problem, costs: Floats) -> Floats:
    """How far above another each of these costs may be, and still count as equal to it."""
    if not problem.round_off.any():
        return np.zeros(costs.shape)
    sizes = cost_sizes(costs, problem.finest_terms)
    return np.asarray(np.minimum(ROUNDING * sizes, problem.round_off))


def pareto_front(problem: Problem, costs: Floats, solutions: Array) -> Front:
    """The distinct non-dominated rows, sorted by their costs."""
    kept = pareto_mask(problem, costs)
    return distinct(costs[kept], solutions[kept])


def merged(problem: Problem, fronts: Sequence[Front]) -> Front:
    costs, solutions = map(np.concatenate, zip(*fronts, strict=True))
    return pareto_front(problem, costs, solutions)


def distinct(costs: Floats, solutions: Array) -> Front:
    """The first row with each cost, sorted by their costs."""
    order = np.lexsort(costs.T[::-1])
    is_first = np.ones(len(order), dtype=bool)
    is_first[1:] = (costs[order[1:]] != costs[order[:-1]]).any(axis=1)
    return Front(costs[order[is_first]], solutions[order[is_first]])


def covered(reference: Floats, points: Floats, *, strictly: bool = False) -> Array:
    """Whether some point matches or dominates each reference point, or `strictly` dominates it."""
    is_real = (reference != np.rint(reference)).any(axis=0)
    sizes = np.abs(reference)
    # A reference may have come from a program that rounds at every step.
    usual = np.quantile(sizes, 0.25, axis=0, method="lower") if is_real.any() else 0
    round_off = is_real * 1e-12 * np.maximum(sizes, usual)
    result = np.empty(len(reference), dtype=bool)
    columns = points.T.copy()
    for rows in batches(len(reference), len(points)):
        no_worse = np.ones((len(reference[rows]), len(points)), dtype=bool)
        better = np.full_like(no_worse, not strictly)
        for ours, theirs, slack in zip(columns, reference[rows].T, round_off[rows].T, strict=True):
            no_worse &= ours <= (theirs + slack)[:, np.newaxis]
            if strictly:
                better |= ours < (theirs - slack)[:, np.newaxis]
        result[rows] = (no_worse & better).any(axis=1)
    return result


def spans(points: Floats) -> Floats:
    """The range of each objective, or 1 where it has none."""
    ranges = ranges_of(points)
    return np.where(ranges > 0, ranges, 1.0)


def ranges_of(points: Floats) -> Floats:
    return np.array([np.ptp(column) for column in points.T])  # Far faster than along an axis.


def _ranks(values: Floats, ties: Floats) -> Floats:
    order = np.argsort(values, kind="stable")
    ranks = np.empty_like(values)
    ranks[order] = np.cumsum(np.diff(values[order], prepend=-np.inf) > ties[order])
    return ranks
