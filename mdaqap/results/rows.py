"""The rows of a results folder's CSV files, however another program has saved them again."""

import csv
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from mdaqap.errors import InputError, located
from mdaqap.formats.tables.cells import value_of
from mdaqap.formats.text import NO_NUMBER, read_lines
from mdaqap.results.exports import KEY_COLUMNS
from mdaqap.results.manifest import Manifest, RunKey

_LINES_ABOVE_A_HEADER = 20
_SEPARATORS = ",;\t|"


class Row(NamedTuple):
    line: int
    key: RunKey | None
    """None if it names no run that the manifest knows."""
    cells: dict[str, str]
    is_whole: bool
    """Whether it has a line end or a cell for every column. Otherwise it may have been cut off."""


def has_content(path: Path) -> bool:
    """An empty file, as a crash or a shell's `>` leaves it, counts as a missing one."""
    return path.is_file() and path.stat().st_size > 0


def read_rows(path: Path, manifest: Manifest) -> Iterator[Row]:
    """In any encoding, with any separator, quotes, line ends and order of columns."""
    if not has_content(path):
        return
    keys = _Keys(manifest)
    with _opened(path) as file:
        above, header, separator = _header(file)
        has_end = True

        def lines() -> Iterator[str]:
            nonlocal has_end
            for line in file:
                has_end = line.endswith("\n")
                yield line

        reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
        for values in reader:
            cells = dict(zip(header, map(str.strip, values), strict=False))
            if any(cells.values()) and list(cells.values()) != list(cells):
                key = keys.find(*(cells.get(column, "") for column in KEY_COLUMNS))
                is_whole = has_end or len(values) >= len(header)
                if not is_whole and len(values) <= len(KEY_COLUMNS):
                    key = None  # What is left of the seed 15 would name the seed 1.
                yield Row(above + reader.line_num, key, cells, is_whole)


@contextmanager
def _opened(path: Path) -> Iterator[Iterator[str]]:
    limit = csv.field_size_limit(2**31 - 1)  # A solution is one long cell.
    try:
        with located(path):
            yield read_lines(path)
    except PermissionError:
        raise InputError(f"{path}: cannot be read; close any program that has it open.") from None
    except csv.Error as error:
        raise InputError(f"{path}: is not valid CSV ({error}); restore it.") from None
    finally:
        csv.field_size_limit(limit)


def _header(file: Iterator[str]) -> tuple[int, list[str], str]:
    for number, line in enumerate(islice(file, _LINES_ABOVE_A_HEADER), 1):
        for separator in _SEPARATORS:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            names = [cell.strip() for cell in cells]
            names = [n.lower() if n.lower() in KEY_COLUMNS else n for n in names]
            if set(KEY_COLUMNS) <= set(names):
                return number, names, separator
    raise InputError("has no header with instance, variant and seed; restore it.")


class _Keys:
    """Finds a row's run, even if a spreadsheet has made 7 of the name 007, or 1.0 of a seed."""

    def __init__(self, manifest: Manifest) -> None:
        self._instances, self._variants = manifest.instances.keys(), manifest.variants.keys()
        self._seeds = {seed for batch in manifest.batches for seed in batch.seeds}
        self.find = cache(self._find)

    def _find(self, instance: str, variant: str, seed: str) -> RunKey | None:
        names = _name_among(instance, self._instances), _name_among(variant, self._variants)
        number = self._seed(seed)
        if names[0] is None or names[1] is None or number is None:
            return None
        return RunKey(names[0], names[1], number)

    def _seed(self, cell: str) -> int | None:
        if cell.isdecimal():
            return int(cell) if int(cell) in self._seeds else None
        fitting = {value_of(cell, mark) for mark in ".,"} & self._seeds
        return int(fitting.pop() or 0) if len(fitting) == 1 else None


def _name_among(cell: str, names: Collection[str]) -> str | None:
    if cell in names:
        return cell
    fitting = [name for name in names if _as_a_value(name) == _as_a_value(cell)]
    return fitting[0] if len(fitting) == 1 else None


def _as_a_value(text: str) -> object:
    """What a program that guesses at a column's type would make of this text."""
    if text.lower() in NO_NUMBER:
        return ""
    number = value_of(text.replace(",", "."), ".")
    return text.casefold() if number is None else number
