"""A whole analysis, from results folders to the files in `analysis/`."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mdaqap.analysis import latex, report, selection
from mdaqap.analysis.anytime import Anytime
from mdaqap.analysis.cases import Note, Study
from mdaqap.analysis.effects import Sweeps
from mdaqap.analysis.externals import Externals
from mdaqap.analysis.figures.processes import Processes
from mdaqap.analysis.findings import findings
from mdaqap.analysis.gather import gather
from mdaqap.analysis.measures import Measures
from mdaqap.analysis.method import Method
from mdaqap.analysis.notes import notes
from mdaqap.analysis.output import Output, csv_text
from mdaqap.analysis.pairs import default_pairs, pictured_pairs
from mdaqap.analysis.power import SIGNIFICANCE
from mdaqap.analysis.ranks import Ranking, rank
from mdaqap.analysis.scale import PAPERS_CORNER, Scale, bounds_frame
from mdaqap.analysis.selection import Pair, Selection
from mdaqap.analysis.tables import Table, tabulate
from mdaqap.errors import InputError, located, suggest
from mdaqap.formats.files import PathLike
from mdaqap.formats.instances.combining import parse_senses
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
    bounds: pd.DataFrame | None = None
    """The scale behind `hypervolume`."""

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
    indicator: str | None = None,
    test: str = "mann-whitney",
    correction: str = "bonferroni",
    baseline: str | None = None,
    centre: str = "mean",
    alpha: float = SIGNIFICANCE,
    bounds: PathLike | None = None,
    reference_point: str | float | Sequence[float] | None = None,
    columns: str | Sequence[str | int] = (),
    sense: Names = (),
    rename: Names | Mapping[str, str] = (),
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
    of runs. `rename` has texts of the form `FOLDER:OLD=NEW`, or maps `FOLDER:OLD` to `NEW`.

    `jobs` above 1 draws figures in new processes, so a script then needs a `__main__`
    guard. `on_progress` is called with the number of figures drawn, and their total.
    `on_findings` is called with the summary, the findings and the notes, before any is written.
    """
    paths = list(map(Path, [folders] if isinstance(folders, str | os.PathLike) else folders))
    if not paths and not (externals and out):
        raise InputError("name a results folder, or give --external files and --out.")
    if indicator is None:  # A scale of the user's own is that of `hypervolume`.
        has_scale = bounds is not None or reference_point is not None
        indicator = "hypervolume" if has_scale else Method.indicator
    words = (word.strip().lower() for word in (indicator, test, correction, centre))
    indicator, test, correction, centre = words
    method = Method(indicator, test, correction, centre, alpha=alpha)
    corner = PAPERS_CORNER if reference_point is None else reference_point
    scale = Scale.of(corner, None if bounds is None else Path(bounds))
    page, suffixes = Page.of(figure_width, font_size), _suffixes(formats)
    others = [(name, Path(path)) for name, path in (externals or {}).items()]
    study = gather(
        paths,
        list(map(_reference, references)),
        Externals(others, _columns(columns), parse_senses(sense)),
        Selection(_several(variants), _several(exclude), _several(instances), labels or {}),
        list(map("=".join, rename.items())) if isinstance(rename, Mapping) else _several(rename),
    )
    if baseline is not None:
        with located("--baseline"):
            method = replace(method, baseline=selection.variant_called(study, baseline))
    asked = list(dict.fromkeys(selection.pair_called(study, pair) for pair in pairs))
    output = Output(paths[0] / "analysis" if out is None else Path(out))

    found = _Conclusions(Measures(study, method, scale), asked, page)
    if on_findings:
        on_findings(found.measures.summary, found.sentences, found.notes)
    with Processes(jobs) as processes:
        if plots and not output.had_figures:
            processes.start(_FIGURES_AN_INSTANCE * len(study.cases))
        analysis = found.analysis(output.folder)
        progress = on_progress or (lambda *_: None)
        _write(output, analysis, found, suffixes if plots else [], processes, progress)
    return analysis


