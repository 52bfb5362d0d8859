"""A search beside the same algorithm on bare arrays, on one core: `make bench`."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks import bare_searches, inputs
from benchmarks.baseline import Array
from benchmarks.common import Row, mdaqap, median, one_core, print_table, run_parts
from benchmarks.distributions import hypervolume_ratio
from mdaqap import Qap, read_instance
from mdaqap.cli.init import EXAMPLES
from mdaqap.problems import Problem
from mdaqap.problems.families.qaps import generate
from mdaqap.solvers.control import Control
from mdaqap.solvers.search.solver import prepare
from mdaqap.study.solving.solver import Solver

ITERATIONS, SEEDS, TURNS = 500_000, range(1, 21), 5
EXAMPLE = EXAMPLES / "search/searches.py"
BUILT_IN = ("mosa", "psa", "amosa", "tempering")

_COMPILE_BARE = """
import time, numba, numpy as np
from benchmarks.bare_searches import anneal_swaps
numba.njit(lambda: 0)()
started = time.perf_counter()
anneal_swaps(np.zeros((2, 3, 3)), np.zeros((3, 3)), np.ones(2), 1, 1)
print(time.perf_counter() - started)
"""
_COMPILE_SEARCH = """
import sys, time, numba, mdaqap
qap = mdaqap.read_instance("instances/gen.25.0.1")
mdaqap.solve(qap, algorithm="random", iterations=1)
numba.njit(lambda: 0)()
started = time.perf_counter()
mdaqap.solve(qap, algorithm="search", iterations=1, settings={"search": sys.argv[1]})
print(time.perf_counter() - started)
"""


def example() -> Solver:
    return Solver.configure("search", {"search": f"{EXAMPLE}:anneal", "iterations": ITERATIONS})


def on_bare_arrays(problem: Problem) -> Callable[[int], Array]:
    """It takes a seed. Its scales are the search's, so that both do the same work."""
    scales = prepare(problem, example().settings, Control()).scales
    if isinstance(problem, Qap):
        data = problem.flows.astype(float), problem.distances.astype(float)
        return partial(bare_searches.anneal_swaps, *data, scales, ITERATIONS)
    first, second = (sparse.triu(form.upper, 1) for form in problem.forms)
    both = sparse.csr_array(first + 1j * second + (first + 1j * second).T)
    values = np.column_stack([both.data.real, both.data.imag])
    linear = np.column_stack([form.upper.diagonal() for form in problem.forms])
    data = both.indptr.astype(np.uint32), both.indices.astype(np.uint32), values, linear
    return partial(bare_searches.anneal_flips, *data, scales, ITERATIONS)


def timed(work: Callable[[int], Array], seed: int) -> tuple[float, Array]:
    started = time.perf_counter()
    costs = work(seed)
    return time.perf_counter() - started, costs


def speed(_: Path) -> None:
    def rows() -> Iterator[Row]:
        for name, problem in {
            "Swaps, n = 25": generate("structured", 25, 2, 0.0, 1),
            "Swaps, n = 100": generate("structured", 100, 2, 0.0, 1),
            "Flips, sparse, 2,000 bits": inputs.random_sparse(2000),
        }.items():
            bare, solver, measured = on_bare_arrays(problem), example(), []
            bare(0), solver.run(problem, 0)
            for seed in SEEDS:
                (seconds, costs), result = timed(bare, seed), solver.run(problem, seed)
                ratio = hypervolume_ratio(result.costs, costs)
                measured.append(
                    (1e3 * seconds, 1e3 * result.seconds, result.seconds / seconds, ratio)
                )
            yield name, *map(median, np.transpose(measured), (".0f", ".0f", ".2f", ".2f"))

    header = ["problem", "bare arrays, ms", "search, ms", "ratio", "ratio of hypervolumes"]
    print_table(f"The example, with {ITERATIONS:,} iterations", header, rows())


def quality(_: Path) -> None:
    def rows() -> Iterator[Row]:
        for name in inputs.PAQUETE:
            problem, best = read_instance(inputs.published(name)), inputs.published_front(name)
            bare, ratios, limits = on_bare_arrays(problem), [], []
            bare(0)
            for seed in SEEDS:
                seconds, costs = timed(bare, seed)
                solvers = (Solver.configure(own, {"time_limit": seconds}) for own in BUILT_IN)
                fronts = costs, *(solver.run(problem, seed).costs for solver in solvers)
                ratios.append([hypervolume_ratio(front, best) for front in fronts])
                limits.append(1e3 * seconds)
            cells = (f"{own.mean():.3f} ± {own.std(ddof=1):.3f}" for own in np.transpose(ratios))
            yield Path(name).name, median(limits), *cells

    header = ["instance", "ms", "bare arrays", *BUILT_IN]
    print_table("Hypervolume ratios in the time of the example on bare arrays", header, rows())


def waiting(folder: Path) -> None:
    def seconds(code: str, *arguments: str) -> float:
        return float(subprocess.check_output([sys.executable, "-c", code, *arguments]))

    file, instance = folder / "mine.py", Path("instances/gen.25.0.1").resolve()
    configs = {"search": "search: 'mine.py:anneal', iterations: 50000", "mda": ""}
    compiling, commands = [], []
    for turn in range(TURNS):
        file.write_text(EXAMPLE.read_text().replace("rise, 0.0", f"rise, {turn}e-99"))
        compiling.append((seconds(_COMPILE_SEARCH, f"{file}:anneal"), seconds(_COMPILE_BARE)))
        for name, rest in configs.items():
            config = folder / f"{name}.yaml"
            config.write_text(f"{{instances: {instance}, seeds: 1, algorithm: {name}, {rest}}}")
            commands.append(mdaqap("run", config, "--out", folder / f"{name}{turn}").seconds)
    pairs = {
        "Compiling after an edit, and on bare arrays": np.array(compiling),
        "A command with the search unchanged, and with mda": np.reshape(commands, (-1, 2)),
    }
    rows = (
        (name, *(median(own, ".2f") for own in (*times.T, times[:, 0] / times[:, 1])))
        for name, times in pairs.items()
    )
    print_table("Waiting", ["what", "search, s", "other, s", "ratio"], rows)


if __name__ == "__main__":
    with one_core():
        run_parts(speed, quality, waiting)
