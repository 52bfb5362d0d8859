"""What a program needs before it runs: the files that its command names, and its instance's."""

import io
import os
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mdaqap.errors import InputError
from mdaqap.formats.files import read_bytes, uncompressed
from mdaqap.formats.instances.table import FORMATS
from mdaqap.problems import Problem, Qap
from mdaqap.problems.files import InstanceFile
from mdaqap.running.user_code import Sources
from mdaqap.solvers.external import commands
from mdaqap.solvers.external.commands import Command

# For a problem that was not read from one file: the first of these that can hold it.
_WRITTEN = {"paquete": "", "lp": ".lp", "npz": ".npz"}


def command_of(
    text: str, settings: Mapping[str, Any], sources: Sources
) -> tuple[Command, list[str]]:
    """Also the files that it names, as paths from the config's folder."""
    limits = {key: settings[key] for key in ("time_limit", "iterations") if settings.get(key)}
    options = settings.get("options") if isinstance(settings.get("options"), dict) else {}
    command = commands.parse(text, {**(options or {}), **limits})
    paths, files = {}, []
    for place, word in enumerate(command.filled({})):
        if not sources.is_beside(word):
            continue
        if place == 0 and sys.platform == "win32" and Path(sources.path(f"{word}.exe")).is_file():
            word += ".exe"  # So that `./tabu` serves on every system.
        path, has_folder = Path(sources.path(word)), "/" in word or os.sep in word
        # These never raise, as those of `Path` do for a word that is too long to be a name.
        is_file, is_folder = os.path.isfile(path), os.path.isdir(path)  # noqa: PTH112, PTH113
        if is_file or (is_folder and has_folder):
            paths[place] = str(path)
            # An interpreter that a virtual environment links to is not the user's own.
            if is_file and not (path.parent.parent / "pyvenv.cfg").exists():
                files.append(word)
        elif place == 0 and has_folder:
            raise InputError(f"there is no program {path}; build it, or correct the path.")
    return command._replace(paths=paths), files


def check_program(command: Command) -> None:
    """On this machine."""
    command.check_filled()
    program = command.filled({})[0]
    if not shutil.which(program):
        if Path(program).is_file():
            raise InputError(f"{program} may not be executed; run chmod +x on it.")
        raise InputError(f"there is no program '{program}'; install it, or give its path.")


def attach_file(problem: Problem) -> None:
    """Keep with it the file that `{instance}` stands for, so that the file travels to workers."""
    if problem._file is not None:
        return
    if problem._path and problem._path.is_file():
        problem._file = InstanceFile(uncompressed(problem._path).name, read_bytes(problem._path))
        return
    for name, suffix in _WRITTEN.items():
        if isinstance(problem, Qap) != (name == "paquete") and name != "npz":
            continue
        try:
            FORMATS[name].module.write(problem, content := io.BytesIO())
        except InputError:
            continue
        problem._file = InstanceFile(f"instance{suffix}", content.getvalue())
        return
