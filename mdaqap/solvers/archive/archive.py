"""The archive of non-dominated solutions: its growth, its resolution and its limit.

A coarse resolution is ε-dominance archiving (Laumanns et al., 2002).
"""

import numpy as np

from mdaqap._system.limits import ARCHIVE_BYTES
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.front import Front, spans
from mdaqap.solvers.archive import box_tree

# Resolutions, as shares of the front's range. Past the finest, every point is kept.
_COARSEST, _FINEST = 2.0**-2, 2.0**-12
_LEAST_SPARE = 256  # Free slots after a rebuild. More makes rebuilds rarer, and the tree looser.


class Archive:
    """Non-dominated solutions, gathered from coarse to fine.

    At first a neighbour is kept only if it is a good step away from every member. Each time all
    members have been explored, the step is halved, and in the end it is 0. So the front is evenly
    covered whenever the search stops, even one with more points than memory could hold.
    """

    def __init__(
        self,
        error_bounds: Floats,
        solution: Array,
        size: int,
        *,
        is_coarse: bool,
        spare: int = _LEAST_SPARE,
    ) -> None:
        member_bytes = max(solution.nbytes, size) + 16 * len(error_bounds)
        self._limit = max(ARCHIVE_BYTES // member_bytes, 2 * _LEAST_SPARE)
        self._step, self._smallest_step = _COARSEST * is_coarse, 0.0
        self._dropped, self._spare = 0, spare
        nothing = np.empty((0, len(solution)), dtype=solution.dtype)
        self.tree = box_tree.build(
            np.empty((0, len(error_bounds))), nothing, np.empty(0, bool), error_bounds, spare
        )

    @property
    def is_exact(self) -> bool:
        """Whether every non-dominated neighbour is kept."""
        return self._step == 0

    @property
    def additions(self) -> int:
        """How many points it has ever taken in."""
        return self._dropped + int(self.tree.used[0])

    @property
    def is_full(self) -> bool:
        """Whether the tree has no free slot until `make_room` is called."""
        return len(self.tree.solutions) == self.tree.used[0]

    def members(self) -> tuple[Array, Floats]:
        """Their slots and their costs."""
        slots = box_tree.members(self.tree)
        return slots, box_tree.costs_of(self.tree, slots)

    def contents(self) -> Front:
        """The members' costs and solutions, both in the form that the kernels use."""
        slots, costs = self.members()
        return Front(costs, self.tree.solutions[slots])

    def take(self, costs: Floats, solutions: Array) -> None:
        """Another job's members, which that job explores."""
        done = box_tree.offer_all(self.tree, costs, solutions, 0)
        while done < len(costs):
            self.make_room()
            done = box_tree.offer_all(self.tree, costs, solutions, done)

    def _rebuild(self) -> None:
        slots, costs = self.members()
        kept = box_tree.compact_order(costs)
        if len(kept) > self._limit:
            kept = kept[_evenly_spaced(costs[kept]) | np.isin(kept, costs.argmin(axis=0))]
            self._step = self._smallest_step = min(max(2 * self._step, _FINEST), _COARSEST)
        self._dropped += int(self.tree.used[0]) - len(kept)
        solutions, unexplored = self.tree.solutions[slots[kept]], self.tree.unexplored[slots[kept]]
        self.tree = box_tree.build(
            costs[kept],
            solutions,
            unexplored,
            self.tree.error_bounds,
            max(len(kept) // 3, self._spare),
        )
        self._set_resolution(costs)

    def make_room(self) -> None:
        if len(self.tree.solutions) - self.tree.used[0] < _LEAST_SPARE // 4:
            self._rebuild()

    def refine(self) -> bool:
        """Go on to a finer step, with every member to explore again. False if there is none."""
        slots, costs = self.members()
        if self._step <= self._smallest_step or len(slots) == 0:
            return False
        self._step = self._step / 2 if self._step > _FINEST else 0.0
        self._set_resolution(costs)
        self.tree.unexplored[slots] = True
        return True

    def _set_resolution(self, costs: Floats) -> None:
        if len(costs):
            self.tree.resolution[:] = np.floor(self._step * spans(costs))


def _evenly_spaced(costs: Floats) -> Array:
    """A mask of up to half the points, whose order keeps near ones together. Lone ones stay."""
    along = (np.abs(np.diff(costs, axis=0, prepend=costs[:1])) / spans(costs)).sum(axis=1).cumsum()
    return np.diff(np.floor(along / along[-1] * (len(costs) // 2 - 1)), prepend=-1) > 0
