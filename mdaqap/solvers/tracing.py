"""Checkpoints of a run's front, for comparing algorithms over time.

A solver offers its front wherever it can pause: after a batch of walks, a weight, a restart, a
generation or a yield. Those that are kept are spaced geometrically, since most happens early.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats
from mdaqap.problems.front import pareto_mask
from mdaqap.solvers.base import Checkpoint, Diagnostic, Tally

_FIRST_SHARE = 1 / 500  # Of the budget. Before it, only a run's very first front is worth keeping.
_GROWTH_WITH_NO_BUDGET = 1.2  # From one checkpoint's time to the next.


class Tracer:
    """Keeps up to `count` checkpoints of one run, of which the last is its answer."""

    def __init__(
        self,
        problem: Problem,
        count: int,
        budget: tuple[float | None, float | None],
        paused: Callable[[], AbstractContextManager[float]],
    ) -> None:
        """`budget` is in iterations and in seconds. `paused` stops the clock, and reads it."""
        self.count, self._problem, self._paused = count, problem, paused
        self._iterations, self._seconds = (limit or math.inf for limit in budget)
        self._has_budget = any(budget)
        self._kept: tuple[Checkpoint, ...] = ()  # Not a list, so that a copy can be gone back to.
        self.due = 0.0 if count > 1 else math.inf
        """The share of the budget from which the next offer is kept."""
        self._earlier = Checkpoint(0, 0.0, np.empty((0, problem.objectives)))
        self.tally: Callable[[], Tally] | None = None
        """It counts from the last restart."""
        self._earlier_tally, self._tallies = Tally(), dict[int, Tally]()

    def offer(self, iteration: int, costs: Callable[[], Floats], at: float | None = None) -> None:
        """Keep the front if a checkpoint is due. `at` is when it was found, if that is not now."""
        if self.count < 2:
            return
        with self._paused() as seconds:
            spent = self._spent(self._earlier.iteration + iteration, seconds)
            if spent >= self.due and not (self._has_budget and spent >= 1 and at is None):
                self.keep(iteration, costs(), seconds if at is None else at)
                self.due = self._next_after(spent)

    def keep(self, iteration: int, costs: Floats, seconds: float) -> None:
        if len(self._earlier.costs):
            costs = joined(self._problem, self._earlier.costs, costs)
        self._add(Checkpoint(self._earlier.iteration + iteration, seconds, costs))

    def restart_after(self, iterations: int, costs: Floats) -> None:
        """Later offers count from these iterations, and their fronts join this one."""
        self._earlier = Checkpoint(iterations, 0.0, costs)
        if self.tally:
            self._earlier_tally = whole = self._whole(self.tally())
            self.tally = partial(whole._replace, moves=0.0, feasible=0.0, jumps=0.0)

    def finish(self, answer: Checkpoint) -> list[Checkpoint]:
        if self.count == 0:
            return []
        self._add(answer)
        last = len(self._kept) - 1
        places = np.linspace(last, 0, min(self.count, last + 1)).round().astype(int)[::-1]
        return [self._kept[place] for place in places]

    def diagnostics(self, trace: list[Checkpoint]) -> list[Diagnostic]:
        rows, since, before = [], 0, Tally()
        for iteration, seconds, _ in trace if self.tally else ():
            now = self._tallies[iteration]
            counts = np.subtract(now[1:4], before[1:4])
            shares = counts / (iteration - since) if iteration > since else counts * math.nan
            row = iteration, seconds, now.temperature, *shares.tolist(), now.archive_size
            rows.append(Diagnostic._make(row))
            since, before = iteration, now
        return rows

    def _whole(self, tally: Tally) -> Tally:
        moves, feasible, jumps = np.add(tally[1:4], self._earlier_tally[1:4]).tolist()
        return tally._replace(moves=moves, feasible=feasible, jumps=jumps)

    def _add(self, checkpoint: Checkpoint) -> None:
        if self.tally:
            self._tallies[checkpoint.iteration] = self._whole(self.tally())
        if self._kept and self._kept[-1].iteration == checkpoint.iteration:
            is_same = np.array_equal(self._kept[-1].costs, checkpoint.costs)
            if is_same:  # Nothing has happened since, so the earlier time is the true one.
                return
            self._kept = self._kept[:-1]
        self._kept += (checkpoint,)

    def _spent(self, iteration: int, seconds: float) -> float:
        """A share of the budget, or with none, the seconds."""
        if self._has_budget:
            return max(iteration / self._iterations, seconds / self._seconds)
        return seconds

    def _next_after(self, spent: float) -> float:
        if not self._has_budget:
            return spent * _GROWTH_WITH_NO_BUDGET
        left = self.count - len(self._kept)
        if left <= 1:
            return math.inf
        return float(max(spent, _FIRST_SHARE) ** (1 - 1 / left))


def joined(problem: Problem, *fronts: Floats) -> Floats:
    """The non-dominated costs among several fronts'."""
    costs = np.unique(np.concatenate(fronts), axis=0)
    return np.asarray(costs[pareto_mask(problem, costs)])


def checkpoint_iterations(count: int, budget: int) -> list[int]:
    """For a solver that can pause after any iteration. The last is the budget."""
    if count == 0:
        return [budget]
    shares = np.geomspace(1.0, min(1 / count, _FIRST_SHARE), count)[::-1]
    # Push early pauses apart where rounding has made them equal.
    spaced = np.maximum(np.ceil(shares * budget), np.arange(1, count + 1))
    return sorted({int(pause) for pause in np.minimum(spaced, budget)})
