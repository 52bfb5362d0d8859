"""Laying out a stored variant's files again, from the folder's copies and from the user's own.

The folder may be a stranger's. Links in it are not followed, and no name in its manifest may lead
outside the scratch folder.
"""

import os
import posixpath
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from mdaqap._system.digests import ABSENT, file_digest
from mdaqap._system.privacy import redacted, restored
from mdaqap.errors import InputError, MdaqapError, notify
from mdaqap.results.code_record import CodeRecord
from mdaqap.results.folder import ResultsFolder
from mdaqap.solvers.external.commands import ON_PATH, digest_at
from mdaqap.solvers.user_code.observing import Usage
from mdaqap.study.kept_code import write_copy
from mdaqap.study.solving.solver import Solver
from mdaqap.study.solving.sources import Sources
from mdaqap.study.watching import Watch

_DEEPEST = 64  # Folders above the study's that a name may lead to.


class StoredSources(Sources):
    """The files of `record`, in `scratch`."""

    def __init__(self, scratch: Path, record: CodeRecord) -> None:
        names = [*record.files, *record.spellings.values(), record.working_folder or ""]
        depth = min(max(PurePosixPath(name).parts.count("..") for name in names), _DEEPEST)
        super().__init__(scratch.joinpath("study", *["in"] * depth))
        self.record, self._scratch = record, Path(os.path.abspath(scratch))  # noqa: PTH100
        self._in_place: set[str] = set()  # Names of files that are used where they are.
        self.folder.mkdir(parents=True)

    def lay_out(self, folder: ResultsFolder, places: Sequence[Path], *, any_edit: bool) -> None:
        """Files with no copy are looked for in `places`. With `any_edit`, they may differ."""
        for name, digest in self.record.files.items():
            if digest == ABSENT:
                continue
            if name in self.record.copies:
                source = folder.inside(folder.path / "code" / self.record.copies[name])
                if source.exists():
                    if file_digest(source) != digest:
                        raise InputError(f"its code is not what made its runs: {name} has changed.")
                    self._place(name, source)
                    continue
            self._find(name, digest, places, any_edit)

    def working_folder(self) -> Path | None:
        if self.record.working_folder is None:
            return None
        if not _is_relative(self.record.working_folder):
            return None
        self.place_of(self.record.working_folder).mkdir(parents=True, exist_ok=True)
        return self.place_of(self.record.working_folder)

    def place_of(self, name: str) -> Path:
        elsewhere = name.replace(":", "").replace("<", "").replace(">", "").lstrip("/")
        path = self.folder / name if _is_relative(name) else self._scratch / "elsewhere" / elsewhere
        path = Path(os.path.normpath(path))
        if not path.is_relative_to(self._scratch):
            raise InputError(f"the path {path.name} leads outside the folder's copy of its code.")
        return path

    def path(self, spelling: str) -> str:
        name = self.record.spellings.get(redacted(spelling), redacted(spelling))
        is_laid_out = name not in self._in_place and any(
            own == name or own.startswith(f"{name}/") for own in self.record.files
        )
        if is_laid_out:
            return str(self.place_of(name))
        return super().path(os.path.expanduser(spelling))  # noqa: PTH111

    def code_path(self, spelling: str) -> str:
        name = self.record.spellings.get(redacted(spelling), posixpath.normpath(redacted(spelling)))
        if name not in self.record.files and not _is_relative(name):
            raise InputError(f"the path {spelling} leads outside the folder's copy of its code.")
        return self.path(spelling) if name in self._in_place else str(self.place_of(name))

    def _find(self, name: str, digest: str, places: Sequence[Path], any_edit: bool) -> None:
        if name.startswith(ON_PATH):
            found = digest_at(name)
            if found == digest or (any_edit and found != ABSENT):
                return
            program = name.removeprefix(ON_PATH)
            raise InputError(
                f"the program {program} is missing, or is not the one that made its runs. Put "
                "that one in PATH, or to go on with another build, add `accept_edit`."
            )
        where_it_was = list(self._where_it_was(name))
        given = [path for place in places for path in _called(place, PurePosixPath(name).name)]
        candidates = [path for path in (*given, *where_it_was, Path(name)) if path.is_file()]
        fitting = [path for path in candidates if file_digest(path) == digest]
        for path in (fitting or candidates * any_edit)[:1]:
            self._place(name, path)
            self._in_place |= {name} if path in where_it_was else set()
            return
        why = self.record.left_out.get(name)
        lacks = f"needs {name}, of which the folder has no copy{f' ({why})' if why else ''}."
        if candidates:
            raise InputError(
                f"{lacks} {candidates[0]} is not the file that made its runs. Give that one with "
                "`files`, or to go on with this one, add `accept_edit`."
            )
        raise InputError(f"{lacks} Give it, or a folder that has it, with `files`.")

    def _where_it_was(self, name: str) -> Iterator[Path]:
        """If the manifest has a full path for it, or for a file near it."""
        if not _is_relative(name):
            yield Path(restored(name))
        for spelling, neighbour in self.record.spellings.items():
            path = Path(os.path.expanduser(restored(spelling)))  # noqa: PTH111
            if path.is_absolute() and _is_relative(name) and _is_relative(neighbour):
                way = os.path.relpath(self.place_of(name), self.place_of(neighbour))
                yield Path(os.path.normpath(path / way))

    def _place(self, name: str, source: Path) -> None:
        path = self.place_of(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(source.read_bytes())
        path.chmod(0o700)  # An archive may have lost which files are programs.


class StoredWatch(Watch):
    """For `rerun`: the record stays that of the stored runs, and new runs are held to it."""

    def __init__(
        self, solver: Solver, sources: StoredSources, origin: Path, any_edit: bool
    ) -> None:
        """`origin` is the results folder that has the copies."""
        super().__init__(solver, sources.folder)
        self.record, self._origin, self._any_edit = sources.record, origin, any_edit
        self._digests = set(self.record.files.values())
        self._names = {PurePosixPath(name).name for name in self.record.files}
        self._noted: set[str] = set()

    def copy_to(self, results: Path) -> None:
        for copy in self.record.copies.values():
            source, path = self._origin / "code" / copy, results / "code" / copy
            if source.exists() and not path.exists():
                write_copy(path, source.read_bytes(), source)

    def changes(self, stored: CodeRecord) -> list[str]:
        return stored.differences(self.record)

    def resume(self, stored: CodeRecord, accepted: list[str]) -> None:
        pass

    def add(self, usage: Usage) -> None:
        """Code may open a file by its full path, and so pass by the copy."""
        for path, digest in usage.read.items():
            is_known = digest in self._digests or Path(path).name not in self._names
            if not is_known and digest != ABSENT and not self._any_edit:
                raise MdaqapError(f"read {path}, which is not the file that the stored runs read.")
        for name in self.record.packages.keys() & usage.packages.keys() - self._noted:
            self._noted.add(name)
            if (then := self.record.packages[name]) != usage.packages[name]:
                notify(f"the stored runs had {name} {then}, and these have {usage.packages[name]}.")


def _is_relative(name: str) -> bool:
    return not (name.startswith(("<", "/", "~")) or name[1:2] == ":")


def _called(place: Path, name: str) -> list[Path]:
    """A file is taken whatever its name."""
    return [place] if place.is_file() else [own for own in place.rglob("*") if own.name == name]
