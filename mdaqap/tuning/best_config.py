"""`best.yaml`: a config for `run`, with the tuned and the default settings."""

import os
import re
import shlex
from pathlib import Path
from typing import Any

import yaml

from mdaqap._system.privacy import is_personal, redacted
from mdaqap.formats.layouts.sources import TABLES
from mdaqap.formats.text import is_number
from mdaqap.solvers.algorithms import names_rule
from mdaqap.solvers.external.commands import Command
from mdaqap.solvers.external.settings import ProgramSettings
from mdaqap.study.instances import Found
from mdaqap.study.solving.solver import Solver
from mdaqap.study.values import scalar
from mdaqap.tuning.task import Task, Values


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        """YAML takes `1e3` for text as it stands, but a config does not."""
        style = None if isinstance(scalar(text), str) else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


def best_config(task: Task, variants: dict[str, Values], folder: Path) -> str:
    """Its paths are relative to `folder`, where it will be."""
    seeds, shared = task.config.seeds, {"algorithm": task.default.algorithm} | task.given
    for key in ("options", "depends"):  # A variant that has none of the user's code refuses these.
        shared.pop(key, None)
    heading = "# Written by `mdaqap tune`. Run it with `mdaqap run`.\n"
    for code in getattr(task.default.settings, "codes", ()):
        if Path(code.folder, code.module.partition(".")[0]).is_dir():
            heading += f"# The package of {code.module} must be on PYTHONPATH.\n"
    blocks = []
    for name, values in variants.items():
        settings = task.settings_with(values)
        keys = [*(key for key in values if not task.is_option(key)), "options", "depends"]
        own = {key: settings[key] for key in keys if key in settings}
        blocks.append({"name": name} | own | _moved_settings(task, own, folder))
    shared |= _moved_settings(task, shared, folder)
    config = {
        "instances": [_instance(found, folder) for found in task.check_files],
        "seeds": len(seeds) if seeds == list(range(1, len(seeds) + 1)) else seeds,
        **shared,
        "variants": blocks,
    }
    return heading + yaml.dump(
        redacted(config), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=2**20
    )


def solver_as_written(task: Task, values: Values, folder: Path) -> Solver:
    """With its files named as they are in `best.yaml`, so that its runs count as that config's."""
    solver, settings = task.solver_with(values), task.settings_with(values)
    moved = _moved_settings(task, {"algorithm": solver.algorithm} | settings, folder)
    algorithm = moved.pop("algorithm", solver.algorithm)
    return Solver(algorithm, solver.settings.model_copy(update=moved))


def _moved_settings(task: Task, settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Those of these that name files."""
    moved: dict[str, Any] = {}
    for key, value in settings.items():
        if key in ("start", "target") and value:
            if not all(map(is_number, value.replace(",", " ").split())):
                moved[key] = _moved(task.config.folder / value, folder)
        elif key == "command" and isinstance(task.default.settings, ProgramSettings):
            moved[key] = _moved_command(task.default.settings.parsed, folder)
        elif key == "depends":
            moved[key] = [_moved(task.config.folder / own, folder) for own in value]
        elif names_rule(key, value) or (key in ("algorithm", "sampler") and ":" in value):
            code = task.config.sources.code(value)
            file = Path(code.folder, f"{code.module.removesuffix('.py')}.py")
            if file.is_file():
                moved[key] = f"{_moved(_relative(file, Path()), folder)}:{code.name}"
    return moved


def _moved_command(command: Command, folder: Path) -> str:
    words = list(command.words)
    for place, path in command.paths.items():
        if "{" not in words[place]:
            moved = _moved(_relative(Path(path), Path()), folder)
            words[place] = moved if "/" in moved else f"./{moved}"
    return " ".join(w if re.fullmatch(r"[\w{}./=-]+", w) else shlex.quote(w) for w in words)


def _instance(found: Found, folder: Path) -> Any:
    if found.given.problem is not None:  # It has no file but the comparison's copy.
        copy, features = f"comparison/instances/{found.name}.npz", dict(found.given.features)
        return {"name": found.name, "files": copy, "features": features} if features else copy
    given, files = found.given, [_moved(path, folder) for path in found.paths]
    entry: dict[str, Any] = {"name": found.name, "files": files, "format": given.formats}
    entry |= {"sense": given.senses, "step": given.steps, "features": dict(given.features)}
    for key, value in given.tables.given.items():
        own = value if isinstance(value, tuple) else [value]
        entry[key] = [_moved(Path(path), folder) for path in own] if key in TABLES else value
    entry = {key: value for key, value in entry.items() if value}
    return files[0] if len(entry) == 2 and not given.is_one else entry


def _moved(path: Path, folder: Path) -> str:
    """A link keeps its own name, since that is the instance's."""
    if path.is_absolute():
        return str(path)
    whole = path.parent.resolve() / path.name
    relative = _relative(whole, folder.resolve()).as_posix()
    return str(whole) if is_personal(relative) else relative  # Only a full path can be redacted.


def _relative(path: Path, start: Path) -> Path:
    try:
        return Path(os.path.relpath(path, start))
    except ValueError:  # On Windows, no relative path leads to another drive.
        return path
