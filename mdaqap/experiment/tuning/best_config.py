"""`best.yaml`: a config for `run`, with the tuned and the default settings."""

import os
from pathlib import Path
from typing import Any

import yaml

from mdaqap.experiment.instances import Found
from mdaqap.experiment.tuning.task import Task, Values
from mdaqap.formats.layouts.sources import TABLES
from mdaqap.formats.text import is_number
from mdaqap.running.solver import Solver
from mdaqap.solvers.external.solver import ExternalSettings, SamplerSettings


def best_config(task: Task, variants: dict[str, Values], folder: Path) -> str:
    """Its paths are relative to `folder`, where it will be."""
    seeds, shared = task.config.seeds, {"algorithm": task.default.algorithm} | task.given
    shared.pop("options", None)
    shared |= _moved_settings(task, folder)
    heading = "# Written by `mdaqap tune`. Run it with `mdaqap run`.\n"
    code = getattr(task.default.settings, "code", None)
    if code and (code.folder / code.module.partition(".")[0]).is_dir():
        heading += f"# The package of {code.module} must be on PYTHONPATH.\n"
    blocks = [
        {"name": name}
        | (
            {"options": task.settings_with(values)["options"]}
            if task.default.is_external
            else values
        )
        for name, values in variants.items()
    ]
    config = {
        "instances": [_instance(found, folder) for found in task.check_files],
        "seeds": len(seeds) if seeds == list(range(1, len(seeds) + 1)) else seeds,
        **shared,
        "variants": blocks,
    }
    return heading + yaml.safe_dump(config, sort_keys=False, allow_unicode=True)


def solver_as_written(task: Task, values: Values, folder: Path) -> Solver:
    """With its files named as they are in `best.yaml`, so that its runs count as that config's."""
    solver, moved = task.solver_with(values), _moved_settings(task, folder)
    algorithm = moved.pop("algorithm", solver.algorithm)
    return Solver(algorithm, solver.settings.model_copy(update=moved))


def _moved_settings(task: Task, folder: Path) -> dict[str, str]:
    settings, moved = task.default.settings, {}
    for key, text in (("start", settings.start), ("target", settings.target)):
        if text and not all(map(is_number, text.replace(",", " ").split())):
            moved[key] = _moved(task.config.folder / text, folder)
    if isinstance(settings, ExternalSettings) and (code := settings.code):
        file = code.folder / f"{code.module.removesuffix('.py')}.py"
        if file.is_file():
            key = "sampler" if isinstance(settings, SamplerSettings) else "algorithm"
            moved[key] = f"{_moved(Path(os.path.relpath(file)), folder)}:{code.name}"
    return moved


def _instance(found: Found, folder: Path) -> Any:
    given, files = found.given, [_moved(path, folder) for path in found.paths]
    entry = {"name": found.name, "files": files, "format": given.formats, "sense": given.senses}
    entry["step"] = given.steps
    for key, value in given.tables.given.items():
        own = value if isinstance(value, tuple) else [value]
        entry[key] = [_moved(Path(path), folder) for path in own] if key in TABLES else value
    entry = {key: value for key, value in entry.items() if value}
    return files[0] if len(entry) == 2 and not given.is_one else entry


def _moved(path: Path, folder: Path) -> str:
    """A link keeps its own name, since that is the instance's."""
    if path.is_absolute():
        return str(path)
    return os.path.relpath(path.parent.resolve() / path.name, folder.resolve())
