"""Recording what a folder's runs were made from, and refusing to mix in anything different."""

from collections.abc import Collection

from mdaqap.errors import InputError, notify
from mdaqap.experiment.plan import Plan
from mdaqap.formats.results.folder import ResultsFolder
from mdaqap.formats.results.manifest import Batch, InstanceRecord, Manifest, RunKey, differences
from mdaqap.machine import this_machine
from mdaqap.problems import Problem, Qap
from mdaqap.quoting import for_shell

_WAYS_OUT = "Undo the change, give it a new name, or choose another --out."


def new_manifest(plan: Plan, folder: ResultsFolder | None) -> Manifest:
    earlier = folder.manifest if folder else None
    records = {name: _record(problem) for name, problem in plan.problems.items()}
    batches = earlier.batches if earlier else []
    code = {n: own for n, own in (earlier.code if earlier else {}).items() if n not in plan.solvers}
    return Manifest(
        config=plan.batch,
        earlier_configs=[batch for batch in batches if not _contains(plan.batch, batch)],
        instances=(earlier.instances if earlier else {}) | records,
        **(folder.manifest.machine if folder and folder.runs else this_machine())._asdict(),
        code=code | {name: own.record for name, own in plan.code.items()},
        unlisted_from=earlier.unlisted_from if earlier else None,
        repeats=plan.repeats,
        passed_by=earlier.passed_by if earlier else {},
    )


def runs_to_redo(folder: ResultsFolder, plan: Plan) -> set[RunKey]:
    """Of a variant that has changed, also those that its config no longer asks for."""
    stored, planned = folder.manifest.variants, set(plan.runs() if plan.redo else ())
    changed = {
        n for n in plan.redo if n in stored and differences(stored[n], plan.batch.variants[n])
    }
    return {
        run
        for run in folder.runs
        if run.variant in changed or (run.variant in plan.redo and run in planned)
    }


def stale_failures(folder: ResultsFolder, plan: Plan) -> set[RunKey]:
    """Those of a variant or an instance that has changed since. They say nothing of the new one."""
    stored, failed = folder.manifest, folder.journal.failed
    variants = {
        name
        for name, own in plan.batch.variants.items()
        if failed and differences(stored.variants.get(name, own), own)
    }
    instances = {
        name
        for name in plan.problems.keys() & {run.instance for run in failed}
        if name in stored.instances
        and stored.instances[name].checksum != plan.problems[name].checksum()
    }
    return {run for run in failed if run.variant in variants or run.instance in instances}


def check_compatible(folder: ResultsFolder, plan: Plan) -> None:
    """A name may change its meaning only while it has no finished run."""
    kept = folder.runs.keys() - runs_to_redo(folder, plan)
    instances = {run.instance.casefold(): run.instance for run in kept}
    for name, problem in plan.problems.items():
        old = instances.get(name.casefold())
        if old and (old != name or folder.manifest.instances[old].checksum != problem.checksum()):
            raise InputError(
                f"{folder.path}: already has runs on an instance '{old}' whose "
                f"{'data differ' if old == name else 'name differs only in case'} "
                f"from this one's. {_WAYS_OUT}"
            )
    _check_variants(folder, plan, kept)


def _check_variants(folder: ResultsFolder, plan: Plan, kept: Collection[RunKey]) -> None:
    variants, stored = (
        {run.variant.casefold(): run.variant for run in kept},
        folder.manifest.variants,
    )
    changed = {}
    for name, settings in plan.batch.variants.items():
        old = variants.get(name.casefold())
        if old and old != name:
            raise InputError(
                f"{folder.path}: already has runs of a different variant '{old}': it is spelt "
                f"'{name}' here. {_WAYS_OUT}"
            )
        if old and (changes := differences(stored[old], settings)):
            changed[name] = changes
        elif old and "watched" in stored[old]:
            _say_if_files_differ(
                name, set(stored[old]["watched"]), set(settings.get("watched", ()))
            )
    for name, changes in changed.items():
        flags = " ".join(f"--redo {for_shell(own)}" for own in changed)
        raise InputError(
            f"{folder.path}: already has runs of a different variant '{name}': "
            f"{'; '.join(changes)}. {_WAYS_OUT} To replace its runs, add {flags}"
        )


def _say_if_files_differ(variant: str, old: set[str], new: set[str]) -> None:
    """This is no refusal, since the user may only have listed a file that was always read."""
    for files, verb in ((new - old, "now depends"), (old - new, "no longer depends")):
        if files:
            notify(
                f"variant {variant} {verb} on {min(files)}, unlike its stored runs. If that "
                f"changes its results, add --redo {for_shell(variant)}"
            )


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
