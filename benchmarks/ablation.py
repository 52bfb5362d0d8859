"""Switch off each part of the constrained search in turn, and see what is lost: `make ablation`.

Words on the command line choose the parts whose names have them.
"""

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
from scipy.stats import mannwhitneyu

from benchmarks import inputs, models
from benchmarks.altering import altered, altered_copy
from benchmarks.baseline import Array
from benchmarks.common import Row, print_table
from mdaqap import Qubo, read_instance, solve
from mdaqap.problems.front import minimised, nondominated

SEEDS = range(1, 9)
# Each group of problems, and its time limit. A part is tried on the groups that it can affect.
SECONDS = {"linear": 1.0, "families": 2.5, "quadratic": 0.5, "disguised": 0.5}
SECONDS |= {"small": 0.5, "long": 8.0, "mixed": 10.0}
# A difference counts only if it is at least this large, and passes the Mann-Whitney test.
SIGNIFICANCE = 0.01
LEAST_HYPERVOLUME, LEAST_END_GAP, LEAST_TIME_RATIO, LEAST_SECONDS = 2e-4, 0.01, 1.3, 0.03
FILES = {
    "constrained": "knapsack-2obj-750 knapsack-3obj-50 knapsack-5obj-30 choices-60x8 assignment-50 "
    "partition-nw09",
    "mip": "enigma gt2 lseu",
    "families": "job-shop lot-sizing p-median parallel-machines set-covering tsp-mtz",
}
ALL = "linear families quadratic"


class Part(NamedTuple):
    name: str
    file: str
    old: str
    new: str
    groups: str


class Run(NamedTuple):
    costs: Array
    proved_in: float  # Seconds. Infinite without a proof.


def _subsolvers(groups: str, *names: str) -> Iterator[Part]:
    line = "        self.statistics.append("
    for name in names:
        skip = f"        if subsolver.name == {name!r}:\n            return\n"
        yield Part(name, "solvers/constrained/scheduler", line, skip + line, groups)


def _in(file: str, groups: str, *changes: tuple[str, str, str]) -> Iterator[Part]:
    return (Part(name, f"solvers/{file}", old, new, groups) for name, old, new in changes)


PARTS = [
    *_in(
        "constrained/scheduler",
        ALL,
        (
            "annealing, after the first solution",
            "        lowest = min(",
            "        others = [own for own in ready if own.subsolver.name != 'annealing']\n"
            "        ready = others if has_solution and others else ready\n"
            "        lowest = min(",
        ),
    ),
    *_subsolvers("long", "Pareto local search", "HiGHS on weighted sums"),
    *_in("constrained/stages", "long", ("large neighbourhoods", "in NEIGHBOURHOODS:", "in ():")),
    *_subsolvers("small", "complete enumeration"),
    *_subsolvers("linear", "reduced-cost enumeration", "sub-MIP"),
    *_subsolvers("families", "annealing with propagation", "fix-and-propagate"),
    *_in(
        "constrained/stages",
        "linear quadratic mixed",
        ("reduced costs' head start", "_HEAD_START = 1e8", "_HEAD_START = 0"),
    ),
    *_in(
        "constrained/heuristics/ejection_chains",
        "families quadratic",
        ("chains that begin with a repair", "_SHARE = 0.7", "_SHARE = 0.0"),
    ),
    *_in(
        "constrained/heuristics/ejection_chains",
        "small",
        ("steps of an integer", "if is_heads and", "if False and"),
    ),
    *_in(
        "constrained/heuristics/longest_paths",
        "families",
        ("longest paths", ".max(initial=0) <= 1", ".max(initial=0) < 0"),
    ),
    *_in("constrained/shared/zones", "linear", ("choosing a nearby zone", "_OF = 4", "_OF = 1")),
    *_in(
        "constrained/prover/reduced_cost_enumeration",
        "linear",
        ("the cost of slack", "rows, bound.duals[rows]", "rows, 0"),
        ("enumerating past the gap", " + (state.work - work_before)", ""),
    ),
    *_in(
        "constrained/prover/relaxation",
        "linear",
        ("leaving out implied bounds", "np.inf, 1.0), np.inf]", "1.0, 1.0), np.inf]"),
    ),
    *_in(
        "pls/settings",
        "disguised",
        ("cardinality rows as a penalty", ".then(_for_flips)", ""),
        ("recovering rows from a penalty", ".then(rows_from_penalty)", ""),
        ("recognising a QAP", ".then(as_qap)", ""),
    ),
]


