"""Storing, resuming and analysing ten times the paper's runs: `make bench-scale`."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import Row, mdaqap, print_table


def rows(folder: Path) -> Iterator[Row]:
    for seed in range(18):
        mdaqap("generate", "--size", 6, "--seed", seed, "--out", folder / f"small/n{seed}")
    running = ["run", "configs/paper.yaml", "--instances", folder / "small"]
    mdaqap(*running, "--set", "seeds=1", "--out", folder / "warm")
    for seeds in (20, 200):
        out = folder / f"seeds{seeds}"
        batch = [*running, "--set", f"seeds={seeds}", "--out", out]
        usages = (
            mdaqap(*batch),
            mdaqap(*batch),
            *(mdaqap(word, out) for word in ("status", "verify", "analyze")),
        )
        cells = (f"{usage.seconds:.1f} s, {usage.megabytes:.0f} MB" for usage in usages)
        yield f"{18 * 7 * seeds:,}", *cells


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        header = ["runs", "run and store", "resume", "status", "verify", "analyze"]
        print_table("The paper's settings on 18 instances of size 6", header, rows(Path(name)))
