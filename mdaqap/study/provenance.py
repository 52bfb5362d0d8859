"""Recording what a folder's runs were made from, and refusing to mix in anything different."""

from collections import defaultdict
from collections.abc import Collection

from mdaqap._system.machine import this_machine
from mdaqap.errors import InputError, argument
from mdaqap.results.folder import ResultsFolder
from mdaqap.results.manifest import Batch, Manifest, RunKey, differences
from mdaqap.results.revisions import why_not_pooled
from mdaqap.study.plan import Plan

_WAYS_OUT = "Undo the change, give it a new name, or choose another `out`."
_MOST_CHANGES_NAMED = 3


def new_manifest(plan: Plan, folder: ResultsFolder | None, withdrawn: set[RunKey]) -> Manifest:
    """The plan's watches go on from the records of the runs that are kept."""
    earlier = folder.manifest if folder else None
    batches = earlier.batches if earlier else []
    begun = {run.variant for run in folder.runs.keys() - withdrawn} if folder else set()
    code = {name: own for name, own in (earlier.code if earlier else {}).items() if name in begun}
    for name, watch in plan.watches.items():
        if folder and name in code:
            watch.resume(code[name], _edits(folder, plan, name) if name in plan.accepted else [])
        code[name] = watch.record
    seeds: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for run in sorted(withdrawn):
        seeds[run.variant][run.instance].append(run.seed)
    return Manifest(
        config=plan.batch,
        earlier_configs=[batch for batch in batches if not _contains(plan.batch, batch)],
        instances=(earlier.instances if earlier else {}) | plan.records,
        **(folder.manifest.machine if folder and folder.runs else this_machine())._asdict(),
        code=code,
        withdrawals=[*(earlier.withdrawals if earlier else []), *[seeds] * bool(seeds)],
        repeats=plan.repeats,
    )


def runs_to_redo(folder: ResultsFolder, plan: Plan) -> set[RunKey]:
    """Of a variant that has changed, also those that its config no longer asks for."""
    redo = plan.redo
    planned = set(filter(redo.has, plan.runs() if redo.variants else ()))
    runs = [run for run in folder.runs if run.variant in redo.variants]
    changes = {name: _changes(folder, plan, name) for name in {run.variant for run in runs}}
    changed = _other_releases(folder, runs) | {n: own[0] for n, own in changes.items() if own}
    for name, change in changed.items() if redo.seeds or redo.instances else ():
        raise InputError(
            f"{folder.path}: the variant '{name}' has changed ({change}), so all its runs must be "
            "done again. Leave out `redo_seeds` and `redo_instances`."
        )
    return {run for run in runs if run.variant in changed or run in planned}


def stale_failures(folder: ResultsFolder, plan: Plan) -> set[RunKey]:
    """Those of a variant or an instance that has changed since. They say nothing of the new one."""
    stored, failed = folder.manifest, folder.journal.failed
    tried = plan.solvers.keys() & {run.variant for run in failed}
    variants = {
        name for name in tried if name in plan.redo.variants or _changes(folder, plan, name)
    }
    instances = {
        name
        for name in plan.problems.keys() & {run.instance for run in failed}
        if name in stored.instances
        and stored.instances[name].checksum != plan.records[name].checksum
    }
    return {run for run in failed if run.variant in variants or run.instance in instances}


def check_compatible(folder: ResultsFolder, plan: Plan) -> None:
    """A name may change its meaning only while it has no finished run."""
    kept = folder.runs.keys() - runs_to_redo(folder, plan)
    instances = {run.instance.casefold(): run.instance for run in kept}
    for name, record in plan.records.items():
        old = instances.get(name.casefold())
        if old and (old != name or folder.manifest.instances[old].checksum != record.checksum):
            raise InputError(
                f"{folder.path}: already has runs on an instance '{old}' whose "
                f"{'data differ' if old == name else 'name differs only in case'} "
                f"from this one's. {_WAYS_OUT}"
            )
    _check_variants(folder, plan, kept)
    growing = {run.variant for run in plan.runs() if run not in kept}
    apart = _other_releases(folder, [run for run in kept if run.variant in growing])
    for name, reason in apart.items():
        raise InputError(
            f"{folder.path}: no runs can be added to its variant '{name}', since {reason}. Choose "
            f"another `out`, or to replace its runs, add {argument('redo', [*apart])}"
        )


def _check_variants(folder: ResultsFolder, plan: Plan, kept: Collection[RunKey]) -> None:
    variants, changed = {run.variant.casefold(): run.variant for run in kept}, {}
    for name in plan.solvers:
        old = variants.get(name.casefold())
        if old and old != name:
            raise InputError(
                f"{folder.path}: already has runs of a different variant '{old}': it is spelt "
                f"'{name}' here. {_WAYS_OUT}"
            )
        if old and (changes := _changes(folder, plan, name)):
            changed[name] = changes
    for name, changes in changed.items():
        more = len(changes) - _MOST_CHANGES_NAMED
        named = "; ".join([*changes[:_MOST_CHANGES_NAMED], *[f"and {more:,} more"] * (more > 0)])
        edited = [own for own in changed if not _other_settings(folder, plan, own)]
        harmless = f"If the edit is harmless, add {argument('accept_edit', edited)}. "
        raise InputError(
            f"{folder.path}: already has runs of a different variant '{name}': {named}. "
            f"{_WAYS_OUT} {harmless * bool(edited)}To replace its runs, add "
            f"{argument('redo', [*changed])}"
        )


def _changes(folder: ResultsFolder, plan: Plan, name: str) -> list[str]:
    if name not in folder.manifest.variants:
        return []
    if name not in plan.solvers:
        return ["it is no longer in the config"]
    edits = [] if name in plan.accepted else _edits(folder, plan, name)
    return _other_settings(folder, plan, name) + edits


def _other_settings(folder: ResultsFolder, plan: Plan, name: str) -> list[str]:
    stored, settings = folder.manifest.variants[name], plan.batch.variants[name]
    return differences(stored | {"code": settings.get("code")}, settings)


def _edits(folder: ResultsFolder, plan: Plan, name: str) -> list[str]:
    """The changes to a variant's own code, and to the files that it uses."""
    stored, record = folder.manifest.variants[name], folder.manifest.code.get(name)
    edits = differences(stored, stored | {"code": plan.batch.variants[name].get("code")})
    return edits + (plan.watches[name].changes(record) if record and name in plan.watches else [])


def _other_releases(folder: ResultsFolder, runs: Collection[RunKey]) -> dict[str, str]:
    """By variant, why this release's runs may not join these."""
    variants, ours, reasons = folder.manifest.variants, this_machine().versions, {}
    for run in runs:
        if run.variant not in reasons and (theirs := folder.machine(run).versions) != ours:
            instance = folder.manifest.instances[run.instance]
            if reason := why_not_pooled(variants[run.variant], instance, theirs, ours):
                reasons[run.variant] = reason
    return reasons


def _contains(batch: Batch, other: Batch) -> bool:
    return (
        set(other.instances) <= set(batch.instances)
        and set(other.variants) <= set(batch.variants)
        and set(other.seeds) <= set(batch.seeds)
        and batch.shard in (other.shard, (1, 1))
    )
