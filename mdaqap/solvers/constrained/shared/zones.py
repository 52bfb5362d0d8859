"""Search zones: the parts of objective space in which the front could still have a point.

A zone is everything strictly below a corner, which is called a local upper bound. A new point
splits each zone that contains it into one zone for each objective (Klamroth, Lacour and
Vanderpooten, 2015). A zone is *closed*, and dropped, once it is shown to contain no feasible
solution. When none is left, the front is proved complete.
"""

import numpy as np

from mdaqap.compiled.bits import copy
from mdaqap.compiled.jit import inline, kernel
from mdaqap.problems.arrays import Array, Floats

# The columns of `Zones.efforts`: one for each subsolver that closes zones.
ENUMERATION, SUB_MIP = 0, 1
_EFFORT_COLUMNS = 2
_FIRST_CAPACITY = 256  # Rows of each table, which is doubled when it fills.
# The zones drawn in `choose`. With more, the chosen one is nearer to the last, so that the simplex
# method restarts sooner, but the search covers the front less evenly.
_NEAREST_OF = 4


class Zones:
    """The zones that are still open, and the half-spaces that have been searched in full."""

    def __init__(self, highest: Floats, steps: Floats, most: int) -> None:
        """No cost is above `highest`. Zones stop being tracked once there are more than `most`.

        `steps` are the least improvements, so the highest costs within a zone are its corner minus
        `steps`.
        """
        self._steps, self._most, self._objectives = steps, most, len(highest)
        self.are_tracked = most > 0
        self.closed = 0
        """How many zones have been closed so far."""
        # A row for each zone: its corner, then its efforts.
        self._table, self._count = np.zeros((_FIRST_CAPACITY, len(highest) + _EFFORT_COLUMNS)), 1
        self._table[0, : len(highest)] = highest + 1 + np.abs(steps)
        # A row for each half-space: its weights, then the highest weighted sum of the costs in it.
        self._half_spaces = np.zeros((_FIRST_CAPACITY, len(highest) + 1))
        self._half_space_count = 0
        self._last_chosen = np.zeros(len(highest))
        # Empty calls, so that both kernels are compiled before the clock starts.
        _split(self._table, 0, self._table[:0], self._half_spaces, steps, np.empty(0, np.int64))
        _drop_under(self._table, 0, self._half_spaces, steps)

    def __len__(self) -> int:
        return self._count

    @property
    def efforts(self) -> Floats:
        """For each zone, the most work that each subsolver has spent on it without closing it."""
        return self._table[: self._count, self._objectives :]

    def choose(self, column: int, rng: np.random.Generator) -> tuple[int, Floats]:
        """One of the zones that a subsolver has tried least, and the highest costs within it."""
        efforts = self.efforts[:, column]
        drawn = rng.choice(np.flatnonzero(efforts == efforts.min()), _NEAREST_OF)
        max_costs = self._table[drawn, : self._objectives] - self._steps
        nearest = np.abs(max_costs - self._last_chosen).sum(axis=1).argmin()
        self._last_chosen = max_costs[nearest]
        return int(drawn[nearest]), max_costs[nearest]

    def split(self, points: Floats) -> None:
        """Split the zones that contain these new non-dominated points."""
        while self.are_tracked:
            half_spaces = self._half_spaces[: self._half_space_count]
            scratch = np.empty(len(self._table), np.int64)
            done, self._count = _split(
                self._table, self._count, points, half_spaces, self._steps, scratch
            )
            if done == len(points):
                return
            points = points[done:]  # The table was too short for the rest.
            self._table = np.concatenate([self._table, self._table])
            self.are_tracked = self._count <= self._most

    def close(self, zone: int) -> None:
        """The last zone takes its number."""
        self._count -= 1
        self._table[zone] = self._table[self._count]
        self.closed += 1

    def close_under(self, weights: Floats, level: float) -> None:
        """Record that every solution with `weights @ costs <= level` has been seen.

        That closes the zones which lie wholly in this half-space, now and after later splits.
        """
        if self._half_space_count == len(self._half_spaces):
            self._half_spaces = np.concatenate([self._half_spaces, self._half_spaces])
        newest = self._half_spaces[self._half_space_count : self._half_space_count + 1]
        newest[0] = *weights, level
        self._half_space_count += 1
        left = _drop_under(self._table, self._count, newest, self._steps)
        self.closed += self._count - left
        self._count = left


@kernel
def _split(
    table: Floats, count: int, points: Floats, half_spaces: Floats, steps: Floats, scratch: Array
) -> tuple[int, int]:
    """Split the first `count` zones in the table at these points, for as long as it has room.

    Returns how many points that was, and the new number of zones.
    """
    objectives = points.shape[1]
    for done in range(len(points)):
        point = points[done]
        containing, touching = _zones_at(table, count, point, scratch)
        if count + len(containing) * objectives >= len(table):
            return done, count
        for zone in containing:
            for k in range(objectives):
                child = table[count]  # The first free row.
                copy(table[zone], child)
                child[k] = point[k]
                child[objectives:] = 0.0  # Nobody has tried it yet.
                is_redundant = (
                    _is_inside_another(table, child, zone, containing, objectives)
                    or _is_inside_another(table, child, zone, touching, objectives)
                    or _is_under(child, half_spaces, steps)
                )
                if not is_redundant:
                    count += 1
        for zone in containing[::-1]:
            count -= 1
            copy(table[count], table[zone])
    return len(points), count


@kernel
def _drop_under(table: Floats, count: int, half_spaces: Floats, steps: Floats) -> int:
    """Drop the zones that lie wholly in one of these half-spaces. Returns how many are left."""
    for zone in range(count - 1, -1, -1):
        if _is_under(table[zone], half_spaces, steps):
            count -= 1
            copy(table[count], table[zone])
    return count


@inline
def _zones_at(table: Floats, count: int, point: Floats, scratch: Array) -> tuple[Array, Array]:
    """The zones that contain a point, and those that have it on their boundary.

    They are listed from the two ends of `scratch`, since compiled code here cannot allocate.
    """
    front, back = 0, len(scratch)
    for zone in range(count):
        is_inside = is_on_or_inside = True
        for k in range(len(point)):
            is_inside &= point[k] < table[zone, k]
            is_on_or_inside &= point[k] <= table[zone, k]
        if is_inside:
            scratch[front] = zone
            front += 1
        elif is_on_or_inside:
            back -= 1
            scratch[back] = zone
    return scratch[:front], scratch[back:]


@inline
def _is_inside_another(
    table: Floats, child: Floats, parent: int, others: Array, objectives: int
) -> bool:
    """Whether one of the zones `others`, apart from its parent, contains this new zone."""
    for other in others:
        is_inside = other != parent
        for k in range(objectives):
            is_inside &= child[k] <= table[other, k]
        if is_inside:
            return True
    return False


@inline
def _is_under(corner: Floats, half_spaces: Floats, steps: Floats) -> bool:
    """Whether a zone lies wholly in one of these half-spaces.

    The steps come off the corner, which is exact. Adding them to the level instead could round it
    up, from just below a zone's costs to equal to them.
    """
    for index in range(len(half_spaces)):
        total = 0.0
        for k in range(half_spaces.shape[1] - 1):
            total += half_spaces[index, k] * (corner[k] - steps[k])
        if total <= half_spaces[index, -1]:
            return True
    return False
