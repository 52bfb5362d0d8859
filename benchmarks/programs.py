"""What a program costs as a rival, and whether its clock is fair: `make bench-programs`."""

import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.common import mdaqap, print_table, run_parts
from benchmarks.distributions import hypervolume_ratio
from mdaqap import read_instance, run_experiment
from mdaqap.cli.init import EXAMPLES
from mdaqap.results.folder import ResultsFolder
from mdaqap.study.solving.solver import Solver

INSTANCE = str(Path("instances/gen.25.0.1").absolute())
# One search in both forms. As a program it reads its instance with NumPy, and prints.
_SEARCH = """
import sys
import numpy as np

def search(problem, seed, time_limit):
    flows, distances, rng = problem.flows, problem.distances, np.random.default_rng(seed)
    while True:
        flow = np.tensordot(rng.dirichlet([1, 1]), flows, 1)
        places, best = rng.permutation(len(flow)), np.inf
        for pair in rng.integers(len(flow), size=(2000, 2)):
            trial = places.copy()
            trial[pair] = places[pair[::-1]]
            if (cost := (flow * distances[trial][:, trial]).sum()) < best:
                places, best = trial, cost
                yield places

if __name__ == "__main__":
    class problem:
        distances, *flows = np.loadtxt(sys.argv[1], skiprows=1).reshape(3, 25, 25)
    for row in search(problem, int(sys.argv[2]), None):
        print(*row, flush=True)
"""


def built_tabu(folder: Path) -> str:
    """The example's robust tabu search, with every optimisation that this processor allows."""
    flags = [
        "-O3",
        "-march=native",
        "-fno-signed-zeros",
        "-fno-trapping-math",
        "-fassociative-math",
    ]
    source = EXAMPLES / "program/tabu.c"
    subprocess.run(["cc", *flags, source, "-o", folder / "tabu", "-lm"], check=True)
    return shlex.quote(str(folder / "tabu"))


def overhead(folder: Path) -> None:
    problem, rng = read_instance(INSTANCE), np.random.default_rng(0)

    def seconds(count: int, repeats: int) -> list[float]:
        np.savetxt(file := folder / "printed", rng.random((count, 25)).argsort(), "%d")
        solver = Solver.configure("program", {"command": f"cat {file}"})
        solver.check(problem)
        solver.run(problem, 0)
        pairs = []
        for seed in range(repeats):
            started = time.perf_counter()
            solver.run(problem, seed)
            between = time.perf_counter()
            problem.evaluate(np.loadtxt(file, dtype=int))
            pairs.append((between - started, time.perf_counter() - between))
        return np.median(pairs, axis=0).tolist()

    def function_seconds() -> float:
        (file := folder / "one.py").write_text("def one(*_):\n    return range(25)\n")
        solver, times = Solver.configure(f"{file}:one", {}), []
        for seed in range(50):
            started = time.perf_counter()
            solver.run(problem, seed)
            times.append(time.perf_counter() - started)
        return float(np.median(times))

    (alone, _), (ours, plain) = seconds(1, 50), seconds(100_000, 5)
    rows = [
        ("A run of a program that prints one solution", f"{1e3 * alone:.1f} ms"),
        ("A run of a function that returns one", f"{1e3 * function_seconds():.1f} ms"),
        ("100,000 solutions, over `numpy.loadtxt` and `evaluate`", f"{ours / plain:.2f}×"),
    ]
    print_table("Our own cost; medians", ["what", "figure"], rows)


def limit(folder: Path) -> None:
    config = {"algorithm": "program", "command": f"{built_tabu(folder)} {{instance}} {{seed}} 25"}
    run_experiment(config | {"instances": INSTANCE, "time_limit": 0.5, "trace": 20}, folder / "c")
    mdaqap("verify", folder / "c")
    seconds = pd.read_csv(folder / "c/runs.csv").seconds
    checkpoints = pd.read_csv(folder / "c/traces.csv").groupby("seed").iteration.nunique()
    print(
        f"\nUnder a limit of 0.5 s, {len(seconds)} runs of a C program took {seconds.min():.3f} to "
        f"{seconds.max():.3f} s, with {checkpoints.min()} to {checkpoints.max()} checkpoints."
    )


def both_forms(folder: Path) -> None:
    (file := folder / "both.py").write_text(_SEARCH)
    command = f"{sys.executable} {file} {{instance}} {{seed}}"
    variants = [
        {"name": "function", "algorithm": f"{file}:search"},
        {"name": "program", "algorithm": "program", "command": command},
    ]
    config = {"instances": INSTANCE, "time_limit": 1, "variants": variants}
    run_experiment(config, folder / "both", jobs=1)
    fronts = ResultsFolder(folder / "both").fronts()
    reference = np.concatenate(list(fronts.values()))
    ratios = {
        name: [
            hypervolume_ratio(own, reference) for run, own in fronts.items() if run.variant == name
        ]
        for name in ("function", "program")
    }
    rows = [
        (name, f"{np.mean(own):.4f} ± {np.std(own, ddof=1):.4f}") for name, own in ratios.items()
    ]
    p = stats.mannwhitneyu(*ratios.values()).pvalue
    print_table(
        f"One search for 1 s; Mann-Whitney p = {p:.2f}", ["as a", "hypervolume ratio"], rows
    )


if __name__ == "__main__":
    run_parts(overhead, limit, both_forms)
