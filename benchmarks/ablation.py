"""Switch off each part of the constrained search in turn, and see what is lost: `make ablation`.

Words on the command line choose the parts whose names have them.
"""

import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np
from scipy.optimize import LinearConstraint

from benchmarks import inputs, models
from benchmarks.altering import altered, altered_copy
from benchmarks.baseline import Array
from benchmarks.common import Row, print_table
from mdaqap import Qubo, read_instance, solve
from mdaqap.problems.front import minimised, nondominated

SECONDS, SEEDS, BASELINE_SEEDS = 1.5, 3, 9
# A difference counts only if it is at least this large, and every seed is outside the baseline's
# range. By chance alone that happens once in 220 for each direction.
LEAST_HYPERVOLUME, LEAST_TIME_RATIO, LEAST_SECONDS = 2e-4, 1.3, 0.03
FILES = {
    "constrained": "knapsack-2obj-300 knapsack-3obj-100 knapsack-5obj-30 multiknapsack-2obj-250 "
    "choices-60x8 assignment-50 partition-nw09 partition-nw13",
    "mip": "enigma gt2 lseu",
    "families": "job-shop lot-sizing p-median parallel-machines set-covering tsp-mtz",
}


class Part(NamedTuple):
    name: str
    file: str
    old: str
    new: str


class Run(NamedTuple):
    costs: Array
    proved_in: float  # Seconds. Infinite without a proof.


def _subsolver(name: str) -> Part:
    line = "        self.statistics.append("
    skip = f"        if subsolver.name == {name!r}:\n            return\n"
    return Part(name, "solvers/constrained/scheduler", line, skip + line)


def _in(file: str, *changes: tuple[str, str, str]) -> Iterator[Part]:
    return (Part(name, f"solvers/{file}", old, new) for name, old, new in changes)


PARTS = [
    *map(_subsolver, ["annealing", "Pareto local search", "complete enumeration"]),
    *map(_subsolver, ["reduced-cost enumeration", "sub-MIP"]),
    *_in("constrained/scheduler", ("adaptive shares", " + entry.rate / all_rates", "")),
    *_in(
        "constrained/portfolio",
        ("annealing's head start", "_ANNEALING_HEAD_START = 30_000", "_ANNEALING_HEAD_START = 0"),
        ("reduced costs' head start", "_SUB_MIP_DELAY = 1e8, 1e7", "_SUB_MIP_DELAY = 0, 0"),
    ),
    *_in(
        "constrained/heuristics/annealing",
        ("ε-constrained anneals", "_EPSILON_SHARE = 0.6", "_EPSILON_SHARE = 0"),
        ("shuffled restarts", "_RESTART_SHARE = 0.05", "_RESTART_SHARE = 0"),
        ("hot first anneals", "_EARLY_ANNEALS = 16", "_EARLY_ANNEALS = 0"),
    ),
    *_in(
        "constrained/heuristics/ejection_chains",
        ("steps of an integer", "if is_heads and", "if False and"),
        ("chains that begin with a repair", "_SHARE = 0.7", "_SHARE = 0.0"),
        ("many samples for a repair", "_MANY_SAMPLES if has_several", "2 if has_several"),
    ),
    *_in(
        "constrained/shared/model",
        ("free moves in one-hot groups", "== ONE_HOT) > 0", "== ONE_HOT) < 0"),
        ("dense couplings", "_DENSE_FROM = 0.25", "_DENSE_FROM = 2"),
    ),
    *_in("constrained/shared/zones", ("choosing a nearby zone", "_OF = 4", "_OF = 1")),
    *_in(
        "constrained/prover/reduced_cost_enumeration",
        ("the cost of slack", "rows, bound.duals[rows]", "rows, 0"),
        ("enumerating past the gap", " + (state.work - work_before)", ""),
        ("enumerating without zones", "gap >= 0:", "gap >= 0 and zones.are_tracked:"),
    ),
    *_in(
        "constrained/prover/relaxation",
        ("leaving out implied bounds", "np.inf, 1.0), np.inf]", "1.0, 1.0), np.inf]"),
    ),
    *_in(
        "constrained/prover/sub_mip",
        ("integers for HiGHS", "first_bits[~is_multiple])", "first_bits)"),
    ),
    *_in(
        "pls/settings",
        ("cardinality rows as a penalty", ".then(_for_flips)", ""),
        ("recovering rows from a penalty", ".then(rows_from_penalty)", ""),
        ("recognising a QAP", ".then(as_qap)", ""),
    ),
]


