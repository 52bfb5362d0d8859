"""A list of locations: where each stands, on which floor, and how large it is."""

import re
from typing import NamedTuple

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, counted, suggest
from mdaqap.formats.layouts.tables import Table, read_records
from mdaqap.formats.tables.cells import value_of
from mdaqap.formats.tables.names import Names, loose_key
from mdaqap.formats.tables.records import Records
from mdaqap.problems.arithmetic import in_steps
from mdaqap.problems.arrays import Array, Floats

METRICS = ("rectilinear", "euclidean")
AREA = ("size", r"(usable|net|floor|room|required|needed|min(imum)?\.?)*(area|space)(m2|sqm|sqft)?")
_NEEDED = {"name": ("location", "room", "id", "label"), "x": (), "y": ()}
_OPTIONAL = {
    "floor": (r"(floor|level|store?y)(no\.?|nr\.?|num(ber)?|#|id|name|level)?",),
    "width": ("roomwidth",),
    "height": ("(room)?depth",),
    "area": AREA,
    "zone": ("zone(name|no\\.?|id)?", "wing"),
}
_FLOOR_WORDS = {"basement": -1, "b": -1, "g": 0, "gf": 0, "ground": 0, "first": 1, "second": 2}
_FLOOR_WORDS |= {"third": 3, "fourth": 4, "fifth": 5}


class Locations(NamedTuple):
    names: Names
    rows: list[int]
    centres: Floats
    sizes: Floats
    areas: Floats
    floors: tuple[str, ...]
    levels: Array
    heights: Floats | None
    """Of each floor, in floors; None if their names do not say."""
    zones: list[str]
    """Each location's, which may be blank."""


def read_locations(table: Table) -> Locations:
    records = read_records(table, _NEEDED, _OPTIONAL)
    limits.check_count(len(records.rows), limits.FACILITIES, "locations")
    names = Names("location", records.each_once("name"))
    x, y, width, height, area = numbers = records.numbers("x", "y", "width", "height", "area")
    for place in np.flatnonzero(np.isnan(x + y) | (numbers[2:] < 0).any(axis=0)).tolist():
        raise InputError(
            f"row {records.rows[place].number}: '{names.names[place]}' needs an x and a y, and "
            "no size below 0."
        )
    floors, levels, heights = _floors(records)
    table.say(f"{counted(len(names), 'location')} on {counted(len(floors), 'floor')}.")
    areas = np.where(np.isnan(area), width * height, area)
    geometry = numbers[:2].T, numbers[2:4].T, areas
    zones = list(records.cells("zone"))
    return Locations(names, records.row_numbers, *geometry, floors, levels, heights, zones)


def distances_between(locations: Locations, metric: str, floor_distance: float | None) -> Floats:
    if metric not in METRICS:
        raise InputError(f"there is no metric '{metric}'. {suggest(metric, METRICS)}")
    if len(locations.floors) > 1 and floor_distance is None:
        raise InputError(
            f"has {len(locations.floors)} floors; give `floor_distance`, the distance that is "
            "added for each floor crossed."
        )
    if locations.heights is None:
        raise InputError(f"the order of the floors {locations.floors} is not clear; number them.")
    heights = locations.heights[locations.levels] * (floor_distance or 0.0)
    steps, scale = in_steps(np.column_stack([locations.centres, heights]))
    across, along, up = (np.abs(axis - axis[:, np.newaxis]) for axis in steps.T)
    flat = across + along if metric == "rectilinear" else np.sqrt(across**2 + along**2)
    return np.asarray((flat + up) / scale)


def _floors(records: Records) -> tuple[tuple[str, ...], Array, Floats | None]:
    if not any(records.cells("floor")):
        return ("",), np.zeros(len(records.rows), dtype=np.intp), np.zeros(1)
    names = Names("floor")
    for name in records.names("floor"):
        names.add(name)
    heights, places = np.array(list(map(floor_height, names.names))), records.places("floor", names)
    if np.isnan(heights).any():
        return (
            tuple(names.names),
            places,
            np.arange(len(names), dtype=float) if len(names) < 3 else None,
        )
    heights, firsts, levels = np.unique(heights, return_index=True, return_inverse=True)
    return tuple(names.names[first] for first in firsts), levels[places], heights


def floor_height(name: str) -> float:
    word = re.sub(
        r"floor|level|storey|(?<=\d)(st|nd|rd|th)|^[lf](?=-?\d)|(?<=\d)f$", "", loose_key(name)
    )
    value = value_of(re.sub(r"^b(?=\d)", "-", word).replace(",", "."), ".")
    return _FLOOR_WORDS.get(word, np.nan) if value is None or np.isinf(value) else value
