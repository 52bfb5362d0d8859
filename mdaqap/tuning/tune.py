"""A whole tuning, from a config to the files in its folder."""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mdaqap._system import limits
from mdaqap._system.digests import digest_of
from mdaqap._system.files import PathLike, check_writable, reporting_failure, write_text
from mdaqap._system.threads import deferred_interrupt
from mdaqap.errors import InputError
from mdaqap.results.locking import locked
from mdaqap.solvers.user_code.loading import Code
from mdaqap.study.runner import jobs_for, new_runner
from mdaqap.study.store import FINISHED, TUNING_JOURNAL
from mdaqap.tuning import journal
from mdaqap.tuning.best_config import best_config, solver_as_written
from mdaqap.tuning.candidates import Evaluator
from mdaqap.tuning.race import Search, check_budget
from mdaqap.tuning.references import scorers_for
from mdaqap.tuning.task import Task, read_task

if TYPE_CHECKING:
    import pandas as pd

    from mdaqap.tuning.outcome import Outcome

Progress = Callable[[int, int], None]


@dataclass(frozen=True, eq=False)
class Tuning:
    """What `tune` found."""

    folder: Path
    settings: dict[str, Any]
    """The winner's, with the config's own, as `solve` takes them."""
    scores: dict[str, float]
    """The mean scores of `tuned` and `default` on fresh seeds. Higher is better."""
    trials: "pd.DataFrame"
    findings: list[str]
    notes: list[str]
    failures: list[str]
    """Runs of the final comparison that failed."""


def tune(
    config: PathLike | Mapping[str, Any],
    out: PathLike | None = None,
    *,
    runs: int = 1000,
    seed: int = 1,
    jobs: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    on_progress: Progress | None = None,
) -> Tuning:
    """Search for an algorithm's best settings within `runs` runs, as `mdaqap tune` does.

    `config` is a file, or a dict with the same keys. Ctrl-C raises `KeyboardInterrupt`, and the
    same call again goes on from there. `on_progress` is called with the number of runs done and
    their total, which includes those that check the winner.
    """
    if not find_spec("optuna") or not find_spec("sklearn"):
        raise InputError(
            "tune needs Optuna and scikit-learn; in mdaqap's folder, run: pip install '.[tune]'"
        )
    limits.check_count(runs, limits.RUNS, "runs")
    if seed < 0:
        raise InputError(f"`seed` cannot be {seed}; give a whole number from 0 up.")
    source = config if isinstance(config, Mapping) else Path(config)
    folder = Path(out or Path("results", source.stem if isinstance(source, Path) else "tuning"))
    check_writable(folder, folder=True)
    if (folder / "manifest.json").exists() and not (folder / TUNING_JOURNAL).exists():
        raise InputError(f"{folder}: is a results folder of 'mdaqap run'; choose another `out`.")
    task = read_task(source, overrides or {})
    check_budget(task, runs)
    count = jobs_for(task.plan, runs, jobs, scheduler)
    with locked(folder):
        is_ours = (folder / TUNING_JOURNAL).exists()
        outcome = _tune(
            task, folder, runs, seed, count, scheduler, on_progress or (lambda *_: None)
        )
        return _write(outcome, folder, backup=not is_ours)


def _tune(
    task: Task,
    folder: Path,
    runs: int,
    seed: int,
    jobs: int,
    scheduler: str | None,
    on_progress: Progress,
) -> "Outcome":
    total = runs + 2 * len(task.check_plan.batch.own_runs())
    with (
        deferred_interrupt() as stop,
        closing(new_runner(task.plan, runs, jobs, scheduler, stop)) as runner,
    ):
        kept = journal.Journal(folder, _setup(task, seed), stop)
        with reporting_failure(folder / FINISHED):
            (folder / FINISHED).unlink(missing_ok=True)
        # These imports are slow, so they are made while the runner's processes start.
        from mdaqap.tuning.comparison import FOLDER, run_comparison
        from mdaqap.tuning.outcome import Outcome
        from mdaqap.tuning.proposals import Proposer

        proposer = Proposer(task.space, seed)
        scorers = scorers_for(task.plan, kept, jobs, scheduler, stop)
        check_scorers = scorers_for(task.check_plan, kept, jobs, scheduler, stop)
        evaluator = Evaluator(
            task, seed, scorers, kept, runner, stop, lambda done: on_progress(done, total)
        )
        search = Search(task, runs, proposer, evaluator, kept)
        winner = search.winner()
    variants = {"tuned": winner.values}
    if not search.candidates[0].error:
        variants["default"] = {}
    for name, text in task.config.sources.captured.items():
        write_text(folder / name, text.decode())
    write_text(folder / "best.yaml", best_config(task, variants, folder), backup=True)
    comparison = run_comparison(
        task.check_plan,
        {name: solver_as_written(task, values, folder) for name, values in variants.items()},
        check_scorers,
        folder / FOLDER,
        jobs,
        scheduler,
        lambda batch: on_progress(total - batch.planned + batch.reused + batch.finished, total),
    )
    return Outcome(task, search, winner, comparison)


def _setup(task: Task, seed: int) -> dict[str, Any]:
    """All that the search's runs depend on. Its budget and the test instances may change."""
    problems = task.plan.problems
    checksums = " ".join(f"{name} {problems[name].checksum()}" for name in sorted(problems))
    setup = next(iter(task.plan.batch.variants.values()))
    codes = [rule.source for rule in task.tuned_rules if isinstance(rule.source, Code)]
    if texts := [text for code in codes for text in (code.text, *dict(code.helpers).values())]:
        setup = setup | {"the code of its rules": digest_of(b"".join(texts))}
    return setup | {
        "instances": hashlib.sha256(checksums.encode()).hexdigest()[:12],
        "tune": {key: str(own) for key, own in task.ranges.items()},
        "seed": seed,
    }


def _write(outcome: "Outcome", folder: Path, *, backup: bool) -> Tuning:
    from mdaqap.report.output import csv_text
    from mdaqap.tuning.report import render, write_importances

    trials, comparison = outcome.trials(), outcome.comparison
    write_text(folder / "trials.csv", csv_text(trials), backup=backup)
    write_text(folder / "report.html", render(outcome), backup=backup)
    write_importances(outcome, folder, backup=backup)
    if not comparison.failures:
        write_text(folder / FINISHED, f"{outcome.findings()[0]}\n")
    return Tuning(
        folder,
        outcome.task.settings_with(outcome.winner.values),
        {name: comparison.mean(name).value for name in comparison.variants},
        trials,
        outcome.findings(),
        outcome.notes(),
        comparison.failures,
    )
