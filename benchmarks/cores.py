"""What a second core gains, and how long compiling takes: `make bench-cores`."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import moocore
import numpy as np
from scipy import sparse

from benchmarks import inputs
from benchmarks.common import Row, mdaqap, median, one_core, print_table, run_parts
from benchmarks.release import Release, checked_out
from mdaqap import solve
from mdaqap.problems.front import spans


def batches(folder: Path) -> None:
    config = folder / "short.yaml"
    instance = Path("instances/gen.25.0.1").resolve()
    config.write_text(
        f"instances: {instance}\nseeds: 2000\nalgorithm: [mda, sbda]\niterations: 500"
    )

    def ratio(turn: int) -> float:
        def half(part: int) -> float:
            options = "--jobs", 1, "--shard", f"{part}/2", "--out", folder / f"half{turn}-{part}"
            return mdaqap("run", config, *options).seconds

        with ThreadPoolExecutor(2) as pool:
            apart = max(pool.map(half, (1, 2)))
        return (
            100 * apart / mdaqap("run", config, "--jobs", 2, "--out", folder / f"all{turn}").seconds
        )

    mdaqap("compile")
    row = [median(list(map(ratio, range(5))))]
    print_table("4,000 runs of 500 iterations", ["--jobs 2, in % of two processes' speed"], [row])


def sharing(_: Path) -> None:
    def rows() -> Iterator[Row]:
        for path in ("instances/gen.50.0.1", inputs.published("knowles-corne/Gar60-2fl-1rl.dat")):
            fronts = [
                [solve(path, time_limit=limit, jobs=jobs, seed=seed).costs for seed in range(3)]
                for limit, jobs in ((20, 1), (20 / 1.9, 2))
            ]
            union = np.concatenate([*fronts[0], *fronts[1]])
            corner = union.max(axis=0) + 0.1 * spans(union)
            one, two = (np.mean([moocore.hypervolume(f, corner) for f in own]) for own in fronts)
            yield Path(path).name, f"{two / one:.4f}"

    print_table(
        "Hypervolume on two cores in 10.5 s, over one's in 20 s", ["instance", "ratio"], rows()
    )


def _files(folder: Path) -> dict[str, Path]:
    rng = np.random.default_rng(1)
    np.savez(folder / "whole.npz", objectives=rng.integers(-99, 99, (2, 300, 300)))
    np.savez(folder / "real.npz", objectives=rng.normal(size=(2, 300, 300)))
    sparse.save_npz(folder / "sparse.npz", inputs.random_sparse(3000, 1).forms[0].upper)
    files = {f"{kind} QUBO": folder / f"{kind}.npz" for kind in ("whole", "real", "sparse")}
    return {"QAP": Path("instances/gen.25.0.1").resolve(), **files}


def compiling(folder: Path) -> None:
    files = _files(folder)
    commands = {f"solve, {kind}": ["solve", path] for kind, path in files.items()}
    for algorithm in ("mda", "sbda"):
        commands |= {
            f"{algorithm}, {kind}": ["solve", path, "--algorithm", algorithm]
            for kind, path in files.items()
        }

    def seconds(words: list[object], home: Path) -> float:
        started, cache = time.perf_counter(), {"NUMBA_CACHE_DIR": f"{folder}/cache-{home.name}"}
        command = [sys.executable, "-m", "mdaqap", *map(str, words), "--iterations", "1"]
        done = subprocess.run(command, cwd=home, env=os.environ | cache, capture_output=True)
        if done.returncode and b"feasible" not in done.stderr:  # One iteration may find nothing.
            sys.exit(done.stderr.decode())
        return time.perf_counter() - started

    homes = Path.cwd(), checked_out(folder)
    waits = [[seconds(words, h) - seconds(words, h) for h in homes] for words in commands.values()]
    rows = zip(
        [*commands, "in all"], *np.vstack([waits, np.sum(waits, axis=0)]).T.round(1), strict=True
    )
    print_table("Seconds of compiling, for first commands in turn", ["command", "now", "1.0"], rows)


def regression(folder: Path) -> None:
    files = _files(folder)

    def row(algorithm: str, kind: str, iterations: int) -> Row:
        options = {"algorithm": algorithm, "iterations": iterations}
        times = [
            [
                solve(files[kind], seed=s, **options).seconds,
                release.solve(files[kind], seed=s, **options)[1],
            ]
            for s in range(15)
        ]
        return algorithm, kind, f"{np.median(np.divide(*np.transpose(times))):.2f}"

    with one_core():
        release = Release(folder)
        rows = (
            row(name, kind, count)
            for name, count in (("pls", 100_000), ("mda", 50_000), ("sbda", 10_000))
            for kind in list(files)[:3]
        )
        print_table(
            "Time for a budget of iterations, over that of 1.0",
            ["solver", "problem", "ratio"],
            rows,
        )


if __name__ == "__main__":
    run_parts(batches, sharing, compiling, regression)
