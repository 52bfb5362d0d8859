"""The annealers with `auto` settings on every family: `make bench-auto`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.baseline import Array
from benchmarks.common import Row, median, print_table, run_parts
from benchmarks.distributions import hypervolume_ratio
from mdaqap import Qubo, solve, tune
from mdaqap.problems import Problem
from mdaqap.problems.families.table import Parameters
from mdaqap.problems.front import minimised
from mdaqap.solvers.annealer.settings import AUTO
from mdaqap.study.solving.solver import Solver

SEEDS = range(1, 21)
INSTANCE_SEED = 7  # The factors of `auto` were fitted on seed 1.
SIZES = dict.fromkeys(("mubqp", "maxcut", "knapsack", "portfolio"), (30, 100, 300))
SIZES["uniform"] = (6, 10, 17)  # About as many bits.


def fronts(problem: Problem, algorithm: str, settings: dict[str, Any]) -> list[Array]:
    solver = Solver.configure(algorithm, settings)
    return [minimised(solver.run(problem, seed).costs, problem.maximise) for seed in SEEDS]


def cell(problem: Problem, algorithm: str, settings: dict[str, Any], best: Array) -> str:
    found = fronts(problem, algorithm, settings)
    ratios = [hypervolume_ratio(front, best) for front in found]
    empty = sum(len(front) == 0 for front in found)
    return f"{np.mean(ratios):.2f} ± {np.std(ratios, ddof=1):.2f}" + f" ({empty} empty)" * bool(
        empty
    )


def instance(family: str, size: int) -> tuple[Problem, Array]:
    problem = Parameters(family, size, seed=INSTANCE_SEED).checked().generate()
    return problem, minimised(solve(problem, time_limit=1, jobs=1).costs, problem.maximise)


def families(_: Path) -> None:
    def rows() -> Iterator[Row]:
        for family, size in ((name, size) for name, sizes in SIZES.items() for size in sizes):
            problem, best = instance(family, size)
            variants = [(name, own) for name in ("mda", "sbda") for own in ({}, AUTO)]
            variants.append(("random", {"iterations": 1000}))
            yield family, size, *(cell(problem, *variant, best) for variant in variants)

    header = ["family", "size", "MDA", "MDA, `auto`", "SB-DA", "SB-DA, `auto`", "1,000 at random"]
    print_table("Hypervolume ratios to 1 s of pls", header, rows())


def tuned(folder: Path) -> None:
    def rows() -> Iterator[Row]:
        for family, sizes in SIZES.items():
            (problem, best), cells = instance(family, sizes[1]), []
            for name in ("mda", "sbda"):
                study = {"instances": {"generate": family, "size": sizes[1]}, "algorithm": name}
                tune(study | {"seeds": 5}, folder / family / name, runs=200)
                blocks = yaml.safe_load((folder / family / name / "best.yaml").read_text())[
                    "variants"
                ]
                winner = {key: own for key, own in blocks[0].items() if key != "name"}
                cells += [cell(problem, name, own, best) for own in (AUTO, winner)]
            yield family, sizes[1], *cells

    header = ["family", "size", "MDA, `auto`", "MDA, tuned", "SB-DA, `auto`", "SB-DA, tuned"]
    print_table("Beside 200 runs of tuning on another instance", header, rows())


def most_total_profit(problem: Qubo) -> float:
    """Of a knapsack, by dynamic programming."""
    assert problem.rows
    best = np.zeros(int(problem.rows.upper[0]) + 1)
    profits = sum(form.upper.diagonal() for form in problem.forms)
    for weight, profit in zip(problem.rows.matrix.toarray()[0].astype(int), profits, strict=True):
        best[weight:] = np.maximum(best[weight:], best[: len(best) - weight] + profit)
    return float(best[-1])


def knapsacks(_: Path) -> None:
    def rows() -> Iterator[Row]:
        for size, seed in ((size, seed) for size in (50, 80) for seed in (2, 3, 4)):
            problem = Parameters("knapsack", size, seed=seed).checked().generate()
            assert isinstance(problem, Qubo)
            totals = np.array([-front.sum(axis=1).min() for front in fronts(problem, "mda", AUTO)])
            yield problem.name, median(100 * (1 - totals / most_total_profit(problem)), ".2f")

    print_table("MDA's best total profit", ["instance", "% below the optimum"], rows())


if __name__ == "__main__":
    run_parts(families, knapsacks, tuned)
