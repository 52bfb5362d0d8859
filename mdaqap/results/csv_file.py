"""A CSV file that is kept in step with a journal's runs, whatever is done to it."""

import csv
import re
from collections.abc import Container, Iterator, Mapping
from itertools import groupby
from pathlib import Path

from mdaqap._system.files import (
    InUseError,
    append_lines,
    identity,
    is_in_use,
    reporting_failure,
    writing,
)
from mdaqap.errors import notify
from mdaqap.formats.fronts.writing import csv_line
from mdaqap.results.exports import KEY_COLUMNS, Export
from mdaqap.results.journal import NAME as JOURNAL
from mdaqap.results.journal import Record
from mdaqap.results.manifest import RunKey
from mdaqap.results.older import upgraded_rows
from mdaqap.results.rows import has_content

Runs = Mapping[RunKey, Record]

_KEY = re.compile(rb'(?:"([^"]*)"|([^,]*)),(?:"([^"]*)"|([^,]*)),(\d{1,20}),')
_LONGEST_HEADER = 10_000


class CsvFile:
    def __init__(self, path: Path, export: Export, withdrawn: Container[RunKey]) -> None:
        """The lines of `withdrawn` runs may be dropped from it. No other line is lost."""
        self.path, self._withdrawn = path, withdrawn
        self._columns, self._render = export
        self._as_left: tuple[int, int] | None = None

    @property
    def is_as_left(self) -> bool:
        """False too if it has not been written yet, or was in use when it was last due to be."""
        return self._as_left is not None and identity(self.path) == self._as_left

    def append(self, runs: Runs) -> None:
        assert self._as_left
        (inode, size), self._as_left = self._as_left, None
        blocks = list(self._blocks(runs))
        append_lines(self.path, blocks)
        # The size is not asked for, in case the file has just been deleted.
        self._as_left = inode, size + sum(map(len, blocks))

    def rewrite(self, runs: Runs) -> None:
        """Leave exactly these runs in it. Another program's version is kept, under another name."""
        self._as_left = None
        with reporting_failure(self.path):
            if not self._holds_exactly(runs):
                self._write(runs)
        self._as_left = identity(self.path)

    def _write(self, runs: Runs) -> None:
        if is_in_use(self.path):
            raise InUseError(self.path)
        held = self._runs_held(runs)
        if held is None:
            notify(f"{self.path}: another program has changed it, so it is written afresh.")
        elif any(self._blocks({key: runs[key] for key in runs.keys() - held})):
            notify(f"{self.path}: lacked some runs, which were put back from {JOURNAL}.")
        with writing(self.path, backup=held is None) as file:
            file.write(csv_line(self._columns).encode())
            file.writelines(self._blocks(runs))

    def _blocks(self, runs: Runs) -> Iterator[bytes]:
        return (self._render(key, record, self._columns) for key, record in runs.items())

    def _holds_exactly(self, runs: Runs) -> bool:
        if not has_content(self.path):
            return False
        with self.path.open("rb") as file:
            return (
                file.readline() == csv_line(self._columns).encode()
                and all(file.read(len(block)) == block for block in self._blocks(runs))
                and not file.read(1)
            )

    def _runs_held(self, runs: Runs) -> set[RunKey] | None:
        """None if it has any line that mdaqap did not write, or begin to."""
        if not has_content(self.path):
            return set()
        held = set()
        with self.path.open("rb") as file:
            columns = self._columns_in(file.readline())
            if columns is None:
                return None
            for key, lines in groupby(file, _key_of):
                text = upgraded_rows(b"".join(lines), columns)
                if key is None and b"\n" in text:
                    return None
                if key and key not in runs and key not in self._withdrawn:
                    return None
                if key and key in runs:
                    if not self._render(key, runs[key], columns).startswith(text):
                        return None
                    held.add(key)
        return held

    def _columns_in(self, header: bytes) -> list[str] | None:
        """None unless it is ours. It has fewer columns if the config has grown since."""
        text = header.decode(errors="replace")[:_LONGEST_HEADER]
        columns = next(csv.reader(text.splitlines()), [])
        is_ours = columns[:3] == KEY_COLUMNS and csv_line(columns).encode() == header
        return columns if is_ours and set(columns) <= set(self._columns) else None


def _key_of(line: bytes) -> RunKey | None:
    found = _KEY.match(line)
    if not found:
        return None
    instance, variant = (found[1] or found[2] or b""), (found[3] or found[4] or b"")
    return RunKey(
        instance.decode(errors="replace"), variant.decode(errors="replace"), int(found[5])
    )
