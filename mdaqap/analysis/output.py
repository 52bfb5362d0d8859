"""The folder that an analysis writes: what in it is still good, and what is stale."""

import hashlib
import json
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import pandas as pd

from mdaqap.formats.files import check_writable, reporting_failure, write_text
from mdaqap.formats.fronts.writing import inert

_RECORD = ".written.json"
# What the releases that kept no record wrote, and a later analysis may not write again.
_UNRECORDED = re.compile(
    r"rank(s|_tests)\.csv|figures/(ranks|.+\.(hypervolume|fronts|attainment|difference-\d+|"
    r"convergence|time-to-target))\.(png|pdf)"
)


class Output:
    """A table or a figure left over from other runs could end up in a paper, so it is deleted.

    For each figure the record holds a digest of its data together with its file. The figure is
    still good only if both are as they were.
    """

    def __init__(self, folder: Path) -> None:
        check_writable(folder, folder=True)
        self.folder = folder
        self._earlier, self._record = self._read_record(), dict[str, str]()

    @property
    def had_figures(self) -> bool:
        return any(name.endswith((".png", ".pdf", ".svg")) for name in self._earlier)

    def text(self, name: str, text: str) -> None:
        write_text(self.folder / name, text)
        self._record[name] = ""

    def frame(self, name: str, frame: pd.DataFrame | None) -> None:
        if frame is not None:
            self.text(name, csv_text(frame))

    def remove_stale(self, figures: Mapping[str, str]) -> None:
        """Of the earlier files, those neither written again nor among these, by their digests."""
        earlier, self._earlier = self._earlier, {}
        for name in earlier.keys() - self._record.keys():
            path = self.folder / name
            if Path(name).is_absolute() or ".." in Path(name).parts or not path.is_file():
                continue
            if name in figures and earlier[name] == self._seal(name, figures[name]):
                self._record[name] = earlier[name]
                continue
            with reporting_failure(path):
                path.unlink()

    def is_good(self, name: str) -> bool:
        return bool(self._record.get(name))

    def expect(self, name: str) -> None:
        """Before a figure is drawn, so that it is known as ours even after a crash."""
        self._record.setdefault(name, "")

    def drawn(self, name: str, digest: str) -> None:
        self._record[name] = self._seal(name, digest)

    def save_record(self) -> None:
        record = self._earlier | self._record
        write_text(self.folder / _RECORD, json.dumps(record, indent=0, sort_keys=True))

    def _seal(self, name: str, digest: str) -> str:
        return hashlib.sha256(digest.encode() + (self.folder / name).read_bytes()).hexdigest()[:24]

    def _read_record(self) -> dict[str, str]:
        try:
            return dict(json.loads((self.folder / _RECORD).read_bytes()))
        except (OSError, ValueError, TypeError):
            if not (self.folder / "indicators.csv").exists():
                return {}
        paths = [*self.folder.glob("*.csv"), *self.folder.glob("figures/*")]
        names = (path.relative_to(self.folder).as_posix() for path in paths)
        return dict.fromkeys(filter(_UNRECORDED.fullmatch, names), "")


def csv_text(frame: pd.DataFrame) -> str:
    """With no cell that a spreadsheet would take for a formula."""
    texts = frame.select_dtypes(exclude="number").columns
    safe = frame.assign(**{column: _inert(frame[column]) for column in texts})
    return str(safe.to_csv(index=False, lineterminator="\n", header=list(map(inert, frame))))


def _inert(column: pd.Series) -> pd.Series:
    safe = cache(inert)
    cells = [safe(cell) if isinstance(cell, str) else cell for cell in column.tolist()]
    return pd.Series(cells, column.index, dtype=object)
