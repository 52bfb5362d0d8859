"""Finding the square matrix, and its labels, in a spreadsheet that a person made."""

from typing import NamedTuple

import numpy as np

from mdaqap.errors import InputError, located, notify, suggest
from mdaqap.formats.tables.cells import (
    Row,
    Sheet,
    counts_up,
    decimal_mark,
    is_blank,
    is_text,
    number,
)
from mdaqap.formats.tables.names import is_same_spelling, label_key, loose_key
from mdaqap.problems.arrays import Floats

_LIST_HEADERS = (
    ("from", "to"),
    ("source", "target"),
    ("origin", "destination"),
    ("row", "col"),
    ("row", "column"),
)
TOTALS = ("total", "totals", "sum", "grand total")


class Matrix(NamedTuple):
    values: Floats  # NaN where blank
    labels: list[str] | None


def find_matrix(source: str, sheet: Sheet) -> Matrix:
    rows = _labels_first(source, table_rows(sheet.rows))
    if tuple(map(label_key, rows[0].cells[:2])) in _LIST_HEADERS and len(rows[0].cells) > 2:
        raise InputError("is a list of pairs, by its header, where a square matrix belongs.")
    has_header, has_row_labels = _find_labels(rows, sheet.separator)
    header = rows.pop(0).cells if has_header else None
    if header and has_row_labels:
        # R writes no corner cell, so its header starts a column early.
        header = header[:-1] if header[0] and not header[-1] else header[1:]
    if has_row_labels:
        rows = _without_notes(source, rows, header)
    labels = [row.cells[0] for row in rows] if has_row_labels else header
    body = [Row(row.number, row.cells[has_row_labels:]) for row in rows]
    if header and label_key(header[-1]) in TOTALS and has_row_labels:
        notify(f"{source}: left out the column '{header.pop()}'.")
        body = [Row(row.number, row.cells[:-1]) for row in body]

    if header and labels and len(header) != len(labels):
        check_labels(header)
        check_labels(labels)
        order_of(labels, header, "the header")
    width = len(body[0].cells) if body else 0
    if width != len(body) or not body:
        raise InputError(
            f"has {len(body)} rows and {width} columns of values, but a matrix must be square. "
            "Give every row and column a label, or write 0 in the empty cells."
        )
    values = grid_values(body, sheet.separator, has_row_labels)
    if labels is None:
        return Matrix(values, None)
    check_labels(labels)
    if header and has_row_labels:
        check_labels(header)
        values = values[:, order_of(labels, header, "the header")]
    return Matrix(values, labels)


def order_of(wanted: list[str], given: list[str], where: str) -> list[int]:
    """Where each wanted label is among the given ones, whatever its case or spacing."""
    key = label_key if set(map(label_key, wanted)) == set(map(label_key, given)) else loose_key
    places = {key(label): place for place, label in enumerate(given)}
    for labels in (wanted, given):
        firsts: dict[str, str] = {}
        for label in labels:
            if (first := firsts.setdefault(key(label), label)) != label:
                raise InputError(
                    f"'{first}' and '{label}' are too alike to match with {where}; spell the "
                    "labels the same everywhere."
                )
    spare = set(places) - set(map(key, wanted))
    for label in wanted:
        if key(label) not in places:
            hint = suggest(label, [given[places[other]] for other in spare]) if spare else "Add it."
            raise InputError(f"{where} has no '{label}'. {hint}")
    if spare:
        raise InputError(f"only {where} has '{given[places[min(spare)]]}'; add it to the rest.")
    pairs = ((label, given[places[key(label)]]) for label in wanted)
    for label, own in [pair for pair in pairs if not is_same_spelling(*pair)][:1]:
        notify(f"took '{own}' in {where} for '{label}', and any others likewise.")
    return [places[key(label)] for label in wanted]


def table_rows(rows: list[Row]) -> list[Row]:
    """The rows below any title, without their margin, and all of one length."""

    def filled(row: Row) -> int:
        return sum(map(bool, row.cells))

    def is_title(row: Row, below: list[Row]) -> bool:
        words = sum(map(is_text, row.cells))
        if not below or words < filled(row):
            # A title with a number in it is told from a row by being wordy and of another length.
            is_apart = words > 1 and all(len(other.cells) != len(row.cells) for other in below)
            return is_apart and bool(below) and not any(is_text(c) for c in below[0].cells)
        margin = min(_margin(other) for other in below)
        width = max(len(other.cells) for other in below) - margin
        if filled(row) == 1 and _margin(row) <= margin and width > 1:
            return True
        is_above_header = filled(below[0]) > 1 and all(is_text(c) for c in below[0].cells if c)
        return filled(row) < width - 1 or is_above_header

    while rows and is_title(rows[0], rows[1:]):
        rows = rows[1:]
    if not rows:
        raise InputError("is empty; it must hold a square matrix.")
    margin, end = min(map(_margin, rows)), max(len(row.cells) for row in rows)
    return [Row(row.number, (row.cells + [""] * end)[margin:end]) for row in rows]


