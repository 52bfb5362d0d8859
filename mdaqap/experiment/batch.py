"""Running a config: whatever its results folder does not hold yet."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mdaqap import workers
from mdaqap.analysis.selection import like
from mdaqap.errors import InputError, located, notify
from mdaqap.experiment.config import Source, read_config
from mdaqap.experiment.instances import instance_files
from mdaqap.experiment.local import Outcome
from mdaqap.experiment.naming import Stored
from mdaqap.experiment.plan import Plan, Redo, make_plan
from mdaqap.experiment.provenance import check_compatible, runs_to_redo
from mdaqap.experiment.runner import jobs_for, new_runner
from mdaqap.experiment.store import Store, earlier_results, open_store
from mdaqap.experiment.upgrading import as_first_run
from mdaqap.formats.files import PathLike
from mdaqap.formats.results.folder import ResultsFolder
from mdaqap.running.signature_check import check_call
from mdaqap.running.threads import deferred_interrupt, job_count
from mdaqap.solvers.base import Result
from mdaqap.solvers.external.settings import ExternalSettings, ProgramSettings


@dataclass
class BatchReport:
    """How far a batch has got."""

    folder: Path
    instances: list[str]
    variants: list[str]
    planned: int
    """The runs of this config, or of this shard of it."""
    reused: int
    """Those that the folder held already."""
    finished: int = 0
    """Those done now."""
    empty: int = 0
    """Those done now that found nothing feasible."""
    failures: list[str] = field(default_factory=list)
    interrupted: bool = False


def run_experiment(
    config: PathLike | Mapping[str, Any],
    out: PathLike | None = None,
    *,
    jobs: int | None = None,
    instances: PathLike | Sequence[PathLike] = (),
    overrides: Mapping[str, Any] | None = None,
    shard: tuple[int, int] = (1, 1),
    scheduler: str | None = None,
    dry_run: bool = False,
    redo: str | Sequence[str] = (),
    redo_seeds: Collection[int] = (),
    redo_instances: str | Sequence[str] = (),
    accept_edit: str | Sequence[str] = (),
    on_progress: Callable[[BatchReport], None] | None = None,
) -> BatchReport:
    """Run every instance × variant × seed of a config, as `mdaqap run` does.

    `config` is a file, or a dict with the same keys and with paths relative to the working folder.
    A run that fails is listed in the report, and the rest go on. Ctrl-C keeps what has finished,
    and the report says that the batch was interrupted. `redo` has globs of variants whose runs
    are to be done again: all of them, or those of `redo_seeds` on `redo_instances`. `accept_edit`
    has globs of variants whose code has been edited in a way that leaves them as they were.
    """
    job_count(jobs)  # A bad count is refused before anything is read.
    paths = [instances] if isinstance(instances, str | os.PathLike) else instances
    suffix = f".shard-{shard[0]}-of-{shard[1]}" if shard[1] > 1 else ""
    source = config if isinstance(config, Mapping) else Path(config)
    stem = source.stem if isinstance(source, Path) else "experiment"
    folder = Path("results", stem + suffix) if out is None else Path(out)
    earlier = earlier_results(folder)
    plan = plan_for(source, [os.fspath(path) for path in paths], overrides or {}, shard, earlier)
    spellings = {name: [name, plan.batch.labels.get(name) or name] for name in plan.solvers}
    with located("--redo"):
        variants = _matching(redo, spellings, "variant")
        problems = _matching(redo_instances, {name: [name] for name in plan.problems}, "instance")
        if (redo_seeds or problems) and not variants:
            raise InputError("is missing; say which variants the seeds and instances are for.")
        for seed in sorted({*redo_seeds} - {*plan.batch.seeds}):
            raise InputError(f"the config has no seed {seed}.")
    with located("--accept-edit"):
        accepted = _matching(accept_edit, spellings, "variant")
    plan = replace(plan, redo=Redo(variants, problems, redo_seeds), accepted=accepted)
    for watch in plan.watches.values():
        watch.is_remote = bool(scheduler)
    count = jobs_for(plan, len(plan.runs()), jobs, scheduler)
    if not scheduler:  # A cluster's workers may have a program that this machine lacks.
        _check_guests(plan, ProgramSettings)
    if not dry_run:
        return run_plan(plan, folder, earlier, count, scheduler, on_progress)
    _check_guests(plan, ExternalSettings)
    report = _new_report(plan, folder)
    if earlier:
        check_compatible(earlier, plan)
        report.reused = len((earlier.runs.keys() - runs_to_redo(earlier, plan)) & set(plan.runs()))
    return report


def plan_for(
    source: Source,
    instances: Sequence[str],
    overrides: Mapping[str, Any],
    shard: tuple[int, int],
    earlier: ResultsFolder | None = None,
) -> Plan:
    if not 1 <= shard[0] <= shard[1]:
        raise InputError(f"there is no shard {shard[0]}/{shard[1]}; I/N needs I from 1 to N.")
    config = read_config(source, overrides)
    files = instance_files(config, instances, overrides)
    if earlier is None:
        return make_plan(config, files, shard)
    settings, begun = earlier.manifest.variants, {run.variant for run in earlier.runs}
    # Another shard may have runs of any variant, and all shards must agree on the names.
    stored = Stored(settings, fixed=settings.keys() if shard[1] > 1 else begun)
    return make_plan(as_first_run(config, earlier), files, shard, stored)


def run_plan(
    plan: Plan,
    folder: Path,
    earlier: ResultsFolder | None,
    jobs: int,
    scheduler: str | None,
    on_progress: Callable[[BatchReport], None] | None,
) -> BatchReport:
    report, said = _new_report(plan, folder), set[str]()
    with deferred_interrupt() as stop, open_store(folder, plan, earlier, stop) as store:
        missing = store.missing()
        report.reused = report.planned - len(missing)
        if missing:
            with closing(new_runner(plan, len(missing), jobs, scheduler, stop)) as runner:
                for outcomes in runner.run(missing):
                    _keep(outcomes, store, report, said)
                    if on_progress:
                        on_progress(report)
        report.interrupted = stop.is_set()
        store.close()
        if not report.interrupted:
            lost = len(store.missing()) - len(report.failures)
            if lost:
                report.failures.append(
                    f"{folder}: was deleted during the batch, with {lost:,} runs."
                )
    return report


def _matching(globs: str | Sequence[str], spellings: dict[str, list[str]], kind: str) -> set[str]:
    every = [globs] if isinstance(globs, str) else globs
    return {name for glob in every for name in like(glob, spellings, kind)}


def _new_report(plan: Plan, folder: Path) -> BatchReport:
    planned = len(plan.runs())
    return BatchReport(folder, list(plan.problems), list(plan.solvers), planned, 0)


def _keep(outcomes: list[Outcome], store: Store, report: BatchReport, said: set[str]) -> None:
    results = {run: own for run, own in outcomes if isinstance(own, Result)}
    failures = {run: own for run, own in outcomes if not isinstance(own, Result)}
    store.add(results, failures)
    report.finished += len(results)
    report.empty += sum(len(result.costs) == 0 for result in results.values())
    report.failures += [f"{run}: {workers.described(why)}" for run, why in failures.items()]
    for note in (f"variant {run.variant}: {n}" for run, own in results.items() for n in own._notes):
        if note not in said:
            said.add(note)
            notify(note)


def _check_guests(plan: Plan, kind: type[ExternalSettings]) -> None:
    try:
        for name, solver in plan.solvers.items():
            if isinstance(solver.settings, kind):
                with located(f"variant {name}"):
                    check_call(solver.settings)
    finally:
        workers.dismiss()
