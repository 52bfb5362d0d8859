"""Recording what a folder's runs were made from, and refusing to mix in anything different."""

import platform
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import mdaqap
from mdaqap.errors import InputError
from mdaqap.experiment.plan import Plan
from mdaqap.formats.results.folder import ResultsFolder
from mdaqap.formats.results.manifest import Batch, InstanceRecord, Manifest, differences
from mdaqap.problems import Problem, Qap

_WAYS_OUT = "Undo the change, give it a new name, or choose another --out."


def new_manifest(plan: Plan, earlier: Manifest | None) -> Manifest:
    libraries = {name: version(name) for name in ("numpy", "numba", "pymoo")}
    records = {name: _record(problem) for name, problem in plan.problems.items()}
    batches = earlier.batches if earlier else []
    return Manifest(
        config=plan.batch,
        earlier_configs=[batch for batch in batches if not _contains(plan.batch, batch)],
        instances=(earlier.instances if earlier else {}) | records,
        versions={"mdaqap": mdaqap.__version__, "python": platform.python_version(), **libraries},
        cpu=cpu_name(),
        passed_by=earlier.passed_by if earlier else {},
    )


def check_compatible(folder: ResultsFolder, plan: Plan) -> None:
    """A name may change its meaning only while it has no finished run."""
    instances = {run.instance.casefold(): run.instance for run in folder.runs}
    variants = {run.variant.casefold(): run.variant for run in folder.runs}
    for name, problem in plan.problems.items():
        old = instances.get(name.casefold())
        if old and (old != name or folder.manifest.instances[old].checksum != problem.checksum()):
            raise InputError(
                f"{folder.path}: already has runs on an instance '{old}' whose "
                f"{'data differ' if old == name else 'name differs only in case'} "
                f"from this one's. {_WAYS_OUT}"
            )
    stored = folder.manifest.variants
    for name, settings in plan.batch.variants.items():
        old = variants.get(name.casefold())
        changes = differences(stored[old], settings) if old else []
        if old and old != name:
            changes.append(f"it is spelt '{name}' here")
        if changes:
            raise InputError(
                f"{folder.path}: already has runs of a different variant '{old}': "
                f"{'; '.join(changes)}. {_WAYS_OUT}"
            )


def cpu_name() -> str:
    with suppress(OSError), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _record(problem: Problem) -> InstanceRecord:
    return InstanceRecord(
        checksum=problem.checksum(),
        kind="qap" if isinstance(problem, Qap) else "qubo",
        size=problem.size,
        sense=["max" if maximised else "min" for maximised in problem.maximise],
    )


def _contains(batch: Batch, other: Batch) -> bool:
    return (
        set(other.instances) <= set(batch.instances)
        and set(other.variants) <= set(batch.variants)
        and set(other.seeds) <= set(batch.seeds)
        and batch.shard in (other.shard, (1, 1))
    )