def _margin(row: Row) -> int:
    return next(index for index, cell in enumerate(row.cells) if cell)


def _labels_first(source: str, rows: list[Row]) -> list[Row]:
    """Put the column that repeats the header first, and leave out other columns of words."""
    top = set(map(label_key, rows[0].cells))
    columns = list(zip(*(row.cells for row in rows), strict=True))
    wordy = [
        column
        for column in columns
        if any(map(is_text, column[1:])) and all(is_text(c) or is_blank(c) for c in column[1:])
    ]
    labels = next(
        (c for c in wordy if sum(label_key(cell) in top for cell in c[1:] if cell) > 1), None
    )
    if labels is None:
        return rows
    notes = [
        c
        for c in wordy
        if c is not labels and label_key(c[0]) not in set(map(label_key, labels[1:]))
    ]
    for column in notes:
        notify(f"{source}: left out the column '{column[0]}', which holds no numbers.")
    kept = [labels, *(c for c in columns if c is not labels and c not in notes)]
    return [Row(row.number, [c[index] for c in kept]) for index, row in enumerate(rows)]


def _find_labels(rows: list[Row], separator: str) -> tuple[bool, bool]:
    """Whether the first row is labels, and whether the first column is."""
    corner, *top = rows[0].cells
    side = [row.cells[0] for row in rows[1:]]

    def are_labels(cells: list[str]) -> bool:
        return 2 * sum(map(is_text, cells)) > sum(map(bool, cells))

    if separator != " " and len(side) == len(top) + 1 > 1 and counts_up(rows[0].cells):
        return True, False  # As pandas writes a frame that has no labels.
    is_free_corner = is_blank(corner) or is_text(corner)
    if (
        top
        and is_free_corner
        and all(top)
        and sorted(map(label_key, top)) == sorted(map(label_key, side))
    ):
        diagonal = [row.cells[index] for index, row in enumerate(rows)]
        could_be_values = all(map(is_blank, diagonal)) and not any(map(is_text, top))
        if could_be_values and len(set(top)) == len(top):
            raise InputError(
                "the first row and column could be numbered labels or values. Put a word in the "
                "top left cell if they are labels, and a 0 if they are values."
            )
        return not could_be_values, not could_be_values
    if are_labels(top) and not side:
        raise InputError("has labels but no values; add a row for each label.")
    if is_text(corner) and len(rows) != len(top) + 1:  # One side only is labelled.
        is_tall = len(rows) > len(top) + 1
        return are_labels(top) or is_tall, are_labels(side) or not is_tall
    return are_labels(top), are_labels(side)


def _without_notes(source: str, rows: list[Row], header: list[str] | None) -> list[Row]:
    """Leave out footnotes and a row of totals."""
    columns = set(map(label_key, header or []))
    while (
        header
        and rows
        and not any(rows[-1].cells[1:])
        and label_key(rows[-1].cells[0]) not in columns
    ):
        rows = rows[:-1]
    if rows and label_key(rows[-1].cells[0]) in TOTALS:
        notify(f"{source}: left out the row '{rows[-1].cells[0]}'.")
        return rows[:-1]
    return rows


def grid_values(body: list[Row], separator: str, first_column: int) -> Floats:
    mark = decimal_mark((cell for row in body for cell in row.cells), separator)
    values = np.empty((len(body), len(body[0].cells)))
    for index, row in enumerate(body):
        try:
            values[index] = [number(cell, mark) for cell in row.cells]
        except InputError:
            for column, cell in enumerate(row.cells, 1 + first_column):
                with located(f"row {row.number}, column {column}"):
                    number(cell, mark)
    return values


def check_labels(labels: list[str]) -> None:
    seen = set()
    for label in labels:
        if not label:
            raise InputError("a row or a column has no label; label all of them, or none.")
        if label_key(label) in seen:
            raise InputError(f"the label '{label}' is there twice; give each its own.")
        seen.add(label_key(label))
