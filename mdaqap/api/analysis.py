"""From results to an `Analysis`, and from that to files."""

import html
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mdaqap._system.files import PathLike, check_writable
from mdaqap.analysis.conclusions import Conclusions
from mdaqap.analysis.options import Names, Options, conclude, several
from mdaqap.errors import InputError, suggest
from mdaqap.report import saving
from mdaqap.report.tables import by_name
from mdaqap.report.views.page_size import FORMATS, Page
from mdaqap.results.joining import Renames, Results, load
from mdaqap.study.report import BatchReport

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FOR_SAVING = ("plots", "formats", "jobs", "on_progress")
_FOR_FIGURES = ("figure_width", "font_size")


@dataclass(frozen=True, eq=False)
class Analysis:
    """The CSV files as data frames, what they come to in words, and the figures."""

    findings: list[str]
    notes: list[str]
    """What to bear in mind: an unfinished batch, unequal budgets, a missing reference front."""
    indicators: pd.DataFrame
    summary: pd.DataFrame
    tests: pd.DataFrame
    bounds: pd.DataFrame
    """The scale behind `hypervolume`."""
    ranks: pd.DataFrame | None
    """With two or more instances, as is `rank_tests`."""
    rank_tests: pd.DataFrame | None
    anytime: pd.DataFrame | None
    """With traced runs."""
    effects: pd.DataFrame | None
    """With variants that differ in one setting."""
    importance: pd.DataFrame | None
    """With a balanced sweep."""
    by: dict[str, pd.DataFrame]
    """For each feature that was asked for."""
    folder: Path | None = None
    """Where `analyze` saved it, if it did."""
    _page: Page = field(default=Page.of(None, None), repr=False)
    _conclusions: Conclusions | None = field(default=None, repr=False)

    def figure(self, kind: str, instance: str | None = None, ax: "Axes | None" = None) -> "Figure":
        """Any of the figures, to restyle or to show in a notebook.

        `kind` is its file's name without the instance and the suffix, such as `hypervolume`,
        `anytime`, `difference-1`, `ranks` or `effect.decay`. Leave out `instance` for a figure of
        all instances, or if there is only one. With `ax` it is drawn there, in your own figure.
        """
        from mdaqap.report.figures.drawing import drawn
        from mdaqap.report.figures.gallery import Gallery

        return drawn(Gallery(self._whole(), self._page).find(kind, instance), self._page, ax)

    def save(
        self,
        folder: PathLike,
        *,
        plots: bool = True,
        formats: Names = ("png", "pdf"),
        figure_width: str | float | None = None,
        font_size: float | None = None,
        jobs: int = 1,
        on_progress: Callable[[int, int], None] | None = None,
    ) -> Path:
        """Write the report, the CSV and LaTeX tables and the figures. Returns the folder.

        `jobs` processes draw the figures. `on_progress` is called with the number that have been
        drawn, and their total.
        """
        values = {column.name: getattr(self, column.name) for column in fields(self)}
        tables = {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}
        tables |= {by_name(feature): table for feature, table in self.by.items()}
        contents = saving.Contents(self._whole(), tables, self.findings, self.notes)
        is_sized = figure_width is not None or font_size is not None
        page = Page.of(figure_width, font_size) if is_sized else self._page
        suffixes = _suffixes(formats) * plots
        saving.save(contents, Path(folder), page, suffixes, jobs, on_progress or (lambda *_: None))
        return Path(folder)

    def __getstate__(self) -> dict[str, object]:
        """Its tables can be pickled. The runs behind its figures are left out."""
        return vars(self) | {"_conclusions": None}

    def _repr_html_(self) -> str:
        indicator = self._whole().measures.method.indicator
        shown = [name for name in self.summary if name.rpartition("_")[0] == indicator]
        table = self.summary.set_index(["instance", "label"])[["runs", *shown]]
        lines = [*self.findings, *(f"Note: {note}" for note in self.notes)]
        return str(table._repr_html_()) + "".join(f"<p>{html.escape(line)}</p>" for line in lines)

    def _whole(self) -> Conclusions:
        if self._conclusions is None:
            raise InputError("this analysis has been pickled, and has only its tables.")
        return self._conclusions


def analyze(
    folders: Results | BatchReport | PathLike | Sequence[PathLike],
    out: PathLike | None = None,
    *,
    rename: Renames = (),
    **options: Any,
) -> Analysis:
    """Measure and compare runs, as `mdaqap analyze` does.

    Given `Results`, or the report of `run_experiment`, it writes nothing unless there is an `out`.
    Given paths, it also saves the analysis, by default to `analysis/` in the first folder.

    `options` are those on the manual's page "Analysis", and those of `Analysis.save`. `rename` is
    as for `load`.
    """
    if isinstance(folders, Results | BatchReport):
        paths = folders.folders if isinstance(folders, Results) else [folders.folder]
    else:
        paths = list(map(Path, [folders] if isinstance(folders, str | os.PathLike) else folders))
        out = default_folder(paths, out)
    saved = {key: options.pop(key) for key in _FOR_SAVING if key in options}
    _suffixes(saved.get("formats", "png"))  # A slip is refused before the work is done.
    page = Page.of(*(options.pop(key, None) for key in _FOR_FIGURES))
    known = [column.name for column in fields(Options)]
    for key in options.keys() - set(known):
        hint = suggest(key, [*known, *_FOR_SAVING, *_FOR_FIGURES])
        raise InputError(f"analyze has no option '{key}'. {hint}")
    is_loaded = isinstance(folders, Results) and not rename
    results = folders if is_loaded else load(paths, rename=rename)
    assert isinstance(results, Results)
    conclusions = conclude(results, Options(**options))
    notes = [note.text for note in conclusions.measures.dataset.notes if note.text]
    tables: dict[str, Any] = conclusions.tables()
    tables["by"] = {own.feature: own.frame() for own in conclusions.breakdowns}
    analysis = Analysis(conclusions.findings, notes, **tables, _page=page, _conclusions=conclusions)
    return analysis if out is None else replace(analysis, folder=analysis.save(out, **saved))


def default_folder(paths: Sequence[Path], out: PathLike | None) -> Path:
    """Where an analysis of these results folders is saved."""
    if out is None and not paths:
        raise InputError("name a results folder, or give `externals` and `out`.")
    folder = paths[0] / "analysis" if out is None else Path(out)
    check_writable(folder, folder=True)
    return folder


def _suffixes(formats: Names) -> list[str]:
    words = ",".join(several(formats)).lower().split(",")
    suffixes = list(dict.fromkeys(word.strip(" .") for word in words))
    for suffix in suffixes:
        if suffix not in FORMATS:
            raise InputError(
                f"`formats`: there is no format '{suffix}'. {suggest(suffix, FORMATS)}"
            )
    return suffixes