def problems() -> Iterator[tuple[str, Qubo]]:
    for folder, names in FILES.items():
        for name in names.split():
            [path] = inputs.published(folder).glob(f"{name}.[lm]p*")
            yield name, read_instance(path)
    rng = np.random.default_rng(1)
    yield "quadratic groups", models.grouped(40, 5, seed=1)
    yield "small quadratic groups", models.grouped(9, 4, seed=1)
    half = LinearConstraint(np.ones(200), 100, 100)
    yield "dense cardinality", Qubo(rng.integers(-99, 99, (2, 200, 200)), constraints=half)
    weights, values = rng.integers(1, 999, 80), rng.integers(1, 999, (6, 80))
    capacity = LinearConstraint(weights, ub=weights.sum() // 2)
    yield "knapsack of 6 objectives", Qubo(list(values), maximise=True, constraints=capacity)
    knapsack = read_instance(inputs.published("constrained/knapsack-2obj-100.lp"))
    yield "knapsack as a penalty", models.with_slack(knapsack)
    qap = read_instance(inputs.published(inputs.PAQUETE[0]))
    yield "QAP as rows", models.shuffled(qap, as_penalty=False)


def measure(seeds: range) -> dict[str, list[Run]]:
    runs = {}
    for name, problem in problems():
        results = (solve(problem, time_limit=SECONDS, seed=seed, jobs=1) for seed in seeds)
        runs[name] = [
            Run(minimised(own.costs, problem.maximise), own.seconds if own.exact else np.inf)
            for own in results
        ]
    return runs


def measured_without(part: Part | None, seeds: range) -> dict[str, list[Run]]:
    code = (
        "import pickle, sys; from benchmarks.ablation import measure;"
        f"pickle.dump(measure({seeds}), sys.stdout.buffer)"
    )
    change = part[1:] if part else ("__init__", "__version__ =", "__version__ =")
    with altered_copy(*change) as folder:
        command = [sys.executable, "-W", "ignore", "-c", code]
        done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True)
    return pickle.loads(done.stdout)


def hypervolumes(runs: list[Run]) -> Array:
    """As shares of that of all their points together."""
    union = np.concatenate([run.costs for run in runs])
    if len(union) == 0:
        return np.zeros(len(runs))
    best = union[nondominated(union)]
    spans = np.ptp(best, axis=0)
    corner = best.max(axis=0) + np.where(spans > 0, 0.1 * spans, np.abs(best[0]) + 1)
    volume = moocore.hypervolume if len(corner) < 4 else partial(moocore.hv_approx, nsamples=2000)
    volumes = [volume(run.costs, corner) if len(run.costs) else 0 for run in runs]
    return np.array(volumes) / volume(best, corner)


def difference(baseline: list[Run], runs: list[Run]) -> tuple[bool, str] | None:
    """Whether `runs` are the worse, and by how much; None if they are within the seeds' noise."""
    usual, own = np.split(hypervolumes(baseline + runs), [len(baseline)])
    change = np.median(own) - np.median(usual)
    if abs(change) >= LEAST_HYPERVOLUME and (own.max() < usual.min() or own.min() > usual.max()):
        return change < 0, f"{change:+.2%}"
    usual, own = (np.array([run.proved_in for run in some]) for some in (baseline, runs))
    quick, slow = sorted(map(np.median, (usual, own)))
    is_apart = own.min() > usual.max() or own.max() < usual.min()
    if is_apart and slow > max(LEAST_TIME_RATIO * quick, quick + LEAST_SECONDS):
        ratio = np.median(own) / np.median(usual)
        words = "no proof" if ratio == np.inf else f"{ratio:.1f}× the time" if ratio else "a proof"
        return ratio > 1, words
    return None


def rows(parts: list[Part]) -> Iterator[Row]:
    first_seeds = range(1, 1 + BASELINE_SEEDS, SEEDS)
    tasks = [(None, range(first, first + SEEDS)) for first in first_seeds]
    tasks += [(part, range(101, 101 + SEEDS)) for part in parts]
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        measured = pool.map(lambda task: measured_without(*task), tasks)
        usual = [next(measured) for _ in first_seeds]
        for part, runs in zip(parts, measured, strict=True):
            cells: dict[bool, list[str]] = {True: [], False: []}
            for name, own in runs.items():
                if found := difference([run for some in usual for run in some[name]], own):
                    cells[bool(found[0])].append(f"{name} ({found[1]})")
            yield part.name, ", ".join(cells[True]), ", ".join(cells[False])


if __name__ == "__main__":
    words = sys.argv[1:] or [""]
    chosen = [part for part in PARTS if any(word in part.name for word in words)]
    for part in chosen:  # So that a stale one is found before the wait.
        altered(Path(f"mdaqap/{part.file}.py"), part.old, part.new)
    with warnings.catch_warnings(action="ignore"):
        print_table("Without each part", ["part", "worse", "better"], rows(chosen))
