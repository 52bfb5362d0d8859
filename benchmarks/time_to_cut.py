"""DA beside dwave-samplers and OpenJij, as the time to reach a given cost: `make bench-qubos`.

Each solver makes one anneal with its own automatic schedule. Its budget grows until the median of
its runs reaches the goal. A peer's time leaves out what it spends before and after its anneal.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path

import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from openjij import SASampler

from benchmarks import cut_peers, inputs
from benchmarks.baseline import Array
from benchmarks.common import Row, one_core, print_table, run_parts
from benchmarks.large import BEST_CUTS
from mdaqap import Qubo, read_instance, solve
from mdaqap.problems.families.table import Parameters
from mdaqap.solvers.annealer.settings import AUTO
from mdaqap.study.solving.solver import Solver

SEEDS = range(1, 6)
GAPS = (0.02, 0.01)  # Below the best-known cost.
GROWTH, MOST_SECONDS = 1.5, 0.5
Anneal = Callable[[int, int], tuple[float, float]]
"""From sweeps and a seed, to a cost that is to be maximised and the seconds."""


def ours(problem: Qubo) -> Anneal:
    @cache
    def prepared(sweeps: int) -> Solver:
        solver = Solver.configure("da", AUTO | {"iterations": sweeps * problem.size // 4})
        solver.run(problem, 0)  # This prepares the problem, as a peer does before its anneal.
        return solver

    def anneal(sweeps: int, seed: int) -> tuple[float, float]:
        result = prepared(sweeps).run(problem, seed)
        return result.costs.item(), result.seconds

    return anneal


def peer(problem: Qubo, sample: Callable[..., object]) -> Anneal:
    model = cut_peers.model_of(-problem.forms[0].upper)

    def timed(sweeps: int, seed: int) -> tuple[float, float]:
        samples = sample(model, num_sweeps=sweeps, seed=seed)
        info = samples.info  # Each has its own name and unit for the time.
        seconds = (
            info["timing"]["sampling_ns"] / 1e9
            if "timing" in info
            else info["execution_time"] / 1e6
        )
        return problem.evaluate(cut_peers.bits_of(samples)).item(), seconds

    return timed


def times_to(goals: list[float], anneals: Sequence[Anneal]) -> Array:
    """For each solver and goal; infinite if it is not reached. They take turns, by time spent."""
    curves: list[list[tuple[float, float]]] = [[(-math.inf, 0.0)] for _ in anneals]
    while unfinished := [
        (curve[-1][1], place)
        for place, curve in enumerate(curves)
        if curve[-1][0] < max(goals) and curve[-1][1] < MOST_SECONDS
    ]:
        place = min(unfinished)[1]
        curve, sweeps = curves[place], round(3 * GROWTH ** len(curves[place]))
        cost, seconds = np.median([anneals[place](sweeps, seed) for seed in SEEDS], axis=0)
        curve.append((max(cost, curve[-1][0]), seconds))
    points = (np.transpose(curve[1:]) for curve in curves)
    return np.exp([np.interp(goals, costs, np.log(own), right=math.inf) for costs, own in points])


def problems() -> Iterator[tuple[str, Qubo, float]]:
    for name, best in BEST_CUTS.items():
        yield name, read_instance(inputs.published(f"gset/{name}.txt")), best
    for family, size, density in (("maxcut", 2000, 0.003), ("mubqp", 300, 0.8)):
        problem = Parameters(family, size, 1, density=density).checked().generate()
        yield f"{family}, {size:,}", problem, solve(problem, time_limit=2).costs.item()


def cuts(_: Path) -> None:
    def rows() -> Iterator[Row]:
        for name, problem, best in problems():
            samplers = SimulatedAnnealingSampler(), SASampler()
            anneals = ours(problem), *(peer(problem, own.sample) for own in samplers)
            goals = [best * (1 - gap) for gap in GAPS]
            for gap, *times in zip(GAPS, *times_to(goals, anneals), strict=True):
                cells = (f"{1e3 * own:,.1f}" if own < math.inf else "over" for own in times)
                ratio = (
                    f"{times[0] / min(times[1:]):.2f}"
                    if max(times[0], min(times[1:])) < math.inf
                    else ""
                )
                yield name, f"{gap:.1%}", *cells, ratio

    header = ["problem", "gap", "DA", "dwave-samplers", "OpenJij", "DA over the quicker"]
    with one_core():
        print_table(f"Milliseconds; 'over' is over {MOST_SECONDS} s", header, rows())


if __name__ == "__main__":
    run_parts(cuts)
