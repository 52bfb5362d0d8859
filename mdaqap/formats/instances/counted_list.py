"""A line of `variables entries`, then `i j value` from 1: how edges and triplets both look."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, notify
from mdaqap.formats.instances.entry_lines import Counts, EntryLines
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.formats.text import Line, is_number, untitled, words
from mdaqap.problems import Qubo
from mdaqap.problems.entries import Entries
from mdaqap.problems.objectives import Objective
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.variables import Variables


class Look(NamedTuple):
    """What the head of a file shows of a list."""

    fit: Fit = Fit.NO
    has_diagonal: bool = False


def fields(line: Line) -> list[str]:
    """Like `words`, but decimal commas are left for the reader to explain."""
    try:
        return words(line)
    except InputError:
        return line.text.split()


def are_counts(found: Sequence[str]) -> bool:
    return all(is_number(word) and float(word).is_integer() and word[0] != "-" for word in found)


def pairs_in(lines: Sequence[Line], width: int = 3) -> list[tuple[float, float]]:
    """The places on those lines that look like entries."""
    rows = map(fields, lines)
    return [(float(r[0]), float(r[1])) for r in rows if len(r) == width and are_counts(r[:2])]


def body_of(source: Source) -> list[Line]:
    return untitled(source.head_lines)


def look(source: Source) -> Look:
    return look_at(source.once(body_of), source.is_short)


def look_at(lines: Sequence[Line], are_all: bool) -> Look:
    header = fields(lines[0]) if lines else []
    if len(header) not in (2, 3) or not are_counts(header[:2]):
        return Look()
    size, count = float(header[0]), float(header[1])
    is_counted = count == len(lines) - 1 if are_all else count >= len(lines)
    if len(header) == 3 and is_number(header[2]) and not (is_counted and are_all):
        return Look()  # That is an entry itself.
    pairs, best = pairs_in(lines[1:]), Fit.PLAIN
    if not pairs and is_counted and len(header) == 2:
        pairs, best = pairs_in(lines[1:], 2), Fit.LOOSE
    if 2 * len(pairs) < len(lines) - 1:
        return Look()
    low, high = (min(map(min, pairs)), max(map(max, pairs))) if pairs else (1, 1)
    is_within = (low >= 1 and high <= size) or (is_counted and high < size)
    fits = is_within and len(pairs) == len(lines) - 1 and (is_counted or bool(pairs))
    if not fits and len(header) == 3 and is_number(header[2]):
        return Look()
    return Look(best if fits else Fit.DAMAGED, any(i == j for i, j in pairs))


def read_entries(source: Source, *, bare_pairs: bool = False) -> tuple[Entries, int]:
    """The entries, and the number of the file's first variable. The header may be missing."""
    lines = source.once(body_of)
    if not lines:
        raise InputError("holds no entries; write 'variables entries', then lines of 'i j value'.")
    header = fields(lines[0])
    if len(header) == 3 and source.once(look).fit == Fit.NO and is_number(header[2]):
        listed = EntryLines(source, source.text, lines[0].number - 1)
        first = min(max(listed.bounds[0], 0), 1)
        size = listed.bounds[1] + 1 - first
        limits.check_count(size, limits.SPARSE_VARIABLES, "variables")
        return listed.entries(size, first), first
    return read_below(source, source.text, lines[0], bare_pairs=bare_pairs)


def read_below(
    source: Source, text: str, header: Line, *, bare_pairs: bool = False
) -> tuple[Entries, int]:
    found = fields(header)
    if len(found) not in (2, 3):
        raise InputError(f"line {header.number}: the header must be 'variables entries'.")
    counts = Counts.parse(found[0], found[1:2], header.number)
    listed = EntryLines(source, text, header.number, bare_pairs=bare_pairs)
    listed.check_count(counts)
    low, high = listed.bounds
    first = 0 if low == 0 and high < counts.size else 1
    if first == 0:
        notify(f"{source.path}: names a variable 0, so they were taken to be numbered from 0.")
    return listed.entries(counts.size, first), first


def note_mirrored(source: Source, entries: Entries, outcome: str) -> None:
    """Some programs list each pair both ways, which would double it."""
    size, rows, columns, _ = entries
    upwards = np.count_nonzero(rows < columns)
    if upwards and upwards == np.count_nonzero(rows > columns):
        there, back = rows * np.int64(size) + columns, columns * np.int64(size) + rows
        if np.array_equal(np.sort(there), np.sort(back)):
            notify(f"{source.path}: lists every pair both ways. {outcome}")


def numbered(form: Quadratic, first: int, *, maximise: bool) -> Qubo:
    return Qubo(Objective(form, Variables.bits(range(first, first + form.size))), maximise=maximise)
