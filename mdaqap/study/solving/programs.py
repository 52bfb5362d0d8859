"""What a program needs before it runs: the files that its command names, and its instance's."""

import io
import os
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mdaqap._system.files import read_bytes, uncompressed
from mdaqap.errors import InputError
from mdaqap.formats.instances.table import FORMATS
from mdaqap.problems import Problem, Qap
from mdaqap.problems.files import InstanceFile
from mdaqap.solvers.external import commands
from mdaqap.solvers.external.commands import Command
from mdaqap.study.solving.sources import Sources

# For a problem that was not read from one file: the first of these that can hold it.
_WRITTEN = {"paquete": "", "lp": ".lp", "npz": ".npz"}


def command_of(
    text: str, settings: Mapping[str, Any], sources: Sources
) -> tuple[Command, list[str]]:
    """Also the files and folders that it names, as it spells them."""
    limits = {key: settings[key] for key in ("time_limit", "iterations") if settings.get(key)}
    options = settings.get("options") if isinstance(settings.get("options"), dict) else {}
    command = commands.parse(text, {**(options or {}), **limits})
    paths, links, named = {}, {}, []
    for place, word in enumerate(command.filled({})):
        if place == 0 and sys.platform == "win32" and sources.has(f"{word}.exe"):
            word += ".exe"  # So that `./tabu` serves on every system.
        is_literal = place == 0 or word == command.words[place]
        for part in [word] if place == 0 else commands.parts_of([word]):
            if not sources.has(part):
                continue
            named.append(part)
            if part == word and is_literal:
                paths[place] = sources.path(part)
            elif not Path(part).is_absolute():
                links[part] = sources.path(part)
            elif sources.path(part) != part:  # `rerun` has a copy in its place.
                paths[place] = word.replace(part, sources.path(part))
        has_folder = "/" in word or os.sep in word
        if place == 0 and has_folder and not paths and not Path(word).is_absolute():
            raise InputError(
                f"there is no program {sources.path(word)}; build it, or correct the path."
            )
    command = command._replace(paths=paths, links=links)
    program = command.filled({})[0]
    in_environment = (Path(program).parent.parent / "pyvenv.cfg").exists()
    is_users = Path(program).is_relative_to(sources.folder) and not in_environment
    if commands.is_interpreter(program) and not is_users:
        return command, named[0 in paths :]
    executable = program if Path(program).is_absolute() else f"{commands.ON_PATH}{program}"
    return command._replace(executable=executable), named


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
