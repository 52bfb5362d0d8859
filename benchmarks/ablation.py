"""Switch off each part of pls in turn, and see what is lost: `make ablation`.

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
from scipy.stats import mannwhitneyu

from benchmarks.ablation_parts import PARTS, Part
from benchmarks.ablation_problems import GROUPS
from benchmarks.altering import altered, altered_copy
from benchmarks.baseline import Array
from benchmarks.common import Row, print_table
from mdaqap import solve
from mdaqap.problems.front import minimised, nondominated

SEEDS = range(1, 9)
# A difference counts only if it is at least this large, and passes the Mann-Whitney test.
SIGNIFICANCE = 0.01
LEAST_HYPERVOLUME, LEAST_END_GAP, LEAST_TIME_RATIO, LEAST_SECONDS = 2e-4, 0.01, 1.3, 0.03
LEAST_POINT_SHARE = 0.002


class Run(NamedTuple):
    costs: Array
    proved_in: float  # Seconds. Infinite without a proof.


def measure(groups: str) -> dict[str, list[Run]]:
    runs = {}
    for seconds, problems in map(GROUPS.get, groups.split()):
        for name, problem in problems():
            results = (solve(problem, time_limit=seconds, seed=seed, jobs=1) for seed in SEEDS)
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


def shares_of_points(runs: list[Run]) -> Array:
    """How much each has of the front of all their points together."""
    union = np.unique(np.concatenate([run.costs for run in runs]), axis=0)
    best = set(map(tuple, union[nondominated(union)]))
    return np.array([len(best.intersection(map(tuple, run.costs))) / len(best) for run in runs])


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
        usual, own = np.split(shares_of_points(baseline + runs), [len(baseline)])
        change = np.median(own) - np.median(usual)
        if abs(change) >= LEAST_POINT_SHARE and are_apart(usual, own):
            return change < 0, f"{change:+.1%} of the points"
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
        with (
            altered_copy(f"solvers/{part.file}", part.old, part.new) as copy,
            ThreadPoolExecutor(2) as pool,
        ):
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
        altered(Path(f"mdaqap/solvers/{part.file}.py"), part.old, part.new)
    with warnings.catch_warnings(action="ignore"):
        print_table("Without each part", ["part", "worse", "better"], rows(chosen))
