"""Which figures a study gets, and drawing them all."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mdaqap.analysis.findings import Pair
from mdaqap.analysis.gather import Case, Run, Study
from mdaqap.analysis.indicators import Yardstick
from mdaqap.analysis.ranks import Ranking
from mdaqap.analysis.tables import Frames
from mdaqap.problems.arrays import Floats
from mdaqap.problems.front import minimised, nondominated
from mdaqap.views import comparisons, fronts, hypervolume
from mdaqap.views.style import Look, looks, save, styled

# Starting a process costs about as much as drawing this many figures.
_FIGURES_PER_PROCESS = 8
_MOST_CHECKPOINTS = 60


class Plate(NamedTuple):
    instance: str
    path: Path  # of the PNG; the PDF is beside it
    caption: str
    draw: Callable[[], Figure]


def plan_figures(
    study: Study, yardsticks: dict[str, Yardstick], frames: Frames, pairs: list[Pair], folder: Path
) -> list[Plate]:
    variant_looks = looks(list(study.variants))
    return [
        Plate(name, folder / f"{name}.{kind}.png", caption, draw)
        for name, case in study.cases.items()
        for kind, caption, draw in _figures_of(case, yardsticks[name], frames, pairs, variant_looks)
    ]


def plan_ranks(study: Study, ranking: Ranking, folder: Path) -> Plate:
    ranks = dict(zip(ranking.ranks["variant"], ranking.ranks["mean_rank"], strict=True))
    title = f"Ranks on {ranking.instances} instances"
    draw = partial(
        comparisons.critical_difference,
        title,
        ranks,
        ranking.critical_difference,
        looks(list(study.variants)),
    )
    caption = "Mean ranks. Variants that a bar spans do not differ in Nemenyi's test."
    return Plate("", folder / "ranks.png", caption, draw)


def draw_all(plates: list[Plate], jobs: int, on_progress: Callable[[int, int], None]) -> None:
    processes = min(jobs, len(plates) // _FIGURES_PER_PROCESS)
    with ExitStack() as stack:
        drawing: Iterator[None] = map(_draw, plates)
        if processes > 1:
            leave_interrupts_to_parent = signal.signal, (signal.SIGINT, signal.SIG_IGN)
            pool = multiprocessing.get_context("spawn").Pool(processes, *leave_interrupts_to_parent)
            drawing = stack.enter_context(pool).imap_unordered(_draw, plates)
        for drawn, _ in enumerate(drawing, 1):
            on_progress(drawn, len(plates))


def _draw(plate: Plate) -> None:
    with styled():
        figure = plate.draw()
        save(figure, plate.path)
        save(figure, plate.path.with_suffix(".pdf"))


def _figures_of(
    case: Case, yardstick: Yardstick, frames: Frames, pairs: list[Pair], looks: dict[str, Look]
) -> Iterator[tuple[str, str, Callable[[], Figure]]]:
    name, sense = case.name, case.maximise
    pairs = [pair for pair in pairs if set(pair) <= case.runs.keys()]
    rows = frames.indicators[frames.indicators["instance"] == name]
    samples = {
        variant: group.to_numpy()
        for variant, group in rows.groupby("variant", sort=False)["hypervolume"]
    }
    tests = frames.tests[
        (frames.tests["instance"] == name) & (frames.tests["test"] == "mann-whitney")
    ]
    p_of = {frozenset((row.a, row.b)): row.p_adjusted for row in tests.itertuples()}
    yield (
        "hypervolume",
        "Each run's hypervolume. The p-values are Mann–Whitney's, Bonferroni-corrected.",
        partial(
            hypervolume.box_plot,
            name,
            samples,
            looks,
            {pair: p_of[frozenset(pair)] for pair in pairs},
        ),
    )
    courses = {
        variant: _course(runs, yardstick) for variant, runs in case.runs.items() if runs[0].trace
    }
    if courses:
        yield (
            "convergence",
            "Hypervolume as the runs went on.",
            partial(hypervolume.convergence, name, courses, looks),
        )
    times = {
        variant: (
            np.array([run.seconds_to_target for run in runs]),
            max(run.seconds for run in runs),
        )
        for variant, runs in case.runs.items()
        if not np.isnan(runs[0].seconds_to_target)
    }
    if times:
        yield (
            "time-to-target",
            "The share of all runs that had reached the target by each time.",
            partial(comparisons.time_to_target, name, times, looks),
        )
    if case.objectives == 1:
        return

    runs = {variant: [run.costs for run in runs] for variant, runs in case.runs.items()}
    unions = {variant: np.concatenate(costs) for variant, costs in runs.items()}
    best = {
        variant: union[nondominated(minimised(union, sense))] for variant, union in unions.items()
    }
    label = "best of all runs" if case.reference is None else "reference front"
    yield (
        "fronts",
        "The best points of all each variant's runs together.",
        partial(
            fronts.fronts, name, best, (label, minimised(yardstick.reference, sense)), sense, looks
        ),
    )
    yield (
        "attainment",
        "Attainment surfaces. Half of a variant's runs reach each point of its median line.",
        partial(fronts.surfaces, name, runs, sense, looks),
    )
    for number, (a, b) in enumerate(pairs, 1):
        yield (
            f"difference-{number}",
            f"Where {a} and {b} each attain more often than the other. Darker is a larger lead.",
            partial(fronts.differences, name, {a: runs[a], b: runs[b]}, sense, looks),
        )


def _course(runs: list[Run], yardstick: Yardstick) -> tuple[Floats, Floats]:
    """Every run's hypervolume at common iterations, each holding its value between checkpoints."""
    iterations = np.unique([point.iteration for run in runs for point in run.trace])
    iterations = iterations[::-1][:: -(-len(iterations) // _MOST_CHECKPOINTS)][::-1]
    volumes = []
    for run in runs:
        values = np.array([0.0, *(yardstick.hypervolume(point.costs) for point in run.trace)])
        reached = np.searchsorted(
            [point.iteration for point in run.trace], iterations, side="right"
        )
        volumes.append(values[reached])
    return iterations.astype(float), np.array(volumes)
