"""What a layout's tables share: their source, the account of how each is read, and their shapes."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, notify
from mdaqap.formats.tables.cells import Row, Sheet, is_blank, is_text, read_sheet, split_source
from mdaqap.formats.tables.names import label_key, loose_key
from mdaqap.formats.tables.records import (
    Headings,
    Records,
    find_records,
    heading_key,
    records_below,
)
from mdaqap.formats.tables.square import (
    TOTALS,
    Matrix,
    check_labels,
    find_matrix,
    grid_values,
    table_rows,
)
from mdaqap.problems.arrays import Floats

_ENDS = {
    "from": ("source", "origin", "start", "fromroom", "fromfacility", "fromlocation"),
    "to": ("target", "destination", "end", "toroom", "tofacility", "tolocation"),
}
_AMOUNTS = re.compile(r"(amount|trip|flow|distance|weight|count|value|met(re|er))s?")
_REMARKS = re.compile(r"(note|comment|remark|description|reason|why|index|no\.?|#|)s?")
_INFINITE = re.compile(r"\+?(inf|infinity|∞)", re.IGNORECASE)
# It stands for `inf` while a table's shape is worked out, which goes by what is a number.
_HUGE = "1e308"
_ROWS_SAMPLED = 200


class Account(NamedTuple):
    readings: list[str]
    notes: list[str]


class Table:
    def __init__(self, source: str, account: Account) -> None:
        self.source, self._account = source, account
        self.sheet = read_sheet(source)
        self.has_letters = False  # Of a closeness chart.

    @property
    def name(self) -> str:
        """Its file's or its sheet's, without a word that only says what kind it is."""
        file, title = split_source(self.source)
        return re.sub(r"(?i)^(flows?|costs?)[\s_-]+(?=\D)", "", title) if title else Path(file).stem

    def say(self, words: str) -> None:
        self._account.readings.append(f"{self.source}: {words}")

    def warn(self, words: str) -> None:
        """Of a reading that the user may not have meant."""
        self._account.notes.append(f"{self.source}: {words}")
        notify(f"{self.source}: {words}")

    def replace_cells(self, rows: list[Row]) -> None:
        self.sheet = self.sheet._replace(rows=rows)


class Rectangle(NamedTuple):
    values: Floats  # NaN where blank
    rows: dict[str, int]
    """Each label, with the number of its row."""
    columns: dict[str, int]
    """Each label, with the number of the header's row."""


def read_records(table: Table, needed: Headings, optional: Headings) -> Records:
    """The rows under a header that names the needed columns. What is left out is said."""
    records = find_records(table.sheet, needed, optional)
    if records is None:
        raise InputError(f"has no header with the columns {', '.join(needed)}; add one.")
    drop_total(table, records, needed)
    if unused := records.unused_headings():
        missing = [name for name in optional if name not in records.columns]
        words = f"did not use the {'columns' if unused[1:] else 'column'} "
        words += ", ".join(f"'{heading}'" for heading in unused)
        if missing:
            words += f". The other headings that it knows are {', '.join(missing)}"
        is_remarks = all(_REMARKS.fullmatch(heading_key(heading)) for heading in unused)
        (table.say if is_remarks else table.warn)(f"{words}.")
    return records


def drop_total(table: Table, records: Records, ends: Collection[str] = ("from", "to")) -> None:
    """Leave out a last row called `Total`, unless it is a full row of names."""
    names = [records.cells(column)[-1] for column in ends if records.rows]
    is_full = sum(map(is_text, names)) > 1 and not {*map(label_key, names)} <= {*TOTALS}
    if not is_full and (total := records.drop_total()):
        table.warn(f"left out row {total}, which is a total.")


def pair_list(sheet: Sheet) -> Records | None:
    """The table as rows of `from, to` and values, if that is what it is."""
    records = find_records(sheet, _ENDS, {})
    if records and len(records.header) > 2 and not _is_crossed(records.header, records.rows):
        return records
    sample = table_rows(sheet.rows[:_ROWS_SAMPLED])
    start = next(index for index, row in enumerate(sheet.rows) if row.number == sample[0].number)
    (_, top), *body = sample
    if len(top) < 3 or _is_crossed(top, body):
        return None
    margin = min(next(i for i, c in enumerate(row.cells) if c) for row in sheet.rows[start:][:2])
    has_header, columns = all(map(_is_heading, top)), {"from": margin, "to": margin + 1}
    are_named = all(_is_heading(cell) for row in body or sample for cell in row.cells[:2])
    is_headed = has_header and _AMOUNTS.fullmatch(heading_key(top[2])) and all(top)
    if is_headed or (are_named and any(map(str.isdigit, "".join(sample[-1].cells[2:])))):
        return records_below(sheet, start - (not has_header), columns)
    return None


