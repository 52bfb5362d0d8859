"""`tuning.jsonl`: all that a tuning has done, so that it can go on after any interruption.

The first line says what is being tuned. Each later one holds an instance's reference, a candidate,
a run, or the files that a user's code has used. The search is then repeated from its start, with
these in place of new runs.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import Any

from mdaqap._system.files import append_lines, wait_until_free, write_text
from mdaqap._system.machine import this_machine
from mdaqap.errors import InputError
from mdaqap.results.older import upgrade_tuning
from mdaqap.study.store import TUNING_JOURNAL

_FORMAT_VERSION = 1
_KINDS = ("reference", "trial", "run", "code")

Entry = dict[str, Any]


class Journal:
    def __init__(self, folder: Path, setup: dict[str, Any], stop: Event) -> None:
        """`setup` is whatever must not change for the earlier runs to count."""
        self._stop = stop
        self.folder = folder
        self._path, self._entries = folder / TUNING_JOURNAL, dict[tuple[str, str], Entry]()
        self.versions: dict[str, str] = this_machine().versions
        """Those that did the runs which it holds."""
        header = json.dumps(
            {"format_version": _FORMAT_VERSION, "setup": setup, "versions": self.versions}
        )
        first, *rest = self._path.read_bytes().splitlines() if self._path.exists() else [b""]
        earlier = self._header_in(first) if first else {}
        for line in rest:
            with suppress(ValueError):  # It was cut off as it was written.
                self._note(json.loads(line))
        # A run may have failed for a passing reason, such as a signal, so it is tried again.
        self._entries = {key: own for key, own in self._entries.items() if "error" not in own}
        if any("score" in entry for entry in self._entries.values()):
            self.versions = self.versions | earlier["versions"]
            if "code" in earlier:
                self._entries.setdefault(("code", "0"), earlier["code"])
            self._check_same(earlier["setup"], json.loads(header)["setup"])
        else:
            self._entries.clear()
            write_text(self._path, f"{header}\n")

    def find(self, kind: str, key: object) -> Entry | None:
        return self._entries.get((kind, json.dumps(key)))

    def add(self, entries: Iterable[Entry]) -> None:
        """Each has its key under the name of its kind. They are on disk when this returns."""
        lines = []
        for entry in entries:
            self._note(entry)
            lines.append(f"{json.dumps(entry)}\n".encode())
        if lines:
            wait_until_free(self._path, self._stop)
            append_lines(self._path, lines)

    def _note(self, entry: Entry) -> None:
        for kind in _KINDS:
            if kind in entry:
                self._entries[kind, json.dumps(entry[kind])] = entry

    def _header_in(self, line: bytes) -> dict[str, Any]:
        try:
            header = json.loads(line)
            is_newer = header["format_version"] > _FORMAT_VERSION
            if not is_newer:
                upgrade_tuning(header)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{self._path}: is no tuning's record; choose another `out`."
            ) from None
        if is_newer:
            raise InputError(f"{self._path}: was written by a newer mdaqap; upgrade to use it.")
        return dict(header)

    def _check_same(self, earlier: dict[str, Any], setup: dict[str, Any]) -> None:
        changed = [key for key in setup | earlier if earlier.get(key) != setup.get(key)]
        if changed:
            raise InputError(
                f"{self._path.parent}: holds a tuning that differs in: {', '.join(changed)}. Undo "
                "the change, or choose another `out`."
            )
