"""The annealers on QAPs with every setting `auto`, so that they never freeze: `make bench`.

With BASE=COMMIT, that commit's kernels are timed beside them.
"""

import json
import time
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import baseline
from benchmarks.commands import BASE, homes, timed
from benchmarks.common import Row, median, one_core, print_table, run_parts
from mdaqap import Qap
from mdaqap.formats.instances import npz
from mdaqap.problems.families.qaps import generate
from mdaqap.solvers.annealer import mda
from mdaqap.solvers.annealer.settings import AUTO, MdaSettings
from mdaqap.solvers.coefficients import variable_count
from mdaqap.solvers.control import Control

TURNS = 5
MOST_ITERATIONS = 50**4 // 4  # The paper's budget at n = 50. That at n = 100 would take minutes.
MOST_DENSE_BITS = 2500  # The pseudocode's matrices need 8 GB at n = 100.
_numbers = count()


def problems() -> Iterator[tuple[str, Qap]]:
    for kind, sizes in {"structured": (25, 50, 100), "uniform": (25, 50)}.items():
        for size in sizes:
            yield f"{kind}, n = {size}", generate(kind, size, 2, 0.0, 1)


def kernel_runs(home: Path, folder: Path, iterations: int, seed: int) -> pd.DataFrame:
    """The seconds and moves of each algorithm's mean run, without the first, which prepares."""
    variants = [{"algorithm": "mda"}, {"algorithm": "sbda", "weights": 3}]
    seeds = list(range(seed, seed + 2 + MOST_ITERATIONS // iterations))
    config = {"instances": "problem.npz", "seeds": seeds, "iterations": iterations} | AUTO
    (folder / "warm.yaml").write_text(json.dumps(config | {"variants": variants}))
    out = folder / f"warm{next(_numbers)}"
    timed(home, "run", folder / "warm.yaml", "--jobs", 1, "--out", out)
    runs = pd.read_csv(out / "runs.csv").query(f"seed > {seed}")
    return runs.groupby("algorithm")[["seconds", "moves"]].mean()


def pseudocode_seconds(problem: Qap, iterations: int, seed: int) -> float:
    prepared = mda.Prepared(problem, MdaSettings(iterations=iterations, **AUTO), Control())
    encoding = baseline.encode(problem.flows, problem.distances)
    energies = baseline.mda_energies(encoding, prepared.penalties)
    baseline.mda(encoding, energies, baseline.Parameters(1), seed, "strict", "explore")  # Compiles.
    parameters, started = baseline.Parameters(*prepared.schedule[:4]), time.perf_counter()
    baseline.mda(encoding, energies, parameters, seed, "strict", "explore")
    return time.perf_counter() - started


def warm(folder: Path) -> None:
    gains: list[float] = []

    def rows() -> Iterator[Row]:
        for name, problem in problems():
            with (folder / "problem.npz").open("wb") as file:
                npz.write(problem, file)
            iterations = min(MdaSettings().budget(problem), MOST_ITERATIONS)
            turns = [
                [kernel_runs(home, folder, iterations, 100 * turn) for home in homes(folder)]
                for turn in range(1, TURNS + 1)
            ]
            seconds = np.array([[runs.seconds["mda"] for runs in turn] for turn in turns])
            flips = pd.DataFrame([1e6 * ours.seconds / ours.moves for ours, *_ in turns])
            lead = "too large"
            if variable_count(problem) <= MOST_DENSE_BITS:
                plain = [pseudocode_seconds(problem, iterations, seed) for seed in range(3)]
                lead = median(plain / np.median(seconds[:, 0])) + "×"
            over_base = [median(seconds[:, 1] / seconds[:, 0], ".2f")] if BASE else []
            if BASE:
                gains.append(np.median(seconds[:, 1] / seconds[:, 0]))
            times = (median(flips[algorithm], ".2f") for algorithm in ("mda", "sbda"))
            yield name, *times, median(flips.mda / flips.sbda, ".1f"), lead, *over_base

    header = ["problem", "MDA, µs a flip", "SB-DA, µs a flip", "ratio", "MDA over its pseudocode"]
    with one_core():
        title = f"Every setting auto; medians of {TURNS} batches"
        print_table(title, header + ([f"MDA over {BASE}"] if BASE else []), rows())
    if BASE:
        print(f"\nThe geometric mean is {stats.gmean(gains):.2f}.")


if __name__ == "__main__":
    run_parts(warm)
