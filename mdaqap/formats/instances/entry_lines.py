"""Lines of `i j value`, which several formats share."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, located
from mdaqap.formats.instances.long_lists import read_quickly
from mdaqap.formats.instances.source import Source
from mdaqap.formats.text import Line, content_lines, numbers, whole_number, words
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.entries import Entries

_WORTH_A_LIBRARY = 2**21  # Characters. Fewer are read sooner than a library is imported.


class Counts(NamedTuple):
    """What a header states."""

    size: int
    entries: int
    line: int

    @classmethod
    def parse(cls, size: str, entries: list[str], line: int) -> "Counts":
        with located(f"line {line}"):
            variables = whole_number(size, "the number of variables")
            total = sum(whole_number(word, "the number of entries") for word in entries)
            limits.check_count(variables, limits.SPARSE_VARIABLES, "variables")
            limits.check_count(total or 1, limits.ENTRIES, "entries")
        return cls(variables, total, line)


class EntryLines:
    """The entries below a line of a text, with their numbers as the file has them."""

    def __init__(self, source: Source, text: str, above: int, *, bare_pairs: bool = False) -> None:
        """With `bare_pairs`, a list in which no line has a value gives each the value 1."""
        self._text, self._above = text, above
        is_unchanged = text is source.text and len(text) == len(source.data)
        columns = None
        if len(text) > _WORTH_A_LIBRARY:
            columns = read_quickly(source.data if is_unchanged else text.encode(), above)
        self.rows, self.columns, self.values = columns or self._read_line_by_line(bare_pairs)

    def line_of(self, entry: int) -> int:
        return next(islice(self._lines(), entry, None)).number

    @property
    def bounds(self) -> tuple[int, int]:
        """The lowest and the highest number of a variable."""
        ends = (self.rows, self.columns) if len(self.rows) else (np.ones(1),)
        return int(min(map(np.min, ends))), int(max(map(np.max, ends)))

    def check_count(self, counts: Counts) -> None:
        if len(self.values) != counts.entries:
            raise InputError(
                f"has {len(self.values):,} entries, but the header on line {counts.line} calls "
                f"for {counts.entries:,}. Correct the header, or get a whole copy of the file."
            )

    def entries(self, size: int, first: int) -> Entries:
        """For `size` variables that are numbered from `first`."""
        (low, high), last = self.bounds, first + size - 1
        if len(self.rows) and (low < first or high > last):
            wrong = low if low < first else high
            line = self.line_of(int(((self.rows == wrong) | (self.columns == wrong)).argmax()))
            raise InputError(
                f"line {line}: names variable {wrong}, but they must be from {first} to {last}; "
                "correct it, or the header."
            )
        rows, columns = (np.subtract(e, first, dtype=np.int32) for e in (self.rows, self.columns))
        return Entries(size, rows, columns, self.values)

    def _lines(self) -> Iterator[Line]:
        return (line for line in content_lines(self._text) if line.number > self._above)

    def _read_line_by_line(self, bare_pairs: bool) -> tuple[Array, Array, Floats]:
        lines = list(self._lines())
        table, widths = numbers(lines), [len(words(line)) for line in lines]
        width = 2 if bare_pairs and set(widths) == {2} else 3
        for line, found in zip(lines, widths, strict=True):
            if found != width:
                raise InputError(
                    f"line {line.number}: has {found} numbers where 'i j value' belongs. Correct "
                    "it, and write decimals with a point."
                )
        table = table.reshape(-1, width)
        places = table[:, :2]
        for entry, end in np.argwhere((places != np.rint(places)) | (np.abs(places) > 2**53)):
            raise InputError(
                f"line {lines[entry].number}: {places[entry, end]:g} is not the number of a "
                "variable; correct it."
            )
        rows, columns = places.T.astype(np.int64)
        return rows, columns, table[:, 2].copy() if width == 3 else np.ones(len(table))
