"""Running a config: whatever its results folder does not hold yet."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from mdaqap._system import workers
from mdaqap._system.threads import deferred_interrupt
from mdaqap.errors import InputError, located, notify
from mdaqap.results.folder import ResultsFolder
from mdaqap.solvers.base import Result
from mdaqap.solvers.external.settings import ExternalSettings
from mdaqap.study.config import Source, read_study
from mdaqap.study.instances import instance_files
from mdaqap.study.local import RunOutcome
from mdaqap.study.naming import Stored
from mdaqap.study.plan import Plan, make_plan
from mdaqap.study.report import BatchReport
from mdaqap.study.runner import new_runner
from mdaqap.study.solving.signature_check import check_call
from mdaqap.study.store import Store, open_store


def plan_for(
    source: Source,
    instances: Sequence[str],
    overrides: Mapping[str, Any],
    shard: tuple[int, int],
    earlier: ResultsFolder | None = None,
) -> Plan:
    if not 1 <= shard[0] <= shard[1]:
        raise InputError(f"there is no shard {shard[0]}/{shard[1]}; I/N needs I from 1 to N.")
    config = read_study(source, overrides)
    files = instance_files(config, instances, overrides)
    if earlier is None:
        return make_plan(config, files, shard)
    settings, begun = earlier.manifest.variants, {run.variant for run in earlier.runs}
    # Another shard may have runs of any variant, and all shards must agree on the names.
    stored = Stored(settings, settings.keys() if shard[1] > 1 else begun, earlier.manifest.blocks)
    return make_plan(config, files, shard, stored)


def run_plan(
    plan: Plan,
    folder: Path,
    earlier: ResultsFolder | None,
    jobs: int,
    scheduler: str | None,
    on_progress: Callable[[BatchReport], None] | None,
) -> BatchReport:
    report, said = new_report(plan, folder), set[str]()
    with deferred_interrupt() as stop, open_store(folder, plan, earlier, stop) as store:
        missing = store.missing()
        report.reused = report.planned - len(missing)
        if missing:
            with closing(new_runner(plan, len(missing), jobs, scheduler, stop)) as runner:
                for outcomes in runner.run(missing):
                    _keep(outcomes, plan, store, report, said)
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


def new_report(plan: Plan, folder: Path) -> BatchReport:
    planned = len(plan.runs())
    return BatchReport(folder, list(plan.problems), list(plan.solvers), planned, 0)


def _keep(
    outcomes: list[RunOutcome], plan: Plan, store: Store, report: BatchReport, said: set[str]
) -> None:
    results = {run: own for run, own in outcomes if isinstance(own, Result)}
    failures = {run: own for run, own in outcomes if not isinstance(own, Result)}
    store.add(results, failures)
    report.finished += len(results)
    for run in (run for run, result in results.items() if len(result.costs) == 0):
        advice = plan.solvers[run.variant].settings.advice_if_empty
        report._advice.setdefault(advice, Counter())[run.variant] += 1
        report.empty += 1
    report.failures += [f"{run}: {workers.described(why)}" for run, why in failures.items()]
    for note in (f"variant {run.variant}: {n}" for run, own in results.items() for n in own._notes):
        if note not in said:
            said.add(note)
            notify(note)


def check_calls(plan: Plan, kind: type[ExternalSettings]) -> None:
    try:
        for name, solver in plan.solvers.items():
            if isinstance(solver.settings, kind):
                with located(f"variant {name}"):
                    check_call(solver.settings)
    finally:
        workers.dismiss()
