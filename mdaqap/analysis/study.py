"""A whole analysis, from results folders to the files in `analysis/`."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mdaqap.analysis import latex, report, selection
from mdaqap.analysis.anytime import Anytime
from mdaqap.analysis.effects import Sweeps
from mdaqap.analysis.figures.processes import Processes
from mdaqap.analysis.findings import default_pairs, findings, pictured_pairs
from mdaqap.analysis.gather import Study, gather
from mdaqap.analysis.measures import Measures
from mdaqap.analysis.method import Method
from mdaqap.analysis.notes import notes
from mdaqap.analysis.output import Output
from mdaqap.analysis.ranks import rank
from mdaqap.analysis.tables import Table, tabulate
from mdaqap.errors import InputError, located, suggest
from mdaqap.formats.files import PathLike
from mdaqap.views.page_size import FORMATS, Page

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from mdaqap.analysis.figures.gallery import Gallery

Names = str | Sequence[str]
_FIGURES_AN_INSTANCE = 4  # About the fewest that one gets.


@dataclass(frozen=True, eq=False)
class Analysis:
    """The CSV files as data frames, what they come to in words, and the figures."""

    folder: Path
    indicators: pd.DataFrame
    summary: pd.DataFrame
    tests: pd.DataFrame
    findings: list[str]
    notes: list[str]
    """What to bear in mind: an unfinished batch, unequal budgets, a missing reference front."""
    ranks: pd.DataFrame | None = None
    """With two or more instances."""
    anytime: pd.DataFrame | None = None
    """With traced runs."""
    effects: pd.DataFrame | None = None
    """With variants that differ in one setting."""
    _gallery: "Callable[[], Gallery] | None" = field(default=None, repr=False)

    def figure(self, kind: str, instance: str | None = None, ax: "Axes | None" = None) -> "Figure":
        """Any of the figures, to restyle or to show in a notebook.

        `kind` is its file's name without the instance and the suffix, such as `hypervolume`,
        `anytime`, `difference-1`, `ranks` or `effect.decay`. Leave out `instance` for a figure of
        all instances, or if there is only one. With `ax` it is drawn there, in your own figure.
        """
        from mdaqap.analysis.figures.drawing import drawn

        if self._gallery is None:
            raise InputError("this analysis was not made by `analyze`, and has no figures.")
        gallery = self._gallery()
        return drawn(gallery.find(kind, instance), gallery.choice.page, ax)

    def __getstate__(self) -> dict[str, object]:
        """Its tables can be pickled. The runs behind its figures are left out."""
        return vars(self) | {"_gallery": None}


def analyze(
    folders: PathLike | Sequence[PathLike],
    out: PathLike | None = None,
    *,
    references: Sequence[PathLike | tuple[str, PathLike]] = (),
    externals: Mapping[str, PathLike] | None = None,
    variants: Names = (),
    exclude: Names = (),
    instances: Names = (),
    labels: Mapping[str, str] | None = None,
    pairs: Sequence[tuple[str, str]] = (),
    indicator: str = "hypervolume",
    test: str = "mann-whitney",
    correction: str = "bonferroni",
    baseline: str | None = None,
    centre: str = "mean",
    plots: bool = True,
    figure_width: str | float | None = None,
    font_size: float | None = None,
    formats: Names = ("png", "pdf"),
    jobs: int = 1,
    on_progress: Callable[[int, int], None] | None = None,
    on_findings: Callable[[pd.DataFrame, list[str], list[str]], None] | None = None,
) -> Analysis:
    """Measure and compare the runs in results folders, as `mdaqap analyze` does with its flags.

    Each of `references` is an instance's name and a file, or just the file if it bears that name
    or there is one instance. `externals` maps `NAME` or `NAME@INSTANCE` to another solver's sets
    of runs. `jobs` above 1 draws figures in new processes, so a script then needs a `__main__`
    guard. `on_progress` is called with the number of figures drawn, and their total.
    `on_findings` is called with the summary, the findings and the notes, before any is written.
    """
    paths = list(map(Path, [folders] if isinstance(folders, str | os.PathLike) else folders))
    if not paths and not (externals and out):
        raise InputError("name a results folder, or give --external files and --out.")
    method = Method(*(word.strip().lower() for word in (indicator, test, correction, centre)))
    page, suffixes = Page.of(figure_width, font_size), _suffixes(formats)
    study = gather(
        paths,
        [
            (item[0], Path(item[1])) if isinstance(item, tuple) else (None, Path(item))
            for item in references
        ],
        [(name, Path(path)) for name, path in (externals or {}).items()],
    )
    selection.relabel(study, labels or {})
    selection.select(study, *map(_several, (variants, exclude, instances)))
    if baseline is not None:
        with located("--baseline"):
            method = replace(method, baseline=selection.variant_called(study, baseline))
    asked = list(dict.fromkeys(selection.pair_called(study, pair) for pair in pairs))
    output = Output(paths[0] / "analysis" if out is None else Path(out))

    measures = Measures(study, method)
    means = method.measured.sign * measures.pivoted(f"{method.indicator}_mean")
    ranking, swept = rank(means, measures.comparisons()), Sweeps(measures)
    compared = asked or default_pairs(measures)
    pictured = asked or pictured_pairs(measures, compared)
    sentences = findings(measures, compared, ranking, swept, is_asked=bool(asked))
    study.notes += [*notes(measures, asked), *_on_spelling(study)]
    if on_findings:
        on_findings(measures.summary, sentences, study.notes)
    with Processes(jobs) as processes:
        if plots and not output.had_figures:
            processes.start(_FIGURES_AN_INSTANCE * len(study.cases))
        tables, anytime = tabulate(measures, pictured, ranking), Anytime(measures)

        @cache
        def gallery() -> "Gallery":
            from mdaqap.analysis.figures.choice import Choice
            from mdaqap.analysis.figures.gallery import Gallery  # Matplotlib is slow to import.

            return Gallery(Choice(measures, pictured, page), anytime, ranking, swept)

        analysis = Analysis(
            output.folder,
            measures.indicators,
            measures.summary,
            measures.tests,
            sentences,
            study.notes,
            ranking.ranks if ranking else None,
            anytime.frame(),
            swept.frame(),
            gallery,
        )
        for name in ("indicators", "summary", "tests", "ranks", "anytime", "effects"):
            output.frame(f"{name}.csv", getattr(analysis, name))
        output.frame("rank_tests.csv", ranking.tests if ranking else None)
        _write_tables(output, tables)

        def write_report(pictures: list[report.Picture]) -> None:
            output.text("report.html", report.render(measures, sentences, tables, pictures, page))

        try:
            if plots or output.had_figures:
                from mdaqap.analysis.figures.files import FigureFiles

                files = FigureFiles(output, gallery().all_plates(), page)
                files.remove_stale()
            else:
                output.remove_stale({})
            if plots:
                files.update(suffixes, processes, write_report, on_progress or (lambda *_: None))
            else:
                write_report([])
        finally:
            output.save_record()
    return analysis


def _several(names: Names) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _suffixes(formats: Names) -> list[str]:
    words = ",".join(_several(formats)).lower().split(",")
    suffixes = list(dict.fromkeys(word.strip(" .") for word in words))
    for suffix in suffixes:
        if suffix not in FORMATS:
            raise InputError(
                f"--formats: there is no format '{suffix}'. {suggest(suffix, FORMATS)}"
            )
    return suffixes


def _on_spelling(study: Study) -> list[str]:
    names = [*study.cases, *map(study.labels.__getitem__, study.variants)]
    return [
        f"pdfLaTeX lacks some letters of '{name}', so the tables give their codes."
        for name in [name for name in names if not latex.can_spell(name)][:1]
    ]


def _write_tables(output: Output, tables: list[Table]) -> None:
    for table in tables:
        output.text(f"tables/{table.name}.tex", latex.tabular(table))
        output.text(f"tables/{table.name}-float.tex", latex.floats(table))
    output.text("tables/tables.tex", latex.document(tables))
