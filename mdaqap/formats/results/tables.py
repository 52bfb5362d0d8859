"""The columns and the lines of `runs.csv`, `fronts.csv` and `traces.csv`."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from mdaqap.errors import InputError
from mdaqap.formats.fronts.writing import csv_line
from mdaqap.formats.results.csv_file import CsvFile
from mdaqap.formats.results.journal import Record
from mdaqap.formats.results.manifest import Manifest, RunKey
from mdaqap.formats.results.recovery import MEASURES
from mdaqap.formats.results.rows import KEY_COLUMNS, read_rows
from mdaqap.formats.text import format_number
from mdaqap.problems.labels import numbered_objectives

# Scripts may count on the places of these, so any other column of `runs.csv` comes after them.
_FIRST_COLUMNS = [
    *KEY_COLUMNS,
    "algorithm",
    *MEASURES,
    *("normalisation", "initial_temperature", "final_temperature", "decay", "penalty"),
    *("offset_rate", "weights", "weighting", "acceptance", "archive", "archive_size", "trace"),
    *("time_limit", "population", "seconds_to_target", "cooling", "cpu_seconds"),
]


def tables_of(folder: Path, manifest: Manifest, settings_shown: Sequence[str]) -> list[CsvFile]:
    """In the order in which a run is added to them."""
    variants = manifest.variants
    counts = {name: len(record.sense) for name, record in manifest.instances.items()}
    costs = list(numbered_objectives(max(counts.values())))
    run_columns = list(dict.fromkeys([*_FIRST_COLUMNS, *settings_shown]))
    added_columns, added = _added_by_user(folder / "runs.csv", manifest, run_columns)

    def front(key: RunKey, record: Record, columns: list[str]) -> bytes:
        lines, blanks = record.lines().front, len(columns) - 4 - counts[key.instance]
        if blanks > 0:
            lines = re.sub(rb",(?=[^,]*\n)", b"," * (blanks + 1), lines)
        return _keyed(key, lines)

    def trace(key: RunKey, record: Record, columns: list[str]) -> bytes:
        if not variants[key.variant].get("trace"):
            return b""
        blanks = len(columns) - 5 - counts[key.instance]
        return _keyed(key, record.lines().trace.replace(b"\n", b"," * blanks + b"\n"))

    def run(key: RunKey, record: Record, columns: list[str]) -> bytes:
        settings = variants[key.variant]
        cells = {name: _cell(settings.get(name)) for name in ("algorithm", *settings_shown)}
        cells |= record.measures | added.get(key, {})
        return csv_line([*key, *(cells.get(column, "") for column in columns[3:])]).encode()

    tables = [CsvFile(folder / "fronts.csv", [*KEY_COLUMNS, *costs, "solution"], front)]
    if any(settings.get("trace") for settings in variants.values()):
        columns = [*KEY_COLUMNS, "iteration", "seconds", *costs]
        tables.append(CsvFile(folder / "traces.csv", columns, trace))
    return [*tables, CsvFile(folder / "runs.csv", [*run_columns, *added_columns], run)]


def _added_by_user(
    path: Path, manifest: Manifest, ours: list[str]
) -> tuple[list[str], dict[RunKey, dict[str, str]]]:
    """The columns that somebody has added to `runs.csv`, and each run's cells in them."""
    columns, cells = dict[str, None](), {}
    with suppress(InputError):  # A file that cannot be read is kept as it is, under another name.
        for row in read_rows(path, manifest):
            own = {name: cell for name, cell in row.cells.items() if _is_added(name, ours)}
            if not own and row.is_whole:
                break
            columns |= dict.fromkeys(own)
            if row.key:
                cells[row.key] = own
    return list(columns), cells


def _is_added(column: str, ours: list[str]) -> bool:
    is_index = not column or column.startswith("Unnamed: ")
    return column.lower() not in ours and not is_index


def _keyed(key: RunKey, lines: bytes) -> bytes:
    prefix = csv_line(key).rstrip().encode() + b","
    return prefix + lines[:-1].replace(b"\n", b"\n" + prefix) + b"\n" if lines else b""


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return format_number(value)
    return re.sub(r'^[-=+@]|[,"\r\n]', "_", str(value))  # A solver's path must stay one cell.
