"""Giving HiGHS the whole model, with one weighted sum of the objectives at a time.

It takes each objective alone first, in one unbroken call, since the ends of the front are what a
user checks against another solver. Each later sum aims at the widest gap between the points that
it has found, as in the dichotomic search of Aneja and Nair (1979). With one objective, HiGHS's
optimum is a proof.
"""

import numpy as np

from mdaqap.problems.front import spans
from mdaqap.reformulation.highs import INFEASIBLE, OPTIMAL, USUAL_TOLERANCE, WITH_HEURISTICS
from mdaqap.solvers.constrained.shared.mip_model import (
    PRESOLVE_WORK_PER_ENTRY,
    Answer,
    MipModel,
    Request,
)
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.constrained.shared.subsolver import Subsolver
from mdaqap.solvers.scalarisation import GapWeights

# Shares of the run's work. More finds better ends, and leaves less for the rest of the front.
_ONLY_OBJECTIVE_SHARE = 0.6  # For the one call, when there is one objective.
_ENDS_SHARE = 0.3  # For all the ends together.
_SUM_SHARE = 0.05  # For each later sum.
# With several objectives, HiGHS stops this near its bound. Closing the last of the gap can take
# most of its time, and seldom finds anything.
_RELATIVE_GAP = 2e-3


class WeightedSums(Subsolver):
    name = "HiGHS on weighted sums"

    def __init__(self, state: SearchState, mip: MipModel) -> None:
        super().__init__(state)
        self._mip, self._objectives = mip, state.model.objectives
        # A user's seed 1 gives HiGHS's default, 0. The searches on further cores have seeds that
        # differ only past their 64th bit.
        seed = (state.seed - 1 + (state.seed >> 64)) % 2**31
        gap = _RELATIVE_GAP if self._objectives > 1 else 0.0
        self._options = *WITH_HEURISTICS, ("mip_rel_gap", gap), ("random_seed", seed)
        self._gaps, self._calls = GapWeights(self._objectives), 0
        share = _ENDS_SHARE / self._objectives if self._objectives > 1 else _ONLY_OBJECTIVE_SHARE
        self._end_work = share * state.run_work

    @property
    def has_time(self) -> bool:
        """Whether the run is long enough for HiGHS to get past presolving the whole model."""
        return bool(PRESOLVE_WORK_PER_ENTRY * self._mip.matrix.nnz <= self._end_work)

    def run(self, turn_work: int, work_left: int) -> None:
        state, objectives = self._state, self._objectives
        slots, front = state.archive.members()
        fallback = state.rng.dirichlet(np.ones(objectives)) / (spans(front) if len(front) else 1)
        weights = self._gaps.next(fallback)
        size = len(self._mip.ranges)
        no_limits = np.full(objectives, np.inf)
        request = Request(
            weights, no_limits, np.zeros(size), np.arange(size), options=self._options
        )
        # With one objective it starts cold, and so does exactly what HiGHS would do alone.
        if len(front) and objectives > 1:
            best = self._mip.values_of_member(slots[(front @ weights).argmin()])
            request = request._replace(values=best, is_warm_start=True)
        work = self._end_work if self._calls < objectives else _SUM_SHARE * state.run_work
        self._calls += 1
        answer = self._mip.solve(request, min(work, work_left))
        front = state.archive.members()[1]
        if len(front):
            self._gaps.record(front[(front @ weights).argmin()])
        if objectives == 1:
            self._close_zone(answer)

    def _close_zone(self, answer: Answer) -> None:
        """Record HiGHS's proof: no solution lies below an optimum, or in an infeasible model."""
        program, zones = self._mip.program, self._state.zones
        if not program.is_trusted or program.tolerance < USUAL_TOLERANCE:
            return  # A proof for this model would need a finer tolerance than HiGHS was given.
        if answer.status == OPTIMAL and answer.costs is not None:
            zones.close_under(np.ones(1), answer.costs[0] - 1)
        elif answer.status == INFEASIBLE and self._state.points_found == 0:
            zones.close_under(np.ones(1), np.inf)
