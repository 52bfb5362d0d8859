"""`mdaqap analyze`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from mdaqap.analysis.indicators import INDICATORS
from mdaqap.analysis.method import TEST_NAMES
from mdaqap.cli import output
from mdaqap.cli.flags import Jobs, as_flags
from mdaqap.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# Their headings, and their decimals.
_COLUMNS = {
    "hypervolume": ("hypervolume", 3),
    "hypervolume_ratio": ("hypervolume ratio", 3),
    "front_size": ("points", 1),
    "seconds": ("seconds", 3),
}


def _each(metavar: str, words: str) -> Any:
    return Option(metavar=metavar, help=f"{words} Repeatable.")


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
            help="Another solver's runs: a file, a folder or a glob. {instance} stands for each "
            "instance's name, here and in --reference. Repeatable.",
        ),
    ] = None,
    columns: Annotated[
        str | None,
        Option(metavar="A,B", help="The objectives' columns in external files: names, or from 1."),
    ] = None,
    sense: Annotated[
        str | None, Option(metavar="min,max", help="Of external runs that no folder explains.")
    ] = None,
    rename: Annotated[
        list[str] | None, _each("FOLDER:OLD=NEW", "Rename a variant before folders are joined.")
    ] = None,
    variant: Annotated[list[str] | None, _each("GLOB", "Only these, by name or label.")] = None,
    exclude: Annotated[list[str] | None, _each("GLOB", "Leave out these variants.")] = None,
    instance: Annotated[list[str] | None, _each("GLOB", "Only these instances.")] = None,
    label: Annotated[
        list[str] | None, _each("NAME=TEXT", "What tables and figures call a variant.")
    ] = None,
    pair: Annotated[
        list[str] | None,
        _each("A:B", "Two variants to compare, in place of the best of each algorithm."),
    ] = None,
    indicator: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=f"What is tested and ranked: {', '.join(INDICATORS)}. Default: hypervolume_ratio, "
            "or hypervolume with --bounds or --reference-point.",
        ),
    ] = None,
    test: Annotated[
        str, Option(metavar="NAME", help=f"For findings and marks: {', '.join(TEST_NAMES)}.")
    ] = "mann-whitney",
    correction: Annotated[
        str, Option(metavar="bonferroni|holm", help="Of p-values, for the number of tests.")
    ] = "bonferroni",
    alpha: Annotated[float, Option(metavar="LEVEL", help="The significance level.")] = 0.05,
    bounds: Annotated[
        Path | None,
        Option(metavar="FILE", help="Hypervolume's scale, as in an analysis's bounds.csv."),
    ] = None,
    reference_point: Annotated[
        str | None,
        Option(
            metavar="CORNER",
            help="On that scale: one number, or one for each objective. Default: 2.1.",
        ),
    ] = None,
    baseline: Annotated[
        str | None, Option(metavar="NAME", help="Test each variant against this one alone.")
    ] = None,
    centre: Annotated[
        str,
        Option(
            "--centre",
            "--center",
            metavar="mean|median",
            help="With the standard deviation, or the interquartile range.",
        ),
    ] = "mean",
    by: Annotated[
        list[str] | None,
        Option(metavar="FEATURE", help="Compare by size or another feature. Repeatable."),
    ] = None,
    figure_width: Annotated[
        str | None, Option(metavar="WIDTH", help="In in, cm, mm or pt. Default: 3.3in, one column.")
    ] = None,
    font_size: Annotated[
        float | None, Option(metavar="POINTS", help="Of all text in figures. Default: 8.")
    ] = None,
    formats: Annotated[str, Option(metavar="png,pdf,svg", help="Of the figures.")] = "png,pdf",
    no_plots: Annotated[bool, Option("--no-plots", help="Leave out the figures.")] = False,
    jobs: Jobs = None,
) -> None:
    """Compare stored runs: indicators, tests, figures and a report."""
    from mdaqap._system.threads import job_count
    from mdaqap.api import analysis as library
    from mdaqap.results.joining import load

    paths = folders or []
    target = library.default_folder(paths, out)
    analysis = library.analyze(
        load(paths, rename=rename or ()),
        references=list(map(_parse_reference, reference or ())),
        externals=output.assignments("--external", external),
        variants=variant or (),
        exclude=exclude or (),
        instances=instance or (),
        labels=output.assignments("--label", label, from_right=True),
        indicator=indicator,
        test=test,
        correction=correction,
        baseline=baseline,
        centre=centre,
        by=by or (),
        alpha=alpha,
        bounds=bounds,
        reference_point=reference_point,
        columns=columns or (),
        sense=sense or (),
        figure_width=figure_width,
        font_size=font_size,
        formats=formats,
        pairs=list(map(_parse_pair, pair or ())),
    )
    findings, notes = (list(map(as_flags, own)) for own in (analysis.findings, analysis.notes))
    _print_findings(
        (indicator or "hypervolume_ratio").strip().lower(), analysis.summary, findings, notes
    )
    with output.progress() as update:
        replace(analysis, findings=findings, notes=notes).save(
            target,
            plots=not no_plots,
            formats=formats,
            jobs=job_count(jobs),
            on_progress=lambda done, total: update(done, total, f"{done} of {total} figures"),
        )
    print(f"Report: {target / 'report.html'}")


def _parse_reference(text: str) -> Path | tuple[str, Path]:
    instance, equals, file = text.partition("=")
    return (instance, Path(file)) if equals and not Path(text).exists() else Path(text)


def _parse_pair(text: str) -> tuple[str, str]:
    first, colon, second = text.partition(":")
    if not colon:
        raise InputError(f"--pair {text}: write two variants as A:B.")
    return first, second


def _print_findings(
    indicator: str, summary: "pd.DataFrame", findings: list[str], notes: list[str]
) -> None:
    from mdaqap.report.tables import spread

    columns = _COLUMNS if indicator in _COLUMNS else {indicator: (indicator, 3)} | _COLUMNS
    is_median = "seconds_median" in summary
    centre, width = ("median", "iqr") if is_median else ("mean", "std")

    def cell(row: dict[str, Any], key: str) -> str:
        own_width = float("nan") if key == "seconds" != indicator else row[f"{key}_{width}"]
        return spread(row[f"{key}_{centre}"], own_width, columns[key][1], is_median=is_median)

    rows = [
        [row["instance"], row["label"], str(row["runs"]), *(cell(row, key) for key in columns)]
        for row in summary.to_dict("records")
    ]
    titles = [title for title, _ in columns.values()]
    output.print_table(["instance", "variant", "runs", *titles], rows, (0, 1))
    print("", *findings, sep="\n", flush=True)
    for note in notes:
        output.tell(f"note: {note}")
