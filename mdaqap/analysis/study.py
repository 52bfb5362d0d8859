"""A whole analysis, from results folders to the files in `analysis/`."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from mdaqap.analysis import report, tables
from mdaqap.analysis.findings import choose_pairs, findings
from mdaqap.analysis.gather import Study, gather
from mdaqap.analysis.indicators import Yardstick
from mdaqap.analysis.power import enough_seeds
from mdaqap.analysis.ranks import rank
from mdaqap.analysis.statistics import TOO_FEW
from mdaqap.errors import InputError
from mdaqap.formats.files import PathLike, check_writable, write_text


@dataclass(frozen=True, eq=False)
class Analysis:
    """The CSV files as data frames, and what they come to in words."""

    folder: Path
    indicators: pd.DataFrame
    summary: pd.DataFrame
    tests: pd.DataFrame
    findings: list[str]
    notes: list[str]
    """What to bear in mind: an unfinished batch, empty fronts, a missing reference front."""
    ranks: pd.DataFrame | None = None
    """With two or more instances."""


def analyze(
    folders: PathLike | Sequence[PathLike],
    out: PathLike | None = None,
    *,
    references: Sequence[PathLike | tuple[str, PathLike]] = (),
    externals: Mapping[str, PathLike] | None = None,
    variants: Sequence[str] = (),
    pairs: Sequence[tuple[str, str]] = (),
    plots: bool = True,
    jobs: int = 1,
    on_progress: Callable[[int, int], None] | None = None,
) -> Analysis:
    """Measure and compare the runs in results folders, as `mdaqap analyze` does.

    Each of `references` is an instance's name and a file, or just the file if it bears that name
    or there is one instance. `externals` maps `NAME` or `NAME@INSTANCE` to another solver's sets
    of runs. `jobs` above 1 draws figures in new processes, so a script then needs a `__main__`
    guard. `on_progress` is called with the number of figures drawn, and their total.
    """
    paths = list(map(Path, [folders] if isinstance(folders, str | os.PathLike) else folders))
    if not paths and not (externals and out):
        raise InputError("name a results folder, or give --external files and --out.")
    study = gather(
        paths,
        [
            (item[0], Path(item[1])) if isinstance(item, tuple) else (None, Path(item))
            for item in references
        ],
        [(name, Path(path)) for name, path in (externals or {}).items()],
        variants,
    )
    folder = paths[0] / "analysis" if out is None else Path(out)
    check_writable(folder, folder=True)
    yardsticks = {name: Yardstick(case) for name, case in study.cases.items()}
    frames = tables.measure(study, yardsticks)
    pictured = choose_pairs(frames, list(pairs))
    study.notes += _notes(study, yardsticks, frames)

    ranking = rank(frames.summary)
    across = {"ranks": ranking.ranks, "rank_tests": ranking.tests} if ranking else {}
    for name in {"ranks", "rank_tests"} - across.keys():  # An earlier analysis may have had them.
        (folder / f"{name}.csv").unlink(missing_ok=True)
    for name, frame in (vars(frames) | across).items():
        write_text(folder / f"{name}.csv", frame.to_csv(index=False, lineterminator="\n"))
    summaries = tables.tabulate(frames.summary, list(study.variants))
    for table in summaries:
        write_text(folder / "tables" / f"{table.name}.tex", tables.latex_table(table))
    write_text(folder / "tables" / "tables.tex", tables.latex_document(summaries))
    plates = []
    if plots:
        from mdaqap.analysis import gallery  # Matplotlib is slow to import.

        plates = gallery.plan_figures(study, yardsticks, frames, pictured, folder / "figures")
        if ranking and len(ranking.ranks) > 1:
            plates.append(gallery.plan_ranks(study, ranking, folder / "figures"))
        gallery.draw_all(plates, jobs, on_progress or (lambda *_: None))
    found = findings(study, frames, pictured, ranking)
    write_text(
        folder / "report.html", report.render(study, frames, found, summaries, plates, ranking)
    )
    return Analysis(
        folder,
        frames.indicators,
        frames.summary,
        frames.tests,
        found,
        study.notes,
        across.get("ranks"),
    )


def _notes(study: Study, yardsticks: dict[str, Yardstick], frames: tables.Frames) -> list[str]:
    def listed(names: list[str]) -> str:
        return ", ".join(names) if len(names) <= 3 else f"{len(names)} of the instances"

    notes = []
    unreferenced = [name for name, case in study.cases.items() if case.reference is None]
    if unreferenced:
        notes.append(
            f"There is no reference front for {listed(unreferenced)}, so the non-dominated union "
            "of all runs stands in. Those ratios do not compare with other studies'."
        )
    estimated = [name for name, yardstick in yardsticks.items() if not yardstick.is_exact]
    if estimated:
        notes.append(
            f"Hypervolumes on {listed(estimated)} are estimates: exact ones would take too long."
        )
    runs = (run for case in study.cases.values() for runs in case.runs.values() for run in runs)
    empty = sum(len(run.costs) == 0 for run in runs)
    if empty:
        notes.append(
            f"Runs that found nothing feasible: {empty:,}. Each counts, with hypervolume 0."
        )
    if (frames.tests["better"] == TOO_FEW).any():
        notes.append(
            "Some tests have too few runs for any outcome to be significant. "
            f"{enough_seeds(len(study.variants))} A paired test needs the same seeds on each side."
        )
    return notes
