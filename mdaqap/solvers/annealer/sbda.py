"""SB-DA: one Digital Annealer run for each of several weighted sums (the paper's Algorithm 2)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats
from mdaqap.solvers.annealer import da
from mdaqap.solvers.annealer.preparation import prepared
from mdaqap.solvers.annealer.rules.built_in import KINDS
from mdaqap.solvers.annealer.rules.users import read_only
from mdaqap.solvers.annealer.settings import SbdaSettings
from mdaqap.solvers.base import Result
from mdaqap.solvers.control import Control


def solve(problem: Problem, settings: SbdaSettings, seed: int, control: Control) -> Result:
    sbda = prepared(da.Prepared, problem, settings, control)
    with control.paused():  # A user's rule is imported afresh.
        annealer, next_weights = sbda.annealer, _weighting(problem, settings, seed)
    annealer.begin_run(seed, control)
    weights, costs = np.full((2, settings.weights, problem.objectives), np.nan)
    outcomes: list[da.BestState] = []
    for tried in range(settings.weights):
        weights[tried] = next_weights(weights[:tried], costs[:tried])
        [outcome] = sbda.stages(weights[tried], control, settings.weights - tried)
        outcomes.append(outcome)
        if annealer.is_feasible(outcome.costs):
            costs[tried] = outcome.costs[:-1] * annealer.scales
        if control.stopped:
            break
        da.offer(annealer, outcomes, control, is_timed=True)  # The tracer chooses among the sums.
    return da.summarise(annealer, outcomes, control)


def try_rules(problem: Problem, settings: SbdaSettings) -> list[str]:
    """As `da.try_rules`."""
    nothing = np.empty((0, problem.objectives))
    return da.try_rules(problem, settings, _weighting(problem, settings, 0)(nothing, nothing))


def _weighting(
    problem: Problem, settings: SbdaSettings, seed: int
) -> Callable[[Floats, Floats], Floats]:
    """For one run."""
    if own := settings.rules.get("weighting"):
        call = own.for_one_run(settings.options, seed, problem.objectives)
        return lambda weights, costs: call(read_only(weights), read_only(costs))
    rule = KINDS["weighting"].built_in[settings.weighting]
    assert rule
    return partial(rule() if isinstance(rule, type) else rule, count=settings.weights)
