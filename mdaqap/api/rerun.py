"""Doing a results folder's runs again, and comparing the fronts."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from mdaqap._system.digests import digest_of
from mdaqap._system.machine import this_machine
from mdaqap.analysis.cases import Case, Run
from mdaqap.analysis.power import SIGNIFICANCE, can_tell, is_significant
from mdaqap.analysis.rank_tests import mann_whitney
from mdaqap.analysis.reference_front import ReferenceFront
from mdaqap.analysis.statistics import adjusted, comparable
from mdaqap.errors import InputError, notify
from mdaqap.problems.arrays import Floats
from mdaqap.results.folder import ResultsFolder
from mdaqap.results.locking import locked
from mdaqap.results.manifest import RunKey, runs_users_code
from mdaqap.results.names import like
from mdaqap.results.verify import edited_fronts, verify
from mdaqap.study.batch import run_plan
from mdaqap.study.report import BatchReport
from mdaqap.study.runner import jobs_for
from mdaqap.study.store import FINISHED, earlier_results
from mdaqap.study.stored_plans import Missing, code_and_commands, stored_plans

WORSE = "worse"


class Choice(NamedTuple):
    variants: Sequence[str] = ()
    instances: Sequence[str] = ()
    seeds: Collection[int] = ()


class Tested(NamedTuple):
    """The runs of one variant on one instance that cannot be expected to repeat exactly."""

    instance: str
    variant: str
    runs: int
    before: float
    now: float
    """The mean hypervolume ratios."""
    p: float
    """Mann-Whitney's, with Holm's correction."""
    is_lower: bool
    """Whether the new runs rank below the stored ones."""
    can_tell: bool = True
    """Whether there are enough runs for any outcome to be significant."""

    @property
    def verdict(self) -> str:
        if is_significant(self.p, SIGNIFICANCE):
            return WORSE if self.is_lower else "better"
        return "tie" if self.can_tell else "too few runs"


class Rerun(NamedTuple):
    same: list[RunKey]
    different: list[RunKey]
    tested: list[Tested]
    faults: list[str]
    """In the stored runs, or failures of the new ones."""


def rerun(
    path: Path,
    out: Path,
    choice: Choice,
    *,
    trust: bool,
    files: Sequence[Path],
    accept_edit: Sequence[str],
    jobs: int | None,
    scheduler: str | None,
    on_progress: Callable[[int, int], None],
) -> Rerun:
    """Raises `KeyboardInterrupt` if it is stopped. The same call then goes on from there."""
    if out.resolve() == path.resolve():
        raise InputError(f"{out}: is the folder that is to be repeated; choose another `out`.")
    for place in files:
        if not place.exists():
            raise InputError(f"{place}: no such file or folder; check the path.")
    folder = ResultsFolder(path)
    runs = _chosen(folder, choice)
    if not trust:
        _refuse_code(folder, runs)
    if any(own.working_folder for own in folder.manifest.code.values()):
        folder, out = ResultsFolder(path.absolute()), out.absolute()
    edited = _chosen(folder, Choice(accept_edit)) if accept_edit else ()
    missing, repeats = Missing(files, {run.variant for run in edited}), _digest(folder)
    faults, timed, done = verify(path).faults + edited_fronts(folder), set[str](), 0

    def show(report: BatchReport) -> None:
        on_progress(done + report.reused + report.finished, len(runs))

    with TemporaryDirectory() as scratch:
        plans = stored_plans(folder, runs, missing, Path(scratch))
        _make_ready(out, repeats, runs)
        for plan, working_folder in plans:
            plan = replace(plan, repeats=repeats)
            count = jobs_for(plan, len(plan.runs()), jobs, scheduler)
            with chdir(working_folder or Path()):
                report = run_plan(plan, out, earlier_results(out), count, scheduler, show)
            if report.interrupted:
                raise KeyboardInterrupt
            faults, done = faults + report.failures, done + report.planned
            timed |= {name for name, solver in plan.solvers.items() if solver.settings.seconds}
    return _compared(folder, ResultsFolder(out), runs, timed, list(dict.fromkeys(faults)))


def _digest(folder: ResultsFolder) -> str:
    runs = sorted((key, sorted(record.measures.items())) for key, record in folder.runs.items())
    return digest_of(repr(runs).encode())


def _make_ready(out: Path, repeats: str, runs: list[RunKey]) -> None:
    """Only the runs of an unfinished rerun of the same folder may stand. Any others are redone."""
    earlier = earlier_results(out)
    if earlier is None or not earlier.runs:
        return
    if earlier.manifest.repeats is None:
        raise InputError(f"{out}: holds runs that rerun did not do; choose another `out`.")
    if earlier.manifest.repeats != repeats or (out / FINISHED).exists():
        with locked(out):
            earlier = ResultsFolder(out)
            withdrawn = earlier.runs if earlier.manifest.repeats != repeats else runs
            earlier.update_journal()
            earlier.journal.add_deleted(withdrawn)
            (out / FINISHED).unlink(missing_ok=True)


def _chosen(folder: ResultsFolder, choice: Choice) -> list[RunKey]:
    runs, labels = list(folder.runs), folder.manifest.labels
    for field, patterns in (("variant", choice.variants), ("instance", choice.instances)):
        names = dict.fromkeys(getattr(run, field) for run in folder.runs)
        spellings = {n: [n, (field == "variant" and labels.get(n)) or n] for n in names}
        wanted = {name for pattern in patterns for name in like(pattern, spellings, field)}
        runs = [run for run in runs if not patterns or getattr(run, field) in wanted]
    runs = [run for run in runs if not choice.seeds or run.seed in choice.seeds]
    if not runs:
        cure = "choose more" if folder.runs else "run its batch first"
        raise InputError(f"{folder.path}: has no such finished runs to repeat; {cure}.")
    return runs


def _refuse_code(folder: ResultsFolder, runs: list[RunKey]) -> None:
    stored = folder.manifest.variants
    names = [n for n in dict.fromkeys(run.variant for run in runs) if runs_users_code(stored[n])]
    if names:
        lines = "".join(
            f"\n  {name}: " + "\n    ".join(code_and_commands(folder, name)) for name in names
        )
        raise InputError(
            f"{folder.path}: repeating it would run its own code or commands, which can do "
            f"anything that you can:{lines}\nIf you trust them, add `trust`. Or choose other "
            "variants with `variants`."
        )


def _compared(
    folder: ResultsFolder,
    again: ResultsFolder,
    runs: list[RunKey],
    timed: set[str],
    faults: list[str],
) -> Rerun:
    ours = this_machine().versions["mdaqap"]
    same, different, inexact, releases = [], [], defaultdict(list), set()
    for run in filter(again.runs.__contains__, runs):
        release = folder.machine(run).versions.get("mdaqap", "unknown")
        releases.add(release)
        if run.variant in timed or release != ours:
            inexact[run.instance, run.variant].append(run)
        elif _points(folder, run) == _points(again, run):
            same.append(run)
        else:
            different.append(run)
    if others := sorted(releases - {ours}):
        notify(
            f"{folder.path}: has runs from mdaqap {', '.join(others)}, and this is "
            f"{ours}. A seed repeats only within one release, so those are compared "
            "by a test."
        )
    reference_fronts = {
        name: _reference_front(folder, again, name) for name in {own[0] for own in inexact}
    }
    tested = [
        _tested(folder, again, own, reference_fronts[name]) for (name, _), own in inexact.items()
    ]
    p_values, factors = adjusted(np.array([own.p for own in tested]), len(tested), "holm")
    tested = [
        own._replace(p=float(p), can_tell=can_tell("mann-whitney", own.runs, own.runs, int(factor)))
        for own, p, factor in zip(tested, p_values, factors, strict=True)
    ]
    return Rerun(same, different, tested, faults)


def _points(folder: ResultsFolder, run: RunKey) -> list[list[float]]:
    return sorted(folder.found(run)[0].tolist())


def _reference_front(folder: ResultsFolder, again: ResultsFolder, instance: str) -> ReferenceFront:
    """The one that `analyze` uses for the stored runs, unless those found nothing."""
    for own in (folder, again):
        runs = [Run(key.seed, own.found(key)[0]) for key in own.runs if key.instance == instance]
        if any(len(run.costs) for run in runs):
            break
    maximise = folder.manifest.instances[instance].maximise
    return ReferenceFront(Case(instance, maximise, {"all": runs}, folder.reference(instance)))


def _tested(
    folder: ResultsFolder, again: ResultsFolder, runs: list[RunKey], reference_front: ReferenceFront
) -> Tested:
    def score(costs: Floats) -> float:
        ratio = reference_front.hypervolume_ratio(costs)
        return ratio or reference_front.score_outside("hypervolume_ratio", costs)

    before, now = (np.array([score(own.found(run)[0]) for run in runs]) for own in (folder, again))
    outcome = mann_whitney(*comparable(before, now))
    ratios = float(before.clip(min=0).mean()), float(now.clip(min=0).mean())
    instance, variant, _ = runs[0]
    return Tested(instance, variant, len(runs), *ratios, outcome.p, outcome.effect > 0)
