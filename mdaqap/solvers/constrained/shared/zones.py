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
_FIRST_CAPACITY = 256  # Rows of each table, which is doubled when it fills.
# The zones drawn in `choose`. With more, the chosen one is nearer to the last, so that the simplex
# method restarts sooner, but the search covers the front less evenly.
_NEAREST_OF = 4


class Zones:
    """The zones that are still open, and the half-spaces that have been searched in full."""

    def __init__(self, highest: Floats, steps: Floats, most: int) -> None:
        """No cost is above `highest`. A cost below a corner is at most the corner minus `steps`.

        Zones stop being tracked once there are more than `most`.
        """
        self._steps, self._most, self._objectives = steps, most, len(highest)
        self.are_tracked = most > 0
        self.closed = 0
        # A row for each zone: its corner, then its efforts.
        self._table, self._count = np.zeros((_FIRST_CAPACITY, len(highest) + 2)), 1
        self._table[0, : len(highest)] = highest + 1 + np.abs(steps)
        # A row for each half-space: its weights, then the level that a corner must not exceed.
        self._planes, self._plane_count = np.zeros((_FIRST_CAPACITY, len(highest) + 1)), 0
        self._last_chosen = np.zeros(len(highest))
        # Empty calls, so that both kernels are compiled before the clock starts.
        _split(self._table, 0, self._planes[:0], self._planes, np.empty(0, np.int64))
        _drop_under(self._table, 0, self._planes)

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
        tops = self._table[drawn, : self._objectives] - self._steps
        nearest = np.abs(tops - self._last_chosen).sum(axis=1).argmin()
        self._last_chosen = tops[nearest]
        return int(drawn[nearest]), tops[nearest]

    def split(self, points: Floats) -> None:
        """Take new non-dominated points into account."""
        while self.are_tracked:
            planes, scratch = (
                self._planes[: self._plane_count],
                np.empty(len(self._table), np.int64),
            )
            done, self._count = _split(self._table, self._count, points, planes, scratch)
            if done == len(points):
                return
            points = points[done:]
            self._table = np.concatenate([self._table, self._table])
            self.are_tracked = self._count <= self._most

    def close(self, zone: int) -> None:
        self._count -= 1
        self._table[zone] = self._table[self._count]
        self.closed += 1

    def close_under(self, weights: Floats, level: float) -> None:
        """Record that every solution with `weights @ costs <= level` has been seen.

        That closes the zones which lie wholly in this half-space, now and after later splits.
        """
        if self._plane_count == len(self._planes):
            self._planes = np.concatenate([self._planes, self._planes])
        newest = self._planes[self._plane_count : self._plane_count + 1]
        newest[0] = *weights, level + (weights * self._steps).sum()
        self._plane_count += 1
        left = _drop_under(self._table, self._count, newest)
        self.closed += self._count - left
        self._count = left


@kernel
def _split(
    table: Floats, count: int, points: Floats, planes: Floats, scratch: Array
) -> tuple[int, int]:
    """Returns how many points the table had room for, and the new number of zones."""
    objectives = points.shape[1]
    for done in range(len(points)):
        point = points[done]
        containing, touching = _zones_at(table, count, point, scratch)
        if count + len(containing) * objectives >= len(table):
            return done, count
        for zone in containing:
            for k in range(objectives):
                child = table[count]  # It is kept only if `count` moves past it.
                copy(table[zone], child)
                child[k], child[-2:] = point[k], 0.0
                count += not (
                    _is_inside_another(table, child, zone, containing, objectives)
                    or _is_inside_another(table, child, zone, touching, objectives)
                    or _is_under(child, planes)
                )
        for zone in containing[::-1]:
            count -= 1
            copy(table[count], table[zone])
    return len(points), count


@kernel
def _drop_under(table: Floats, count: int, planes: Floats) -> int:
    """Returns the number of zones that are left."""
    for zone in range(count - 1, -1, -1):
        if _is_under(table[zone], planes):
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
    """Whether a new zone is redundant: one of `others`, apart from its parent, contains it."""
    for other in others:
        is_inside = other != parent
        for k in range(objectives):
            is_inside &= child[k] <= table[other, k]
        if is_inside:
            return True
    return False


@inline
def _is_under(corner: Floats, planes: Floats) -> bool:
    """Whether a zone lies wholly in one of these half-spaces."""
    for index in range(len(planes)):
        total = 0.0
        for k in range(planes.shape[1] - 1):
            total += planes[index, k] * corner[k]
        if total <= planes[index, -1]:
            return True
    return False
