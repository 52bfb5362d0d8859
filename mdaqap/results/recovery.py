"""Recovering runs from a folder's CSV files, where it has no journal."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from decimal import Decimal
from itertools import groupby
from pathlib import Path

import numpy as np

from mdaqap.errors import InputError, counted, notify
from mdaqap.formats.fronts.writing import parse_solutions
from mdaqap.formats.tables.cells import value_of
from mdaqap.formats.text import NO_NUMBER, format_number, format_rows
from mdaqap.problems import Problem
from mdaqap.problems.checking import agree
from mdaqap.problems.labels import numbered_objectives
from mdaqap.results.exports import KEY_COLUMNS
from mdaqap.results.fronts import Lines
from mdaqap.results.journal import MEASURES, Record
from mdaqap.results.manifest import Manifest, RunKey
from mdaqap.results.rows import Row, has_content, read_rows
from mdaqap.solvers.base import Diagnostic

_NEEDED = ("seconds", "iterations", "moves", "front_size", "front_size_with_repeats")
_REDO = "Restore it, or delete that run's line from runs.csv and run the batch again."


class Recovery:
    def __init__(self, folder: Path, manifest: Manifest, problem: Callable[[str], Problem]) -> None:
        self._folder, self._manifest, self._problem = folder, manifest, problem
        self._recosted: set[RunKey] = set()

    def runs(self) -> dict[RunKey, Record]:
        if not has_content(self._folder / "runs.csv"):
            return self._of_unlisted()
        return self._of_listed({key: row for key, row in self._listed().items() if row.is_whole})

    def not_as_listed(self, records: Mapping[RunKey, Record], keys: set[RunKey]) -> set[RunKey]:
        """Those of these runs that `runs.csv` lacks, or has with another time."""
        listed = self._listed() if keys else {}
        seconds = {key: row.cells.get("seconds") for key, row in listed.items()}
        return {key for key in keys if seconds.get(key) != records[key].measures.get("seconds")}

    def _listed(self) -> dict[RunKey, Row]:
        path, listed = self._folder / "runs.csv", dict[RunKey, Row]()
        for row in read_rows(path, self._manifest):
            if not row.is_whole and len(row.cells) <= len(KEY_COLUMNS):
                continue  # It was cut off within its key.
            if row.key:
                listed.setdefault(row.key, row)
            elif not next(iter(row.cells.values())).startswith("#"):
                names = ", ".join(row.cells.get(column, "") for column in KEY_COLUMNS)
                raise InputError(
                    f"{path}: line {row.line}: '{names[:200]}' is no run of this folder, so it "
                    "is not clear which runs are to be kept; correct it."
                )
        return listed

    def _of_listed(self, listed: Mapping[RunKey, Row]) -> dict[RunKey, Record]:
        """The runs that have these rows of `runs.csv`."""
        if not listed:
            return {}
        path, records = self._folder / "runs.csv", {}
        fronts, traces = self._fronts(listed), self._traces(listed)
        diagnostics = self._diagnostics(listed)
        for key, row in listed.items():
            measures = {name: _measure(path, key, row, name) for name in MEASURES}
            check_size(self._folder, key, fronts[key].count, measures["front_size"])
            records[key] = _record(measures, fronts[key], traces[key], diagnostics[key])
        self._report_lost(traces, listed)
        return records

    def _of_unlisted(self) -> dict[RunKey, Record]:
        """With `runs.csv` gone, the runs that have points. Their times and counts are lost."""
        path, keys = self._folder / "fronts.csv", dict[RunKey, None]()
        last_key = None
        for row in read_rows(path, self._manifest):
            if row.is_whole and row.key:
                keys[row.key] = None
            if not row.is_whole or not _has_solution(self._manifest, row):
                keys.pop(row.key or last_key, None)  # type: ignore[arg-type]
            last_key = row.key
        if not keys:
            return {}
        notify(
            f"{self._folder}: the fronts of {counted(len(keys), 'run')} were recovered from "
            "fronts.csv, but their times went with runs.csv. To time them again, use `redo`."
        )
        fronts, traces = self._fronts(keys), self._traces(keys)
        diagnostics = self._diagnostics(keys)
        self._report_lost(traces, keys)
        return {
            key: _record(
                {"front_size": str(fronts[key].count)}, fronts[key], traces[key], diagnostics[key]
            )
            for key in keys
        }

    def _report_lost(self, traces: Mapping[RunKey, "_Text"], keys: Collection[RunKey]) -> None:
        traced = {name for name, own in self._manifest.variants.items() if own.get("trace")}
        if lost := [key for key in keys if key.variant in traced and not traces[key].count]:
            notify(
                f"{self._folder / 'traces.csv'}: has lost the traces of "
                f"{counted(len(lost), 'run')}, such as {lost[0]}. To do them again, use `redo`."
            )

    def _fronts(self, keys: Collection[RunKey]) -> dict[RunKey, "_Text"]:
        path, texts = self._folder / "fronts.csv", defaultdict[RunKey, _Text](_Text)
        for key, rows in rows_by_run(path, self._manifest, keys):
            solutions = [row.cells.get("solution", "") for row in rows]
            cells = [cost_cells(path, self._manifest, key, row) for row in rows]
            pairs = zip(self._unrounded(key, cells, solutions), solutions, strict=True)
            texts[key].add([f"{costs},{solution}" for costs, solution in pairs])
        if self._recosted:
            notify(
                f"{path}: the costs of {counted(len(self._recosted), 'run')} had been rounded, and "
                "were worked out again from their solutions."
            )
        return texts

    def _traces(self, keys: Collection[RunKey]) -> dict[RunKey, "_Text"]:
        path, texts = self._folder / "traces.csv", defaultdict[RunKey, _Text](_Text)
        for key, rows in rows_by_run(path, self._manifest, keys):
            lines = []
            for row in rows:
                when = [_measure(path, key, row, name) for name in ("iteration", "seconds")]
                costs = [""] * len(self._manifest.instances[key.instance].sense)
                if row.cells.get("f1", "").lower() not in ("", *NO_NUMBER):
                    cells = cost_cells(path, self._manifest, key, row)
                    costs = [format_number(float(cell)) for cell in cells]
                lines.append(",".join([*when, *costs]))
            texts[key].add(lines)
        return texts

    def _diagnostics(self, keys: Collection[RunKey]) -> dict[RunKey, "_Text"]:
        path, texts = self._folder / "diagnostics.csv", defaultdict[RunKey, _Text](_Text)
        for key, rows in rows_by_run(path, self._manifest, keys):
            cells = (
                [_measure(path, key, row, name) for name in Diagnostic._fields] for row in rows
            )
            texts[key].add(list(map(",".join, cells)))
        return texts

    def _unrounded(self, key: RunKey, cells: list[list[str]], texts: list[str]) -> list[str]:
        """A spreadsheet saves the digits that it shows. The solutions give the rest back."""
        stated = np.array(cells, dtype=float)
        try:
            problem = self._problem(key.instance)
        except InputError:  # Then the costs as they stand are all that there is.
            return format_rows(stated, ",")
        solutions = parse_solutions(problem, texts)
        if solutions is None or not problem.is_feasible(solutions).all():
            return format_rows(stated, ",")
        costs = problem.evaluate(solutions)
        if agree(problem, stated, costs):
            return format_rows(stated, ",")
        # Excel keeps 15 digits, and fills the rest with zeros.
        last_places = np.maximum([list(map(_last_place, own)) for own in cells], 1e-14 * abs(costs))
        if (
            np.abs(costs - stated) > last_places
        ).any():  # That is no rounding, as `verify` will say.
            return format_rows(stated, ",")
        self._recosted.add(key)
        return format_rows(costs, ",")


def rows_by_run(
    path: Path, manifest: Manifest, keys: Collection[RunKey]
) -> Iterator[tuple[RunKey, list[Row]]]:
    """Each stretch of consecutive rows of one of these runs."""
    for key, rows in groupby(read_rows(path, manifest), lambda row: row.key):
        if key and key in keys:
            yield key, list(rows)


def cost_cells(path: Path, manifest: Manifest, key: RunKey, row: Row) -> list[str]:
    """With decimal points, and no thousands marks."""
    objectives = numbered_objectives(len(manifest.instances[key.instance].sense))
    return [_number(path, key, row.cells.get(name, ""), name) for name in objectives]


def check_size(folder: Path, key: RunKey, found: int, stated: str) -> None:
    if str(found) != stated:
        raise InputError(
            f"{folder / 'fronts.csv'}: has {found} points for {key}, but runs.csv says {stated}. "
            f"{_REDO}"
        )


_COUNTS = ("iteration", "iterations", "moves", "front_size", "front_size_with_repeats")


class _Text:
    """A run's lines, kept compressed since a folder's may not all fit in memory."""

    def __init__(self) -> None:
        self.count, self._parts = 0, list[bytes]()

    def add(self, lines: list[str]) -> None:
        self.count += len(lines)
        self._parts.append(zlib.compress("".join(f"{line}\n" for line in lines).encode(), 1))

    def whole(self) -> bytes:
        return b"".join(map(zlib.decompress, self._parts))


def _record(measures: dict[str, str], *parts: _Text) -> Record:
    return Record(measures, lambda: Lines(*(part.whole() for part in parts)))


def _has_solution(manifest: Manifest, row: Row) -> bool:
    if row.key is None:
        return True
    instance = manifest.instances[row.key.instance]
    values = len(row.cells.get("solution", "").split())
    return values == instance.size or (instance.kind == "qap" and 0 < values < instance.size)


def _measure(path: Path, key: RunKey, row: Row, name: str) -> str:
    """As mdaqap writes it. It is blank for a target that was missed, or a time that was lost."""
    cell = row.cells.get(name, "")
    may_be_blank = name not in _NEEDED or (name in row.cells and name != "front_size")
    if may_be_blank and cell.lower() in ("", *NO_NUMBER):
        return ""
    is_time = "seconds" in name
    value = float(_number(path, key, cell, name, is_count=name in _COUNTS))
    if value < 0:
        raise _damaged(path, key, f"its {name} is negative")
    return f"{value:.6f}" if is_time else format_number(value)


def _number(path: Path, key: RunKey, cell: str, name: str, *, is_count: bool = False) -> str:
    """A lone comma is a decimal comma, unless this is a count."""
    for mark in ".," if is_count or cell.count(",") != 1 or "." in cell else ",":
        value = value_of(cell, mark)
        if value is not None and np.isfinite(value) and (value.is_integer() or not is_count):
            digits = "".join(part for part in cell if part == mark or part not in ".,' ’")  # noqa: RUF001
            return digits.replace(",", ".")
    raise _damaged(path, key, f"'{cell[:40]}' is no {name}")


def _last_place(number: str) -> float:
    return float(10.0 ** int(Decimal(number).as_tuple().exponent))


def _damaged(path: Path, key: RunKey, reason: str) -> InputError:
    return InputError(f"{path}: the entry for {key} is damaged ({reason}). {_REDO}")
