"""The folder that an analysis writes, kept free of an earlier analysis's files."""

from collections.abc import Collection, Iterable
from pathlib import Path

import pandas as pd

from mdaqap.formats.files import check_writable, reporting_failure, write_text
from mdaqap.formats.fronts.writing import inert

_LIST = ".written"
# Earlier releases kept no list.
_UNLISTED = ("ranks.csv", "rank_tests.csv")


class Output:
    """A table or a figure left over from other runs could end up in a paper, so it is deleted."""

    def __init__(self, folder: Path) -> None:
        check_writable(folder, folder=True)
        self.folder, self._written = folder, set[str]()

    def text(self, name: str, text: str) -> None:
        write_text(self.folder / name, text)
        self._written.add(name)

    def frame(self, name: str, frame: pd.DataFrame | None) -> None:
        if frame is not None:
            self.text(name, csv_text(frame))

    def claim(self, names: Iterable[str]) -> None:
        """Files that other code has written."""
        self._written.update(names)

    def remove_stale(self, formats: Collection[str]) -> None:
        """Only files that an analysis wrote, and of the figures only those in these formats."""
        path = self.folder / _LIST
        earlier = path.read_text("utf-8", "replace").splitlines() if path.is_file() else _UNLISTED
        for name in set(earlier) - self._written:
            own = Path(name)
            if own.is_absolute() or ".." in own.parts or not (self.folder / own).is_file():
                continue
            if own.parts[0] == "figures" and own.suffix[1:] not in formats:
                self._written.add(name)
                continue
            with reporting_failure(self.folder / own):
                (self.folder / own).unlink()
        write_text(path, "".join(f"{name}\n" for name in sorted(self._written)))


def csv_text(frame: pd.DataFrame) -> str:
    """With no cell that a spreadsheet would take for a formula."""
    texts = frame.select_dtypes(exclude="number").columns
    safe = frame.assign(**{column: _inert(frame[column]) for column in texts})
    return str(safe.to_csv(index=False, lineterminator="\n", header=list(map(inert, frame))))


def _inert(column: pd.Series) -> pd.Series:
    cells = [inert(cell) if isinstance(cell, str) else cell for cell in column]
    return pd.Series(cells, column.index, dtype=object)
