"""The time and memory of reading a long list of edges, beside `pandas.read_csv`."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import Row, one_core, print_table, run_parts
from mdaqap import read_instance

ROUNDS = 5


def edges(scratch: Path) -> None:
    header = ["edges", "nodes", "weights", "mdaqap, s", "pandas, s", "ratio", "bytes an edge"]
    with one_core():
        print_table("Reading a list of edges", header, _rows(scratch / "edges.txt"))


def _rows(path: Path) -> Iterator[Row]:
    rng = np.random.default_rng(1)
    for count, nodes, decimals in (
        (5 * 10**6, 10**6, 0),
        (5 * 10**6, 10**4, 0),
        (5 * 10**6, 10**6, 4),
    ):
        first, gaps = rng.integers(nodes, size=count), rng.integers(1, nodes, count)
        weights = rng.normal(scale=10, size=count).round(decimals)
        columns = [
            first + 1,
            (first + gaps) % nodes + 1,
            weights if decimals else weights.astype(int),
        ]
        path.write_text(f"{nodes} {count}\n")
        pd.DataFrame(dict(enumerate(columns))).to_csv(
            path, sep=" ", header=False, index=False, mode="a"
        )
        readers = (
            partial(read_instance, path),
            partial(pd.read_csv, path, sep=" ", skiprows=1, header=None),
        )
        ours, theirs = np.median([list(map(_seconds, readers)) for _ in range(ROUNDS)], axis=0)
        tracemalloc.start()
        read_instance(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        kind = f"{decimals} decimals" if decimals else "whole"
        times = f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}"
        yield f"{count:,}", f"{nodes:,}", kind, *times, peak // count


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


if __name__ == "__main__":
    run_parts(edges)
