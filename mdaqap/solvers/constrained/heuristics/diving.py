"""Fix-and-propagate diving, which builds a first solution where flips cannot find one.

It fixes the bits and then the integers, one at a time, and propagates the rows after each. A choice
that fails at once is reversed. On a tour with order variables that is the greedy edge heuristic,
and on a job shop it orders one pair of operations at a time.
"""

import numpy as np

from mdaqap.problems.rows import as_inequalities
from mdaqap.solvers.constrained.heuristics.propagation import (
    LOWER,
    UPPER,
    WORK_DONE,
    fix_and_propagate,
    new_propagator,
)
from mdaqap.solvers.constrained.shared.mip_model import MipModel
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.constrained.shared.subsolver import Subsolver

_NOISE = 0.3  # The spread of the random factors on the costs. More gives poorer, more varied dives.
_MOST_WORK = 200_000_000  # For one dive. Bounds can creep for very long around an infeasible cycle.
_PLANNING_WORK, _WORK_PER_VARIABLE = 100_000, 50  # For choosing a dive's order, in Python.


class Diving(Subsolver):
    """Each turn is one dive, guided by a random weighted sum of the objectives."""

    name = "fix-and-propagate"

    def __init__(self, state: SearchState, mip: MipModel) -> None:
        super().__init__(state)
        self._mip, self._costs = mip, np.ascontiguousarray(mip.costs.T)
        # No bit is fixed beforehand, so the propagator takes every variable as an integer.
        matrix, limits = as_inequalities(*mip.constraints())
        self._rows = new_propagator(matrix, matrix[:, :0], limits, mip.ranges)
        # A call with no work allowed, so that the kernel is compiled before the clock starts.
        fix_and_propagate(self._rows, np.zeros(len(mip.ranges)), 0, np.ones(1, dtype=np.uint8))

    def run(self, turn_work: int, work_left: int) -> None:
        state, rows = self._state, self._rows
        self._choose_order()
        values = np.zeros(len(rows.ranges))
        if fix_and_propagate(rows, values, min(work_left, _MOST_WORK), state.clock.stop):
            state.offer(self._mip.bits_of(values))
        state.add_work(_PLANNING_WORK + _WORK_PER_VARIABLE * len(values) + rows.counts[WORK_DONE])
        rows.counts[WORK_DONE] = 0

    def _choose_order(self) -> None:
        """Each bit tries 1, cheapest bit first. Then each integer tries its cheaper side."""
        rng, rows = self._state.rng, self._rows
        scales = np.abs(self._costs).max(axis=0).clip(min=1)
        costs = self._costs @ (rng.dirichlet(np.ones(len(scales))) / scales)
        costs *= rng.lognormal(0, _NOISE, len(costs))
        is_bit = rows.ranges <= 1
        rows.preferred_sides[:] = np.where(is_bit | (costs < 0), UPPER, LOWER)
        rows.order[:] = np.lexsort([rng.random(len(costs)), costs, ~is_bit])
