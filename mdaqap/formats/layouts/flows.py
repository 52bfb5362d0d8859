"""Flows between facilities, from a matrix, a pivot table, a list or a closeness chart."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, counted
from mdaqap.formats.layouts.tables import (
    Table,
    drop_total,
    filled_half,
    pair_list,
    rectangle,
    square_matrix,
)
from mdaqap.formats.tables.cells import Row, is_blank, is_text
from mdaqap.formats.tables.names import Names
from mdaqap.formats.tables.records import Records, heading_key
from mdaqap.problems.arithmetic import in_steps
from mdaqap.problems.arrays import Array, Floats

LETTERS, USUAL_SCALE = "AEIOUX", (4, 3, 2, 1, 0, -1)
_COUNTERS = ("", "id", "index", "no", "no.", "#")
# These head when a trip was made, or else amounts: a travel time, or the trips in a day.
_PERIODS = ("date", "time", "year", "month", "week", "day")


class Flows(NamedTuple):
    table: Table
    titles: list[str]
    values: Floats  # (titles, names, names)
    names: dict[str, int] | None
    """Each facility, with the first row that names it."""
    is_complete: bool
    """Whether it must name every facility, as a square matrix does."""


def read_flows(table: Table, scale: Sequence[float]) -> Flows:
    is_chart = _spell_out_chart(table, scale)
    if records := pair_list(table.sheet):
        return _from_list(table, records, scale)
    try:
        values, labels = square_matrix(table)
    except InputError:
        if pivot := _from_pivot(table):
            return pivot
        raise
    if np.isinf(values).any():
        raise InputError("has a flow of inf; write a number.")
    values = np.nan_to_num(values) * (1 - np.eye(len(values)) * is_chart)
    table.say(f"a matrix of {counted(int((values != 0).sum()), 'flow')}, from row to column.")
    if half := filled_half(values):
        table.warn(
            f"only the cells {half} the diagonal are filled, so each flow was counted once, from "
            "its row to its column, and not mirrored."
        )
    rows = {cell: row.number for row in table.sheet.rows for cell in row.cells if labels}
    names = {label: rows[label] for label in labels} if labels else None
    return Flows(table, [table.name], values[np.newaxis], names, is_complete=True)


def _from_list(table: Table, records: Records, scale: Sequence[float]) -> Flows:
    drop_total(table, records)
    if not records.rows:
        raise InputError("lists no flows; add rows of from, to and an amount.")
    columns = _amount_columns(table, records, scale)
    spellings = [*records.names("from").items(), *records.names("to").items()]
    spellings.sort(key=lambda spelling: spelling[1])
    known = Names("facility")
    for name, _ in spellings:
        known.add(name)
    first, second = records.places("from", known), records.places("to", known)
    values = _summed(first, second, np.nan_to_num(records.numbers(*columns)), len(known))
    pairs = np.unique(first * len(known) + second)
    both = int(np.isin(pairs % len(known) * len(known) + pairs // len(known), pairs).sum())
    table.say(
        f"{counted(len(first), 'row')} of trips on {counted(len(pairs), 'route')} between "
        f"{counted(len(known), 'facility')}, each counted one way, as listed; "
        f"{both:,} of the routes are listed both ways."
    )
    titles = [records.header[place] if records.header else table.name for place in columns]
    rows = dict(spellings[::-1])
    return Flows(table, titles, values, {name: rows[name] for name in known.names}, False)


def _amount_columns(table: Table, records: Records, scale: Sequence[float]) -> list[int]:
    columns, periods = [], []
    for place in range(len(records.header) or max(len(row.cells) for row in records.rows)):
        cells = {cell for cell in set(records.cells(place)) if not is_blank(cell)}
        title = records.header[place] if records.header else f"column {place + 1}"
        if place in records.columns.values() or not cells:
            continue
        if {cell.upper() for cell in cells} <= set(LETTERS):
            _say_scale(table, scale)
            for row in records.rows:
                row.cells[place : place + 1] = _spelt(row.cells[place : place + 1], scale)
        elif heading_key(title) in _PERIODS and not any(map(is_text, cells)):
            periods.append(place)
            continue
        elif heading_key(title) in (*_COUNTERS, *_PERIODS) or all(map(is_text, cells)):
            table.warn(f"left out the column '{title}', which holds no amounts.")
            continue
        columns.append(place)
    if not columns:
        columns, periods = periods, []
    for title in (records.header[place] for place in periods):
        table.warn(
            f"left out the column '{title}', as saying when the trips were made. If it holds "
            f"amounts, head it '{title} amount'."
        )
    if not columns:
        raise InputError("has no column of amounts; add one beside from and to.")
    return columns


def _summed(first: Array, second: Array, amounts: Floats, size: int) -> Floats:
    limits.check_count(size, limits.FACILITIES, "facilities")
    limits.check_count(len(amounts), limits.OBJECTIVES, "columns of amounts")
    sums = [
        np.bincount(first * size + second, steps, size**2) / scale
        for steps, scale in map(in_steps, amounts)
    ]
    return np.reshape(sums, (-1, size, size))


def _from_pivot(table: Table) -> Flows | None:
    """None if its two sides have the same labels, or differ by what looks like a slip."""
    try:
        values, rows, columns = rectangle(table)
    except InputError:
        return None
    down, across = Names("facility", rows), Names("facility", columns)
    only_down = [name for name in rows if name not in across]
    only_across = Names("facility", (name for name in columns if name not in down))
    corner = next(row.cells for row in table.sheet.rows if row.number in columns.values())
    has_labels = any(map(is_text, corner)) or not corner[0]
    if not has_labels or not (only_down or only_across) or any(map(only_across.twin, only_down)):
        return None
    known = Names("facility", [*rows, *only_across.names])
    places = [known.place(name, row) for name, row in columns.items()]
    full = np.zeros((1, len(known), len(known)))
    full[0, : len(rows)][:, places] = np.nan_to_num(values)
    table.warn(
        f"its rows and columns differ, so it was read as a pivot table of the flows from "
        f"{counted(len(rows), 'facility')} to {len(columns):,}."
    )
    return Flows(table, [table.name], full, {n: (columns | rows)[n] for n in known.names}, False)


def _spell_out_chart(table: Table, scale: Sequence[float]) -> bool:
    """Put numbers for the letters, if the table is a matrix of them under a row of labels."""
    rows = table.sheet.rows
    top = next((index for index, row in enumerate(rows[:20]) if sum(map(bool, row.cells)) > 1), 0)
    body = rows[top + 1 : top + 1 + limits.FACILITIES]
    margin = min((next(i for i, c in enumerate(row.cells) if c) for row in body), default=0) + 1
    cells = {cell.upper() for row in body for cell in row.cells[margin:] if not is_blank(cell)}
    labels = Names("facility", filter(None, rows[top].cells[margin - 1 :] if rows else ()))
    if not cells <= {*LETTERS, "0"} or not cells - {"X", "0"}:
        return False
    if not any(row.cells[margin - 1] in labels for row in body):
        return False
    _say_scale(table, scale)
    spelt = [Row(n, [*own[:margin], *_spelt(own[margin:], scale)]) for n, own in body]
    table.replace_cells(rows[: top + 1] + spelt)
    return True


def _spelt(cells: list[str], scale: Sequence[float]) -> list[str]:
    """As whole numbers with an exponent, which read the same under either decimal mark."""
    numbers = {
        letter: f"{Decimal(repr(float(value))).scaleb(20):.0f}e-20"
        for letter, value in zip(LETTERS, scale, strict=True)
    }
    return [numbers.get(cell.upper(), cell) for cell in cells]


def _say_scale(table: Table, scale: Sequence[float]) -> None:
    table.has_letters = True
    pairs = zip(LETTERS, scale, strict=True)
    table.say(f"closeness letters, with {', '.join(f'{a} = {value:g}' for a, value in pairs)}.")
