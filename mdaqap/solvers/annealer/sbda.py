"""SB-DA: one Digital Annealer run for each of several weighted sums (the paper's Algorithm 2)."""

import numpy as np

from mdaqap.problems import Problem
from mdaqap.solvers.annealer import da
from mdaqap.solvers.annealer.preparation import prepared
from mdaqap.solvers.annealer.settings import SbdaSettings
from mdaqap.solvers.base import Result
from mdaqap.solvers.control import Control
from mdaqap.solvers.scalarisation import GapWeights, spread_weights


def solve(problem: Problem, settings: SbdaSettings, seed: int, control: Control) -> Result:
    sbda = prepared(da.Prepared, problem, settings)
    annealer = sbda.annealer
    annealer.reseed(seed)
    planned = spread_weights(problem.objectives, settings.weights)
    gaps = GapWeights(problem.objectives) if settings.weighting == "adaptive" else None
    outcomes: list[da.Outcome] = []
    for shares in planned:
        if gaps:
            shares = gaps.next(fallback=shares)
        outcome = sbda.anneal(shares, control)
        outcomes.append(outcome)
        if gaps and annealer.is_feasible(outcome.costs):
            gaps.record(np.asarray(outcome.costs[:-1] * annealer.scales))
        if control.stopped:
            break
        iterations = len(outcomes) * settings.budget(problem)
        control.offer(iterations, lambda: da.summarise(annealer, outcomes, control).costs)
    return da.summarise(annealer, outcomes, control)
