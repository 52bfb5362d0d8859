"""Reading a results folder.

The journal is the record of its runs. The CSV files are looked at once, on opening, for what a
user may have meant by them: a row deleted from `runs.csv` asks for that run again, and a run that
only the CSV files have is recovered. A batch puts both into the journal before it starts.
"""

import math
from collections import defaultdict
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdaqap.errors import InputError, counted, located, notify
from mdaqap.formats.fronts.reading import read_front
from mdaqap.formats.instances import npz
from mdaqap.formats.instances.source import Source
from mdaqap.formats.results.journal import NAME as JOURNAL
from mdaqap.formats.results.journal import Journal, Record
from mdaqap.formats.results.manifest import RunKey, read_manifest
from mdaqap.formats.results.recovery import Recovery
from mdaqap.formats.results.rows import KEY_COLUMNS, Row, has_content, read_rows
from mdaqap.machine import Machine
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats


class TracePoint(NamedTuple):
    iteration: int
    seconds: float
    costs: Floats


class ResultsFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._state = self._file_states()
        self.manifest = read_manifest(path)
        self._problems: dict[str, Problem] = {}

    @cached_property
    def journal(self) -> Journal:
        return Journal(self.path, self.manifest)

    @cached_property
    def runs(self) -> dict[RunKey, Record]:
        """The finished runs."""
        recovery = Recovery(self.path, self.manifest, self.problem)
        if not has_content(self.path / "runs.csv"):
            return self._without_a_list(recovery)
        # In this order, so that a batch under way has put every listed run in the journal.
        listed, recorded = self._listed(), self.journal.finished
        known = recorded.keys() | self.journal.deleted
        unrecorded = {key: row for key, row in listed.items() if key not in known and row.is_whole}
        first_unwritten = self._first_unwritten(listed)
        kept = {
            k: own for k, own in recorded.items() if k in listed or own.offset >= first_unwritten
        }
        # A damaged line may have withdrawn a run. An earlier release said so nowhere else.
        damaged_at = max(self.journal.damage, default=-1)
        for key in [key for key in kept.keys() & listed.keys() if kept[key].offset < damaged_at]:
            if listed[key].cells.get("seconds") != kept[key].measures.get("seconds"):
                del kept[key]
        runs = kept | recovery.of_listed(unrecorded)
        return {key: runs[key] for key in (*listed, *runs) if key in runs}

    @cached_property
    def variants_with_target(self) -> set[str]:
        return {name for name, own in self.manifest.variants.items() if "target" in own}

    def update_journal(self) -> None:
        """Put into the journal what the CSV files were found to say. It needs the folder's lock."""
        runs, recorded = self.runs, self.journal.finished
        if count := len(self.journal.damage):
            aside = self.journal.set_damage_aside()
            notify(
                f"{self.journal.path}: had {counted(count, 'damaged line')}, now in {aside.name}."
            )
        if deleted := [run for run in recorded if run not in runs]:
            notify(
                f"{self.path / 'runs.csv'}: has no row for {len(deleted):,} of the journal's "
                "runs, so those count as not done."
            )
        if unrecorded := {run: own for run, own in runs.items() if run not in recorded}:
            notify(
                f"{self.path}: {counted(len(unrecorded), 'run')} in the CSV files were copied to "
                f"{JOURNAL}, which keeps them safe from now on."
            )
        self.journal.add_finished(unrecorded)
        self.journal.add_deleted(deleted)

    def machine(self, key: RunKey) -> Machine:
        return self.runs[key].machine or self.manifest.machine

    def versions(self, variant: str) -> list[dict[str, str]]:
        """Each set of them that did some of the variant's runs."""
        return list(self._versions[variant].values())

    @cached_property
    def _versions(self) -> dict[str, dict[int, dict[str, str]]]:
        found: dict[str, dict[int, dict[str, str]]] = defaultdict(dict)
        for key, record in self.runs.items():
            found[key.variant][id(record.machine)] = self.machine(key).versions
        return found

    def has_changed(self) -> bool:
        """Whether another process has written to it since it was opened."""
        return self._state != self._file_states()

    def measure(self, key: RunKey, name: str) -> float:
        """NaN if it is blank."""
        return float(self.runs[key].measures.get(name) or "nan")

    def fronts(self) -> dict[RunKey, Floats]:
        return {key: self.found(key)[0] for key in self.runs}

    def found(self, key: RunKey) -> tuple[Floats, list[TracePoint]]:
        """A run's costs and its trace."""
        lines, count = self.runs[key].lines(), len(self.manifest.instances[key.instance].sense)

        def costs(rows: list[list[bytes]]) -> Floats:
            return np.array([float(cell) for row in rows for cell in row]).reshape(-1, count)

        trace = []
        checkpoints = (line.split(b",") for line in lines.trace.splitlines())
        for (iteration, seconds), rows in groupby(checkpoints, lambda row: row[:2]):
            # A checkpoint with an empty front is one row with no costs.
            points = costs([row[2:] for row in rows if row[2]])
            trace.append(TracePoint(int(iteration), float(seconds), points))
        return costs([line.split(b",")[:count] for line in lines.front.splitlines()]), trace

    def instance_path(self, name: str) -> Path:
        return self.path / "instances" / f"{name}.npz"

    def originals_folder(self, name: str) -> Path:
        """For the instance's own file, which a program is given."""
        return self.path / "instances" / f"{name}.original"

    def original_paths(self, name: str) -> list[Path]:
        return sorted(self.originals_folder(name).glob("[!.]*"))

    def inside(self, path: Path) -> Path:
        """Refuses a link that leads elsewhere, since the folder may be a stranger's."""
        if not path.resolve().is_relative_to(self.path.resolve()):
            raise InputError(f"{path}: leads outside the folder; put the file itself there.")
        return path

    def start_and_target_path(self, digest: str) -> Path:
        return self.path / "starts-and-targets" / f"{digest}.npz"

    def reference_path(self, name: str) -> Path:
        return self.path / "references" / f"{name}.front"

    def problem(self, name: str) -> Problem:
        if name not in self._problems:
            self._problems = {name: self._read_problem(name)}  # Runs come an instance at a time.
        return self._problems[name]

    def reference(self, name: str) -> Floats | None:
        path = self.reference_path(name)
        return read_front(path, self.problem(name), is_ours=True) if path.exists() else None

    def _file_states(self) -> list[tuple[int, int] | None]:
        paths = (self.path / name for name in ("manifest.json", "runs.csv", JOURNAL))
        states = (path.stat() if path.exists() else None for path in paths)
        return [state and (state.st_size, state.st_mtime_ns) for state in states]

    def _read_problem(self, name: str) -> Problem:
        path = self.instance_path(name)
        with located(path):
            if not path.is_file():
                raise InputError("is missing; run the batch again to put it back.")
            problem = npz.read(Source(path))
            if problem.checksum() != self.manifest.instances[name].checksum:
                raise InputError("does not match its checksum; delete it and run the batch again.")
        problem.name = name
        return problem

    def _listed(self) -> dict[RunKey, Row]:
        path, listed = self.path / "runs.csv", dict[RunKey, Row]()
        try:
            for row in read_rows(path, self.manifest):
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
        except InputError as error:
            cure = " Or delete the file, and it will be written again."
            raise InputError(f"{error}{cure}" if self.journal.finished else error) from None
        return listed

    def _first_unwritten(self, listed: dict[RunKey, Row]) -> float:
        """From where in the journal a run with no row has yet to get one, and was not deleted.

        Rows are added in the journal's order, so a batch that was cut off lacks only the last.
        """
        if self.manifest.unlisted_from is None:
            return math.inf
        written = (
            own.offset
            for key, own in self.journal.finished.items()
            # A row with another time is from before its run was redone.
            if key in listed and listed[key].cells.get("seconds") == own.measures.get("seconds")
        )
        return max(self.manifest.unlisted_from, max(written, default=0))

    def _without_a_list(self, recovery: Recovery) -> dict[RunKey, Record]:
        journal = self.journal
        if journal.finished:
            notify(
                f"{self.path / 'runs.csv'}: is missing, so its "
                f"{counted(len(journal.finished), 'run')} were recovered from {journal.path.name}."
            )
        known = {*journal.finished, *journal.deleted, *journal.failed}
        return journal.finished | recovery.of_unlisted(known)
