"""From a config to its results."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mdaqap._system.files import PathLike
from mdaqap._system.threads import job_count
from mdaqap.analysis.power import too_few_seeds
from mdaqap.errors import InputError, located, notify
from mdaqap.results.names import like
from mdaqap.solvers.external.settings import ExternalSettings, ProgramSettings
from mdaqap.study.batch import check_calls, new_report, plan_for, run_plan
from mdaqap.study.plan import Redo
from mdaqap.study.provenance import check_compatible, runs_to_redo
from mdaqap.study.report import BatchReport
from mdaqap.study.runner import jobs_for
from mdaqap.study.store import earlier_results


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
    In a dict, an instance may be `{"name": ..., "problem": ...}`, and a rule or an algorithm may
    be a function. `overrides` replace top-level keys.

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
    if shortfall := too_few_seeds(len(plan.batch.seeds), len(plan.solvers)):
        notify(f"{source if isinstance(source, Path) else 'the config'}: {shortfall}")
    spellings = {name: [name, plan.batch.labels.get(name) or name] for name in plan.solvers}
    with located("`redo`"):
        globs = [redo] if isinstance(redo, str) else redo
        # A variant that has left the config is withdrawn only by its very name.
        dropped = {*globs} & (earlier.manifest.variants.keys() - spellings if earlier else set())
        variants = dropped | _matching([g for g in globs if g not in dropped], spellings, "variant")
        problems = _matching(redo_instances, {name: [name] for name in plan.problems}, "instance")
        if (redo_seeds or problems) and not variants:
            raise InputError("is missing; say which variants the seeds and instances are for.")
        for seed in sorted({*redo_seeds} - {*plan.batch.seeds}):
            raise InputError(f"the config has no seed {seed}.")
    with located("`accept_edit`"):
        accepted = _matching(accept_edit, spellings, "variant")
    plan = replace(plan, redo=Redo(variants, problems, redo_seeds), accepted=accepted)
    for watch in plan.watches.values():
        watch.is_remote = bool(scheduler)
    count = jobs_for(plan, len(plan.runs()), jobs, scheduler)
    if not scheduler:  # A cluster's workers may have a program that this machine lacks.
        check_calls(plan, ProgramSettings)
    if not dry_run:
        return run_plan(plan, folder, earlier, count, scheduler, on_progress)
    check_calls(plan, ExternalSettings)
    report = new_report(plan, folder)
    if earlier:
        check_compatible(earlier, plan)
        report.reused = len((earlier.runs.keys() - runs_to_redo(earlier, plan)) & set(plan.runs()))
    return report


def _matching(globs: str | Sequence[str], spellings: dict[str, list[str]], kind: str) -> set[str]:
    every = [globs] if isinstance(globs, str) else globs
    return {name for glob in every for name in like(glob, spellings, kind)}
