"""The winner against the default settings, on seeds that the search never used.

The search picks the luckiest of its best candidates, so its own scores flatter the winner.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdaqap._system.files import reporting_failure
from mdaqap.analysis import comparisons
from mdaqap.analysis.cases import Run
from mdaqap.analysis.fairness import are_copies, conditions_of
from mdaqap.analysis.method import Method
from mdaqap.analysis.statistics import margin
from mdaqap.analysis.stored_runs import stored_run
from mdaqap.errors import InputError, notify
from mdaqap.results.folder import ResultsFolder
from mdaqap.results.manifest import RunKey
from mdaqap.study.batch import run_plan
from mdaqap.study.plan import Plan, watches_of
from mdaqap.study.provenance import check_compatible
from mdaqap.study.report import BatchReport
from mdaqap.study.solving.solver import Solver
from mdaqap.study.store import earlier_results
from mdaqap.tuning.scores import Scorer

FOLDER = "comparison"


class Mean(NamedTuple):
    """Over the instances, with half the width of its 95% interval over the seeds."""

    value: float
    margin: float


class Comparison(NamedTuple):
    scores: dict[RunKey, float]
    failures: list[str]
    runs: dict[RunKey, Run]
    """Those that finished."""
    limit: float | None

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

    def test(self) -> comparisons.Comparison:
        """Wilcoxon's signed-rank test over all instances and seeds, with the tuned variant as a."""
        has_target = any(not math.isnan(run.seconds_to_target) for run in self.runs.values())
        method = Method("seconds_to_target" if has_target else Method.indicator, "wilcoxon")
        pairs = sorted({(run.instance, run.seed) for run in self.scores})
        pairs = pairs if has_target else self._without_copies(pairs)
        samples = {}
        for variant in self.variants:
            keys = dict(enumerate(RunKey(instance, variant, seed) for instance, seed in pairs))
            done = {number: key for number, key in keys.items() if key in self.runs}
            runs, lost = [self.runs[key] for key in done.values()], keys.keys() - done.keys()
            values = {n: method.measured.sign * self.scores[key] for n, key in done.items()}
            conditions = conditions_of(f"the {variant} variant", runs, lost, self.limit)
            samples[variant] = comparisons.Sample(values, conditions)
        return next(comparisons.compare(samples, (), method, ["wilcoxon"])).of("tuned")

    def _without_copies(self, pairs: list[tuple[str, int]]) -> list[tuple[str, int]]:
        """Among several instances, one on which the seed makes no difference counts once."""
        runs: dict[tuple[str, str], list[Run]] = defaultdict(list)
        for key, run in self.runs.items():
            runs[key.instance, key.variant].append(run)
        instances, first_seed = {instance for instance, _ in pairs}, pairs[0][1]
        varied = {
            key.instance
            for key in self.scores
            if key not in self.runs or not are_copies(runs[key.instance, key.variant])
        }
        return [
            (instance, seed)
            for instance, seed in pairs
            if len(instances) == 1 or instance in varied or seed == first_seed
        ]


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
    plan = replace(_with_solvers(template, solvers), watches=watches_of(solvers, folder.parent))
    report = run_plan(plan, folder, _reusable(folder, plan), jobs, scheduler, on_progress)
    if report.interrupted:
        raise KeyboardInterrupt
    results, keys = ResultsFolder(folder), plan.batch.own_runs()
    runs = {key: stored_run(results, key) for key in keys if key in results.runs}
    scores = {}
    for key in keys:
        run = runs.get(key, Run(key.seed, np.empty((0, 0))))
        seconds = run.seconds_to_target if math.isfinite(run.seconds_to_target) else None
        scores[key] = scorers[key.instance].score(run.costs, seconds)
    return Comparison(scores, report.failures, runs, solvers["tuned"].settings.seconds)


def _with_solvers(template: Plan, solvers: dict[str, Solver]) -> Plan:
    variant, described = next(iter(template.batch.variants.items()))
    shared = {key: own for key, own in described.items() if key == "aids"}
    variants = {name: solver.describe() | shared for name, solver in solvers.items()}
    labels = {name: name for name in solvers}
    return replace(
        template,
        solvers=solvers,
        batch=template.batch.model_copy(
            update={"variants": variants, "labels": labels, "blocks": labels}
        ),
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
