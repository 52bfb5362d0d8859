"""Reading a results folder.

A run's points are appended to `fronts.csv` and `traces.csv` before its row is to `runs.csv`. So
a run is finished exactly if it has a whole row there, and anything else is passed over.
"""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdaqap.errors import InputError, located
from mdaqap.formats.fronts.reading import read_front
from mdaqap.formats.instances import npz
from mdaqap.formats.instances.source import Source
from mdaqap.formats.results.manifest import RunKey, read_manifest
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats

KEY_COLUMNS = ["instance", "variant", "seed"]
MEASURES = ["seconds", "iterations", "moves", "front_size", "front_size_with_repeats"]

# Names hold no quotes or line ends, and a solution is too long a field for the csv module.
_KEY = re.compile(rb'(?:"([^"]*)"|([^,]*)),(?:"([^"]*)"|([^,]*)),(\d{1,20}),')


class Block(NamedTuple):
    """Consecutive lines of one run."""

    key: RunKey
    offset: int
    size: int
    rows: list[list[bytes]]  # the fields after the key


class TracePoint(NamedTuple):
    iteration: int
    seconds: float
    costs: Floats


def blocks(path: Path) -> Iterator[Block]:
    """Every whole line below the header. A last line with no end was cut off as it was written."""
    if not path.exists():
        return
    with path.open("rb") as file:
        offset = len(file.readline())
        lines = ((_KEY.match(line), line) for line in file if line.endswith(b"\n"))
        for prefix, group in groupby(lines, lambda pair: pair[0] and pair[0].groups()):
            run_lines = list(group)
            size = sum(len(line) for _, line in run_lines)
            if prefix:
                names = (prefix[0] or prefix[1] or b"", prefix[2] or prefix[3] or b"")
                instance, variant = (name.decode(errors="replace") for name in names)
                rows = [line[key.end() :].rstrip().split(b",") for key, line in run_lines if key]
                yield Block(RunKey(instance, variant, int(prefix[4])), offset, size, rows)
            offset += size


def header(path: Path) -> list[str]:
    if not path.exists():
        return []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        return next(csv.reader([file.readline()]), [])


class ResultsFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest = read_manifest(path)

    @cached_property
    def runs(self) -> dict[RunKey, dict[str, str]]:
        """The finished runs, each with the rest of its row."""
        path = self.path / "runs.csv"
        columns, variants = header(path), self.manifest.variants
        if columns and (columns[:3] != KEY_COLUMNS or not set(MEASURES) <= set(columns)):
            raise InputError(f"{path}: line 1 is not the header that mdaqap wrote; restore it.")
        runs = {}
        for key, _, _, rows in blocks(path):
            with _damage(path, key):
                row = dict(zip(columns[3:], map(bytes.decode, rows[0]), strict=True))
                is_known = key.instance in self.manifest.instances and key.variant in variants
                if key in runs or len(rows) > 1 or not is_known:
                    raise ValueError("it is there twice, or not in the manifest")
                if (
                    not all(float(row[measure]) >= 0 for measure in MEASURES)
                    or not row["front_size"].isdigit()
                ):
                    raise ValueError("a count is not valid")
                if float(row.get("seconds_to_target") or 0) < 0:
                    raise ValueError("a time is not valid")
                runs[key] = row
        return runs

    def front_rows(self) -> Iterator[tuple[RunKey, list[list[bytes]]]]:
        """The lines of `fronts.csv`, a run at a time. Empty fronts have none."""
        return ((b.key, b.rows) for b in blocks(self.path / "fronts.csv") if b.key in self.runs)

    def costs(self, key: RunKey, rows: list[list[bytes]], first: int = 0) -> Floats:
        objectives = len(self.manifest.instances[key.instance].sense)
        with _damage(self.path, key):
            values = [float(field) for row in rows for field in row[first : first + objectives]]
            costs = np.array(values).reshape(len(rows), objectives)
            if not np.isfinite(costs).all():
                raise ValueError("a cost is not finite")
        return costs

    def fronts(self) -> dict[RunKey, Floats]:
        parts = {key: [self.costs(key, [])] for key in self.runs}
        for key, rows in self.front_rows():
            parts[key].append(self.costs(key, rows))
        fronts = {key: np.concatenate(pieces) for key, pieces in parts.items()}
        self._check_sizes({key: len(costs) for key, costs in fronts.items()})
        return fronts

    def check_whole(self) -> None:
        """Refuse a folder in which a finished run has lost points, or gained some."""
        sizes: Counter[RunKey] = Counter()
        for key, rows in self.front_rows():
            sizes[key] += len(rows)
        self._check_sizes(sizes)

    def _check_sizes(self, sizes: dict[RunKey, int]) -> None:
        for key, row in self.runs.items():
            if sizes.get(key, 0) != int(row["front_size"]):
                raise InputError(
                    f"{self.path / 'fronts.csv'}: has {sizes.get(key, 0)} points for {key}, but "
                    f"runs.csv says {row['front_size']}. Restore it, or delete that run's line "
                    "from runs.csv and run the batch again."
                )

    def traces(self) -> dict[RunKey, list[TracePoint]]:
        path, traces = self.path / "traces.csv", defaultdict(list)
        for key, _, _, rows in blocks(path):
            if key not in self.runs:
                continue
            with _damage(path, key):
                for (iteration, seconds), group in groupby(rows, lambda row: row[:2]):
                    # A checkpoint with an empty front is one row with no costs.
                    costs = self.costs(key, [row for row in group if any(row[2:])], first=2)
                    traces[key].append(TracePoint(int(iteration), float(seconds), costs))
        return dict(traces)

    def instance_path(self, name: str) -> Path:
        return self.path / "instances" / f"{name}.npz"

    def reference_path(self, name: str) -> Path:
        return self.path / "references" / f"{name}.front"

    def problem(self, name: str) -> Problem:
        path = self.instance_path(name)
        with located(path):
            if not path.is_file():
                raise InputError("is missing; run the batch again to put it back.")
            problem = npz.read(Source(path))
            if problem.checksum() != self.manifest.instances[name].checksum:
                raise InputError("does not match its checksum; delete it and run the batch again.")
        problem.name = name
        return problem

    def reference(self, name: str) -> Floats | None:
        path = self.reference_path(name)
        return read_front(path, self.problem(name), is_ours=True) if path.exists() else None


@contextmanager
def _damage(path: Path, key: RunKey) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"{path}: the entry for {key} is damaged ({error}). Restore it, or delete that run's "
            "line from runs.csv and run the batch again."
        ) from None
