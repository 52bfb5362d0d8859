"""The parts of the objective space where a point of the front could still be.

A zone is all that lies strictly below a corner. A new point splits each zone that holds it into
one for each objective (Klamroth, Lacour and Vanderpooten, 2015). A zone is closed when it is shown
to be empty, and the front is proved when none is left.
"""

import numpy as np

from mdaqap.compiled.bits import copy
from mdaqap.compiled.jit import inline, kernel
from mdaqap.problems.arrays import Array, Floats

DIVES, PROGRAMS = 0, 1
"""The columns of `Zones.efforts`."""
_HELD, _BESIDE = 1, 2


class Zones:
    def __init__(self, highest: Floats, gaps: Floats, most: int) -> None:
        """No cost passes `highest`, and one below a corner is below it by at least its gap."""
        self._gaps, self._most, self._objectives = gaps, most, len(highest)
        # A row for each: its corner, then its efforts.
        self._table, self._count = np.zeros((256, len(highest) + 2)), 1
        self._table[0, : len(highest)] = highest + 1 + np.abs(gaps)
        # Rows of weights and a level: every solution at or under that has been seen.
        self._planes, self._plane_count = np.zeros((256, len(highest) + 1)), 0
        self.are_tracked = True
        self.split(np.zeros((0, len(highest))))  # So that both are compiled before the search.
        _drop_under(self._table, 0, self._planes)

    def __len__(self) -> int:
        return self._count

    def top(self, zones: int | Array) -> Floats:
        """The highest costs within them."""
        return self._table[zones, : self._objectives] - self._gaps

    @property
    def efforts(self) -> Floats:
        """The most that each way of closing a zone has spent on it, in vain."""
        return self._table[: self._count, self._objectives :]

    def split(self, points: Floats) -> None:
        done = 0
        while self.are_tracked:
            planes, marks = self._planes[: self._plane_count], np.empty(len(self._table), np.int64)
            split, self._count = _split(self._table, self._count, points[done:], planes, marks)
            if (done := done + split) == len(points):
                return
            self._table = np.concatenate([self._table, self._table])
            self.are_tracked = self._count <= self._most

    def close_under(self, weights: Floats, level: float) -> int:
        """Given that every solution has been seen whose weighted sum is no higher."""
        if self._plane_count == len(self._planes):
            self._planes = np.concatenate([self._planes, self._planes])
        self._planes[self._plane_count] = *weights, level + (weights * self._gaps).sum()
        self._plane_count += 1
        before, newest = self._count, self._planes[self._plane_count - 1 : self._plane_count]
        self._count = _drop_under(self._table, before, newest)
        return before - self._count

    def close(self, zone: int) -> None:
        self._count -= 1
        self._table[zone] = self._table[self._count]


@kernel
def _split(
    table: Floats, count: int, points: Floats, planes: Floats, marks: Array
) -> tuple[int, int]:
    """Returns how many points there was room for, and the new count."""
    objectives = points.shape[1]
    for done in range(len(points)):
        point, held, beside = points[done], 0, len(marks)
        for zone in range(count):
            place = _place(table[zone], point)
            if place == _HELD:
                marks[held], held = zone, held + 1
            elif place == _BESIDE:
                marks[beside - 1], beside = zone, beside - 1
        if count + held * objectives >= len(table):
            return done, count
        for zone in marks[:held]:
            for k in range(objectives):
                part = table[count]
                copy(table[zone], part)
                part[k], part[-2], part[-1] = point[k], 0.0, 0.0
                is_inside = _is_inside(table, part, zone, marks[:held], objectives)
                is_inside = is_inside or _is_inside(table, part, zone, marks[beside:], objectives)
                count += not (is_inside or _is_under(part, planes))
        for index in range(held - 1, -1, -1):
            count -= 1
            copy(table[count], table[marks[index]])
    return len(points), count


@kernel
def _drop_under(table: Floats, count: int, planes: Floats) -> int:
    for zone in range(count - 1, -1, -1):
        if _is_under(table[zone], planes):
            count -= 1
            copy(table[count], table[zone])
    return count


@inline
def _place(corner: Floats, point: Floats) -> int:
    is_within = is_under = True
    for k in range(len(point)):
        is_within &= point[k] < corner[k]
        is_under &= point[k] <= corner[k]
    return _HELD if is_within else _BESIDE if is_under else 0


@inline
def _is_inside(table: Floats, part: Floats, parent: int, others: Array, objectives: int) -> bool:
    """Whether another zone holds all of this part."""
    for other in others:
        is_inside = other != parent
        for k in range(objectives):
            is_inside &= part[k] <= table[other, k]
        if is_inside:
            return True
    return False


@inline
def _is_under(corner: Floats, planes: Floats) -> bool:
    for index in range(len(planes)):
        total = 0.0
        for k in range(planes.shape[1] - 1):
            total += planes[index, k] * corner[k]
        if total <= planes[index, -1]:
            return True
    return False
