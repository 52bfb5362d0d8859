"""The folder that an analysis writes: which files are its own, and which of those are stale.

The folder is the user's, and may hold their paper. So `written.json` lists the analysis's files,
each with a digest. It is not hidden, so that a copy of the folder keeps it.
"""

import hashlib
import json
from collections.abc import Collection, Mapping
from functools import cache
from itertools import count
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mdaqap._system.files import check_writable, reporting_failure, write_text
from mdaqap.errors import InputError, notify
from mdaqap.formats.fronts.writing import inert

FOR_REPORT = ".pictures"
"""Where the report's PNGs are kept, if PNGs were not asked for."""
_RECORD, _KEY, _EDITED = "written.json", "written by mdaqap analyze", "edited"


class _Entry(NamedTuple):
    content: str = ""
    """The digest of the file as it was written. Empty if that is not known."""
    source: str = ""
    """For a figure, the digest of what it was drawn from."""


class Output:
    """A table or a figure left over from other runs could end up in a paper, so it is deleted."""

    def __init__(self, folder: Path) -> None:
        check_writable(folder, folder=True)
        self.folder = folder
        self._record = self._read_record()

    @property
    def had_figures(self) -> bool:
        return any(name.endswith((".png", ".pdf", ".svg")) for name in self._record)

    def claim(self, names: Collection[str], figures: Mapping[str, str], given: Path | None) -> None:
        """Make way for these files, and remove the analysis's others unless they are still good.

        `figures` has the digest of each figure that it could draw. `given` is an input, and stays.
        """
        for name in names:
            path = self.folder / name
            is_ours = name in self._record or name.startswith(FOR_REPORT)
            if not is_ours and path.exists() and path.stat().st_size:
                raise InputError(
                    f"{path}: was not written by analyze, and would be lost. Move it, or choose "
                    "another folder with `out`."
                )
        for name, entry in list(self._record.items()):
            path = self.folder / name
            if given and path.resolve() == given.resolve():
                continue
            del self._record[name]
            if not path.is_file():
                continue
            if entry.content and entry.content != _digest(path.read_bytes()):
                self._put_aside(name)
            elif entry.source and entry.source == figures.get(name):
                self._record[name] = entry
            elif name not in names or name in figures:
                with reporting_failure(path):
                    path.unlink()
        # Listed before they are written, so that they are known as ours even after a crash.
        self._record = dict.fromkeys(names, _Entry()) | self._record
        self.save_record()

    def text(self, name: str, text: str) -> None:
        write_text(self.folder / name, text)
        self._record[name] = _Entry(_digest(text.encode()))

    def is_good(self, name: str) -> bool:
        return name in self._record and bool(self._record[name].source)

    def drawn(self, name: str, source: str) -> None:
        self._record[name] = _Entry(_digest((self.folder / name).read_bytes()), source)

    def save_record(self) -> None:
        files = {name: " ".join(entry).strip() for name, entry in self._record.items()}
        write_text(self.folder / _RECORD, json.dumps({_KEY: files}, indent=1, sort_keys=True))

    def _put_aside(self, name: str) -> None:
        path = self.folder / _EDITED / name
        numbered = (path.with_name(f"{path.name}.~{number}~") for number in count(1))
        kept = next(own for own in numbered if not own.exists()) if path.exists() else path
        with reporting_failure(kept):
            kept.parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).rename(kept)
        notify(f"{self.folder / name} had been edited, and is now {kept}.")

    def _read_record(self) -> dict[str, _Entry]:
        path, files = self.folder / _RECORD, dict[str, _Entry]()
        if path.exists():
            try:
                listed = json.loads(path.read_bytes())[_KEY]
                files = {name: _Entry(*digests.split()) for name, digests in listed.items()}
            except (OSError, ValueError, TypeError, KeyError, AttributeError):
                raise InputError(
                    f"{path}: is not the list of files that analyze keeps under this name. Move "
                    "it, or choose another folder with `out`."
                ) from None
        return {name: own for name, own in files.items() if _is_inside(name)}


def _is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts


def csv_text(frame: pd.DataFrame) -> str:
    """With no cell that a spreadsheet would take for a formula."""
    texts = frame.select_dtypes(exclude="number").columns
    safe = frame.assign(**{column: _inert(frame[column]) for column in texts})
    return str(safe.to_csv(index=False, lineterminator="\n", header=list(map(inert, frame))))


def _digest(data: bytes) -> str:
    """Git may change the line ends of a folder that is shared, which is no edit."""
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:24]


def _inert(column: pd.Series) -> pd.Series:
    safe = cache(inert)
    cells = [safe(cell) if isinstance(cell, str) else cell for cell in column.tolist()]
    return pd.Series(cells, column.index, dtype=object)
