"""Checking a results folder against its own instances."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdaqap.errors import InputError, counted, notify
from mdaqap.formats.fronts.writing import parse_solutions
from mdaqap.problems import Qap
from mdaqap.problems.checking import first_fault
from mdaqap.problems.labels import numbered_objectives
from mdaqap.results.folder import ResultsFolder
from mdaqap.results.manifest import RunKey
from mdaqap.results.recovery import cost_cells, rows_by_run
from mdaqap.results.rows import has_content

Point = list[str]
"""The cells of its costs, and last its solution."""


class Verification(NamedTuple):
    runs: int
    points: int
    faults: list[str]


def verify(path: Path) -> Verification:
    """Both the journal, which `analyze` reads, and `fronts.csv`, which scripts read."""
    folder, points, faults = ResultsFolder(path), 0, list[str]()
    if count := len(folder.journal.damage):
        faults.append(
            f"{folder.journal.path}: is damaged in {counted(count, 'line')}; run the batch again, "
            "which does any runs that were lost."
        )
    try:
        for run in folder.runs:
            recorded = _recorded(folder, run)
            faults += _faults(folder, run, recorded)
            points += len(recorded)
        if has_content(path / "fronts.csv"):
            faults += _faults_in_table(folder)
        elif points:
            notify(f"{path / 'fronts.csv'}: is missing; run the batch again to put it back.")
    except InputError as damage:
        return Verification(0, points, [*faults, str(damage)])
    return Verification(len(folder.runs), points, list(dict.fromkeys(faults)))


def edited_fronts(folder: ResultsFolder) -> list[str]:
    """The runs that have other solutions in `fronts.csv` than in the journal, valid or not."""
    path, found = folder.path / "fronts.csv", defaultdict[RunKey, set[int]](set)
    for run, rows in rows_by_run(path, folder.manifest, folder.runs):
        found[run] |= {hash(row.cells.get("solution")) for row in rows}
    return [
        f"{run}: its front in fronts.csv is not the one in the journal"
        for run, own in found.items()
        if own != {hash(point[-1]) for point in _recorded(folder, run)}
    ]


def _recorded(folder: ResultsFolder, run: RunKey) -> list[Point]:
    return [line.split(",") for line in folder.runs[run].lines().front.decode().splitlines()]


def _faults_in_table(folder: ResultsFolder) -> Iterator[str]:
    path, sizes = folder.path / "fronts.csv", Counter[RunKey]()
    for run, rows in rows_by_run(path, folder.manifest, folder.runs):
        objectives = len(folder.manifest.instances[run.instance].sense)
        columns = [*numbered_objectives(objectives), "solution"]
        if [[row.cells.get(name) for name in columns] for row in rows] != _recorded(folder, run):
            points = [
                [*cost_cells(path, folder.manifest, run, row), row.cells.get("solution", "")]
                for row in rows
            ]
            yield from _faults(folder, run, points)
        sizes[run] += len(rows)
    for run, record in folder.runs.items():
        # The table of a batch that was cut off may be behind its journal.
        if (folder.path / "finished").exists() and str(sizes[run]) != record.measures["front_size"]:
            yield f"{path}: has {sizes[run]} points for {run}; run the batch again to put it right."


def _faults(folder: ResultsFolder, run: RunKey, points: list[Point]) -> list[str]:
    if not points:
        return []
    problem = folder.problem(run.instance)
    solutions = parse_solutions(problem, [point[-1] for point in points])
    if solutions is None:
        length = len(problem.facilities) if isinstance(problem, Qap) else problem.size
        return [f"{run}: a solution is not {length} whole numbers"]
    costs = np.array([point[: problem.objectives] for point in points], dtype=float)
    fault = first_fault(problem, costs, solutions)
    return [f"{run}: {fault}"] if fault else []
