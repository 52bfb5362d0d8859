"""Large sparse QUBOs and QAPs, on one core: `make bench-large`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks import cut_peers, inputs
from benchmarks.common import Row, mdaqap, median, one_core, print_table, run_parts
from mdaqap import Qubo, read_instance, solve
from mdaqap.formats.instances import npz

BEST_CUTS = {"G22": 13359, "G35": 7687, "G55": 10299, "G70": 9595, "G72": 7008}
QAPS = ["tai60a", "tai80b", "tai100b", "tai150b", "sko100a", "sko100c", "wil100", "tho150"]
SEEDS = (1, 2, 3)


def _graph(name: str) -> Qubo:
    return read_instance(inputs.published(f"gset/{name}.txt"))


def _with_mean(rows: Iterator[tuple[str, list[float]]]) -> Iterator[Row]:
    table = []
    for name, gaps in rows:
        table.append(gaps)
        yield name, *(f"{gap:.3f}" for gap in gaps)
    yield "mean", *(f"{gap:.3f}" for gap in np.mean(table, axis=0))


def cuts(_: Path) -> None:
    peers = cut_peers.plain, cut_peers.dwave, cut_peers.tabu, cut_peers.openjij

    def rows() -> Iterator[tuple[str, list[float]]]:
        for name, best in BEST_CUTS.items():
            problem = _graph(name)
            found = [
                np.mean([solve(problem, time_limit=limit, seed=seed).costs for seed in SEEDS])
                for limit in (0.5, 2, 10)
            ]
            found += [
                problem.evaluate(peer(-problem.forms[0].upper, 10, 1)).item() for peer in peers
            ]
            yield name, [100 * (1 - cut / best) for cut in found]

    header = ["graph", "pls, 0.5 s", "2 s", "10 s", "plain anneal", "dwave anneal", "dwave tabu"]
    print_table(
        "% below the best known cut; peers have 10 s", [*header, "OpenJij"], _with_mean(rows())
    )


def g81(_: Path) -> None:
    cut = solve(_graph("G81"), time_limit=60).costs.item()
    print_table("G81 in 60 s", ["cut", "% below 14,060"], [[cut, f"{100 * (1 - cut / 14060):.3f}"]])


def two_cuts(_: Path) -> None:
    first = _graph("G72").forms[0].upper
    edges = sparse.triu(first, 1, format="coo")
    edges.data = np.random.default_rng(1).choice([-1.0, 1.0], edges.nnz)
    second = sparse.csr_array(sparse.diags_array(edges.sum(axis=0) + edges.sum(axis=1)) - 2 * edges)
    problem = Qubo([first, second], maximise=True)
    front = solve(problem, time_limit=10).costs
    weights = np.linspace([0, 1], [1, 0], 11)
    theirs = problem.evaluate(
        [cut_peers.plain(-a * first - b * second, 0.5, 1) for a, b in weights]
    )
    leads = 100 * ((front @ weights.T).max(axis=0) / (theirs * weights).sum(axis=1) - 1)
    row = f"{len(front):,}", len(theirs), median(leads, ".2f")
    print_table(
        "G72 with second weights, 10 s",
        ["points", "anneals of 0.5 s", "our lead on their sums, %"],
        [row],
    )


def million(folder: Path) -> None:
    problem, path, out = inputs.random_sparse(10**6, 1), folder / "million.npz", folder / "best.csv"
    with path.open("wb") as file:
        npz.write(problem, file)
    usage = mdaqap("solve", path, "--time-limit", 30, "--out", out)
    ours = float(out.read_text().splitlines()[1].partition(",")[0])
    theirs = problem.evaluate(cut_peers.dwave(problem.forms[0].upper, 30, 1)).item()
    row = f"{ours:,.0f}", f"{theirs:,.0f}", f"{usage.megabytes:.0f} MB"
    print_table("A million variables, 30 s", ["pls", "dwave-samplers", "pls's peak memory"], [row])


def qaplib(_: Path) -> None:
    def rows() -> Iterator[tuple[str, list[float]]]:
        for name in QAPS:
            path = inputs.published(f"qaplib/{name}.dat")
            best = 7_205_962 if name == "tai60a" else inputs.published_front(f"qaplib/{name}.dat")
            costs = [solve(path, seed=seed, time_limit=15).costs for seed in SEEDS[:2]]
            yield name, list(100 * (np.mean(costs) / np.ravel(best) - 1))

    print_table("% above the best known, 15 s", ["instance", "pls"], _with_mean(rows()))


if __name__ == "__main__":
    with one_core():
        run_parts(cuts, g81, two_cuts, million, qaplib)
