"""A batch, with every input read and checked before any run starts."""

import glob
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mdaqap import limits
from mdaqap.errors import InputError, located, notify
from mdaqap.experiment.config import read_config
from mdaqap.experiment.variants import count_variants, expand
from mdaqap.formats.fronts.reading import read_front
from mdaqap.formats.instances.reading import (
    instance_name,
    is_instance,
    read_instance,
    reference_beside,
)
from mdaqap.formats.results.manifest import Batch
from mdaqap.formats.results.names import check_name
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats
from mdaqap.solvers.registry import Solver


@dataclass(frozen=True)
class Plan:
    problems: dict[str, Problem]
    references: dict[str, Floats]
    solvers: dict[str, Solver]
    batch: Batch


def make_plan(
    path: Path,
    instances: Sequence[str],
    overrides: Mapping[str, Any],
    shard: tuple[int, int],
) -> Plan:
    """`instances`, relative to the working folder, take the place of the config's own."""
    if not 1 <= shard[0] <= shard[1]:
        raise InputError(f"there is no shard {shard[0]}/{shard[1]}; I/N needs I from 1 to N.")
    config = read_config(path, overrides)
    if instances:
        files = _find(instances, Path())
    elif config.instances:
        with located(config.instances.place):
            files = _find(
                config.instances.texts, Path() if "instances" in overrides else path.parent
            )
    else:
        raise InputError(f"{path}: has no instances; add 'instances: PATH', or use --instances.")
    runs = len(files) * count_variants(config) * len(config.seeds)
    with located(path):
        limits.check_count(runs, limits.RUNS, "runs")
    solvers = expand(config)

    problems = {name: read_instance(file) for name, file in files.items()}
    beside = {name: reference_beside(file) for name, file in files.items()}
    references = {name: read_front(file, problems[name]) for name, file in beside.items() if file}
    for variant, solver in solvers.items():
        warnings = []
        for name, problem in problems.items():
            with located(f"{path}: variant {variant} on {files[name]}"):
                warnings += solver.settings.check(problem)
        for warning in warnings[:1]:
            notify(f"variant {variant}: {warning}")
    variants = {name: solver.describe() for name, solver in solvers.items()}
    batch = Batch(instances=list(files), variants=variants, seeds=config.seeds, shard=shard)
    return Plan(problems, references, solvers, batch)


def _find(patterns: Sequence[str], base: Path) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for pattern in patterns:
        for file in _matches(pattern, base):
            with located(file):
                name = check_name(instance_name(file))
            other = files.setdefault(name.casefold(), file)
            if not other.samefile(file):
                raise InputError(f"{other} and {file} are both named '{name}'; rename one.")
    return {instance_name(file): file for file in files.values()}


def _matches(pattern: str, base: Path) -> list[Path]:
    if not pattern.strip():
        raise InputError("an instance's path is empty; name a file, a folder or a glob.")
    pattern = os.path.expanduser(pattern)  # noqa: PTH111 (Path's own raises for an unknown user)
    path = base / pattern
    if path.is_dir() and not is_instance(path.resolve()):
        found = list(path.iterdir())
    elif path.exists():
        return [path]
    else:
        # Unlike Path.glob, this takes absolute patterns too.
        found = [base / match for match in glob.glob(pattern, root_dir=base, recursive=True)]  # noqa: PTH207
    instances = sorted(file for file in found if file.exists() and is_instance(file))
    if not instances:
        raise InputError(f"no instance is at {path}; check the path.")
    return instances
