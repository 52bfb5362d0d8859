"""`mdaqap tune`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from mdaqap.cli import output
from mdaqap.cli.flags import Jobs
from mdaqap.errors import counted

if TYPE_CHECKING:
    from mdaqap.tuning.tune import Tuning


def tune(
    config: Annotated[Path, Argument(metavar="CONFIG", help="A YAML config with one algorithm.")],
    runs: Annotated[
        int, Option(metavar="N", help="The budget of the search over settings.")
    ] = 1000,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Its folder. Default: results/<config name>.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Of the search.")] = 1,
    jobs: Jobs = None,
    overrides: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="Replace a top-level key, as in algorithm=sbda. Repeatable.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    quiet: Annotated[bool, Option("--quiet", help="Print only notes and errors.")] = False,
) -> None:
    """Search for an algorithm's best settings, and check them on fresh seeds.

    Each run is stored as it finishes. The same command again goes on from where it stopped.
    """
    from mdaqap.tuning import tune as library

    if scheduler:
        logging.disable()  # Dask logs a traceback for faults that are reported here in words.
    try:
        with output.announcing_compilation(quiet), output.progress(quiet) as update:
            tuning = library.tune(
                config,
                out,
                runs=runs,
                seed=seed,
                jobs=jobs,
                overrides=output.overrides(overrides),
                scheduler=scheduler,
                on_progress=lambda done, total: update(done, total, f"{done:,} of {total:,} runs"),
            )
    except KeyboardInterrupt:
        output.tell("Interrupted. The finished runs are kept; the same command again goes on.")
        raise typer.Exit(output.INTERRUPTED) from None
    if not quiet:
        _print_result(tuning)
    for note in tuning.notes:
        output.tell(f"note: {note}")
    if tuning.failures:
        output.complain(
            f"{counted(len(tuning.failures), 'run')} of the final comparison failed, and scored as "
            f"if nothing was found. The first: {tuning.failures[0]}"
        )
        raise typer.Exit(1)


def _print_result(tuning: "Tuning") -> None:
    from mdaqap.analysis.settings import flat, value_words

    rows = [[key, value_words(value)] for key, value in flat(tuning.settings).items()]
    output.print_table(["setting", "value"], rows, (0,))
    print("", *tuning.findings, sep="\n")
    print(f"Config: {tuning.folder / 'best.yaml'}\nReport: {tuning.folder / 'report.html'}")
