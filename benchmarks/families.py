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
from benchmarks.common import Row, one_core, print_table, run_parts
from mdaqap import Qubo, read_instance, solve
from mdaqap.formats.instances.reading import read_files
from mdaqap.problems.front import nondominated
from mdaqap.reformulation.presolve.stages import presolve

SECONDS = 10
BEST_KNOWN = {"10teams": 924, "harp2": -73899798, "mitre": 115155, "fast0507": 174}
BEST_KNOWN |= {"network07": 142400, "C500-9": 57}


def peer_front(peer: str, problem: Qubo) -> Array:
    rows, costs = problem.rows, np.array([form.upper.diagonal() for form in problem.forms])
    model = costs, rows.matrix, rows.lower, rows.upper, problem.domain.ends.astype(float)
    command = [sys.executable, "-m", "benchmarks.epsilon_loop", peer, str(SECONDS)]
    done = subprocess.run(command, input=pickle.dumps(model), stdout=subprocess.PIPE, check=True)
    return np.reshape(pickle.loads(done.stdout), (-1, 2))


def fronts(_: Path) -> None:
    def rows() -> Iterator[Row]:
        for path in sorted(inputs.published("families").glob("*.lp.gz")):
            problem = read_instance(path)
            ours = solve(problem, time_limit=SECONDS, jobs=1).costs
            found = [ours, peer_front("highs", problem), peer_front("cp_sat", problem)]
            union = np.concatenate(found)
            best = union[nondominated(union)]
            corner = best.max(axis=0) + 0.1 * np.ptp(best, axis=0) + 1
            volumes = [moocore.hypervolume(own, corner) if len(own) else 0 for own in found]
            ratios = (f"{own / moocore.hypervolume(best, corner):.3f}" for own in volumes)
            ends = ["none found"]
            if len(found[1]):
                theirs = found[1].min(axis=0)
                gaps = (ours.min(axis=0) - theirs) / np.abs(theirs).clip(min=1)
                ends = [f"{gap:+.1%}" for gap in gaps]
            yield problem.name, *ratios, " and ".join(ends)

    header = ["model", "pls", "HiGHS", "CP-SAT", "pls's ends against HiGHS's"]
    print_table("Hypervolume, as a share of all three's together", header, rows())


def optima(_: Path) -> None:
    def rows() -> Iterator[Row]:
        for name, best in BEST_KNOWN.items():
            [path] = inputs.published("mip-hard").glob(f"{name}.*")
            result = solve(path, time_limit=SECONDS, jobs=1)
            costs = [result.costs.item() if len(result.costs) else np.inf, *_highs_alone(path)]
            gaps = [f"{abs(cost / best - 1):.2%}" for cost in costs]
            yield (
                name,
                gaps[0] + (f", proved in {result.seconds:.1f} s" if result.exact else ""),
                *gaps[1:],
            )

    header = ["model", f"pls, {SECONDS} s", f"HiGHS, {SECONDS // 2} s", f"HiGHS, {SECONDS} s"]
    print_table("One objective: the gap to the best-known cost", header, rows())


def _highs_alone(path: Path) -> list[float]:
    """Its best cost after half of the time, and at the end."""
    highs, halfway = highspy.Highs(), [np.inf]
    for option, value in {"output_flag": False, "threads": 1, "time_limit": SECONDS}.items():
        highs.setOptionValue(option, value)
    highs.readModel(str(path))

    def note(event: object) -> None:
        if event.data_out.running_time <= SECONDS / 2:
            halfway.append(event.data_out.objective_function_value)

    highs.cbMipImprovingSolution += note
    highs.run()
    return [halfway[-1], highs.getObjectiveValue()]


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
