"""Writing an analysis's files: its CSV and LaTeX tables, its figures and its report."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mdaqap.analysis.conclusions import Conclusions
from mdaqap.errors import notify
from mdaqap.report import latex, page
from mdaqap.report.output import Output, csv_text
from mdaqap.report.tables import tabulate
from mdaqap.report.views.page_size import Page


class Contents(NamedTuple):
    conclusions: Conclusions
    tables: Mapping[str, pd.DataFrame]
    findings: list[str]
    notes: list[str]


def save(
    contents: Contents,
    folder: Path,
    size: Page,
    suffixes: Sequence[str],
    jobs: int,
    on_progress: Callable[[int, int], None],
) -> None:
    """With no `suffixes` there are no figures."""
    conclusions, output = contents.conclusions, Output(folder)
    measures = conclusions.measures
    tables = tabulate(conclusions)
    texts = {f"{name}.csv": csv_text(table) for name, table in contents.tables.items()}
    for table in tables:
        texts[f"tables/{table.name}.tex"] = latex.tabular(table)
        texts[f"tables/{table.name}-float.tex"] = latex.floats(table)
    texts["tables/tables.tex"] = latex.document(tables)
    given = measures.scale.path
    if given and given.resolve() == (folder / "bounds.csv").resolve():
        del texts["bounds.csv"]  # It may hold more instances than these.
    dataset = measures.dataset
    names = [*dataset.cases, *map(dataset.labels.__getitem__, dataset.variants)]
    for name in [name for name in names if not latex.can_spell(name)][:1]:
        notify(f"pdfLaTeX lacks some letters of '{name}', so the tables give their codes.")

    def write_report(pictures: list[page.Picture]) -> None:
        words = contents.findings, contents.notes
        output.text("report.html", page.render(measures, *words, tables, pictures, size))

    figures = None
    if suffixes or output.had_figures:  # Matplotlib is slow to import.
        from mdaqap.report.figures.files import FigureFiles
        from mdaqap.report.figures.gallery import Gallery

        figures = FigureFiles(output, Gallery(conclusions, size).all_specs(), size)
    written = {*texts, "report.html", *(figures.names(suffixes) if figures else ())}
    output.claim(written, figures.digests if figures else {}, given)
    try:
        for name, text in texts.items():
            output.text(name, text)
        if figures and suffixes:
            figures.update(suffixes, jobs, write_report, on_progress)
        else:
            write_report([])
    finally:
        output.save_record()
