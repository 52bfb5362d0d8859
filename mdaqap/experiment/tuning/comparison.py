"""The winner against the default settings, on seeds that the search never used.

The search picks the luckiest of its best candidates, so its own scores flatter the winner.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdaqap.analysis.method import Method
from mdaqap.analysis.statistics import Verdict, compare, margin
from mdaqap.errors import InputError, notify
from mdaqap.experiment.batch import BatchReport, run_plan
from mdaqap.experiment.kept_code import kept_code
from mdaqap.experiment.plan import Plan
from mdaqap.experiment.provenance import check_compatible
from mdaqap.experiment.store import earlier_results
from mdaqap.experiment.tuning.scores import Scorer
from mdaqap.formats.files import reporting_failure
from mdaqap.formats.results.folder import ResultsFolder
from mdaqap.formats.results.manifest import RunKey
from mdaqap.running.solver import Solver

FOLDER = "comparison"


class Mean(NamedTuple):
    """Over the instances, with half the width of its 95% interval over the seeds."""

    value: float
    margin: float


class Comparison(NamedTuple):
    scores: dict[RunKey, float]
    failures: list[str]

    @property
    def variants(self) -> list[str]:
        return sorted({run.variant for run in self.scores}, reverse=True)

    def mean(self, variant: str, instance: str | None = None) -> Mean:
        runs = [run for run in self.scores if run.variant == variant]
        names = [instance] if instance else {run.instance for run in runs}
        samples = [[self.scores[run] for run in runs if run.instance == name] for name in names]
        variance = sum(np.var(own, ddof=1) / len(own) for own in samples if len(own) > 1)
        half = margin(math.sqrt(variance) / len(samples), sum(len(own) - 1 for own in samples))
        return Mean(float(np.mean(list(map(np.mean, samples)))), float(half))

    def test(self) -> tuple[Verdict, float]:
        """The verdict of Wilcoxon's signed-rank test, with the tuned variant as a, and its p."""
        pairs = sorted({(run.instance, run.seed) for run in self.scores})
        samples = {
            variant: {
                number: self.scores[RunKey(instance, variant, seed)]
                for number, (instance, seed) in enumerate(pairs)
            }
            for variant in self.variants
        }
        outcome = next(compare(samples, (), Method(test="wilcoxon"), ["wilcoxon"]))
        return outcome.of("tuned").verdict, float(outcome.p)


def run_comparison(
    template: Plan,
    solvers: dict[str, Solver],
    scorers: dict[str, Scorer],
    folder: Path,
    jobs: int,
    scheduler: str | None,
    on_progress: Callable[[BatchReport], None],
) -> Comparison:
    """`template` has the instances and seeds. A run that fails scores as if it found nothing."""
    plan = replace(_with_solvers(template, solvers), code=kept_code(solvers, folder.parent))
    report = run_plan(plan, folder, _reusable(folder, plan), jobs, scheduler, on_progress)
    if report.interrupted:
        raise KeyboardInterrupt
    results, scores = ResultsFolder(folder), {}
    for run in plan.batch.own_runs():
        costs, seconds = np.empty((0, 0)), math.nan
        if run in results.runs:
            costs, seconds = results.found(run)[0], results.measure(run, "seconds_to_target")
        scores[run] = scorers[run.instance].score(costs, None if math.isnan(seconds) else seconds)
    return Comparison(scores, report.failures)


def _with_solvers(template: Plan, solvers: dict[str, Solver]) -> Plan:
    variant, described = next(iter(template.batch.variants.items()))
    shared = {key: own for key, own in described.items() if key == "aids"}
    variants = {name: solver.describe() | shared for name, solver in solvers.items()}
    labels = {name: name for name in solvers}
    return replace(
        template,
        solvers=solvers,
        batch=template.batch.model_copy(update={"variants": variants, "labels": labels}),
        start_target={
            (i, name): template.start_target[i, variant]
            for i in template.problems
            for name in solvers
        },
    )


def _reusable(folder: Path, plan: Plan) -> ResultsFolder | None:
    """A longer search may have another winner. The earlier one's runs are then moved aside."""
    earlier = earlier_results(folder)
    try:
        if earlier:
            check_compatible(earlier, plan)
    except InputError:
        names = (folder.with_name(f"{folder.name}.~{number}~") for number in count(1))
        with reporting_failure(folder):
            kept = folder.rename(next(name for name in names if not name.exists()))
        notify(f"{folder} was for other settings or instances, and is now {kept.name}.")
        return None
    return earlier
