"""Constrained problems against exact fronts and peers, on one core: `make bench-constrained`."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import moocore
import numpy as np

from benchmarks import constrained_peers as peers
from benchmarks import inputs, models
from benchmarks.baseline import Array
from benchmarks.common import Row, mdaqap, median, one_core, print_table, run_parts
from benchmarks.distributions import hypervolume_ratio
from mdaqap import InputError, Qap, Qubo, Result, read_instance, solve
from mdaqap.formats.instances import npz
from mdaqap.problems.front import covered, minimised, nondominated

SEEDS = range(1, 6)
HEADER = [
    "problem",
    "limit, s",
    "exact points",
    "found, %",
    "hypervolume ratio",
    "proofs",
    "seconds",
]


def runs(problem: Qap | Qubo, seconds: float, seeds: Sequence[int] = SEEDS) -> list[Result]:
    return [solve(problem, time_limit=seconds, seed=seed, jobs=1) for seed in seeds]


def against(
    front: Array, title: str, problem: Qap | Qubo, seconds: float, seeds: Sequence[int] = SEEDS
) -> Row:
    results, front = runs(problem, seconds, seeds), minimised(front, problem.maximise)
    fronts = [minimised(result.costs, problem.maximise) for result in results]
    return (
        title,
        seconds,
        f"{len(front):,}",
        median([100 * covered(front, ours).mean() for ours in fronts], ".1f"),
        f"{np.median([hypervolume_ratio(ours, front) for ours in fronts]):.5f}",
        sum(result.exact for result in results),
        f"{np.median([result.seconds for result in results]):.2f}",
    )


def _published(limits: dict[str, float]) -> Iterator[Row]:
    for pattern, seconds in limits.items():
        for path in sorted(inputs.published("constrained").glob(f"{pattern}.lp")):
            front = inputs.published_front(f"constrained/{path.name}")
            yield against(front, path.stem, read_instance(path), seconds)


def fronts(_: Path) -> None:
    limits = {"*knapsack-*": 10, "choices-*": 10, "assignment-*": 10, "partition-nw*": 30}
    print_table("Exact fronts", HEADER, _published(limits))


def hard(_: Path) -> None:
    name = "constrained/partition-aa03.lp"
    problem, front = read_instance(inputs.published(name)), inputs.published_front(name)
    print_table("The hardest, one seed", HEADER, [against(front, problem.name, problem, 300, [1])])


def disguises(_: Path) -> None:
    def rows() -> Iterator[Row]:
        name = "constrained/knapsack-2obj-100.lp"
        slack = models.with_slack(read_instance(inputs.published(name)))
        yield against(inputs.published_front(name), "knapsack-2obj-100 as a penalty", slack, 10)
        qap = read_instance(inputs.published(inputs.PAQUETE[0]))
        front = inputs.published_front(inputs.PAQUETE[0])
        yield against(front, qap.name, qap, 2)
        for words in ("rows", "penalty"):
            problem = models.shuffled(qap, as_penalty=words == "penalty")
            yield against(front, f"{qap.name} as shuffled {words}", problem, 2)

    print_table("In disguise", HEADER, rows())


def optima(_: Path) -> None:
    def rows() -> Iterator[Row]:
        for path in sorted(inputs.published("mip").iterdir()):
            try:
                results = runs(read_instance(path), 10)
            except InputError:
                yield path.name, "refused", "", "", ""
                continue
            costs = {f"{r.costs.item():,.0f}" if len(r.costs) else "infeasible" for r in results}
            ours = np.median([result.seconds for result in results])
            theirs = np.median([peers.highs_seconds(path) for _ in SEEDS])
            proofs = sum(result.exact for result in results)
            yield path.name, " or ".join(sorted(costs)), proofs, f"{ours:.2f}", f"{theirs:.2f}"

    print_table("One objective", ["file", "answer", "proofs", "seconds", "HiGHS"], rows())


def proofs(_: Path) -> None:
    def rows() -> Iterator[Row]:
        for size in (100, 300):
            problem = read_instance(inputs.published(f"constrained/knapsack-2obj-{size}.lp"))
            result, started = solve(problem, algorithm="exact"), time.perf_counter()
            points, is_done = peers.epsilon_constraint(problem, 60)
            seconds = time.perf_counter() - started
            theirs = f"{seconds:.1f}" + f", for only {points} points" * (not is_done)
            yield problem.name, len(result.costs), result.exact, f"{result.seconds:.2f}", theirs

    print_table("Proofs", ["problem", "points", "proved", "seconds", "ε-constraint"], rows())


def quadratic(_: Path) -> None:
    def rows() -> Iterator[Row]:
        for groups, options in ((40, 5), (20, 10)):
            problem = models.grouped(groups, options, seed=1)
            rivals = [
                *([result.costs for result in runs(problem, seconds)] for seconds in (0.1, 10)),
                [peers.nsga2_with_repair(problem, groups, 10, seed) for seed in SEEDS],
                [peers.dwave_on_penalties(problem, 10, seed) for seed in SEEDS],
            ]
            union = np.concatenate([front for fronts in rivals for front in fronts])
            best, corner = union[nondominated(union)], union.max(axis=0) + 1
            volumes = [[moocore.hypervolume(f, corner) for f in fronts] for fronts in rivals]
            ratios = np.median(volumes, axis=1) / moocore.hypervolume(best, corner)
            found = median([100 * covered(best, ours).mean() for ours in rivals[1]], ".0f")
            yield f"{groups} × {options}", *(f"{ratio:.4f}" for ratio in ratios), found

    header = ["groups", "pls, 0.1 s", "pls, 10 s", "NSGA-II, 10 s", "dwave-samplers, 10 s"]
    print_table("Quadratic objectives", [*header, "pls's share of all points, %"], rows())


def size(folder: Path) -> None:
    problem, path, out = models.huge(), folder / "huge.npz", folder / "front.csv"
    with path.open("wb") as file:
        npz.write(problem, file)
    mdaqap("compile")
    usage = mdaqap("solve", path, "--jobs", 1, "--out", out)
    sizes = f"{problem.size:,}", f"{problem.rows.matrix.nnz:,}", out.read_text().count("\n") - 1
    header = ["variables", "entries", "points", "the whole command, s", "peak memory"]
    row = *sizes, f"{usage.seconds:.1f}", f"{usage.megabytes:.0f} MB"
    print_table("A large model, with a limit of 10 s", header, [row])


if __name__ == "__main__":
    with one_core():
        run_parts(fronts, disguises, optima, proofs, quadratic, size, hard)