class _Conclusions:
    """What the measures come to. The findings are ready at once, and the rest when it is needed."""

    def __init__(self, measures: Measures, asked: list[Pair], page: Page) -> None:
        self.measures, self.page = measures, page
        method, study = measures.method, measures.study
        means = measures.standings(method.indicator, "mean")
        unfair = chain.from_iterable(measures.unfair().values())
        self.ranking: Ranking | None = rank(means, measures.all_comparisons(), method, unfair)
        self.sweeps = Sweeps(measures)
        compared = asked or default_pairs(measures)
        self.pictured = asked or pictured_pairs(measures, compared)
        self.sentences = findings(measures, compared, self.ranking, self.sweeps)
        study.notes += [*notes(measures, asked), *_on_spelling(study)]
        self.notes = [note.text for note in study.notes if note.text]

    @cached_property
    def anytime(self) -> Anytime:
        return Anytime(self.measures)

    @cached_property
    def gallery(self) -> "Gallery":
        from mdaqap.analysis.figures.choice import Choice
        from mdaqap.analysis.figures.gallery import Gallery  # Matplotlib is slow to import.

        choice = Choice(self.measures, self.pictured, self.page)
        return Gallery(choice, self.anytime, self.ranking, self.sweeps)

    def analysis(self, folder: Path) -> Analysis:
        measures = self.measures
        return Analysis(
            folder,
            measures.indicators,
            measures.summary,
            measures.tests,
            self.sentences,
            self.notes,
            ranks=self.ranking.frame if self.ranking else None,
            anytime=self.anytime.frame(),
            effects=self.sweeps.frame(),
            bounds=bounds_frame({name: own.bounds for name, own in measures.yardsticks.items()}),
            _gallery=lambda: self.gallery,
        )


def _write(
    output: Output,
    analysis: Analysis,
    found: _Conclusions,
    suffixes: Sequence[str],
    processes: Processes,
    on_progress: Callable[[int, int], None],
) -> None:
    """With no `suffixes` there are no figures."""
    tables = tabulate(found.measures, found.pictured, found.ranking)
    texts, given = _texts(analysis, found.ranking, tables), found.measures.scale.path
    if given and given.resolve() == (output.folder / "bounds.csv").resolve():
        del texts["bounds.csv"]  # It may hold more instances than these.

    def write_report(pictures: list[report.Picture]) -> None:
        page = report.render(found.measures, found.sentences, tables, pictures, found.page)
        output.text("report.html", page)

    figures = None
    if suffixes or output.had_figures:
        from mdaqap.analysis.figures.files import FigureFiles

        figures = FigureFiles(output, found.gallery.all_plates(), found.page)
    names = {*texts, "report.html", *(figures.names(suffixes) if figures else ())}
    output.claim(names, figures.digests if figures else {}, given)
    try:
        for name, text in texts.items():
            output.text(name, text)
        if figures and suffixes:
            figures.update(suffixes, processes, write_report, on_progress)
        else:
            write_report([])
    finally:
        output.save_record()


def _texts(analysis: Analysis, ranking: Ranking | None, tables: list[Table]) -> dict[str, str]:
    names = "indicators", "summary", "tests", "ranks", "anytime", "effects", "bounds"
    frames = {name: getattr(analysis, name) for name in names}
    frames["rank_tests"] = ranking.tests if ranking else None
    texts = {f"{name}.csv": csv_text(own) for name, own in frames.items() if own is not None}
    for table in tables:
        texts[f"tables/{table.name}.tex"] = latex.tabular(table)
        texts[f"tables/{table.name}-float.tex"] = latex.floats(table)
    return texts | {"tables/tables.tex": latex.document(tables)}


def _reference(given: PathLike | tuple[str, PathLike]) -> tuple[str | None, Path]:
    return (given[0], Path(given[1])) if isinstance(given, tuple) else (None, Path(given))


def _columns(given: str | Sequence[str | int]) -> list[str]:
    return [str(own).strip() for own in (given.split(",") if isinstance(given, str) else given)]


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


def _on_spelling(study: Study) -> list[Note]:
    names = [*study.cases, *map(study.labels.__getitem__, study.variants)]
    return [
        Note(f"pdfLaTeX lacks some letters of '{name}', so the tables give their codes.")
        for name in [name for name in names if not latex.can_spell(name)][:1]
    ]
