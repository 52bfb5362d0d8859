"""Fronts from every solver in equal time on one core: `make bench-quality`."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, NamedTuple

import numpy as np
import typer

from benchmarks import inputs, peers
from benchmarks.baseline import Array
from benchmarks.common import one_core, print_table
from benchmarks.distributions import hypervolume_ratio
from benchmarks.programs import built_tabu
from mdaqap import Qap, Qubo, read_instance, solve
from mdaqap.problems.front import minimised, nondominated
from mdaqap.report.views import style
from mdaqap.study.solving.solver import Solver

Problem = Qap | Qubo
Course = list[tuple[float, Array]]
"""Times, each with the front at that time."""

PEERS = ["NSGA-II", "SciPy FAQ", "SciPy FAQ + 2-opt", "dwave-samplers", "tabu search"]
SOLVERS = ["pls", "mda", "sbda", *PEERS]


class Curves(NamedTuple):
    """One solver's hypervolume ratios on one problem: a row of times and ratios for each seed."""

    times: list[Array]
    ratios: list[Array]

    def median_at(self, moments: Array) -> Array:
        """For the picture: interpolated between checkpoints, and NaN before the first."""
        courses = [
            np.interp(np.log(moments), np.log(times), ratios, left=np.nan)
            for times, ratios in zip(*self, strict=True)
        ]
        return np.median(courses, axis=0)

    def final(self) -> float:
        return float(np.median([ratios[-1] for ratios in self.ratios]))

    def time_to(self, goal: float) -> float:
        reached = (t[r >= goal - 1e-12].min(initial=np.inf) for t, r in zip(*self, strict=True))
        return float(np.median(list(reached)))


def main(
    seconds: float = 10,
    seeds: int = 5,
    only: Annotated[str, typer.Option(help="Part of a problem's name.")] = "",
    rival: Annotated[str, typer.Option(help="Part of the name of the solvers beside pls.")] = "",
    figure: Path = Path("results/anytime.png"),
) -> None:
    with one_core():
        results = {
            problem.name: _compare(problem, reference, seconds, seeds, rival)
            for problem, reference in _problems()
            if only in problem.name
        }
    print_table(
        f"Hypervolume ratio after {seconds:g} s, the median of {seeds} seeds",
        ["instance", *SOLVERS],
        (
            [name, *(f"{row[key].final():.4f}" if key in row else "" for key in SOLVERS)]
            for name, row in results.items()
        ),
    )
    print_table(
        "How many times sooner pls reaches that",
        ["instance", *PEERS],
        (
            [name, *(_lead(row["pls"], row[key], seconds) if key in row else "" for key in PEERS)]
            for name, row in results.items()
        ),
    )
    qaps = {name: curves for name, curves in results.items() if "mda" in curves}
    if qaps:
        _plot(qaps, seconds, figure)


def _lead(ours: Curves, theirs: Curves, seconds: float) -> str:
    return f"{seconds / ours.time_to(theirs.final()):,.0f}×"


def _problems() -> Iterator[tuple[Problem, Array | None]]:
    for name in [*inputs.PAQUETE, inputs.MUBQP, inputs.MAXCUT]:
        yield read_instance(inputs.published(name)), inputs.published_front(name)
    yield inputs.maxcut_stand_in(4, 3), None
    yield inputs.random_mubqp(1000, 2, 0.8), None
    yield inputs.random_mubqp(1000, 3, 0.4), None


def _compare(
    problem: Problem, reference: Array | None, seconds: float, seeds: int, rival: str
) -> dict[str, Curves]:
    searches = {
        name: own for name, own in _searches(problem).items() if rival in name or name == "pls"
    }
    courses: dict[str, list[Course]] = {name: [] for name in searches}
    for seed in range(1, seeds + 1):  # Solvers take turns, so that a busy spell slows them all.
        for name, search in searches.items():
            courses[name].append(search(problem, seed, seconds))
    if reference is None:
        reference = _best(problem, [run[-1][1] for runs in courses.values() for run in runs])

    def ratio(costs: Array) -> float:
        return hypervolume_ratio(*(minimised(c, problem.maximise) for c in (costs, reference)))

    return {
        name: Curves(
            [np.array([moment for moment, _ in run]) for run in runs],
            [np.array([ratio(costs) for _, costs in run]) for run in runs],
        )
        for name, runs in courses.items()
    }


