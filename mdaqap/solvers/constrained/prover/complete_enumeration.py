"""Complete enumeration, which proves the front of a model that has few feasible solutions."""

import numpy as np

from mdaqap.solvers.constrained.shared.branching import dive
from mdaqap.solvers.constrained.shared.state import Finds

_FIRST_WORK = 100_000


class Exhausting:
    """Tries every feasible solution, starting afresh each time with twice the work."""

    def __init__(self, finds: Finds) -> None:
        self._finds, self._effort, self.is_done = finds, _FIRST_WORK, False

    def advance(self, allowance: int, left: int) -> None:
        finds, menu = self._finds, self._finds.menu
        until, self._effort = finds.work + min(self._effort, left), 2 * self._effort
        finds.adopt(0 * finds.chain.values)
        menu.prices[:], menu.duals[:], menu.order[:] = 0, 0, np.arange(len(menu.order))
        while True:
            self.is_done = finds.call(dive, menu, 0.0, 0.0, 0, until, finds.clock.stop) == 0
            if not finds.is_full:
                return
