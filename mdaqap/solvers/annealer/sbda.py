"""SB-DA: one Digital Annealer run for each of several weighted sums (the paper's Algorithm 2)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mdaqap.problems import Problem
from mdaqap.solvers.annealer import da
from mdaqap.solvers.annealer.preparation import Annealer
from mdaqap.solvers.base import Count, Result
from mdaqap.solvers.control import Control
from mdaqap.solvers.weights import GapWeights, spread_weights


class SbdaSettings(da.OffsetSettings):
    weights: Annotated[Count, Field(le=10_000)] = 11
    weighting: Literal["uniform", "adaptive"] = "uniform"

    def most_iterations(self, problem: Problem) -> int | None:
        return None if self.time_limit else self.weights * self.budget(problem)


def solve(problem: Problem, settings: SbdaSettings, seed: int, control: Control) -> Result:
    annealer = Annealer(problem, settings, seed)
    planned = spread_weights(problem.objectives, settings.weights)
    gaps = GapWeights(problem.objectives) if settings.weighting == "adaptive" else None
    outcomes: list[da.Outcome] = []
    for shares in planned:
        if gaps:
            shares = gaps.next(fallback=shares)
        outcome = da.anneal(annealer, shares, settings.offset_rate, control)
        outcomes.append(outcome)
        if gaps and annealer.is_feasible(outcome.costs):
            gaps.record(np.asarray(outcome.costs[:-1] * annealer.scales))
        if control.stopped:
            break
        iterations = len(outcomes) * settings.budget(problem)
        control.offer(iterations, lambda: da.summarise(annealer, outcomes, control).costs)
    return da.summarise(annealer, outcomes, control)
