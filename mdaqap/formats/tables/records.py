"""Tables with a record to a row, under a header that names the columns."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from mdaqap.errors import InputError, located
from mdaqap.formats.tables.cells import Row, Sheet, decimal_mark, number
from mdaqap.formats.tables.names import Names, label_key, loose_key
from mdaqap.formats.tables.square import TOTALS
from mdaqap.problems.arrays import Array, Floats

_ROWS_ABOVE_A_HEADER = 20
_UNIT = re.compile(r"\s*[(\[].*")

Headings = Mapping[str, Collection[str]]
"""For each column, patterns for what else may head it, in lower case and without spaces."""


@dataclass(frozen=True)
class Records:
    header: list[str]
    rows: list[Row]
    columns: dict[str, int]
    separator: str

    @property
    def row_numbers(self) -> list[int]:
        return [row.number for row in self.rows]

    def drop_total(self) -> int | None:
        """Returns the number of the last row, if that was a total."""
        is_total = self.rows and label_key(next(filter(None, self.rows[-1].cells))) in TOTALS
        return self.rows.pop().number if is_total else None

    def unused_headings(self) -> list[str]:
        """Those of the columns that hold something, and were not asked for."""
        others = (place for place in range(len(self.header)) if place not in self.columns.values())
        return [self.header[place] for place in others if any(self.cells(place))]

    def cells(self, column: str | int) -> list[str]:
        """All blank, if there is no such column."""
        place = column if isinstance(column, int) else self.columns.get(column, 2**31)
        return [cells[place] if place < len(cells) else "" for _, cells in self.rows]

    def names(self, column: str) -> dict[str, int]:
        """Each spelling in a column, and the first row that has it."""
        cells = self.cells(column)
        rows = dict(zip(cells[::-1], self.row_numbers[::-1], strict=True))
        if "" in rows:
            raise InputError(f"row {rows['']}: has nothing under '{column}'; fill it in.")
        return {cell: rows[cell] for cell in dict.fromkeys(cells)}

    def places(self, column: str, known: Names) -> Array:
        places = {name: known.place(name, row) for name, row in self.names(column).items()}
        return np.array([places[cell] for cell in self.cells(column)], dtype=np.intp)

    def each_once(self, column: str) -> list[str]:
        seen = Names(column)
        self.names(column)
        for name, row in zip(self.cells(column), self.row_numbers, strict=True):
            if name in seen:
                raise InputError(f"row {row}: '{name}' is there twice; give each one row.")
            seen.add(name)
        return seen.names

    def numbers(self, *columns: str | int) -> Floats:
        """A row for each column, with NaN where a cell is blank."""
        cells = list(map(self.cells, columns))
        distinct = dict.fromkeys((cell for own in cells for cell in own), 0.0)
        mark = decimal_mark(distinct, self.separator)
        for cell in distinct:
            try:
                distinct[cell] = number(cell, mark)
            except InputError:
                row = next(self.rows[own.index(cell)] for own in cells if cell in own)
                with located(f"row {row.number}"):
                    raise
        return np.array([[distinct[cell] for cell in own] for own in cells])


def heading_key(cell: str) -> str:
    """Without any unit, as in `Area (m²)`."""
    return loose_key(_UNIT.sub("", cell).replace("_", "").replace("-", ""))


def find_records(sheet: Sheet, needed: Headings, optional: Headings) -> Records | None:
    """Below the first row that heads all the needed columns."""
    for index, row in enumerate(sheet.rows[:_ROWS_ABOVE_A_HEADER]):
        keys, columns = list(map(heading_key, row.cells)), dict[str, int]()
        for name, others in {**needed, **optional}.items():
            found = (
                place
                for pattern in (name, *others)
                for place, key in enumerate(keys)
                if re.fullmatch(pattern, key)
            )
            for place in [place for place in found if place not in columns.values()][:1]:
                columns[name] = place
        if columns.keys() >= needed.keys():
            return records_below(sheet, index, columns)
    return None


def records_below(sheet: Sheet, index: int, columns: dict[str, int]) -> Records:
    header = sheet.rows[index].cells if index >= 0 else []
    rows = [row for row in sheet.rows[index + 1 :] if row.cells != header]
    while len(rows) > 1 and _is_footnote(rows[-1], rows[-2]):
        rows.pop()
    for number_, cells in rows if header else ():
        if len(cells) > len(header):
            raise InputError(
                f"row {number_}: has more cells than the header. Head every column, and put a "
                f"cell that holds '{sheet.separator}' in quotes."
            )
    return Records(header, rows, columns, sheet.separator)


def _is_footnote(row: Row, above: Row) -> bool:
    is_apart = row.number > above.number + 1 or ": " in "".join(row.cells)
    return is_apart and sum(map(bool, row.cells)) == 1
