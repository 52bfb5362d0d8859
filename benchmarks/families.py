"""Ordinary models beside HiGHS and CP-SAT, on one core: `make bench-families`."""

import pickle
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import highspy
import moocore
import numpy as np

from benchmarks import inputs
from benchmarks.baseline import Array
from benchmarks.common import Row, median, one_core, print_table, run_parts
from mdaqap import Qubo, read_instance, solve
from mdaqap.formats.instances.reading import read_files
from mdaqap.problems.front import nondominated
from mdaqap.reformulation.presolve.stages import presolve

SECONDS, SEEDS = 10, range(1, 6)
BEST_KNOWN = {"10teams": 924, "harp2": -73899798, "mitre": 115155, "fast0507": 174}
BEST_KNOWN |= {"network07": 142400, "C500-9": 57}


def peer_front(peer: str, problem: Qubo, seed: int) -> Array:
    rows, costs = problem.rows, np.array([form.upper.diagonal() for form in problem.forms])
    model = costs, rows.matrix, rows.lower, rows.upper, problem.domain.ends.astype(float)
    command = [sys.executable, "-m", "benchmarks.epsilon_loop", peer, str(SECONDS), str(seed)]
    done = subprocess.run(command, input=pickle.dumps(model), stdout=subprocess.PIPE, check=True)
    return np.reshape(pickle.loads(done.stdout), (-1, 2))


def fronts(_: Path) -> None:
    def rows() -> Iterator[Row]:
        for path in sorted(inputs.published("families").glob("*.lp.gz")):
            problem = read_instance(path)
            found = [
                [solve(problem, time_limit=SECONDS, seed=seed, jobs=1).costs]
                + [peer_front(peer, problem, seed) for peer in ("highs", "cp_sat")]
                for seed in SEEDS
            ]
            union = np.concatenate([costs for turn in found for costs in turn])
            best = union[nondominated(union)]
            corner = best.max(axis=0) + 0.1 * np.ptp(best, axis=0) + 1
            volumes = np.array(
                [
                    [moocore.hypervolume(own, corner) if len(own) else 0 for own in turn]
                    for turn in found
                ]
            )
            ratios = volumes / moocore.hypervolume(best, corner)
            yield problem.name, *(median(own, ".3f") for own in ratios.T)

    header = ["model", "pls", "HiGHS", "CP-SAT"]
    print_table("Hypervolume, as a share of that of all runs together", header, rows())


def optima(_: Path) -> None:
    def rows() -> Iterator[Row]:
        for name, best in BEST_KNOWN.items():
            [path] = inputs.published("mip-hard").glob(f"{name}.*")
            costs, proofs = [], 0
            for seed in SEEDS:
                result = solve(path, time_limit=SECONDS, seed=seed, jobs=1)
                ours = result.costs.item() if len(result.costs) else np.inf
                costs.append([ours, _highs_alone(path, seed)])
                proofs += result.exact
            gaps = 100 * np.abs(np.divide(costs, best) - 1)
            yield name, *(_with_failures(own) for own in gaps.T), proofs

    header = ["model", "pls", "HiGHS alone", "pls's proofs"]
    print_table("One objective: per cent from the best-known cost", header, rows())


def _with_failures(gaps: Array) -> str:
    found = gaps[np.isfinite(gaps)]
    words = [median(found, ".1f")] if len(found) else []
    if len(found) < len(gaps):
        words.append(f"no solution for {len(gaps) - len(found)}")
    return "; ".join(words)


def _highs_alone(path: Path, seed: int) -> float:
    highs = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "time_limit": SECONDS, "random_seed": seed}
    for option, value in options.items():
        highs.setOptionValue(option, value)
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue() if highs.getSolution().value_valid else np.inf


def presolving(folder: Path) -> None:
    """Lot sizing with continuous, unbounded amounts: a million entries."""
    periods, path = 100, folder / "plan.lp"
    demands = np.random.default_rng(1).integers(1, 99, 200_000)
    lines = ["Minimize", *(f" + s{n} + 300 y{n}" for n in range(len(demands))), "Subject To"]
    for n, demand in enumerate(demands):
        carried = f" + s{n - 1}" if n % periods else ""
        lines += [f" x{n}{carried} - s{n} = {demand}", f" x{n} - 999 y{n} <= 0"]
    lines += ["Binaries", *(f" y{n}" for n in range(len(demands))), "End"]
    path.write_text("\n".join(lines))
    started = time.perf_counter()
    problem = read_files([path], None, None).problem
    read = time.perf_counter()
    presolve(problem)
    row = (
        f"{problem.rows.matrix.nnz:,}",
        f"{read - started:.1f} s",
        f"{time.perf_counter() - read:.1f} s",
    )
    print_table("Presolve", ["entries", "reading", "presolve"], [row])


if __name__ == "__main__":
    with one_core(), warnings.catch_warnings(action="ignore"):
        run_parts(fronts, optima, presolving)
