"""dimod's COO text: `i j value` from 0, with no header. A comment may say that they are spins."""

import re
from itertools import takewhile

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError
from mdaqap.formats.instances.counted_list import body_of, fields, pairs_in
from mdaqap.formats.instances.entry_lines import EntryLines
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.formats.text import Line, is_figure, is_number
from mdaqap.problems import Qubo
from mdaqap.problems.entries import form_of
from mdaqap.problems.objectives import Objective
from mdaqap.problems.variables import Variables

_VARTYPE = re.compile(r"vartype\s*[:=]\s*(?:vartype\.)?[\"']?(\w*)", re.IGNORECASE)
_AS_DIMOD_WRITES = re.compile(r"\s*\d+\s+\d+\s+\S+\s*")
_GRAPH_WORDS = re.compile(r"\b(source|target|from|nodes?|edges?|weights?)\b", re.IGNORECASE)


def recognise(source: Source) -> Fit:
    lines = source.once(body_of)
    if not lines or len(fields(lines[0])) != 3:
        return Fit.SIGNED if not lines and _is_signed(source) and not source.head_lines else Fit.NO
    if _is_signed(source):
        return Fit.SIGNED
    if _slip_above(source):
        return Fit.DAMAGED
    found = len(pairs_in(lines))
    if found < len(lines) or not is_figure(fields(lines[0])[2]):
        return Fit.DAMAGED if 2 * found > len(lines) else Fit.NO
    return Fit.PLAIN if all(_AS_DIMOD_WRITES.fullmatch(line.text) for line in lines) else Fit.LOOSE


def could_be_a_graph(source: Source) -> bool:
    """Edges with no header look the same, but have no loops, and are seldom numbered from 0."""
    lines = source.once(body_of)
    pairs = pairs_in(lines)
    if not pairs or _is_signed(source) or any(i == j for i, j in pairs):
        return False
    title = " ".join(line.text for line in source.head_lines if line.number < lines[0].number)
    is_dimods = all(re.search(r"\.\d{6}\s*$", line.text) for line in lines)
    return not is_dimods or min(map(min, pairs)) > 0 or bool(_GRAPH_WORDS.search(title))


def read(source: Source) -> Qubo:
    kinds = _vartypes(source.text)
    if len(kinds) > 1 or not kinds <= {"SPIN", "BINARY"}:
        raise InputError(f"its vartype is {' and '.join(sorted(kinds))}; make it SPIN or BINARY.")
    lines = source.once(body_of)
    if not lines:
        raise InputError("holds no entries; write lines of 'i j value'.")
    if slip := _slip_above(source):
        raise InputError(f"line {slip.number}: has a cell that is not a number; correct it.")
    listed = EntryLines(source, source.text, lines[0].number - 1)
    low, high = listed.bounds
    numbers = np.arange(np.clip(high + 1, 1, limits.SPARSE_VARIABLES))
    if high >= len(numbers) and low >= 0:  # They are labels, then, with no variables between them.
        numbers, places = np.unique([listed.rows, listed.columns], return_inverse=True)
        listed.rows, listed.columns = places.reshape(2, -1)
    entries = listed.entries(len(numbers), 0)
    spins = np.full(len(numbers), "SPIN" in kinds)
    variables = Variables(tuple(numbers.tolist()), spins, are_typed=bool(kinds))
    return Qubo(Objective(form_of(entries, spins=spins), variables))


def _slip_above(source: Source) -> Line | None:
    """An entry that looks like a title. With no count of entries, nothing else would miss it."""
    first = source.once(body_of)[0].number
    for line in takewhile(lambda own: own.number < first, source.head_lines):
        cells = re.split(r"[,;\t]", line.text.strip())
        if len(cells) == 3 and sum(is_number(cell.strip(' "')) for cell in cells) == 2:
            return line
    return None


def _is_signed(source: Source) -> bool:
    return source.suffix == ".coo" or bool(_VARTYPE.search(source.head))


def _vartypes(text: str) -> set[str]:
    """Wherever they are stated, as dimod has it. A plain search is far quicker than a pattern."""
    has_any = any(spelling in text for spelling in ("type", "Type", "TYPE"))
    return {kind.upper() for kind in _VARTYPE.findall(text)} if has_any else set()
