"""Closing search zones by solving a sub-MIP for each with HiGHS.

A search zone is a box of objective space in which the front could still have a point. The linear
relaxation gives a lower bound there. A variable whose reduced cost is more than the gap between
that bound and the zone's far corner cannot differ from the relaxation's solution, so it is fixed.
The others are the zone's *core*. HiGHS looks among them for a solution in the zone, and if it
proves that there is none, the zone closes.
"""

import numpy as np

from mdaqap.problems.arrays import Floats
from mdaqap.reformulation.highs import CUT_SHORT, FAILED
from mdaqap.solvers.constrained.prover.relaxation import Bound, Relaxation
from mdaqap.solvers.constrained.prover.zone_subsolver import ZoneSubsolver
from mdaqap.solvers.constrained.shared.mip_model import (
    PRESOLVE_WORK_PER_ENTRY,
    Answer,
    MipModel,
    Request,
)
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.constrained.shared.zones import SUB_MIP


class SubMip(ZoneSubsolver):
    name = "sub-MIP"
    column = SUB_MIP
    # HiGHS seldom gets anywhere in less than half a second.
    least_effort, first_share, most_share = 2.5e8, 0.05, 1.0

    def __init__(self, state: SearchState, relaxation: Relaxation, mip: MipModel) -> None:
        super().__init__(state, relaxation)
        self._mip = mip

    @property
    def is_stuck(self) -> bool:
        """Whether HiGHS has finished every zone that is left, with an answer that is no proof."""
        return bool(np.isinf(self._state.zones.efforts[:, SUB_MIP]).all())

    def run(self, turn_work: int, work_left: int) -> None:
        state, program = self._state, self._mip.program
        zone, max_costs, effort = self._choose_zone()
        bound = self._relaxation.bound_near(max_costs, min(effort, work_left))
        if bound is None and not self._relaxation.has_failed:
            return  # The relaxation needs another turn.
        if bound is None:  # With no bound, nothing is fixed.
            zeros = np.zeros(program.matrix.shape[1])
            bound = Bound(np.ones(len(max_costs)), zeros > 0, zeros, -np.inf, zeros)
        if not program.is_trusted:  # Ask for a clear gain, or HiGHS could return a known point.
            max_costs = max_costs - 2 * state.scaled.error_bounds - program.visible_gains
        self._record_try(zone, effort)
        status, costs, has_solution, is_new = self._solve(max_costs, bound, min(effort, work_left))
        if status == CUT_SHORT:
            return
        is_sure = status != FAILED and program.is_trusted
        if is_new:  # That has split the zone, so its number means nothing now.
            if is_sure and costs is not None and len(max_costs) == 1:
                state.zones.close_under(np.ones(1), costs[0] - 1)  # Nothing lies below an optimum.
        elif is_sure and not has_solution:
            state.zones.close(zone)
        else:
            self._record_try(zone, np.inf)  # More work would give the same answer.

    def _solve(self, max_costs: Floats, bound: Bound, allowance: float) -> Answer:
        """Give HiGHS the zone's core; or if that is too large for the allowance, a cheap part.

        A part can yield solutions but proves nothing, so the status is then "cut short".
        """
        mip = self._mip
        core = np.unique(mip.owners[bound.reduced_costs <= bound.gap(max_costs)])
        core = core[bound.reduced_costs[mip.columns[core]].argsort(kind="stable")]
        entries = np.diff(mip.matrix.indptr)[core].cumsum()
        free = np.sort(core[entries * PRESOLVE_WORK_PER_ENTRY <= allowance])
        weights = bound.weights if len(max_costs) > 1 else np.ones(1)
        request = Request(weights, max_costs, mip.values_of(bound.base), free, is_for_proof=True)
        answer = mip.solve(request, allowance)
        is_partial = len(free) < len(core) and answer.status != FAILED
        return answer._replace(status=CUT_SHORT) if is_partial else answer
