"""pls against published fronts and optima, one core to a run: `make bench-targets`.

Each table is a batch of five seeds, and `mdaqap verify` must pass on it.
"""

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import inputs
from benchmarks.baseline import Array
from benchmarks.common import Row, mdaqap, median, print_table, run_parts
from benchmarks.distributions import hypervolume_ratio
from mdaqap import Qubo, read_instance, solve
from mdaqap.formats.instances import npz
from mdaqap.problems.front import covered, minimised, nondominated
from mdaqap.results.folder import ResultsFolder

_batches = count()


class Batch(NamedTuple):
    fronts: list[Array]  # minimised, one for each seed
    seconds: list[float]
    megabytes: float


def run(folder: Path, instance: str | Qubo, seconds: float, seeds: int = 5) -> Batch:
    config, out = folder / "pls.yaml", folder / f"batch{next(_batches)}"
    config.write_text(f"algorithm: pls\ntime_limit: {seconds}\nseeds: {seeds}\n")
    if isinstance(instance, Qubo):
        path = folder / f"{instance.name}.npz"
        with path.open("wb") as file:
            npz.write(instance, file)
    else:
        path = inputs.published(instance)
    usage = mdaqap("run", config, "--instances", path, "--out", out)
    mdaqap("verify", out)
    results = ResultsFolder(out)
    (record,) = results.manifest.instances.values()
    fronts = [minimised(costs, record.maximise) for costs in results.fronts().values()]
    return Batch(fronts, [results.measure(run, "seconds") for run in results.runs], usage.megabytes)


def paquete(folder: Path) -> None:
    def rows() -> Iterator[Row]:
        for name in inputs.PAQUETE:
            theirs = inputs.published_front(name)
            brief, middle, long = (run(folder, name, seconds).fronts for seconds in (1, 10, 60))
            yield (
                _name(name),
                f"{len(theirs):,}",
                median([hypervolume_ratio(ours, theirs) for ours in brief], ".4f"),
                *(median([covered(theirs, f).sum() for f in fronts]) for fronts in (middle, long)),
                median([covered(theirs, ours, strictly=True).sum() for ours in long]),
                median([len(ours) for ours in long]),
            )

    header = ["instance", "published points", "hypervolume ratio, 1 s", "covered, 10 s"]
    header += ["covered, 60 s", "dominated, 60 s", "our points, 60 s"]
    print_table("Best-known fronts: the median (and the range)", header, rows())


def exact(folder: Path) -> None:
    def rows() -> Iterator[Row]:
        small = [f"knowles-corne/KC10-2fl-{kind}.dat" for kind in ("1rl", "1uni", "2uni", "3uni")]
        for name in [*small, inputs.MUBQP, inputs.MAXCUT]:
            sense = read_instance(inputs.published(name)).maximise
            theirs = np.unique(minimised(inputs.published_front(name), sense), axis=0)
            batch = run(folder, name, 1)
            hits = sum(_same(ours, theirs) for ours in batch.fronts)
            yield _name(name), f"{len(theirs):,}", hits, f"{np.median(batch.seconds):.2f}"

    header = ["instance", "points", "seeds with exactly those", "seconds"]
    print_table("Exact fronts, with a limit of 1 s", header, rows())


def agreement(folder: Path) -> None:
    def rows() -> Iterator[Row]:
        cases = [(f"knowles-corne/KC20-2fl-{kind}.dat", 60) for kind in ("1uni", "3uni")]
        for instance, seconds in [*cases, *((inputs.maxcut_stand_in(4, s), 20) for s in (1, 2, 3))]:
            batch = run(folder, instance, seconds)
            union = np.concatenate(batch.fronts)
            best = union[nondominated(union.round(9))]
            hits = sum(_same(ours, best) for ours in batch.fronts)
            yield (
                _name(instance),
                seconds,
                f"{len(best):,}",
                hits,
                f"{np.median(batch.seconds):.1f}",
            )

    header = ["instance", "limit", "points of all seeds", "seeds with exactly those", "seconds"]
    print_table("Do seeds agree?", header, rows())


def qaplib(folder: Path) -> None:
    def rows() -> Iterator[Row]:
        # This one has no solution file. The cost is that in its header.
        known = {"tai25a": 1_167_256}
        for stem in ("had12", "tai25a", "tai25b", "bur26a", "nug30", "tai100b"):
            name, seconds = f"qaplib/{stem}.dat", 30 if stem == "tai100b" else 5
            best = known.get(stem) or inputs.published_front(name).item()
            gaps = [100 * (ours.item() / best - 1) for ours in run(folder, name, seconds).fronts]
            yield stem, seconds, f"{best:,.0f}", median(gaps, ".2f")

    print_table("One objective", ["instance", "limit", "best known", "% above it"], rows())


def large(folder: Path) -> None:
    def rows() -> Iterator[Row]:
        names = [
            f"knowles-corne/{n}.dat" for n in ("KC30-3fl-1rl", "KC30-3fl-2uni", "Gar60-4fl-1uni")
        ]
        for instance in ["qaplib/tai256c.dat", *names, inputs.random_sparse(100_000)]:
            batch = run(folder, instance, 10)
            sizes = median([len(front) for front in batch.fronts])
            yield _name(instance), f"{max(batch.seconds):.2f}", f"{batch.megabytes:.0f} MB", sizes

    header = ["instance", "longest run, seconds", "peak memory, all jobs", "points"]
    print_table("Large problems, with a limit of 10 s", header, rows())


def scales(_: Path) -> None:
    """The same budget in iterations, so that only the scale differs."""
    matrices = [form.upper for form in inputs.random_mubqp(300, 2, 0.8).forms]

    def front(factor: float, seed: int, **options: object) -> Array:
        problem = Qubo([matrices[0] * factor, matrices[1]])
        return solve(problem, seed=seed, **options).costs / [factor, 1]

    reference = front(1, 0, iterations=3_000_000)

    def cell(factor: float, algorithm: str) -> str:
        fronts = (front(factor, s, algorithm=algorithm, iterations=100_000) for s in range(1, 6))
        return f"{np.median([hypervolume_ratio(ours, reference) for ours in fronts]):.4f}"

    rows = ([name, *(cell(f, name) for f in (1, 1e-3, 1e6))] for name in ("pls", "sbda", "mda"))
    header = ["algorithm", "× 1", "× 0.001", "× 1,000,000"]
    print_table("Hypervolume ratio with the first objective scaled", header, rows)


def _name(instance: str | Qubo) -> str:
    return instance.name if isinstance(instance, Qubo) else Path(instance).name.removesuffix(".dat")


def _same(ours: Array, theirs: Array) -> bool:
    first, second = (points[np.lexsort(points.T)] for points in (ours, theirs))
    return first.shape == second.shape and np.allclose(first, second, rtol=0, atol=1e-9)


if __name__ == "__main__":
    run_parts(paquete, exact, agreement, qaplib, large, scales)
