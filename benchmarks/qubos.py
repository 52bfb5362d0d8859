"""The annealers' time for a flip on generated QUBOs, on one core: `make bench-qubos`.

With BASE=COMMIT, that commit's MDA is timed beside ours, at equal settings.
"""

import json
import time
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numba import njit
from scipy import sparse

from benchmarks import baseline, qubo_baseline
from benchmarks.baseline import Array
from benchmarks.commands import BASE, homes, timed
from benchmarks.common import Row, mdaqap, median, one_core, print_table, run_parts
from mdaqap import Qubo
from mdaqap.formats.instances import npz
from mdaqap.problems.families.table import Parameters
from mdaqap.reformulation.integer_scaling import integer_scaled
from mdaqap.solvers.coefficients import typical_changes
from mdaqap.study.solving.solver import Solver

SEEDS = (1, 2, 3)
DEGREE, MOST_MEMBERS, MOST_DENSE_BITS = 6, 2500, 2000
SIZES = {
    "sparse": [(2000, 2), (20_000, 2), (200_000, 2), (2000, 4), (20_000, 4)],
    "dense": [(200, 2), (600, 2), (2000, 2), (200, 4), (2000, 4)],
}
_numbers = count()


def problems() -> Iterator[tuple[str, Qubo]]:
    for kind, sizes in SIZES.items():
        for size, objectives in sizes:
            family, density = ("maxcut", DEGREE / size) if kind == "sparse" else ("mubqp", None)
            problem = Parameters(family, size, objectives, density=density).checked().generate()
            yield f"{kind}, {size:,} × {objectives}", problem


def settings_for(problem: Qubo, is_warm: bool) -> dict[str, Any]:
    """Warm is from 0.4 to 0.05 of a typical flip's change, over the whole run."""
    settings: dict[str, Any] = {"iterations": max(100_000, 3 * problem.size)}
    if is_warm:
        scaled = integer_scaled(problem)
        largest = [abs(form.upper).max() for form in scaled.forms]
        change = float(np.mean(2**23 * typical_changes(scaled) / largest))
        settings |= {"initial_temperature": 0.4 * change, "final_temperature": 0.05 * change}
        settings["decay"] = -float(np.expm1(np.log(0.05 / 0.4) / settings["iterations"]))
    return settings


def mda_runs(home: Path, folder: Path, settings: dict[str, Any]) -> pd.DataFrame:
    """Without the first, which prepares the problem."""
    config = {"instances": "problem.npz", "seeds": [0, *SEEDS]} | settings
    (folder / "qubo.yaml").write_text(json.dumps(config))
    out = folder / f"qubo{next(_numbers)}"
    timed(home, "run", folder / "qubo.yaml", "--jobs", 1, "--out", out)
    return pd.read_csv(out / "runs.csv").query("seed > 0")


def microseconds_a_flip(problem: Qubo, algorithm: str, settings: dict[str, Any]) -> float:
    solver = Solver.configure(algorithm, settings)
    results = [solver.run(problem, seed) for seed in (0, *SEEDS)][1:]
    return float(np.median([1e6 * own.seconds / own.moves for own in results]))


def pseudocode_seconds(problem: Qubo, settings: dict[str, Any]) -> float:
    matrices = -np.array([form.upper.toarray() for form in problem.forms])
    model = qubo_baseline.model_of(matrices, 2**23 / abs(matrices).max(axis=(1, 2)))
    qubo_baseline.anneal(model, baseline.Parameters(1), "strict", 0)  # It compiles.
    started = time.perf_counter()
    qubo_baseline.anneal(model, baseline.Parameters(**settings), "strict", 1)
    return time.perf_counter() - started


def least_microseconds(problem: Qubo, is_dense: bool) -> float:
    """To add the couplings of random bits to the fields, in narrow types, and do nothing else."""
    links = [sparse.csr_array(form.upper + form.upper.T) for form in problem.forms]
    flips = np.random.default_rng(1).integers(problem.size, size=100_000)
    if is_dense:
        rows = np.hstack([own.toarray() for own in links]).astype(np.int16)
        update, arrays = _add_rows, (rows,)
    else:
        own = sparse.hstack(links, format="csr")
        update, arrays = _add_entries, (own.indptr, own.indices.view("u4"), own.data.astype("f4"))
    fields, seconds = np.zeros(len(links) * problem.size, np.float32), []
    for _ in range(4):
        started = time.perf_counter()
        update(fields, flips, *arrays)
        seconds.append(time.perf_counter() - started)
    return 1e6 * min(seconds) / len(flips)


@njit
def _add_rows(fields: Array, flips: Array, rows: Array) -> None:
    for position in flips:
        row = rows[position]
        for other in range(len(fields)):
            fields[other] += np.float32(row[other])


@njit
def _add_entries(fields: Array, flips: Array, starts: Array, others: Array, values: Array) -> None:
    for position in flips:
        for entry in range(starts[position], starts[position + 1]):
            fields[others[entry]] += values[entry]


def _table(folder: Path, is_warm: bool) -> None:
    def rows() -> Iterator[Row]:
        for name, problem in problems():
            with (folder / "problem.npz").open("wb") as file:
                npz.write(problem, file)
            settings = settings_for(problem, is_warm)
            for_mda = settings | {"archive_size": min(problem.size, MOST_MEMBERS)}
            turns = [[mda_runs(home, folder, for_mda) for home in homes(folder)] for _ in range(3)]
            ours, *base = (pd.concat(own) for own in zip(*turns, strict=True))
            first = Qubo([problem.forms[0].upper], maximise=True)
            others = [
                microseconds_a_flip(problem, "sbda", settings | {"weights": problem.objectives}),
                microseconds_a_flip(first, "da", settings_for(first, is_warm)),
                least_microseconds(problem, name.startswith("dense")),
            ]
            lead = ""
            if problem.size <= MOST_DENSE_BITS:
                lead = f"{pseudocode_seconds(problem, settings) / ours.seconds.median():,.0f}×"
            gains = [median(own.seconds.to_numpy() / ours.seconds, ".1f") for own in base]
            flips = median(1e6 * ours.seconds / ours.moves, ".2f")
            yield name, flips, *(f"{own:.2f}" for own in others), lead, *gains

    header = ["bits × objectives", "MDA", "SB-DA", "DA", "the least", "MDA over its pseudocode"]
    title = f"µs a flip, with {'warm' if is_warm else 'the printed'} settings"
    with one_core():
        print_table(title, header + ([f"over {BASE}"] if BASE else []), rows())


def warm(folder: Path) -> None:
    _table(folder, is_warm=True)


def printed(folder: Path) -> None:
    _table(folder, is_warm=False)


def memory(folder: Path) -> None:
    def rows() -> Iterator[Row]:
        for size, degree in ((20_000, 6), (200_000, 6), (200_000, 24), (800_000, 6)):
            problem = Parameters("maxcut", size, density=degree / size).checked().generate()
            with (folder / "problem.npz").open("wb") as file:
                npz.write(problem, file)
            config = {"instances": "problem.npz", "seeds": 1, "archive_size": 100}
            (folder / "qubo.yaml").write_text(json.dumps(config | settings_for(problem, True)))
            out = folder / f"qubo{next(_numbers)}"
            usage = mdaqap("run", folder / "qubo.yaml", "--jobs", 1, "--out", out)
            yield f"{size:,}", f"{size * degree // 2:,}", f"{usage.megabytes:,.0f}"

    mdaqap("compile")
    print_table("Warm MDA with 100 members", ["bits", "couplings", "peak MB"], rows())


if __name__ == "__main__":
    run_parts(warm, printed, memory)
