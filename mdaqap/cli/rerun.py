"""`mdaqap rerun`."""

import logging
import re
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from mdaqap.cli import output
from mdaqap.cli.flags import Jobs
from mdaqap.errors import InputError, counted

if TYPE_CHECKING:
    from mdaqap.api.rerun import Tested

_MOST_FAULTS_SHOWN = 10


def rerun(
    folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the new runs.")],
    trust: Annotated[
        bool, Option("--trust", help="Allow it to run the folder's own code and commands.")
    ] = False,
    files: Annotated[
        list[Path] | None,
        Option(
            metavar="PATH", help="A file that it has no copy of, or a folder of them. Repeatable."
        ),
    ] = None,
    accept_edit: Annotated[
        list[str] | None,
        Option(metavar="GLOB", help="For these variants, such a file may differ. Repeatable."),
    ] = None,
    variant: Annotated[
        list[str] | None, Option(metavar="GLOB", help="Only these variants. Repeatable.")
    ] = None,
    instance: Annotated[
        list[str] | None, Option(metavar="GLOB", help="Only these instances. Repeatable.")
    ] = None,
    seeds: Annotated[
        str | None, Option(metavar="N|LIST", help="Only the seeds 1 to N, or a list such as [3,8].")
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Do a results folder's runs again, and compare.

    It exits with 0 only if every run with a budget in iterations gives
    the same front, and no timed variant is significantly worse.
    """
    from mdaqap.api import rerun as library

    if scheduler:
        logging.disable()  # Dask logs a traceback for faults that are reported here in words.
    choice = library.Choice(variant or (), instance or (), _seeds(seeds))
    with output.announcing_compilation(quiet), output.progress(quiet) as update:

        def show(done: int, total: int) -> None:
            update(done, total, f"{done:,} of {counted(total, 'run')}")

        found = library.rerun(
            folder,
            out,
            choice,
            trust=trust,
            files=files or (),
            accept_edit=accept_edit or (),
            jobs=jobs,
            scheduler=scheduler,
            on_progress=show,
        )
    if found.tested:
        _print_tests(found.tested)
    if exact := len(found.same) + len(found.different):
        print(f"{len(found.same):,} of {counted(exact, 'run')} gave exactly the same front.")
    faults = [*found.faults, *(f"{run}: the front differs." for run in found.different)]
    faults += [
        f"{own.instance}, {own.variant}: the new runs are significantly worse."
        for own in found.tested
        if own.verdict == library.WORSE
    ]
    for fault in faults[:_MOST_FAULTS_SHOWN]:
        output.complain(fault)
    if faults:
        raise typer.Exit(1)


def _seeds(text: str | None) -> Collection[int]:
    if text is None:
        return ()
    if not re.fullmatch(r"\[?\s*\d{1,19}([\s,]+\d{1,19})*[\s,]*\]?", text) or text == "0":
        raise InputError(f"--seeds {text}: give a count such as 5, or a list such as [3,8].")
    return range(1, int(text) + 1) if text.isdecimal() else set(map(int, re.findall(r"\d+", text)))


def _print_tests(tested: list["Tested"]) -> None:
    header = ["instance", "variant", "runs", "ratio before", "now", "p", "verdict"]
    rows = [
        [
            own.instance,
            own.variant,
            f"{own.runs:,}",
            f"{own.before:.4f}",
            f"{own.now:.4f}",
            f"{own.p:.2g}",
            own.verdict,
        ]
        for own in tested
    ]
    output.print_table(header, rows, (0, 1))
    print(
        "\nThese runs need not repeat exactly, so their hypervolume ratios were compared by the "
        "Mann-Whitney test, with Holm's correction."
    )
