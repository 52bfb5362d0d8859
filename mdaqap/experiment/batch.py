"""Running a config: whatever its results folder does not hold yet."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mdaqap.experiment.cluster import run_on_cluster
from mdaqap.experiment.local import run_locally
from mdaqap.experiment.plan import make_plan
from mdaqap.experiment.store import earlier_results, open_store
from mdaqap.formats.files import PathLike
from mdaqap.solvers.base import Result
from mdaqap.solvers.threads import deferred_interrupt, job_count, jobs_that_fit
from mdaqap.solvers.workers import described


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
    config: PathLike,
    out: PathLike | None = None,
    *,
    jobs: int | None = None,
    instances: PathLike | Sequence[PathLike] = (),
    overrides: Mapping[str, Any] | None = None,
    shard: tuple[int, int] = (1, 1),
    scheduler: str | None = None,
    dry_run: bool = False,
    on_progress: Callable[[BatchReport], None] | None = None,
) -> BatchReport:
    """Run every instance × variant × seed of a config, as `mdaqap run` does.

    A run that fails is listed in the report, and the rest go on. Ctrl-C keeps what has finished,
    and the report says that the batch was interrupted.
    """
    count = job_count(jobs)
    paths = [instances] if isinstance(instances, str | os.PathLike) else instances
    suffix = f".shard-{shard[0]}-of-{shard[1]}" if shard[1] > 1 else ""
    folder = Path("results", Path(config).stem + suffix) if out is None else Path(out)
    plan = make_plan(
        Path(config), [os.fspath(path) for path in paths], overrides or {}, shard, folder
    )
    runs = plan.batch.own_runs()
    report = BatchReport(folder, list(plan.problems), list(plan.solvers), len(runs), 0)
    if not scheduler:
        count = min(count, max(len(runs), 1))
        count = jobs_that_fit(plan.memory(), count, is_asked_for=jobs is not None)
    if dry_run:
        earlier = earlier_results(folder, plan)
        report.reused = sum(run in earlier.runs for run in runs) if earlier else 0
        return report

    with open_store(folder, plan) as store, deferred_interrupt() as stop:
        missing = [run for run in runs if run not in store.finished]
        report.reused = len(runs) - len(missing)
        if not missing:
            return report
        executor = (
            run_on_cluster(plan, missing, scheduler, stop)
            if scheduler
            else run_locally(plan, missing, count, stop)
        )
        with closing(executor):
            for outcomes in executor:
                results = [(run, result) for run, result in outcomes if isinstance(result, Result)]
                store.add(results)
                report.finished += len(results)
                report.empty += sum(len(result.costs) == 0 for _, result in results)
                report.failures += [
                    f"{run}: {described(error)}"
                    for run, error in outcomes
                    if not isinstance(error, Result)
                ]
                if on_progress:
                    on_progress(report)
        report.interrupted = stop.is_set()
        if not report.interrupted:
            store.tidy()
    return report
