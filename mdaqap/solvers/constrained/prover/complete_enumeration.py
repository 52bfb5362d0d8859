"""Complete enumeration, which proves the front of a model that has few feasible solutions."""

import numpy as np

from mdaqap.solvers.constrained.shared.branching import enumerate_within
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.constrained.shared.subsolver import Subsolver

_FIRST_TURN_WORK = 100_000  # Enough for a model of a dozen variables.


class CompleteEnumeration(Subsolver):
    """It cannot be paused, so each turn starts afresh, with twice the work of the last."""

    name = "complete enumeration"

    def __init__(self, state: SearchState) -> None:
        super().__init__(state)
        self._effort = _FIRST_TURN_WORK
        self.is_done = False

    def run(self, turn_work: int, work_left: int) -> None:
        state, candidates = self._state, self._state.candidates
        until = state.work + min(self._effort, work_left)
        self._effort *= 2
        state.offer(np.zeros_like(state.current.values))
        # When every flip is free, every solution is within a limit of 0.
        candidates.flip_costs[:] = candidates.duals[:] = 0
        candidates.order[:] = np.arange(len(candidates.order))
        while True:
            self.is_done = state.call(enumerate_within, candidates, 0.0, until, state.clock.stop)
            if not state.archive.is_full:  # Otherwise it stopped for lack of room, and goes again.
                return