def problems() -> Iterator[tuple[str, str, Qubo]]:
    """Each with its group and its name."""
    for folder, names in FILES.items():
        for name in names.split():
            [path] = inputs.published(folder).glob(f"{name}.[lm]p*")
            yield folder if folder in SECONDS else "linear", name, read_instance(path)
    rng = np.random.default_rng(1)
    weights, values = rng.integers(1, 999, 80), list(rng.integers(1, 999, (6, 80)))
    capacity = LinearConstraint(weights, ub=weights.sum() // 2)
    yield "linear", "knapsack of 6 objectives", Qubo(values, maximise=True, constraints=capacity)
    for groups, options in ((40, 5), (20, 10), (9, 4)):
        yield "quadratic", f"{groups} × {options} choices", models.grouped(groups, options, seed=1)
    yield "small", "7 × 3 choices", models.grouped(7, 3, seed=1)
    roots, middle = rng.integers(-3, 4, (20, 20)), rng.integers(0, 50_000, 20)
    bowl = roots @ roots.T + np.eye(20)
    terms = {(i, j): bowl[i, j] for i, j in np.ndindex(20, 20)}
    squares = Qubo([terms], bounds=(-middle, 100_000 - middle), constants=1)
    yield "small", "squares of wide integers", squares
    for name in ("p-median", "set-covering"):
        yield "long", f"{name} in 8 s", read_instance(inputs.published(f"families/{name}.lp.gz"))
    for name in ("lot-sizing", "parallel-machines", "tsp-mtz"):
        yield "mixed", f"{name} in 10 s", read_instance(inputs.published(f"families/{name}.lp.gz"))
    half, dense = LinearConstraint(np.ones(200), 100, 100), rng.integers(-99, 99, (2, 200, 200))
    yield "disguised", "dense cardinality", Qubo(dense, constraints=half)
    knapsack = read_instance(inputs.published("constrained/knapsack-2obj-100.lp"))
    yield "disguised", "knapsack as a penalty", models.with_slack(knapsack)
    qap = read_instance(inputs.published(inputs.PAQUETE[0]))
    yield "disguised", "QAP as rows", models.shuffled(qap, as_penalty=False)


def measure(groups: str) -> dict[str, list[Run]]:
    runs = {}
    for group, name, problem in (own for own in problems() if own[0] in groups):
        results = (solve(problem, time_limit=SECONDS[group], seed=seed, jobs=1) for seed in SEEDS)
        runs[name] = [
            Run(minimised(own.costs, problem.maximise), own.seconds if own.exact else np.inf)
            for own in results
        ]
    return runs


def measured_in(folder: Path, groups: str) -> dict[str, list[Run]]:
    code = (
        "import pickle, sys; from benchmarks.ablation import measure;"
        f"pickle.dump(measure({groups!r}), sys.stdout.buffer)"
    )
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


def are_apart(usual: Array, own: Array) -> bool:
    return bool(mannwhitneyu(usual, own).pvalue < SIGNIFICANCE)


def difference(baseline: list[Run], runs: list[Run]) -> tuple[bool, str] | None:
    """Whether `runs` are the worse, and by how much; None if they are within the seeds' noise."""
    usual, own = np.split(hypervolumes(baseline + runs), [len(baseline)])
    change = np.median(own) - np.median(usual)
    if abs(change) >= LEAST_HYPERVOLUME and are_apart(usual, own):
        return change < 0, f"{change:+.2%}"
    if all(len(run.costs) for run in baseline + runs):
        ends = np.array([run.costs.min(axis=0) for run in baseline + runs])
        gaps = ((ends - ends.min(axis=0)) / np.abs(ends).max(axis=0).clip(min=1)).max(axis=1)
        usual, own = np.split(gaps, [len(baseline)])
        if np.median(own) > max(LEAST_END_GAP, np.median(usual)) and are_apart(usual, own):
            return True, f"an end {np.median(own):.0%} short"
    usual, own = (np.array([run.proved_in for run in some]) for some in (baseline, runs))
    quick, slow = sorted(map(np.median, (usual, own)))
    if slow > max(LEAST_TIME_RATIO * quick, quick + LEAST_SECONDS) and are_apart(usual, own):
        ratio = np.median(own) / np.median(usual)
        words = "no proof" if ratio == np.inf else f"{ratio:.1f}× the time" if ratio else "a proof"
        return ratio > 1, words
    return None


def rows(parts: list[Part]) -> Iterator[Row]:
    """The whole search runs again beside each part's, since the machine's speed drifts."""
    for part in parts:
        with altered_copy(part.file, part.old, part.new) as copy, ThreadPoolExecutor(2) as pool:
            usual, without = pool.map(partial(measured_in, groups=part.groups), [Path(), copy])
        cells: dict[bool, list[str]] = {True: [], False: []}
        for name, runs in without.items():
            if found := difference(usual[name], runs):
                cells[bool(found[0])].append(f"{name} ({found[1]})")
        yield part.name, ", ".join(cells[True]), ", ".join(cells[False])


if __name__ == "__main__":
    words = sys.argv[1:] or [""]
    chosen = [part for part in PARTS if any(word in part.name for word in words)]
    for part in chosen:  # So that a stale one is found before the wait.
        altered(Path(f"mdaqap/{part.file}.py"), part.old, part.new)
    with warnings.catch_warnings(action="ignore"):
        print_table("Without each part", ["part", "worse", "better"], rows(chosen))
