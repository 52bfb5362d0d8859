"""A batch, with every input read and checked before any run starts."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from mdaqap._system import limits
from mdaqap.errors import located, notify
from mdaqap.formats.fronts.reading import read_front
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Floats
from mdaqap.problems.numerical_warnings import numerical_warnings
from mdaqap.reformulation.penalties import may_have_inequalities
from mdaqap.results.manifest import Batch, InstanceRecord, RunKey
from mdaqap.study.config import Study
from mdaqap.study.generated import Problems
from mdaqap.study.instances import Found
from mdaqap.study.naming import NOTHING_STORED, Stored, name_variants
from mdaqap.study.solving.solver import Solver
from mdaqap.study.solving.sources import Sources
from mdaqap.study.solving.start_and_target import StartAndTarget, read_start_and_target
from mdaqap.study.variants import Variant, count_variants, expand
from mdaqap.study.watching import Watch


class Redo(NamedTuple):
    """The finished runs that are to be done again. No instances, or no seeds, stands for all."""

    variants: Collection[str] = ()
    instances: Collection[str] = ()
    seeds: Collection[int] = ()

    def has(self, run: RunKey) -> bool:
        return (
            run.variant in self.variants
            and run.instance in (self.instances or [run.instance])
            and run.seed in (self.seeds or [run.seed])
        )


@dataclass(frozen=True)
class Plan:
    problems: Problems
    records: dict[str, InstanceRecord]
    references: dict[str, Floats]
    solvers: dict[str, Solver]
    batch: Batch
    start_target: dict[tuple[str, str], StartAndTarget]
    """By instance and variant."""
    sources: Sources = field(default_factory=Sources)
    watches: dict[str, Watch] = field(default_factory=dict)
    """For each variant that runs a user's code."""
    redo: Redo = field(default_factory=Redo)
    accepted: Collection[str] = ()
    """The variants of which the user says that an edit to the code has not changed them."""
    only: Collection[RunKey] | None = None
    repeats: str | None = None
    """For `rerun`: a digest of the runs that are being repeated."""

    def runs(self) -> list[RunKey]:
        return [run for run in self.batch.own_runs() if self.only is None or run in self.only]

    def task(self, run: RunKey) -> tuple[Problem, Solver, StartAndTarget]:
        return self.problems[run.instance], self.solvers[run.variant], self.start_target[run[:2]]

    def memory(self) -> float:
        """About the most bytes that any one run holds."""
        problems = (self.problems[n] for n in self.problems if not self.problems.is_further_seed(n))
        return max(solver.memory(own) for own in problems for solver in self.solvers.values())


def make_plan(
    config: Study,
    files: list[Found],
    shard: tuple[int, int] = (1, 1),
    stored: Stored = NOTHING_STORED,
) -> Plan:
    """`stored` has the variants that the results folder knows already, which keep their names."""
    with located(config.source):
        runs = len(files) * count_variants(config) * len(config.seeds)
        limits.check_count(runs, limits.RUNS, "runs")
    variants = name_variants(expand(config), stored)
    solvers = {name: variant.solver for name, variant in variants.items()}
    problems = Problems({found.name: found.read() for found in files})
    references = {
        found.name: read_front(found.reference, problems[found.name])
        for found in files
        if found.reference
    }
    records = _checked(config, files, problems, solvers)
    start_target = _starts_and_targets(config, problems, solvers)
    batch = Batch(
        instances=list(problems),
        variants={name: _described(name, solver, start_target) for name, solver in solvers.items()},
        seeds=config.seeds,
        labels={name: _label(variant) for name, variant in variants.items()},
        blocks={n: v.block["name"].values[0] for n, v in variants.items() if "name" in v.block},
        shard=shard,
    )
    watches = watches_of(solvers, config.folder)
    return Plan(
        problems, records, references, solvers, batch, start_target, config.sources, watches
    )


def watches_of(solvers: dict[str, Solver], folder: Path) -> dict[str, Watch]:
    """`folder` is what their paths are relative to."""
    return {
        name: Watch(solver, folder)
        for name, solver in solvers.items()
        if solver.is_external or solver.settings.codes
    }


def _checked(
    config: Study, files: list[Found], problems: Problems, solvers: dict[str, Solver]
) -> dict[str, InstanceRecord]:
    """Refuse a variant that cannot solve some instance, and say what may spoil the results."""
    records, warnings = {}, dict[str, str]()
    for found in files:
        problem = problems[found.name]
        for variant, solver in solvers.items():
            with located(f"{config.source}: variant {variant} on {found}"):
                for warning in solver.check(problem):
                    warnings.setdefault(f"variant {variant}", warning)
        for warning in numerical_warnings(problem):
            notify(f"{found.name}: {warning}")
        records[found.name] = InstanceRecord(
            checksum=problem.checksum(),
            kind="qap" if isinstance(problem, Qap) else "qubo",
            size=problem.size,
            sense=["max" if maximised else "min" for maximised in problem.maximise],
            has_inequalities=may_have_inequalities(problem),
            features=dict(found.given.features),
        )
    for subject, warning in warnings.items():
        notify(f"{subject}: {warning}")
    return records


def _starts_and_targets(
    config: Study, problems: Problems, solvers: dict[str, Solver]
) -> dict[tuple[str, str], StartAndTarget]:
    @cache  # Variants often share these files.
    def read(instance: str, *paths: str | None) -> StartAndTarget:
        if not any(paths):
            return StartAndTarget()
        start, target = (path and path.replace("{instance}", instance) for path in paths)
        with located(f"{config.source}: {instance}"):
            return read_start_and_target(problems[instance], start, target, config.folder)

    return {
        (instance, variant): read(instance, solver.settings.start, solver.settings.target)
        for instance in problems
        for variant, solver in solvers.items()
    }


def _described(
    name: str, solver: Solver, start_target: dict[tuple[str, str], StartAndTarget]
) -> dict[str, Any]:
    """Its settings as the manifest keeps them, with a digest of each start and target."""
    if not solver.settings.start and not solver.settings.target:
        return solver.describe()
    digests = {
        instance: own.digest for (instance, variant), own in start_target.items() if variant == name
    }
    return solver.describe() | {"aids": digests}


def _label(variant: Variant) -> str | None:
    entry = variant.block.get("label") or variant.block.get("name")
    return (" ".join(entry.values[0].split()) or None) if entry else None
