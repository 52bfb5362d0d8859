"""The columns and the lines of a results folder's CSV files."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from mdaqap.formats.fronts.writing import csv_line
from mdaqap.formats.text import format_number
from mdaqap.problems.labels import numbered_objectives
from mdaqap.results.journal import MEASURES, Record
from mdaqap.results.manifest import RunKey
from mdaqap.solvers.algorithms import SETTINGS
from mdaqap.solvers.base import Diagnostic

KEY_COLUMNS = list(RunKey._fields)


class Export(NamedTuple):
    columns: list[str]
    render: Callable[[RunKey, Record, list[str]], bytes]
    """Gives a run's lines under some columns, which may be those of an earlier file."""


def exports_of(
    variants: Mapping[str, Mapping[str, Any]], objectives: Mapping[str, int]
) -> dict[str, Export]:
    """By name, in the order in which a run is added to them. `objectives` is by instance."""
    costs = numbered_objectives(max(objectives.values()))
    shown = [key for key, info in SETTINGS.items() if info.has_column]

    def front(key: RunKey, record: Record, columns: list[str]) -> bytes:
        lines, blanks = record.lines().front, len(columns) - 4 - objectives[key.instance]
        if blanks > 0:
            parts = (line.rpartition(b",") for line in lines.splitlines(keepends=True))
            lines = b"".join(start + b"," * (blanks + 1) + end for start, _, end in parts)
        return _keyed(key, lines)

    def trace(key: RunKey, record: Record, columns: list[str]) -> bytes:
        if not variants[key.variant].get("trace"):
            return b""
        blanks = len(columns) - 5 - objectives[key.instance]
        return _keyed(key, record.lines().trace.replace(b"\n", b"," * blanks + b"\n"))

    def diagnostics(key: RunKey, record: Record, _: list[str]) -> bytes:
        return (
            _keyed(key, record.lines().diagnostics)
            if has_diagnostics(variants[key.variant])
            else b""
        )

    def run(key: RunKey, record: Record, columns: list[str]) -> bytes:
        settings = variants[key.variant]
        cells = {name: _cell(settings.get(name)) for name in ("algorithm", *shown)}
        cells |= record.measures
        return csv_line([*key, *(cells.get(column, "") for column in columns[3:])]).encode()

    return {
        "fronts": Export([*KEY_COLUMNS, *costs, "solution"], front),
        "traces": Export([*KEY_COLUMNS, "iteration", "seconds", *costs], trace),
        "diagnostics": Export([*KEY_COLUMNS, *Diagnostic._fields], diagnostics),
        "runs": Export([*KEY_COLUMNS, "algorithm", *MEASURES, *shown], run),
    }


def has_diagnostics(settings: Mapping[str, Any]) -> bool:
    """Whether it is a traced annealer or search."""
    return bool(settings.get("trace")) and "penalty" in settings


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
