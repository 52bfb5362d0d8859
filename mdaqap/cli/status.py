"""`mdaqap status`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from mdaqap.cli import output
from mdaqap.errors import counted

if TYPE_CHECKING:
    from mdaqap.results.status import Status

_MOST_FAILURES_SHOWN = 5
_UNITS = (("days", 86_400), ("h", 3600), ("min", 60))


def status(
    folders: Annotated[
        list[Path], Argument(metavar="DIR...", help="Results folders, such as a batch's shards.")
    ],
    machines: Annotated[
        bool, Option("--machines", help="Also list the processors and versions that did the runs.")
    ] = False,
) -> None:
    """Show which runs are done, and how long the rest should take.

    It exits with 0 only if no run is missing. It can be used while a batch is running.
    """
    from mdaqap.results import status as library

    found = library.status(folders)
    rows = [
        [own.name, f"{own.done:,}", f"{own.missing:,}", f"{own.failed:,}", _time(own.seconds_left)]
        for own in found.variants
    ]
    output.print_table(["variant", "done", "missing", "failed", "time left"], rows, (0,))
    if machines:
        print()
        rows = [[f"{count:,}", machine] for machine, count in found.machines.most_common()]
        output.print_table(["runs", "processor; system; versions"], rows, (1,))
    done = sum(own.done for own in found.variants)
    if not found.gaps:
        print(f"\nFinished: {counted(done, 'run')}.")
        return
    _print_rest(found, done)
    raise typer.Exit(1)


def _print_rest(found: "Status", done: int) -> None:
    from mdaqap._system.machine import available_cores
    from mdaqap.results.progress import shards_with

    missing, shards = len(found.gaps), shards_with(found.gaps)
    where = f", in {shards}" if shards else ""
    print(f"\nMissing: {missing:,} of {counted(done + missing, 'run')}{where}.")
    if seconds := sum(own.seconds_left or 0 for own in found.variants):
        is_known = all(own.seconds_left is not None for own in found.variants)
        words = (
            f"The rest should take {'about' if is_known else 'over'} {_time(seconds)} on one core"
        )
        cores = min(available_cores(), missing)
        print(f"{words}, or {_time(seconds / cores)} on {cores}." if cores > 1 else f"{words}.")
    earlier = dict.fromkeys(gap.run.variant for gap in found.gaps if not gap.is_current)
    if earlier:
        print(
            f"No longer in the config: {', '.join(earlier)}. Run its config again to finish such a "
            "variant, or withdraw its runs by giving its name to --redo."
        )
    for run, why in list(found.failures.items())[:_MOST_FAILURES_SHOWN]:
        print(f"Failed: {run}: {why}")


def _time(seconds: float | None) -> str:
    if seconds is None:
        return "not known"
    for unit, length in _UNITS:
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 or seconds == 0 else f"{seconds:.2g} s"
