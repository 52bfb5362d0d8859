"""DA: the Digital Annealer, for one objective."""

from typing import NamedTuple

import numpy as np

from mdaqap.errors import InputError
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.annealer import da_kernel
from mdaqap.solvers.annealer.preparation import Annealer, AnnealingSettings, unrolled
from mdaqap.solvers.base import NonNegative, Result
from mdaqap.solvers.control import Control


class OffsetSettings(AnnealingSettings):
    offset_rate: NonNegative | None = None


class DaSettings(OffsetSettings):
    def check(self, problem: Problem) -> list[str]:
        if problem.objectives != 1:
            raise InputError(
                f"da solves one objective, and this instance has {problem.objectives}; "
                "use sbda, mda or pls."
            )
        return super().check(problem)


class Outcome(NamedTuple):
    """The lowest-energy state that one annealing visited."""

    costs: Floats
    bits: Array
    flips: int


def solve(problem: Problem, settings: DaSettings, seed: int, control: Control) -> Result:
    annealer = Annealer(problem, settings, seed)
    outcome = anneal(annealer, np.ones(1), settings.offset_rate, control)
    return summarise(annealer, [outcome], control)


def anneal(
    annealer: Annealer, shares: Floats, offset_rate: float | None, control: Control
) -> Outcome:
    """Minimise the sum of the scaled objectives, each times its share (the paper's γ)."""
    weights = shares * annealer.scales
    penalty = annealer.penalty(weights)
    schedule = annealer.schedule([(weights, penalty)])
    if offset_rate is None:
        offset_rate = schedule.initial_temperature / schedule.iterations
    state = annealer.state
    bits, costs = np.empty_like(state.bits), np.empty_like(state.costs)
    rule = da_kernel.WeightedSum(unrolled(weights), penalty, annealer.wall(weights, penalty))
    flips = da_kernel.anneal(
        annealer.couplings,
        state,
        annealer.trials,
        rule,
        schedule,
        offset_rate,
        bits,
        costs,
        control.flag,
    )
    return Outcome(costs, bits, flips)


def summarise(annealer: Annealer, outcomes: list[Outcome], control: Control) -> Result:
    costs, bits, flips = map(np.array, zip(*outcomes, strict=True))
    front, repeats = annealer.front(costs, bits)
    iterations = len(outcomes) * annealer.settings.budget(annealer.whole.problem)
    return Result(*front, control.seconds, iterations, int(flips.sum()), repeats)
