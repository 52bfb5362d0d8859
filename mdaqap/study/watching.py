"""Watching the files and packages that a variant's own code uses, so that an edit is noticed."""

import os
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path, PurePath

from mdaqap._system.digests import ABSENT
from mdaqap._system.privacy import is_personal, redacted, restored
from mdaqap.errors import MdaqapError
from mdaqap.results.code_record import CodeRecord
from mdaqap.results.names import is_output
from mdaqap.solvers.base import Declared
from mdaqap.solvers.external.commands import ON_PATH, digest_at
from mdaqap.solvers.external.settings import ProgramSettings
from mdaqap.solvers.user_code.observing import Usage
from mdaqap.study.solving.solver import Solver

_RECORDED_WITH_EACH_RUN = ("mdaqap", "numpy", "numba", "llvmlite", "pymoo")


class Watch:
    """One variant's. Its record starts with the files that the settings name. Runs add to it."""

    def __init__(self, solver: Solver, folder: Path) -> None:
        """`folder` is what the settings' paths are relative to."""
        self.folder = Path(os.path.abspath(folder))  # noqa: PTH100
        self.solver = solver
        self.declared: Declared = getattr(solver.settings, "declared", Declared())
        self.is_remote = False
        """Whether the runs are on a cluster, which may have files that this machine lacks."""
        self.record = self._as_declared()
        self._read_by_runs: set[str] = set()
        self._written: set[str] = set()

    def name_of(self, path: str) -> str:
        """From the config's folder if they lie near each other, so that both can be moved."""
        with suppress(ValueError):  # They are on different drives, or it is `ON_PATH`.
            shared = Path(os.path.commonpath([self.folder, path]))
            relative = Path(os.path.relpath(path, self.folder)).as_posix()
            if shared == self.folder or not (shared == shared.parent or is_personal(relative)):
                return relative
        return str(redacted(path.replace(os.sep, "/")))

    def path_of(self, name: str) -> str:
        return name if name.startswith(ON_PATH) else os.path.normpath(self.folder / restored(name))

    def changes(self, stored: CodeRecord) -> list[str]:
        """What is not as it was for the stored runs."""
        now = self._as_declared()
        found = [*self._changed_files(stored, now), *self._new_files(stored, now)]
        if not self.is_remote and not isinstance(self.solver.settings, ProgramSettings):
            now.packages = _installed(stored.packages)
        found += stored.model_copy(update={"files": {}}).differences(now)
        if stored.working_folder not in (None, self.name_of(str(Path.cwd()))):
            found.append(
                f"it reads files from the working folder, which was {stored.working_folder}"
            )
        return found

    def resume(self, stored: CodeRecord, accepted: list[str]) -> None:
        """Go on from stored runs. `accepted` are the changes that the user says are harmless."""
        record, files = self._as_declared(), dict(stored.files)
        if accepted:
            files = {name: digest_at(self.path_of(name)) for name in files}
            files = {name: digest for name, digest in files.items() if digest != ABSENT}
            # No run may be left to do, and `rerun` needs any module that the edit brought in.
            texts = (path for code in self.solver.settings.codes for path in code.texts)
            paths = (*texts, *self.solver.usage_of_rules().read)
            files |= {self.name_of(path): digest_at(path) for path in paths}
            record.working_folder = stored.working_folder and self.name_of(str(Path.cwd()))
        else:
            record.packages, record.working_folder = dict(stored.packages), stored.working_folder
        self._written = set(stored.written)
        record.files = {
            n: own for n, own in (files | record.files).items() if n not in self._written
        }
        unchanged = {name for name, own in record.files.items() if stored.files.get(name) == own}
        record.copies = {name: own for name, own in stored.copies.items() if name in unchanged}
        record.left_out = {name: own for name, own in stored.left_out.items() if name in unchanged}
        record.written = list(stored.written)
        record.accepted_edits = [*stored.accepted_edits, *[accepted] * bool(accepted)]
        self.record, self._read_by_runs = record, unchanged & set(stored.files)

    def add(self, usage: Usage) -> None:
        """Of a finished run. Raises if it did not use what the variant's other runs did."""
        record = self.record
        changed = set(map(self.name_of, usage.changed)) - self._written
        written = set(map(self.name_of, usage.written))
        read = {
            self.name_of(path): digest
            for path, digest in usage.read.items()
            if path.startswith(ON_PATH) or not is_output(Path(path), self.folder)
        }
        packages = {n: own for n, own in usage.packages.items() if n not in _RECORDED_WITH_EACH_RUN}
        inputs = {name: own for name, own in read.items() if name not in self._written}
        # A file that other runs only read was changed by somebody else.
        faults = [f"{name} has changed" for name in changed & self._read_by_runs - written]
        faults += record.differences(CodeRecord(files=inputs, packages=packages, depends=None))
        if faults:
            raise MdaqapError(
                f"{faults[0]} since the variant's other runs, so this run was not kept."
            )
        self._written |= written | changed
        self._read_by_runs |= inputs.keys()
        record.files |= inputs
        record.packages |= packages
        self._set_aside_written(read.keys() | record.files.keys())
        if usage.working_folder:
            record.working_folder = self.name_of(usage.working_folder)

    def _set_aside_written(self, used: set[str]) -> None:
        """They are listed only where a later batch could take them for input."""
        record, has_folders = self.record, self.declared.depends != self.declared.vouched_for
        for name in sorted(self._written - set(record.written)):
            is_named = any(name in word for word in self._words)
            if name in used or ((has_folders or is_named) and Path(self.path_of(name)).exists()):
                record.written.append(name)
                for by_name in (record.files, record.copies, record.left_out):
                    by_name.pop(name, None)
            elif not Path(self.path_of(name)).exists():
                self._written.discard(name)

    @property
    def _words(self) -> list[str]:
        settings = self.solver.settings
        return redacted(settings.parsed.filled({})) if isinstance(settings, ProgramSettings) else []

    def _as_declared(self) -> CodeRecord:
        declared = self.declared
        spellings = {
            redacted(text): self.name_of(path) for text, path in declared.spellings.items()
        }
        return CodeRecord(
            files={self.name_of(path): digest for path, digest in declared.digests.items()},
            depends=sorted(map(self.name_of, declared.depends)),
            spellings={t: name for t, name in spellings.items() if os.path.normpath(t) != name},
        )

    def _changed_files(self, stored: CodeRecord, now: CodeRecord) -> Iterator[str]:
        for name, digest in stored.files.items():
            current = now.files.get(name) or digest_at(self.path_of(name))
            if current == ABSENT != digest:
                is_elsewhere = self.is_remote and not self.path_of(name).startswith(
                    str(self.folder)
                )
                if not is_elsewhere and not _has_twin(now, name, digest):
                    yield f"{name} has gone"
            elif current != digest:
                yield f"{name} has changed"

    def _new_files(self, stored: CodeRecord, now: CodeRecord) -> Iterator[str]:
        """Earlier releases watched fewer files, apart from those of `depends`."""
        for name, digest in now.files.items():
            if name in stored.files or name in stored.written or _has_twin(stored, name, digest):
                continue
            if stored.depends is None and name in (now.depends or ()):
                yield f"{name} has joined depends"
            elif stored.depends is not None and name not in (now.depends or ()):
                yield f"{name} is new"


def _has_twin(record: CodeRecord, name: str, digest: str) -> bool:
    """A file outside the study's folder has another name once the study has been moved."""
    is_outside = name.startswith(("..", "<")) or PurePath(name).is_absolute()
    twins = (other for other, own in record.files.items() if own == digest)
    return is_outside and any(PurePath(other).name == PurePath(name).name for other in twins)


def _installed(names: dict[str, str]) -> dict[str, str]:
    versions = {}
    for name in names:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