def square_matrix(table: Table) -> Matrix:
    """`inf` is kept off the diagonal. On it, `inf` and `X` are blank."""
    limits.check_count(max(len(table.sheet.rows) - 100, 1), limits.FACILITIES, "rows")
    rows = [Row(number, list(map(without_inf, cells))) for number, cells in table.sheet.rows]
    values, labels = find_matrix(table.source, table.sheet._replace(rows=_without_crosses(rows)))
    values = with_inf(values)
    np.fill_diagonal(values, np.where(np.isinf(values.diagonal()), np.nan, values.diagonal()))
    blank = np.isnan(values)
    is_triangle = any((np.tri(len(blank), k=-1) == side).all() for side in (blank, blank.T))
    # Without labels, a triangle with a blank diagonal looks like a smaller one with a full one.
    if labels is None and len(blank) > 1 and is_triangle and values.diagonal().any():
        raise InputError(
            "is a triangle with no labels, which may or may not include the diagonal; "
            "write 0 on the diagonal, or add labels."
        )
    return Matrix(values, labels)


def rectangle(table: Table) -> Rectangle:
    """A table with labels along its top and down its side, which need not be the same."""
    (top_number, top), *rows = _labels_first(table, _headed_rows(table.sheet.rows))
    top = top[:-1] if top[0] and not top[-1] else top[1:]  # R writes no corner cell.
    ends = {*_ENDS, *_ENDS["from"]}
    # pandas names the index on a row of its own, and people add footnotes.
    rows = [
        row
        for row in rows
        if any(row.cells[1:]) or not (heading_key(row.cells[0]) in ends or ": " in row.cells[0])
    ]
    if rows and label_key(rows[-1].cells[0]) in (*TOTALS, "all"):
        table.warn(f"left out the row '{rows.pop().cells[0]}'.")
    if top and label_key(top[-1]) in (*TOTALS, "all"):
        table.warn(f"left out the column '{top.pop()}'.")
    if not rows or not top:
        raise InputError("has no values; it needs labels along its top and down its side.")
    for labels in (top, [row.cells[0] for row in rows]):
        check_labels(labels)
    body = [Row(number, cells[1 : len(top) + 1]) for number, cells in rows]
    for (_, cells), row in zip(body, rows, strict=True):
        for place, label in enumerate(top):
            is_mark = cells[place].upper() == "X" or _INFINITE.fullmatch(cells[place])
            if is_mark and loose_key(label) == loose_key(row.cells[0]):
                cells[place] = ""
    values = grid_values(body, table.sheet.separator, 1)
    return Rectangle(values, {r.cells[0]: r.number for r in rows}, dict.fromkeys(top, top_number))


def _headed_rows(rows: list[Row]) -> list[Row]:
    """A first row of values with a slip in it looks like a header, and the header like a title."""
    found = table_rows(rows)
    first, width = len(rows) - len(found), len(found[0].cells)
    end = max(len(row.cells) for row in rows[first:])
    above = rows[first - 1] if first else Row(0, [])
    is_header = len(above.cells) == end and all(above.cells[end - width + 1 :]) and width > 1
    return [Row(above.number, above.cells[end - width :])] * is_header + found


def _labels_first(table: Table, rows: list[Row]) -> list[Row]:
    """The labels are the first column of words, and any later one is remarks."""
    columns = list(zip(*(row.cells for row in rows), strict=True))
    wordy = [
        place
        for place, (_, *cells) in enumerate(columns)
        if sum(map(is_text, cells)) > 1 and all(is_text(cell) or is_blank(cell) for cell in cells)
    ]
    labels = next((place for place in wordy if all(columns[place][1:])), 0)
    labels = labels if columns[0][0] and not is_text(rows[-1].cells[0]) else 0
    for place in set(wordy) - {labels}:
        table.warn(f"left out the column '{columns[place][0]}', which holds no numbers.")
    kept = [labels, *(place for place in range(len(columns)) if place not in (*wordy, labels))]
    return [Row(number, [cells[place] for place in kept]) for number, cells in rows]


def filled_half(values: Floats) -> str | None:
    """'above' or 'below', if only that side of the diagonal holds anything but blanks and 0."""
    above, below = (np.triu(np.nan_to_num(side), 1).any() for side in (values, values.T))
    return None if above == below else "above" if above else "below"


def without_inf(cell: str) -> str:
    return _HUGE if len(cell) < 10 and _INFINITE.fullmatch(cell) else cell


def with_inf(values: Floats) -> Floats:
    return np.where(values == float(_HUGE), np.inf, values)


def _is_heading(cell: str) -> bool:
    return is_text(without_inf(cell))


def _is_crossed(top: list[str], body: list[Row]) -> bool:
    """Whether labels from the top come again down a side, as those of a matrix do."""
    later = {label_key(cell) for cell in top[2:] if not is_blank(cell)}
    sides = {label_key(cell) for row in body[:_ROWS_SAMPLED] for cell in row.cells[:2]}
    return all(map(is_text, later)) and bool(later & sides)


def _without_crosses(rows: list[Row]) -> list[Row]:
    """With 0 for each `X` in a run that goes down a diagonal."""
    crosses = {
        (index, place)
        for index, row in enumerate(rows)
        for place, cell in enumerate(row.cells)
        if cell in ("x", "X")
    }
    for index, place in crosses:
        if {(index - 1, place - 1), (index + 1, place + 1)} & crosses:
            rows[index].cells[place] = "0"
    return rows