def _searches(problem: Problem) -> dict[str, Callable[[Problem, int, float], Course]]:
    searches = {"pls": _pls, "NSGA-II": _nsga2, "dwave-samplers": partial(_gather, peers.dwave)}
    if isinstance(problem, Qap):
        searches |= {
            "mda": partial(_gather, partial(_restarts, "mda")),
            "sbda": partial(_gather, partial(_restarts, "sbda")),
            "tabu search": _tabu,
            "SciPy FAQ": partial(_gather, peers.scipy_qap),
            "SciPy FAQ + 2-opt": partial(_gather, partial(peers.scipy_qap, refine=True)),
        }
    return searches


def _pls(problem: Problem, seed: int, seconds: float) -> Course:
    """The time that checkpoints take counts against it. A brief run gives the earliest ones."""
    brief, whole = (
        solve(problem, time_limit=limit, seed=seed, jobs=1, settings={"trace": 50}).trace
        for limit in (seconds / 500, seconds)
    )
    early = [point for point in brief if point.seconds < whole[0].seconds]
    return [(point.seconds, point.costs) for point in early + whole]


def _nsga2(problem: Problem, seed: int, seconds: float) -> Course:
    """It has no checkpoints, so the same seed is run for several lengths of time."""
    limits = seconds * np.array([0.003, 0.01, 0.03, 0.1, 0.3, 1])
    results = (solve(problem, algorithm="nsga2", time_limit=t, seed=seed) for t in limits)
    return [(result.seconds, result.costs) for result in results]


def _tabu(problem: Problem, seed: int, seconds: float) -> Course:
    """With Taillard's mean tenure, which is the number of facilities."""
    with TemporaryDirectory() as folder:
        command = f"{built_tabu(Path(folder))} {{instance}} {{seed}} {problem.size}"
        settings = {"command": command, "trace": 50}
        solver = Solver.configure("program", settings | {"time_limit": seconds})
        solver.check(problem)
        return [(point.seconds, point.costs) for point in solver.run(problem, seed).trace]


def _restarts(algorithm: str, problem: Problem, seed: int) -> Iterator[Array]:
    """With the paper's settings."""
    for run in count(seed * 10**6):
        yield Solver.configure(algorithm, {}).run(problem, run).costs


def _gather(
    search: Callable[[Problem, int], Iterator[Array]], problem: Problem, seed: int, seconds: float
) -> Course:
    """Keep all that a search yields. The batch that passes the time limit still counts."""
    next(search(problem, 0))  # Imports and compiling are not timed.
    found, started = [], time.perf_counter()
    for costs in search(problem, seed):
        found.append((time.perf_counter() - started, costs))
        if found[-1][0] >= seconds:
            break
    counts = np.unique(np.geomspace(1, len(found), 40).round().astype(int))
    return [(found[n - 1][0], _best(problem, [costs for _, costs in found[:n]])) for n in counts]


def _best(problem: Problem, fronts: list[Array]) -> Array:
    points = np.concatenate(fronts)
    return points[nondominated(minimised(points, problem.maximise))]


def _plot(results: dict[str, dict[str, Curves]], seconds: float, path: Path) -> None:
    looks, moments = style.looks(SOLVERS), seconds * np.geomspace(1e-3, 1.05, 300)
    ticks, columns = seconds * np.logspace(-3, 0, 4), min(len(results), 4)
    rows = -(-len(results) // columns)
    with style.styled():
        figure = style.new_figure("", 1.5 + 2.4 * columns, 0.8 + 2.4 * rows)
        for place, (name, curves) in enumerate(results.items(), 1):
            axes = figure.add_subplot(
                rows, columns, place, title=name, xscale="log", ylim=(0, 1.03)
            )
            axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            for solver, curve in curves.items():
                axes.plot(moments, curve.median_at(moments), color=looks[solver].colour)
            axes.set(xlabel="seconds", ylabel="hypervolume ratio" * (place % columns == 1))
        style.add_legend(figure, {name: {"color": look.colour} for name, look in looks.items()})
        style.save(figure, path)
    print(f"\nWrote {path}")


if __name__ == "__main__":
    typer.run(main)
