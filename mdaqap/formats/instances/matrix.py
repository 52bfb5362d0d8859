"""A QUBO as one square matrix: CSV, xlsx, `.npy`, Matrix Market, or rows in JSON."""

import io
import re
import warnings
from itertools import islice
from typing import Any

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, notify
from mdaqap.formats.instances import matrix_market
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.formats.layouts.sources import SHEET_NAMES
from mdaqap.formats.npy import NPY_MARK, read_npy
from mdaqap.formats.tables.cells import is_workbook, sheet_of, sheet_titles
from mdaqap.formats.tables.square import find_matrix
from mdaqap.problems import Qubo
from mdaqap.problems.labels import from_text
from mdaqap.problems.objectives import Objective
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.variables import Variables


def recognise(source: Source) -> Fit:
    is_array = source.data.startswith(NPY_MARK) or isinstance(source.json, list)
    if is_workbook(source.data):
        return Fit.PLAIN
    if is_array or matrix_market.BANNER.search(source.head):
        return Fit.SIGNED
    if not source.head_lines:
        return Fit.NO
    width, is_named = _width(source.head_lines[-1].text), source.suffix in (".csv", ".tsv")
    if not source.is_short:
        rows = sum(1 for _ in islice(re.finditer(r"\S.*", source.text), 2 * width))
        if width > 3 and width - 3 <= rows < 2 * width:
            return Fit.PLAIN
    elif _is_table(source):
        is_short_above = _width(source.head_lines[0].text) < width
        if is_short_above and len(source.head_lines) == 2 and not is_named:
            return Fit.NO  # More likely a size and the start of something, than a triangle.
        return Fit.LOOSE if (is_short_above and _is_counted(source)) or width == 1 else Fit.PLAIN
    is_even = width > 3 and all(_width(line.text) >= width - 1 for line in source.head_lines[1:3])
    has_size = len(source.head_lines) > 1 and _is_counted(source)
    return Fit.DAMAGED if is_named or (is_even and not has_size) else Fit.NO


def read(source: Source) -> Qubo:
    if source.data.startswith(NPY_MARK):
        return Qubo(_square(read_npy(source.data)))
    if isinstance(source.json, list):
        return Qubo(source.json)
    if matrix_market.BANNER.search(source.head):
        return Qubo(matrix_market.parse(source.text))
    if source.unused_part is None and len(titles := sheet_titles(source.data)) > 1:
        return _from_first_sheet(source, titles[0])
    plain = None if source.is_short else _plain_numbers(source)
    return Qubo(_from_table(source) if plain is None else plain)


def _from_first_sheet(source: Source, title: str) -> Qubo:
    """A workbook of several sheets may be a layout whose sheets have other names."""
    try:
        problem = Qubo(_from_table(source))
    except InputError as error:
        raise InputError(
            f"its first sheet, '{title}', was read as a QUBO's matrix: {error} {SHEET_NAMES}"
        ) from None
    notify(f"{source.path}: '{title}' was taken for a QUBO's matrix. {SHEET_NAMES}")
    return problem


def _width(text: str) -> int:
    marks = next((mark for mark in ";\t|," if mark in text), None)
    return len(text.split(marks))


def _is_counted(source: Source) -> bool:
    """Whether the first line is like other formats' headers: a few counts."""
    return bool(re.fullmatch(r"\s*\d+([\s,;]+\d+)?[\s,;]*", source.head_lines[0].text))


def _is_table(source: Source) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            _from_table(source)
    except InputError:
        return False
    return True


def _square(array: Any) -> Any:
    if array.ndim not in (2, 3):
        raise InputError(f"must be a square matrix, not of shape {array.shape}.")
    return array


def _plain_numbers(source: Source) -> Any:
    """The quick way, for a large table with no labels and nothing odd. None for any other."""
    first = source.head_lines[0].text if source.head_lines else ""
    limits.check_count(max(_width(first) - 1, 1), limits.DENSE_VARIABLES, "dense variables")
    try:
        values = np.loadtxt(io.StringIO(source.text), delimiter="," if "," in first else None)
    except ValueError:
        return None
    is_square = values.ndim == 2 and len(values) == values.shape[1]
    return values if is_square and np.isfinite(values).all() else None


def _from_table(source: Source) -> Objective:
    name = str(source.path)
    title = source.take_part() if is_workbook(source.data) else None
    sheet = sheet_of(name, source.data, title, limits.DENSE_VARIABLES)
    values, labels = find_matrix(name, sheet)
    blank = np.isnan(values)
    if sheet.is_ragged and not np.array_equal(blank, ~np.tri(len(values), dtype=bool)):
        raise InputError("its rows differ in length; write 0 in the empty cells.")
    form = Quadratic.from_matrix(np.nan_to_num(values))
    return Objective(form, Variables.bits(from_text(labels))) if labels else Objective.plain(form)
