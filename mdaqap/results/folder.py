"""Reading a results folder.

The journal is the record of its runs, and the CSV files are exports. Only where there is no journal
are the runs recovered from those.
"""

from collections import defaultdict
from functools import cached_property
from pathlib import Path

from mdaqap._system.machine import Machine
from mdaqap.errors import InputError, counted, located, notify
from mdaqap.formats.fronts.reading import read_front
from mdaqap.formats.instances import npz
from mdaqap.formats.instances.source import Source
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats
from mdaqap.results.fronts import decoded
from mdaqap.results.journal import NAME as JOURNAL
from mdaqap.results.journal import Journal, Record
from mdaqap.results.manifest import RunKey, read_manifest
from mdaqap.results.recovery import Recovery
from mdaqap.solvers.base import Checkpoint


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
        journal, recovery = self.journal, Recovery(self.path, self.manifest, self.problem)
        if journal.is_empty:
            return recovery.runs()
        stale = recovery.not_as_listed(journal.finished, journal.doubtful)
        return {key: record for key, record in journal.finished.items() if key not in stale}

    @cached_property
    def variants_with_target(self) -> set[str]:
        return {name for name, own in self.manifest.variants.items() if "target" in own}

    def update_journal(self) -> None:
        """Mend it, so that it holds exactly `runs`. It needs the folder's lock."""
        runs, journal = self.runs, self.journal
        if count := len(journal.damage):
            journal.add_deleted([key for key in journal.finished if key not in runs])
            aside = journal.set_damage_aside()
            notify(f"{journal.path}: had {counted(count, 'damaged line')}, now in {aside.name}.")
        if runs and journal.is_empty:
            journal.start_with(runs)
            notify(
                f"{self.path}: {counted(len(runs), 'run')} in the CSV files were copied to "
                f"{JOURNAL}, which keeps them safe from now on."
            )

    def has_runs_on(self, instance: str) -> bool:
        return instance in self._instances_with_runs

    @cached_property
    def _instances_with_runs(self) -> set[str]:
        return {key.instance for key in self.runs}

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

    def found(self, key: RunKey) -> tuple[Floats, list[Checkpoint]]:
        """A run's costs and its trace."""
        return decoded(self.runs[key].lines(), len(self.manifest.instances[key.instance].sense))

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
        paths = (self.path / name for name in ("manifest.json", JOURNAL))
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
