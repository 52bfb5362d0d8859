"""The tables that have a row for each facility: its costs, its area, and where it is today."""

from typing import NamedTuple

import numpy as np

from mdaqap.errors import InputError, counted, located
from mdaqap.formats.layouts.locations import AREA
from mdaqap.formats.layouts.roster import Mention
from mdaqap.formats.layouts.rules import FACILITY
from mdaqap.formats.layouts.tables import Table, read_records, rectangle
from mdaqap.formats.tables.names import Names
from mdaqap.formats.tables.records import Records
from mdaqap.problems.arrays import Array


class ByFacility(NamedTuple):
    mention: Mention
    values: Array
    """A row for each name that it mentions."""

    def by_facility(self, known: Names, missing: float) -> Array:
        full = np.full((len(known), *self.values.shape[1:]), missing, self.values.dtype)
        full[[known.place(*pair) for pair in self.mention.names.items()]] = self.values
        return full

    def of_all(self, known: Names) -> Array:
        full = self.by_facility(known, np.nan)
        for place in np.flatnonzero(np.isnan(full).any(axis=1)).tolist():
            with located(self.mention.table.source):
                raise InputError(f"has no row for '{known.names[place]}'; add one.")
        return full


def read_costs(table: Table, locations: Names) -> ByFacility:
    values, facilities, rooms = rectangle(table)
    if sum(name in locations for name in facilities) > sum(name in locations for name in rooms):
        table.warn("has locations down its side, so its columns were taken for the facilities.")
        values, facilities, rooms = values.T, rooms, facilities
    places = [locations.place(name, row) for name, row in rooms.items()]
    for place in sorted(set(range(len(locations))) - set(places)):
        raise InputError(f"has no costs for the location '{locations.names[place]}'; add them.")
    if blanks := int(np.isnan(values).sum()):
        table.warn(f"took {counted(blanks, 'blank cost')} as 0. To forbid a place, use a rule.")
    table.say(f"the costs of {counted(len(facilities), 'facility')} in each location.")
    return ByFacility(Mention(table, facilities), np.nan_to_num(values)[:, np.argsort(places)])


def read_areas(table: Table) -> ByFacility:
    records = read_records(table, {"name": ("facility", *FACILITY), "area": AREA}, {})
    table.say(f"the areas of {counted(len(records.rows), 'facility')}.")
    return ByFacility(_mention(table, records, "name"), records.numbers("area").ravel())


def read_homes(table: Table, locations: Names) -> ByFacility:
    records = read_records(table, {"facility": FACILITY, "location": ("room", "current")}, {})
    cells = zip(records.rows, records.cells("facility"), records.cells("location"), strict=True)
    records.rows[:] = [row for row, *ends in cells if all(ends)]  # The rest are new, or empty.
    records.each_once("location")
    table.say(f"today's locations of {counted(len(records.rows), 'facility')}.")
    return ByFacility(_mention(table, records, "facility"), records.places("location", locations))


def _mention(table: Table, records: Records, column: str) -> Mention:
    if not records.rows:
        raise InputError("has no whole rows below its header; add them, or leave this table out.")
    return Mention(table, dict(zip(records.each_once(column), records.row_numbers, strict=True)))
