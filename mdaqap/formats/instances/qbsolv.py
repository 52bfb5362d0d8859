"""qbsolv's `.qubo`: `p qubo target size diagonals couplers`, then `i j value` from 0."""

import re

from mdaqap.errors import InputError
from mdaqap.formats.instances.counted_list import numbered
from mdaqap.formats.instances.entry_lines import Counts, EntryLines
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.problems import Qubo
from mdaqap.problems.entries import form_of

_HEADER = re.compile(r"^[ \t]*p[ \t,;]+qubo\b([^#\n]*)", re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"\n[ \t]*[cC].*")


def recognise(source: Source) -> Fit:
    return Fit.SIGNED if _HEADER.search(source.head) else Fit.NO


def read(source: Source) -> Qubo:
    header = _HEADER.search(source.text)
    line = source.text.count("\n", 0, header.start()) + 1 if header else 1
    found = re.findall(r"[^\s,;]+", header[1]) if header else []
    if len(found) != 4:
        raise InputError(f"line {line}: the header must be 'p qubo 0 size diagonals couplers'.")
    counts = Counts.parse(found[1], found[2:], line)
    listed = EntryLines(source, _COMMENT.sub("\n", source.text), line)
    listed.check_count(counts)
    return numbered(form_of(listed.entries(counts.size, 0)), 0, maximise=False)
