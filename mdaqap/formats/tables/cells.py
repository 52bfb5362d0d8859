"""A spreadsheet's cells, from CSV or xlsx, and the numbers in them."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from mdaqap._system import limits
from mdaqap._system.files import read_bytes
from mdaqap.errors import InputError, notify, suggest
from mdaqap.formats.tables.comments import find_separator, without_comments
from mdaqap.formats.text import decode_aloud, is_number

_MARGIN = 100  # Rows and columns past a limit, for titles and labels.
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_BLANKS = ("", "-", "–", "—")
_RECALCULATE = re.compile(rb"fullCalcOnLoad=.(1|true)")
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),  # noqa: RUF001
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),  # noqa: RUF001
}


class Row(NamedTuple):
    number: int
    cells: list[str]


class Sheet(NamedTuple):
    rows: list[Row]
    separator: str
    is_ragged: bool = False
    """Whether rows of text stop short, so that an empty cell could be anywhere in them."""


def read_sheet(source: str) -> Sheet:
    """A layout's table, which may be a long list. `source` is a file, or `FILE.xlsx:SHEET`."""
    file, title = split_source(source)
    return sheet_of(source, read_bytes(Path(file)), title, limits.LIST_ROWS, limits.FACILITIES)


def split_source(source: str) -> tuple[str, str | None]:
    named = re.fullmatch(r"(.+\.xls[xm]):(.+)", source, re.IGNORECASE)
    return (named[1], named[2]) if named else (source, None)


def sheet_titles(data: bytes) -> list[str]:
    """Empty unless it is a whole workbook."""
    try:
        book = ElementTree.fromstring(zipfile.ZipFile(io.BytesIO(data)).read("xl/workbook.xml"))
    except Exception:  # Reading it will say what is wrong.
        return []
    return [sheet.get("name", "") for sheet in book.iterfind("{*}sheets/{*}sheet")]


def sheet_of(
    source: str, data: bytes, title: str | None, most: int, widest: int | None = None
) -> Sheet:
    """`most` is the limit on its rows, and on its columns unless `widest` is."""
    bounds = most, widest or most
    if data.startswith(_OLD_WORKBOOK):
        raise InputError("is in the old .xls format; save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return Sheet(_xlsx_rows(source, data, title, bounds), ",")
    return _csv_sheet(decode_aloud(source, data), bounds)


def is_workbook(data: bytes) -> bool:
    is_zip = data.startswith(b"PK\x03\x04")
    return data.startswith(_OLD_WORKBOOK) or (is_zip and b"xl/workbook" in data)


def is_blank(cell: str) -> bool:
    return cell in _BLANKS


@lru_cache(2**14)
def is_text(cell: str) -> bool:
    return not is_blank(cell) and value_of(cell, ".") is None and value_of(cell, ",") is None


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """The mark under which all these cells are numbers, going by the separator only if both are."""
    marked = {cell for cell in cells if ("," in cell or "." in cell) and not is_text(cell)}
    fitting = [mark for mark in ".," if all(value_of(cell, mark) is not None for cell in marked)]
    if not fitting:
        raise InputError("some numbers have a decimal point and others a comma; use one kind.")
    usual = "," if separator == ";" else "."
    if len(fitting) == 1:
        return fitting[0]
    for cell in sorted(marked):
        if usual not in cell:
            raise InputError(
                f"'{cell}' could have decimals or thousands; write it with no thousands mark, "
                f"and with '{usual}' before any decimals."
            )
    return usual


def number(cell: str, mark: str) -> float:
    """NaN for a blank cell."""
    value = math.nan if is_blank(cell) else value_of(cell, mark)
    if value is None or math.isinf(value):
        raise InputError(f"'{cell[:40]}' is not a finite number; correct it, or leave it blank.")
    return value


def value_of(cell: str, mark: str) -> float | None:
    if mark == "." and is_number(cell):
        return float(cell)
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{mark}]", "", cell)
    if mark == ",":
        cell = "?" if "." in cell else cell.replace(",", ".")
    return float(cell) if is_number(cell) else None


