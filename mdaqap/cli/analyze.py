"""`mdaqap analyze`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mdaqap.cli import output
from mdaqap.errors import InputError

if TYPE_CHECKING:
    from mdaqap.analysis.study import Analysis

_COLUMNS = {
    "hypervolume": ("hypervolume", ".3f"),
    "hypervolume_ratio": ("of reference", ".3f"),
    "front_size": ("points", ".1f"),
}


def analyze(
    folders: Annotated[
        list[Path] | None,
        Argument(metavar="DIR", help="Results folders, such as a batch's shards."),
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where to write. Default: analysis/ in the first DIR."),
    ] = None,
    reference: Annotated[
        list[str] | None, Option(metavar="[INSTANCE=]FILE", help="A best-known front. Repeatable.")
    ] = None,
    external: Annotated[
        list[str] | None,
        Option(
            metavar="NAME[@INSTANCE]=FILE",
            help="Another solver's runs: a file, a folder or a glob. Repeatable.",
        ),
    ] = None,
    variant: Annotated[
        list[str] | None, Option(metavar="NAME", help="Analyse only this variant. Repeatable.")
    ] = None,
    pair: Annotated[
        list[str] | None,
        Option(
            metavar="A:B",
            help="Two variants to picture against each other. Repeatable. "
            "Default: the best against the next three.",
        ),
    ] = None,
    no_plots: Annotated[bool, Option("--no-plots", help="Leave out the figures.")] = False,
) -> None:
    """Compare stored runs: indicators, tests, figures and a report."""
    from mdaqap.analysis import study
    from mdaqap.solvers.threads import job_count

    with output.progress() as update:
        analysis = study.analyze(
            folders or [],
            out,
            references=list(map(_parse_reference, reference or ())),
            externals=output.assignments("--external", external),
            variants=variant or (),
            pairs=list(map(_parse_pair, pair or ())),
            plots=not no_plots,
            jobs=job_count(None),
            on_progress=lambda done, total: update(done, total, f"{done} of {total} figures"),
        )
    _print_summary(analysis)


def _parse_reference(text: str) -> Path | tuple[str, Path]:
    instance, equals, file = text.partition("=")
    return (instance, Path(file)) if equals and not Path(text).exists() else Path(text)


def _parse_pair(text: str) -> tuple[str, str]:
    first, colon, second = text.partition(":")
    if not colon:
        raise InputError(f"--pair {text}: write two variants as A:B.")
    return first, second


def _print_summary(analysis: "Analysis") -> None:
    from mdaqap.analysis.tables import spread

    rows = [
        [
            row["instance"],
            row["variant"],
            str(row["runs"]),
            *(
                spread(row[f"{key}_mean"], row[f"{key}_std"], digits)
                for key, (_, digits) in _COLUMNS.items()
            ),
            spread(row["seconds_mean"], float("nan"), ".3f"),
        ]
        for row in analysis.summary.to_dict("records")
    ]
    titles = [title for title, _ in _COLUMNS.values()]
    output.print_table(["instance", "variant", "runs", *titles, "seconds"], rows, (0, 1))
    print("", *analysis.findings, sep="\n", flush=True)
    for note in analysis.notes:
        output.tell(f"note: {note}")
    print(f"Report: {analysis.folder / 'report.html'}")
