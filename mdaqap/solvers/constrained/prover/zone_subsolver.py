"""What the subsolvers that close search zones have in common: which zone, and how much work.

A zone is a box of objective space in which the front could still have a point. It is closed by
showing that it has none. The work that one try at that is allowed is called its *effort*.
"""

from typing import ClassVar

from mdaqap.problems.arrays import Floats
from mdaqap.solvers.constrained.prover.relaxation import Relaxation
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.constrained.shared.subsolver import Subsolver

# Each try at a zone gets this many times the work of the last. With a higher factor less work is
# repeated, but more is sunk in zones that will not close.
_EFFORT_GROWTH = 4


class ZoneSubsolver(Subsolver):
    """It gives every zone a try before it returns to any, and returns with more work."""

    column: ClassVar[int]
    """Its column of `Zones.efforts`."""
    least_effort: ClassVar[float]
    """The least work that a try is allowed."""
    first_share: ClassVar[float]
    """The work allowed for a first try at a zone, as a share of the search's work so far."""
    most_share: ClassVar[float]
    """The same share, for the longest of the later tries."""

    def __init__(self, state: SearchState, relaxation: Relaxation) -> None:
        super().__init__(state)
        self._relaxation = relaxation

    def _choose_zone(self) -> tuple[int, Floats, int]:
        """A zone, the highest costs within it, and the work that this try is allowed."""
        state = self._state
        zone, max_costs = state.zones.choose(self.column, state.rng)
        grown = _EFFORT_GROWTH * state.zones.efforts[zone, self.column]
        later = min(grown, self.most_share * state.work)
        return zone, max_costs, int(max(self.least_effort, self.first_share * state.work, later))

    def _record_try(self, zone: int, effort: float) -> None:
        """The zone's recorded effort always rises, so that other zones are chosen before it."""
        efforts = self._state.zones.efforts
        efforts[zone, self.column] = max(efforts[zone, self.column] + 1, effort)
