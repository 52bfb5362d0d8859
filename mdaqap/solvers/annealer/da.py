"""DA: the Digital Annealer, for one objective."""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled.jit import bound
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.annealer import loop
from mdaqap.solvers.annealer.acceptance import WeightedSum
from mdaqap.solvers.annealer.archives import Best
from mdaqap.solvers.annealer.escapes import RaiseOffset
from mdaqap.solvers.annealer.flip_choice import Uniform
from mdaqap.solvers.annealer.preparation import Annealer, first_two, prepared
from mdaqap.solvers.annealer.schedule import Schedule
from mdaqap.solvers.annealer.settings import DaSettings, OffsetSettings
from mdaqap.solvers.base import Result
from mdaqap.solvers.control import Control

_MOST_SUMS_KEPT = 1000  # Adaptive weights are new in every run, and would pile up.


class BestState(NamedTuple):
    """The lowest-energy state that one annealing visited."""

    costs: Floats
    bits: Array
    flips: int


class Prepared:
    """All that the runs of one variant on one problem have in common."""

    def __init__(self, problem: Problem, settings: OffsetSettings, control: Control) -> None:
        self.annealer = Annealer(problem, settings, control)
        self._offset_rate = settings.offset_rate
        self._kernel = bound(loop.anneal)
        self._sums: dict[bytes, tuple[WeightedSum, Schedule, float]] = {}

    def anneal(self, shares: Floats, control: Control) -> BestState:
        """Minimise the sum of the scaled objectives, each times its share (the paper's γ)."""
        key, state = shares.tobytes(), self.annealer.state
        known = self._sums.get(key) or self.weighted_sum(shares, control)
        if len(self._sums) < _MOST_SUMS_KEPT:
            self._sums[key] = known
        acceptance, schedule, offset_rate = known
        best = Best(np.empty_like(state.bits), np.empty_like(state.costs))
        parts = acceptance, Uniform(), best, RaiseOffset(offset_rate)
        chain, has_failed = self.annealer.chain(schedule), self.annealer.has_failed
        start = loop.Progress(0, schedule.initial_temperature)
        end = self._kernel(chain, *parts, has_failed, start, schedule.iterations, control.flag)
        self.annealer.raise_if_failed()
        return BestState(best.costs, best.bits, loop.Progress(*end).flips)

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
    da.annealer.reseed(seed)
    return summarise(da.annealer, [da.anneal(np.ones(1), control)], control)


def try_rules(
    problem: Problem, settings: OffsetSettings, shares: Floats | None = None
) -> list[str]:
    """Raise what can be found wrong with the user's rules, short of a run; else give warnings."""
    control = Control()
    da = Prepared(problem, settings, control)
    da.weighted_sum(np.ones(1) if shares is None else shares, control)
    da.annealer.compare_cooling()
    return []


def summarise(annealer: Annealer, outcomes: list[BestState], control: Control) -> Result:
    costs, bits, flips = map(np.array, zip(*outcomes, strict=True))
    front, repeats = annealer.front(costs, bits)
    iterations = len(outcomes) * annealer.settings.budget(annealer.scaled.problem)
    return Result(*front, control.seconds, iterations, int(flips.sum()), repeats)
