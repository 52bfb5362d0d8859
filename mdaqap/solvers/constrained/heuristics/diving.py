"""Fix-and-propagate diving, which builds a first solution where flips cannot find one.

It fixes one variable after another, and propagates the rows after each. A choice that fails at once
is reversed. On a tour with order variables that is the greedy edge heuristic, and on a job shop it
orders one pair of operations at a time.
"""

import numpy as np

from mdaqap.solvers.constrained.heuristics.propagation import (
    WORK_DONE,
    compile_ahead,
    follow,
    new_integers,
    sides_of,
)
from mdaqap.solvers.constrained.shared.mips import Mips
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.constrained.shared.subsolver import Subsolver

_NOISE = 0.3  # The spread of the random factors on the costs. More gives poorer, more varied dives.
_MOST_WORK = 200_000_000  # For one dive. Bounds can creep for very long around an infeasible cycle.
_PLANNING_WORK, _WORK_PER_VARIABLE = 100_000, 50


class Diving(Subsolver):
    name = "fix-and-propagate"

    def __init__(self, state: SearchState, mips: Mips) -> None:
        super().__init__(state)
        self._mips = mips
        sides, limits = sides_of(*mips.constraints())
        self._variables = new_integers(sides, sides[:, :0], limits, mips.ranges, mips.costs.T)
        compile_ahead(self._variables)

    def run(self, turn_work: int, work_left: int) -> None:
        state, variables, rng = self._state, self._variables, self._state.rng
        count = len(variables.ranges)
        scales = np.abs(variables.costs).max(axis=0).clip(min=1)
        costs = variables.costs @ (rng.dirichlet(np.ones(len(scales))) / scales)
        costs *= rng.lognormal(0, _NOISE, count)
        is_bit = variables.ranges <= 1
        if rng.random() < 0.5:  # Set the cheapest bits first.
            keys, variables.prefers_high[:] = costs, is_bit | (costs < 0)
        else:  # Give the dearest variables their cheaper value first.
            keys, variables.prefers_high[:] = -np.abs(costs), costs < 0
        variables.order[:] = np.lexsort([rng.random(count), keys, ~is_bit])
        values = np.zeros(count)
        if follow(variables, values, min(work_left, _MOST_WORK), state.clock.stop):
            state.offer(self._mips.bits_of(values))
        state.add_work(_PLANNING_WORK + _WORK_PER_VARIABLE * count + variables.counts[WORK_DONE])
        variables.counts[WORK_DONE] = 0
