"""A results folder's copies of a study's own code and data. It is meant to be published."""

import os
import re
import stat
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath

from mdaqap._system.digests import ABSENT, digest_of
from mdaqap._system.files import writing
from mdaqap._system.privacy import holds_home
from mdaqap.results.code_record import CodeRecord
from mdaqap.study.watching import Watch

_OTHERS_READ = stat.S_IRGRP | stat.S_IROTH
_HIDDEN, _PRIVATE = "hidden", "fewer may read it than the config"


class Copier:
    def __init__(self, results: Path, study: Path, config: Path | None) -> None:
        """`study` is the study's folder. With no `config` file, the manifest stands for it."""
        self._code, self._study = results / "code", study.resolve()
        self._config = config or results / "manifest.json"

    def copy(self, watch: Watch, *, is_thorough: bool) -> dict[str, str]:
        """Returns why each file that is newly left out is. A thorough call looks at all again."""
        record, left_out = watch.record, dict[str, str]()
        texts = {
            path: own for code in watch.solver.settings.codes for path, own in code.texts.items()
        }
        for name, digest in record.files.items():
            is_settled = name in record.copies or name in record.left_out
            if digest == ABSENT or (is_settled and not is_thorough):
                continue
            path = Path(watch.path_of(name))
            is_vouched_for = str(path) in watch.declared.vouched_for
            reason = None if is_vouched_for else self._why_not(path)
            has_copy = name in record.copies and (self._code / record.copies[name]).exists()
            if has_copy and reason not in (_HIDDEN, _PRIVATE):
                continue
            data = b"" if reason else texts.get(str(path)) or _read(path)
            if not reason and digest_of(data) != digest:
                reason = "not on the machine that stored the runs"
            elif holds_home(data) and not is_vouched_for:
                reason = "it holds your home folder's path"
            if reason:
                record.copies.pop(name, None)
                left_out |= {name: reason} if name not in record.left_out else {}
                record.left_out[name] = reason
            else:
                record.left_out.pop(name, None)
                record.copies[name] = f"{digest}/{_tail(name)}"
                write_copy(self._code / record.copies[name], data, path)
        return left_out

    def _why_not(self, path: Path) -> str | None:
        """Both a link and what it leads to must pass."""
        if not path.is_absolute() or not path.resolve().is_relative_to(self._study):
            return "outside the study's folder"
        target = path.resolve()
        inner = [own for own in (target, *target.parents) if self._study in own.parents]
        links = [own for own in (path, *path.parents) if own.resolve() in inner]
        if any(own.name.startswith(".") for own in (*inner, *links)):
            return _HIDDEN
        with suppress(OSError):
            config = self._config.stat()
            if any(_fewer_may_read(own.stat(), config) for own in inner):
                return _PRIVATE
        return None


def write_copy(copy: Path, data: bytes, source: Path) -> None:
    """Nobody may read it who may not read its source."""
    with writing(copy) as file:
        with suppress(OSError):
            denied = _OTHERS_READ & ~source.stat().st_mode
            os.chmod(file.name, os.stat(file.name).st_mode & ~denied)  # noqa: PTH101, PTH116
        file.write(data)


def remove_unused(results: Path, records: Iterable[CodeRecord]) -> None:
    code = results / "code"
    used: Collection[Path] = {code / copy for record in records for copy in record.copies.values()}
    folders = code.iterdir() if code.is_dir() and not code.is_symlink() else ()
    for folder in [own for own in folders if re.fullmatch("[0-9a-f]{12}", own.name)]:
        for path in (
            [] if folder.is_symlink() else [*sorted(folder.rglob("*"), reverse=True), folder]
        ):
            if path.is_dir() and not path.is_symlink():
                with suppress(OSError):  # It still has a copy.
                    path.rmdir()
            elif path not in used:
                path.unlink()


def _fewer_may_read(file: os.stat_result, config: os.stat_result) -> bool:
    # To read what is in a folder, one must be allowed to enter it.
    readers = (file.st_mode << 2 if stat.S_ISDIR(file.st_mode) else file.st_mode) & _OTHERS_READ
    if readers & stat.S_IROTH:
        return False
    if file.st_gid != config.st_gid:
        readers = 0
    return bool(config.st_mode & _OTHERS_READ & ~readers)


def _tail(name: str) -> str:
    """The part of a name that can be a path within a copy."""
    is_outside = name.startswith(("..", "<", "/")) or ":" in name
    return PurePosixPath(name).name if is_outside else name


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""
