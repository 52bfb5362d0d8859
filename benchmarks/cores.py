"""What a second core gains: `make bench-cores`."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import moocore
import numpy as np

from benchmarks import inputs
from benchmarks.common import Row, mdaqap, median, print_table, run_parts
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


if __name__ == "__main__":
    run_parts(batches, sharing)
