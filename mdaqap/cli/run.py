"""`mdaqap run`."""

import logging
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from mdaqap._system.quoting import for_shell
from mdaqap.cli import output
from mdaqap.cli.flags import Jobs
from mdaqap.errors import InputError, counted

if TYPE_CHECKING:
    from mdaqap.study.report import BatchReport

_MOST_FAILURES_SHOWN = 10


def run(
    config: Annotated[Path, Argument(metavar="CONFIG", help="A YAML config.")],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The results folder. Default: results/<config name>."),
    ] = None,
    jobs: Jobs = None,
    instances: Annotated[
        list[str] | None,
        Option(metavar="PATH", help="A file, folder or glob in place of the config's. Repeatable."),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="KEY=VALUE", help="Replace a top-level key, as in seeds=5. Repeatable."
        ),
    ] = None,
    shard: Annotated[
        str, Option(metavar="I/N", help="Do only part I of N, for job arrays.")
    ] = "1/1",
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    redo: Annotated[
        list[str] | None,
        Option(metavar="GLOB", help="Do these variants again, as after an edit. Repeatable."),
    ] = None,
    seeds: Annotated[
        str | None, Option(metavar="LIST", help="With --redo: only these seeds, such as 3,7.")
    ] = None,
    instance: Annotated[
        list[str] | None,
        Option(metavar="GLOB", help="With --redo: only these instances. Repeatable."),
    ] = None,
    accept_edit: Annotated[
        list[str] | None,
        Option(metavar="GLOB", help="An edit to these variants' code is harmless. Repeatable."),
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check everything, and show the plan.")
    ] = False,
    quiet: Annotated[bool, Option("--quiet", help="Print only notes and errors.")] = False,
) -> None:
    """Run every instance, variant and seed of a config.

    Each run is stored as it finishes. The same command again does only what is missing.
    """
    from mdaqap.api.experiment import run_experiment

    if (seeds or instance) and not redo:
        raise InputError(
            "--seeds and --instance choose runs for --redo. To run others than the config's, use "
            "--set seeds=N or --instances PATH."
        )
    if scheduler:
        logging.disable()  # Dask logs a traceback for faults that are reported here in words.
    started = time.perf_counter()
    with output.announcing_compilation(quiet), output.progress(quiet or dry_run) as update:

        def show(report: "BatchReport") -> None:
            done, total = report.finished + len(report.failures), report.planned - report.reused
            update(done, total, f"{done:,} of {counted(total, 'run')}")

        report = run_experiment(
            config,
            out,
            jobs=jobs,
            instances=instances or (),
            overrides=output.overrides(overrides),
            shard=_parse_shard(shard),
            scheduler=scheduler,
            dry_run=dry_run,
            redo=redo or (),
            redo_seeds=_parse_seeds(seeds),
            redo_instances=instance or (),
            accept_edit=accept_edit or (),
            on_progress=show,
        )
    if dry_run:
        _print_plan(report)
    else:
        _conclude(report, time.perf_counter() - started, quiet, bool(redo))


def _parse_shard(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text.strip())
    if not found:
        raise InputError(f"--shard {text}: write it as I/N, such as 2/8.")
    return int(found[1]), int(found[2])


def _parse_seeds(text: str | None) -> list[int]:
    if text is not None and not re.fullmatch(r"\[?\s*\d{1,19}([\s,]+\d{1,19})*[\s,]*\]?", text):
        raise InputError(f"--seeds {text}: list them, as in 3,7.")
    return list(map(int, re.findall(r"\d+", text or "")))


def _print_plan(report: "BatchReport") -> None:
    print(f"{counted(len(report.instances), 'instance')}: {', '.join(report.instances)}")
    print(f"{counted(len(report.variants), 'variant')}: {', '.join(report.variants)}")
    print(
        f"{counted(report.planned, 'run')}, of which {report.planned - report.reused:,} are still "
        f"to do, in {report.folder}"
    )


def _conclude(report: "BatchReport", seconds: float, quiet: bool, has_redo: bool) -> None:
    for failure in report.failures[:_MOST_FAILURES_SHOWN]:
        output.complain(failure)
    for advice, variants in report._advice.items():
        runs, whose = (
            counted(variants.total(), "run"),
            ", ".join(list(variants)[:_MOST_FAILURES_SHOWN]),
        )
        more = " and others" * (len(variants) > _MOST_FAILURES_SHOWN)
        output.tell(f"note: {runs} found nothing feasible, of {whose}{more}. {advice}.")
    if report.interrupted or report.failures:
        what = (
            "Interrupted"
            if report.interrupted
            else f"{counted(len(report.failures), 'run')} failed"
        )
        again = "without --redo" if has_redo else "again"
        output.tell(
            f"{what}. {report.finished + report.reused:,} of {counted(report.planned, 'run')} are "
            f"kept in {report.folder}; the same command {again} does the rest."
        )
        raise typer.Exit(output.INTERRUPTED if report.interrupted else 1)
    if not quiet:
        reused = f" ({report.reused:,} were there already)" * bool(report.reused)
        print(
            f"Did {counted(report.finished, 'run')} in {seconds:.1f} s{reused}: "
            f"{counted(len(report.variants), 'variant')} on "
            f"{counted(len(report.instances), 'instance')}."
        )
        print(f"Next: mdaqap analyze {for_shell(report.folder)}")
