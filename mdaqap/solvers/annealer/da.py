"""DA: the Digital Annealer, for one objective."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from mdaqap.compiled.jit import bound
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.front import Front
from mdaqap.solvers.annealer import loop
from mdaqap.solvers.annealer.acceptance import WeightedSum
from mdaqap.solvers.annealer.archives import Best
from mdaqap.solvers.annealer.escapes import RaiseOffset
from mdaqap.solvers.annealer.flip_choice import Uniform
from mdaqap.solvers.annealer.preparation import Annealer, first_two, prepared
from mdaqap.solvers.annealer.schedule import Schedule
from mdaqap.solvers.annealer.settings import DaSettings, OffsetSettings
from mdaqap.solvers.base import Result, Tally, Used
from mdaqap.solvers.control import Control

_MOST_SUMS_KEPT = 1000  # Adaptive weights are new in every run, and would pile up.


class BestState(NamedTuple):
    """The lowest-energy state that one annealing visited."""

    costs: Floats
    bits: Array
    progress: loop.Progress
    schedule: Schedule
    used: Used


class Prepared:
    """All that the runs of one variant on one problem have in common."""

    def __init__(self, problem: Problem, settings: OffsetSettings, control: Control) -> None:
        self.annealer = Annealer(problem, settings, control)
        self._offset_rate = settings.offset_rate
        self._kernel = bound(loop.anneal)
        self._sums: dict[bytes, tuple[WeightedSum, Schedule, float]] = {}

    def stages(
        self, shares: Floats, control: Control, anneals_left: int = 1, checkpoints: int = 0
    ) -> Iterator[BestState]:
        """Minimise the sum of the scaled objectives, each times its share (the paper's γ)."""
        key, annealer = shares.tobytes(), self.annealer
        known = self._sums.get(key) or self.weighted_sum(shares, control)
        if len(self._sums) < _MOST_SUMS_KEPT:
            self._sums[key] = known
        acceptance, schedule, offset_rate = known
        best = Best(np.empty_like(annealer.state.bits), np.empty_like(annealer.state.costs))
        parts = acceptance, Uniform(), best, RaiseOffset(offset_rate)
        kernel = partial(self._kernel, annealer.chain(schedule), *parts, annealer.watch)
        used = annealer.used(schedule, acceptance.penalty)
        for progress in annealer.stages(kernel, schedule, control, anneals_left, checkpoints):
            annealer.raise_if_failed()
            yield BestState(best.costs, best.bits, progress, schedule, used)

    def weighted_sum(self, shares: Floats, control: Control) -> tuple[WeightedSum, Schedule, float]:
        """With its schedule and its offset rate."""
        annealer, offset_rate = self.annealer, self._offset_rate
        weights = shares * annealer.scales
        penalty = annealer.penalty(weights)
        schedule = annealer.with_cooling(annealer.schedule([(weights, penalty)]), control)
        if offset_rate is None:
            offset_rate = schedule.initial_temperature / schedule.iterations
        penalty_bound = annealer.penalty_bound(weights, penalty)
        rule = WeightedSum(weights, first_two(weights), penalty, penalty_bound)
        return rule, schedule, offset_rate


def solve(problem: Problem, settings: DaSettings, seed: int, control: Control) -> Result:
    da = prepared(Prepared, problem, settings, control)
    da.annealer.begin_run(seed, control)
    for best in da.stages(np.ones(1), control, checkpoints=settings.trace):
        if control.stopped or best.progress.iteration == best.schedule.iterations:
            break
        offer(da.annealer, [best], control, is_timed=settings.time_limit is not None)
    return summarise(da.annealer, [best], control)


def try_rules(
    problem: Problem, settings: OffsetSettings, shares: Floats | None = None
) -> list[str]:
    """Raise what can be found wrong with the user's rules, short of a run; else give warnings."""
    control = Control()
    da = Prepared(problem, settings, control)
    da.weighted_sum(np.ones(1) if shares is None else shares, control)
    da.annealer.compare_cooling()
    return []


def offer(annealer: Annealer, found: list[BestState], control: Control, *, is_timed: bool) -> None:
    """A place for a checkpoint, after these anneals."""
    if control.tracer:
        control.note_tally(partial(_tally, annealer, found))
        iterations = sum(best.progress.iteration for best in found)
        control.checkpoint(iterations, lambda: _front(annealer, found)[0].costs, is_timed=is_timed)


def summarise(annealer: Annealer, found: list[BestState], control: Control) -> Result:
    control.note_tally(partial(_tally, annealer, found))
    front, repeats = _front(annealer, found)
    iterations = sum(best.progress.iteration for best in found)
    flips = sum(best.progress.flips for best in found)
    used = Used(*np.mean([best.used for best in found], axis=0).tolist())
    return Result(*front, control.seconds, iterations, flips, repeats, _used=used)


def _front(annealer: Annealer, found: list[BestState]) -> tuple[Front, int]:
    return annealer.front(np.array([b.costs for b in found]), np.array([b.bits for b in found]))


def _tally(annealer: Annealer, found: list[BestState]) -> Tally:
    flips = sum(best.progress.flips for best in found)
    return annealer.tally(found[-1].schedule, found[-1].progress, flips)._replace(jumps=math.nan)
