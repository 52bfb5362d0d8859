"""Giving HiGHS the whole model, with one weighted sum of the objectives at a time.

It takes each objective alone first, in one unbroken call, since the ends of the front are what a
user checks against another solver. Each later sum aims at the widest gap between the points that
it has found, as in the dichotomic search of Aneja and Nair (1979). With one objective, HiGHS's
optimum is a proof.
"""

import numpy as np

from mdaqap.highs import INFEASIBLE, OPTIMAL, USUAL_TOLERANCE, WITH_HEURISTICS
from mdaqap.problems.front import spans
from mdaqap.solvers.constrained.shared.mips import PRESOLVE_WORK_PER_ENTRY, Answer, Mips, Request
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

    def __init__(self, state: SearchState, mips: Mips, run_work: float, seed: int) -> None:
        """`run_work` is about how much work the whole run will do."""
        super().__init__(state)
        self._mips, self._run_work = mips, run_work
        # Seed 1 is HiGHS's default. Further jobs' seeds differ only past their 64th bit.
        self._seed = (seed - 1 + (seed >> 64)) % 2**31
        self._objectives = state.model.objectives
        self._gaps = GapWeights(self._objectives)
        self._calls = 0
        self._end_share = _ENDS_SHARE / self._objectives
        if self._objectives == 1:
            self._end_share = _ONLY_OBJECTIVE_SHARE

    @property
    def has_time(self) -> bool:
        """Whether the run is long enough for HiGHS to get past presolving the whole model."""
        return bool(
            PRESOLVE_WORK_PER_ENTRY * self._mips.matrix.nnz <= self._end_share * self._run_work
        )

    def run(self, turn_work: int, work_left: int) -> None:
        state, mips, objectives = self._state, self._mips, self._objectives
        slots, front = state.archive.members()
        fallback = state.rng.dirichlet(np.ones(objectives)) / (spans(front) if len(front) else 1)
        weights = self._gaps.next(fallback)
        share = self._end_share if self._calls < objectives else _SUM_SHARE
        self._calls += 1
        gap = _RELATIVE_GAP if objectives > 1 else 0.0
        # With one objective it starts cold, and so does exactly what HiGHS would do alone.
        is_warm = len(front) > 0 and objectives > 1
        values = mips.member(slots[(front @ weights).argmin()]) if is_warm else 0 * mips.ranges
        options = *WITH_HEURISTICS, ("mip_rel_gap", gap), ("random_seed", self._seed)
        everything, top = np.arange(len(values)), np.full(objectives, np.inf)
        request = Request(weights, top, values, everything, is_warm_start=is_warm, options=options)
        answer = mips.solve(request, min(share * self._run_work, work_left))
        front = state.archive.members()[1]
        if len(front):
            self._gaps.record(front[(front @ weights).argmin()])
        if objectives == 1:
            self._close_zone(answer)

    def _close_zone(self, answer: Answer) -> None:
        """Nothing lies below an optimum, and nothing at all in an infeasible model."""
        program, zones = self._mips.program, self._state.zones
        if not program.is_trusted or program.tolerance < USUAL_TOLERANCE:
            return
        if answer.status == OPTIMAL and answer.costs is not None:
            zones.close_under(np.ones(1), answer.costs[0] - 1)
        elif answer.status == INFEASIBLE and self._state.points_found == 0:
            zones.close_under(np.ones(1), np.inf)
