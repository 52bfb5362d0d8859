"""`journal.jsonl`: the record of every run, from which a folder's CSV files can be written again.

The CSV files get opened in spreadsheets, and deleted by make. This file is only ever appended to.
Each line is one JSON object, which says that a run finished, failed or was deleted by the user, and
the last line for a run is the one that counts. The manifest lists withdrawals too, and each line
says how many came before it. So a run stays withdrawn even if the lines after it are lost.
"""

import base64
import json
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from mdaqap._system.files import append_lines, reporting_failure
from mdaqap._system.machine import Machine
from mdaqap.errors import InputError
from mdaqap.results.fronts import Lines
from mdaqap.results.manifest import Manifest, RunKey
from mdaqap.solvers.base import Used

NAME = "journal.jsonl"
USED = tuple(f"{name}_used" for name in Used._fields)
MEASURES = (
    *("seconds", "iterations", "moves", "front_size", "front_size_with_repeats"),
    *("seconds_to_target", "cpu_seconds", *USED),
)
"""Those that `runs.csv` has."""
ANSWERED = "seconds_to_answer"
"""A measure of a user's solver: when it gave the last solution that counted."""
# A line that was cut off as it was written, so that its run had not finished.
_CUT_OFF = re.compile(rb'(\{|\{"r?u?n?"?:?|\{"run":\[(?!.*\{"run":)[ -~]*(?<!["e]\}))\n?')
_COMPRESSION = 1  # The quickest. It already takes out most of a solution's text.


class Record(NamedTuple):
    """A finished run."""

    measures: dict[str, str]
    """Its cells of `runs.csv` that are not settings, and perhaps `ANSWERED`."""
    lines: Callable[[], Lines]
    """They are read only when needed, since all of them together may not fit in memory."""
    machine: Machine | None = None
    """None for the manifest's."""


class Journal:
    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.path = folder / NAME
        self.withdrawals = len(manifest.withdrawals)
        self.damage: dict[int, bytes] = {}
        """By its offset, each line that cannot be read, unless it was merely cut off."""
        self.finished: dict[RunKey, Record] = {}
        self.failed: dict[RunKey, str] = {}
        self.deleted: set[RunKey] = set()
        withdrawn, offsets = manifest.withdrawn, {}
        for offset, key, entry in self._entries():
            is_withdrawn = entry.get("withdrawals", 0) < withdrawn.get(key, 0)
            self._note(key, {} if is_withdrawn else entry, offset)
            offsets[key] = offset
        # A damaged line may have withdrawn any run before it, where no manifest would say so.
        damaged_at = max(self.damage, default=-1) if manifest.lacks_withdrawals else -1
        self.doubtful = {key for key in self.finished if offsets[key] < damaged_at}

    @property
    def is_empty(self) -> bool:
        return not (self.finished or self.failed or self.deleted)

    def start_with(self, records: Mapping[RunKey, Record]) -> None:
        """For an empty journal: it gets all of these, or after a crash, none."""
        path, self.path = self.path, self.path.with_name(f".{NAME}.partial")
        with reporting_failure(path):
            self.path.unlink(missing_ok=True)
            self.add_finished(records)
            self.path = self.path.replace(path)

    def add_finished(self, records: Mapping[RunKey, Record]) -> None:
        self._add((key, _finished_entry(record)) for key, record in records.items())

    def add_failed(self, reasons: Mapping[RunKey, str]) -> None:
        self._add((key, {"failed": reason}) for key, reason in reasons.items())

    def add_deleted(self, keys: Iterable[RunKey]) -> None:
        self._add((key, {"deleted": True}) for key in keys)

    def set_damage_aside(self) -> Path:
        """Into another file. Spaces take its place, so that every other line stays where it is."""
        aside = self.path.with_suffix(".damaged")
        append_lines(aside, self.damage.values())
        with reporting_failure(self.path), self.path.open("r+b") as file:
            for offset, line in self.damage.items():
                file.seek(offset)
                file.write(b" " * (len(line) - 1) + b"\n")
        self.damage = {}
        return aside

    def _add(self, entries: Iterable[tuple[RunKey, dict[str, Any]]]) -> None:
        added, count = [], {"withdrawals": self.withdrawals} if self.withdrawals else {}

        def lines() -> Iterator[bytes]:
            for key, entry in entries:
                line = json.dumps({"run": key, **count, **entry}, separators=(",", ":"))
                yield f"{line}\n".encode()
                added.append((key, {k: v for k, v in entry.items() if k not in Lines._fields}))

        offsets = append_lines(self.path, lines())
        for (key, entry), offset in zip(added, offsets, strict=True):
            self._note(key, entry, offset)

    def _note(self, key: RunKey, entry: dict[str, Any], offset: int) -> None:
        """Take in the line that is at this offset."""
        self.finished.pop(key, None)
        self.failed.pop(key, None)
        self.deleted.discard(key)
        if "measures" in entry:
            machine = _machine(json.dumps(entry["machine"])) if "machine" in entry else None
            self.finished[key] = Record(entry["measures"], partial(self._lines_at, offset), machine)
        elif "failed" in entry:
            self.failed[key] = str(entry["failed"])
        else:
            self.deleted.add(key)

    def _entries(self) -> Iterator[tuple[int, RunKey, dict[str, Any]]]:
        if not self.path.exists():
            return
        offset = 0
        with self.path.open("rb") as file:
            for line in file:
                try:
                    entry = json.loads(line)
                    yield offset, RunKey(*entry["run"]), entry
                except (ValueError, TypeError, KeyError):
                    if line.strip() and not _CUT_OFF.fullmatch(line):
                        self.damage[offset] = line
                offset += len(line)

    def _lines_at(self, offset: int) -> Lines:
        with self.path.open("rb") as file:
            file.seek(offset)
            line = file.readline()
        try:
            entry = json.loads(line)
            kept = [key for key in Lines._fields if key in entry or key != "diagnostics"]
            return Lines(*(zlib.decompress(base64.b64decode(entry[key])) for key in kept))
        except (ValueError, KeyError, zlib.error):
            raise InputError(
                f"{self.path}: is damaged. Move it away, and the CSV files will be used instead."
            ) from None


@cache
def _machine(text: str) -> Machine:
    """Many runs share each."""
    return Machine(**json.loads(text))


def _finished_entry(record: Record) -> dict[str, Any]:
    parts = {
        key: own for key, own in record.lines()._asdict().items() if own or key != "diagnostics"
    }
    packed = (base64.b64encode(zlib.compress(part, _COMPRESSION)) for part in parts.values())
    return {
        "measures": record.measures,
        **({"machine": record.machine._asdict()} if record.machine else {}),
        **dict(zip(parts, map(bytes.decode, packed), strict=True)),
    }
