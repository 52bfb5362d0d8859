"""Which of a user's files a results folder keeps copies of, and under which names."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from mdaqap.errors import notify
from mdaqap.formats.results.manifest import CodeRecord
from mdaqap.running.solver import Solver
from mdaqap.solvers.base import UsersSettings
from mdaqap.solvers.user_code import digest_of


class KeptCode(NamedTuple):
    """A variant's watched files, laid out as they were."""

    record: CodeRecord
    files: dict[str, bytes | tuple[Path, str]]
    """By its path in the copy: each one's text, or else where it is and its digest."""


def kept_code(solvers: Mapping[str, Solver], folder: Path) -> dict[str, KeptCode]:
    """For each variant that has any. `folder` is what their paths are relative to."""
    return {name: code for name, own in solvers.items() if (code := _code_of(own, folder))}


def _code_of(solver: Solver, config_folder: Path) -> KeptCode | None:
    settings = solver.settings
    if not isinstance(settings, UsersSettings):
        return None
    found: dict[str, bytes | tuple[Path, str]] = {
        path: (Path(path), digest) for path, digest in settings.files.items()
    }
    for code in settings.codes:
        own = [(code.module, code.text)] * code.module.endswith(".py")
        found |= {str(Path(code.folder, name)): text for name, text in (*own, *code.helpers)}
    if not found:
        return None
    base, *paths = (Path(os.path.abspath(own)) for own in (str(config_folder), *found))  # noqa: PTH100
    if len({path.drive.casefold() for path in paths}) > 1:
        notify(
            f"{paths[0].name} and the files that go with it are on several drives, so the results "
            "folder keeps no copy of them, and 'mdaqap rerun' cannot repeat their runs."
        )
        return None
    if base.drive.casefold() != paths[0].drive.casefold():  # Then the config has only full paths.
        base = paths[0].parent
    texts = [str(own) for own in solver.describe().values()]
    homes = [Path.home()] if any(text.startswith("~") for text in texts) else []
    homes = [home for home in homes if home.drive.casefold() == base.drive.casefold()]
    root = Path(os.path.commonpath([base, *homes, *(path.parent for path in paths)]))
    names = [path.relative_to(root).as_posix() for path in paths]
    files = dict(zip(names, found.values(), strict=True))
    digests = [digest_of(own) if isinstance(own, bytes) else own[1] for own in files.values()]
    name = hashlib.sha256(repr(sorted(zip(names, digests, strict=True))).encode()).hexdigest()[:12]
    # Where the files were is private, so it is kept only if the settings give it away.
    is_named = any(os.path.normcase(root) in os.path.normcase(text) for text in texts)
    origin = str(root) if is_named else None
    home = homes[0].relative_to(root).as_posix() if homes else None
    record = CodeRecord(
        copy_name=name, base=base.relative_to(root).as_posix(), origin=origin, home=home
    )
    return KeptCode(record, files)
