"""Layouts with rules, on one core: `make bench-layouts`."""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import moocore
import numpy as np

from benchmarks.common import Row, median, one_core, print_table, run_parts
from benchmarks.sites import write_site
from mdaqap import read_layout, solve
from mdaqap.problems.front import spans

SIZES = {"facilities": 60, "rooms": 80, "floors": 3, "rules": 40}


def agreement(folder: Path) -> None:
    def rows() -> Iterator[Row]:
        for building in (1, 2, 3):
            problem = read_layout(**write_site(folder, **SIZES, seed=building))
            brief, long = (
                [solve(problem, time_limit=seconds, seed=seed, jobs=1).costs for seed in range(5)]
                for seconds in (1, 10)
            )
            union = np.concatenate(long)
            corner = union.max(axis=0) + 0.1 * spans(union)
            ratios = np.array([moocore.hypervolume(costs, corner) for costs in long])
            spread = 100 * np.ptp(ratios) / ratios.mean()
            yield (
                building,
                median(list(map(len, brief))),
                median(list(map(len, long))),
                f"{spread:.2f}%",
            )

    header = ["building", "plans, 1 s", "plans, 10 s", "range of five seeds' hypervolumes, 10 s"]
    print_table("60 facilities, 80 rooms, 40 rules, two flows and moves", header, rows())


def speed(folder: Path) -> None:
    tables = write_site(folder, **SIZES, seed=1)
    idle = folder / "idle.csv"
    idle.write_text("facility,rule,other,distance\n" + "Design 1,within,Legal 1,9999\n" * 40)
    problems = [read_layout(**tables | {"rules": rules}) for rules in (None, idle, tables["rules"])]
    rates = [[solve(p, time_limit=2, jobs=1).iterations for p in problems] for _ in range(3)]
    shares = np.median(rates, axis=0) / np.median(rates, axis=0)[0]
    header = ["40 rules that forbid nothing", "40 that bind"]
    print_table("Speed, against none", header, [[f"{share:.0%}" for share in shares[1:]]])


def reading(folder: Path) -> None:
    tables, started = write_site(folder, **SIZES, seed=1, trips=500_000), time.perf_counter()
    read_layout(**tables)
    print_table(
        "Reading", ["trips", "seconds"], [["500,000", f"{time.perf_counter() - started:.1f}"]]
    )


if __name__ == "__main__":
    with one_core(), warnings.catch_warnings(action="ignore"):
        run_parts(agreement, speed, reading)
