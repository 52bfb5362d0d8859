"""The places that a layout's rules speak of: locations, floors, zones, and what is next to what."""

import re

import numpy as np

from mdaqap.errors import InputError, suggest
from mdaqap.formats.layouts.locations import Locations, floor_height
from mdaqap.formats.tables.names import Names, loose_key
from mdaqap.problems.arrays import Array, Floats

_KIND = re.compile(r"(location|room|floor|level|zone)\b[\s:]*(.+)", re.IGNORECASE)
_KINDS = {"room": "location", "level": "floor"}
# Walls count as touching if the gap between them is under this share of the smaller room's side.
# It allows for coordinates that were rounded.
_WALL_GAP = 0.01
_ROUNDING = 1e-12  # The share by which two distances may differ, and both be the nearest.


class Places:
    def __init__(self, locations: Names, distances: Floats, rooms: Locations | None) -> None:
        self._locations, self._distances, self._rooms = locations, distances, rooms

    def named(self, name: str, row: int) -> tuple[str, Array]:
        """A location, a floor or a zone: its name in words, and whether each location is in it.

        A location's own name comes first. A name such as "floor 2" or "zone A" says which it is.
        """
        found = self._meanings(name)
        if "location" in found:
            return found["location"]
        if stated := _KIND.fullmatch(name.strip()):
            kind = _KINDS.get(stated[1].lower(), stated[1].lower())
            meanings = self._meanings(stated[2]) | found
            found = {kind: meanings[kind]} if kind in meanings else found
        if len(found) > 1:
            raise InputError(
                f"row {row}: '{name}' is both a floor and a zone; write 'floor {name}' or "
                f"'zone {name}'."
            )
        if not found:
            if self._rooms is None or not (any(self._rooms.zones) or any(self._rooms.floors)):
                self._locations.place(name, row)  # It raises the usual error for a location.
            raise InputError(
                f"row {row}: there is no location, floor or zone '{name}'. "
                f"{suggest(name, self._all_names())}"
            )
        return next(iter(found.values()))

    def has_other_meaning(self, name: str) -> bool:
        """Whether a location's name is also that of a floor or a zone."""
        found = self._meanings(name)
        return "location" in found and len(found) > 1

    @property
    def have_shapes(self) -> bool:
        return self._rooms is not None and bool((self._rooms.sizes > 0).all())

    def neighbours(self) -> Array:
        """Whether each two locations share a wall or, without shapes, are each other's nearest."""
        is_other = ~np.eye(len(self._distances), dtype=bool)
        if self._rooms is None or not self.have_shapes:
            apart = np.where(is_other, np.maximum(self._distances, self._distances.T), np.inf)
            is_nearest = np.isfinite(apart) & (apart <= apart.min(axis=0) * (1 + _ROUNDING))
            return np.asarray(is_nearest & is_nearest.T)
        centres, sizes, levels = self._rooms.centres, self._rooms.sizes, self._rooms.levels
        gaps = np.abs(centres - centres[:, np.newaxis]) - (sizes + sizes[:, np.newaxis]) / 2
        allowed = _WALL_GAP * np.minimum(sizes, sizes[:, np.newaxis]).min(axis=2)
        # They must overlap along one axis, since rooms that meet only at a corner share no wall.
        touch = (gaps.max(axis=2) <= allowed) & (gaps.min(axis=2) < -allowed)
        return np.asarray(touch & (levels == levels[:, np.newaxis]) & is_other)

    def _meanings(self, name: str) -> dict[str, tuple[str, Array]]:
        found, rooms = {}, self._rooms
        if name in self._locations:
            place = self._locations.place(name, 0)
            is_there = np.arange(len(self._locations)) == place
            found["location"] = self._locations.names[place], is_there
        if rooms is None or not name.strip():
            return found
        for level, floor in enumerate(rooms.floors):
            if loose_key(floor) == loose_key(name) or floor_height(floor) == floor_height(name):
                found["floor"] = _titled("floor", floor), rooms.levels == level
        in_zone = np.array([loose_key(zone) == loose_key(name) for zone in rooms.zones])
        if in_zone.any():
            found["zone"] = _titled("zone", rooms.zones[in_zone.argmax()]), in_zone
        return found

    def _all_names(self) -> list[str]:
        assert self._rooms
        floors = (_titled("floor", floor) for floor in self._rooms.floors if floor)
        return [*self._locations.names, *floors, *filter(None, set(self._rooms.zones))]


def _titled(kind: str, name: str) -> str:
    return name if kind in name.lower() else f"{kind} {name}"