def counts_up(cells: list[str]) -> bool:
    """Whether they are 0, 1, 2 or 1, 2, 3 and so on, as pandas and people number things."""
    return any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))


def _csv_sheet(text: str, most: tuple[int, int]) -> Sheet:
    stated = re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE)
    text = text[stated.end() :] if stated else text
    separator = stated[1] if stated else find_separator(text)
    text = without_comments(text, separator)
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    try:
        read = partial(csv.reader, delimiter=separator, skipinitialspace=True)
        if text.count("\n") > most[0] + _MARGIN:  # Counting rows takes far less than keeping them.
            _check_length(sum(map(any, read(io.StringIO(text)))), most[0])
        grid = list(read(io.StringIO(text)))
        rows = _bounded(grid, most)
        widths = {len(grid[row.number - 1]) for row in rows if not _is_wordy(row)}
        return Sheet(rows, separator, is_ragged=len(widths) > 1)
    except (csv.Error, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"is not valid CSV ({error}); save it again.") from None


def _is_wordy(row: Row) -> bool:
    """Whether it is a title or a header, by having more words than a label."""
    return sum(map(is_text, row.cells)) >= min(len(row.cells), 2)


def _bounded(grid: Iterable[Iterable[Any]], most: tuple[int, int]) -> list[Row]:
    """The rows that hold anything, without their trailing empty cells."""
    rows = []
    for index, values in enumerate(grid, 1):
        cells = ["" if value is None else " ".join(str(value).split()) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(index, cells))
        _check_length(len(rows), most[0])
        if len(cells) > most[1] + _MARGIN:
            raise InputError(f"is past the limit of {most[1]:,} columns.")
    return rows


def _check_length(rows: int, most: int) -> None:
    if rows > most + _MARGIN:
        raise InputError(f"is past the limit of {most:,} rows.")


def _xlsx_rows(source: str, data: bytes, title: str | None, most: tuple[int, int]) -> list[Row]:
    from openpyxl import load_workbook

    def rows(formulas: bool) -> list[Row]:
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)
        if title is not None and title not in book.sheetnames:
            raise InputError(f"has no sheet '{title}'. {suggest(title, book.sheetnames)}")
        titles[:] = book.sheetnames
        sheet = book[title] if title else book.worksheets[0]
        sheet.reset_dimensions()  # Some programs state them wrongly.
        return _bounded(sheet.iter_rows(values_only=True), most)

    titles: list[str] = []
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(member.file_size for member in archive.filelist)
        limits.check_memory(8 * unpacked, "this workbook", "save the one sheet as CSV")
        with warnings.catch_warnings(action="ignore"):  # They are about styles.
            values = rows(formulas=False)
            parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
            formulas = rows(formulas=True) if any(map(_FORMULA.search, parts)) else []
        is_stale = bool(_RECALCULATE.search(archive.read("xl/workbook.xml")))
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever zipfile and the XML parser raise.
        raise InputError("is not a whole xlsx workbook; save it again as .xlsx or CSV.") from None
    if not _has_saved_values(values, formulas, is_stale):
        raise InputError("has formulas with no saved values; open it, recalculate and save it.")
    if title is None and len(titles) > 1:
        notify(
            f"{source}: read the first sheet, '{titles[0]}'. "
            f"To choose another, write {source}:{titles[1]}"
        )
    return values


def _has_saved_values(values: list[Row], formulas: list[Row], is_stale: bool) -> bool:
    """A formula may come to nothing, but if they all do, the workbook was never calculated.

    Some programs store 0 for each, and ask whoever opens the workbook to calculate it.
    """
    nothing = ("", "0") if is_stale else ("",)
    saved = {
        (row.number, index)
        for row in values
        for index, cell in enumerate(row.cells)
        if cell not in nothing
    }
    places = [
        (row.number, index)
        for row in formulas
        for index, cell in enumerate(row.cells)
        if cell.startswith("=")
    ]
    return not places or not saved.isdisjoint(places)
