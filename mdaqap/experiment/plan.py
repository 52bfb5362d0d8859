"""A batch, with every input read and checked before any run starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from mdaqap import limits
from mdaqap.analysis.power import too_few_seeds
from mdaqap.errors import InputError, located, notify
from mdaqap.experiment.config import Config, Instance, read_config
from mdaqap.experiment.instances import find
from mdaqap.experiment.variants import count_variants, expand
from mdaqap.formats.fronts.reading import read_front
from mdaqap.formats.results.manifest import Batch, RunKey, read_manifest
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats
from mdaqap.problems.cautions import cautions
from mdaqap.solvers.aids import Aids, read_aids
from mdaqap.solvers.registry import Solver


@dataclass(frozen=True)
class Plan:
    problems: dict[str, Problem]
    references: dict[str, Floats]
    solvers: dict[str, Solver]
    batch: Batch
    aids: dict[tuple[str, str], Aids]
    """By instance and variant."""

    def task(self, run: RunKey) -> tuple[Problem, Solver, Aids]:
        return self.problems[run.instance], self.solvers[run.variant], self.aids[run[:2]]

    def memory(self) -> float:
        """About the most bytes that any one run holds."""
        return max(s.memory(p) for s in self.solvers.values() for p in self.problems.values())


def make_plan(
    path: Path,
    instances: Sequence[str],
    overrides: Mapping[str, Any],
    shard: tuple[int, int],
    folder: Path | None = None,
) -> Plan:
    """`instances`, relative to the working folder, take the place of the config's own."""
    if not 1 <= shard[0] <= shard[1]:
        raise InputError(f"there is no shard {shard[0]}/{shard[1]}; I/N needs I from 1 to N.")
    config = read_config(path, overrides)
    if instances:
        files = find([Instance(list(instances), place="")], Path())
    elif config.instances:
        files = find(config.instances, Path() if "instances" in overrides else path.parent)
    else:
        raise InputError(f"{path}: has no instances; add 'instances: PATH', or use --instances.")
    runs = len(files) * count_variants(config) * len(config.seeds)
    with located(path):
        limits.check_count(runs, limits.RUNS, "runs")
    solvers = _solvers(config, folder)

    problems = {found.name: found.read() for found in files}
    beside = {found.name: found.reference for found in files}
    references = {name: read_front(file, problems[name]) for name, file in beside.items() if file}
    for variant, solver in solvers.items():
        warnings = []
        for found in files:
            with located(f"{path}: variant {variant} on {found}"):
                warnings += solver.check(problems[found.name])
        for warning in warnings[:1]:
            notify(f"variant {variant}: {warning}")
    for name, problem in problems.items():
        for caution in cautions(problem):
            notify(f"{name}: {caution}")
    if shortfall := too_few_seeds(len(config.seeds), len(solvers)):
        notify(f"{path}: {shortfall}")
    variants = {name: solver.describe() for name, solver in solvers.items()}

    @cache
    def aids_for(instance: str, *given: str | None) -> Aids:
        start, target = (text and text.replace("{instance}", instance) for text in given)
        with located(f"{path}: {instance}"):
            return read_aids(problems[instance], start, target, path.parent)

    aids = {
        (instance, variant): aids_for(instance, solver.settings.start, solver.settings.target)
        for instance, (variant, solver) in product(problems, solvers.items())
    }
    for variant, solver in solvers.items():
        if solver.settings.start or solver.settings.target:
            variants[variant]["aids"] = {name: aids[name, variant].digest for name in problems}
    batch = Batch(instances=list(problems), variants=variants, seeds=config.seeds, shard=shard)
    return Plan(problems, references, solvers, batch, aids)


def _solvers(config: Config, folder: Path | None) -> dict[str, Solver]:
    solvers = expand(config)
    if folder is None or not (folder / "manifest.json").is_file():
        return solvers
    stored, untimed = read_manifest(folder).variants, expand(config, keeps_untimed=True)
    changed = [name for name, solver in untimed.items() if solvers.get(name) != solver]
    if not any(name in stored and "time_limit" not in stored[name] for name in changed):
        return solvers
    notify(f"{folder}: its annealers have no time limit, and keep none; else choose another --out.")
    return untimed
