"""Beasley's OR-Library files and MQLib's QUBOs: one triangle of a symmetric matrix, maximised.

OR-Library's start with the number of problems that they hold.
"""

import numpy as np

from mdaqap.errors import InputError, located, notify
from mdaqap.formats.instances import counted_list, triplets
from mdaqap.formats.instances.counted_list import fields
from mdaqap.formats.instances.entry_lines import Counts
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.formats.text import content_lines, untitled, whole_number
from mdaqap.problems import Qubo
from mdaqap.problems.entries import Entries, form_of


def recognise(source: Source) -> Fit:
    if not _has_problem_count(source):
        return triplets.recognise(source)
    lines = source.once(counted_list.body_of)[1:]
    first = lines[: 1 + int(min(float(fields(lines[0])[1]), len(lines)))]
    if not counted_list.pairs_in(first[1:]):
        return Fit.NO
    return counted_list.look_at(first, source.is_short or len(first) < len(lines)).fit


def read(source: Source) -> Qubo:
    reader = _chosen_problem if _has_problem_count(source) else counted_list.read_entries
    entries, first = reader(source)
    counted_list.note_mirrored(
        source, entries, "Each was doubled; to count each once, use triplets."
    )
    doubled = np.where(entries.rows == entries.columns, entries.values, 2 * entries.values)
    return counted_list.numbered(form_of(entries._replace(values=doubled)), first, maximise=True)


def _has_problem_count(source: Source) -> bool:
    top = list(map(fields, source.once(counted_list.body_of)[:2]))
    return list(map(len, top)) == [1, 2] and all(map(counted_list.are_counts, top))


def _chosen_problem(source: Source) -> tuple[Entries, int]:
    second = source.once(counted_list.body_of)[1]
    Counts.parse(fields(second)[0], fields(second)[1:], second.number)  # Before the rest is split.
    top, *lines = untitled(content_lines(source.text))
    with located(f"line {top.number}"):
        count = whole_number(fields(top)[0], "the number of problems")
    headers = [line for line in lines if len(fields(line)) == 2]
    if len(headers) != count:
        raise InputError(
            f"has {len(headers)} lines of 'variables entries', but line {top.number} calls for "
            f"{count} problems. Correct it, or get a whole copy of the file."
        )
    part = source.take_part()
    chosen = whole_number(part or "1", "the problem after ':'")
    if not 1 <= chosen <= count:
        raise InputError(f"has no problem {chosen}; choose from 1 to {count}.")
    if part is None and count > 1:
        notify(
            f"{source.path}: holds {count} problems, and the first was read. To choose another, "
            f"write {source.path}:2"
        )
    end = headers[chosen].number - 1 if chosen < count else None
    text = "\n".join(source.text.split("\n")[:end])
    return counted_list.read_below(source, text, headers[chosen - 1])
