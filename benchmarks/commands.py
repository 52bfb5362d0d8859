"""Whole commands, as a user waits for them: `make bench-commands`.

With BASE=COMMIT, that commit's commands are timed beside them.
"""

import os
import shutil
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable, Iterator
from io import BytesIO
from itertools import count
from pathlib import Path

import numpy as np

from benchmarks.common import Row, print_table, run_parts

HERE, BASE = Path.cwd(), os.environ.get("BASE")
# An installed package has its bytecode cached, so Python must be allowed to write that here.
USUAL = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
HEADER = ["command", "seconds", *([BASE, "times as fast"] if BASE else [])]


def homes(folder: Path) -> list[Path]:
    """The checkouts to time."""
    if not BASE:
        return [HERE]
    if not (folder / "base").exists():
        archive = subprocess.run(["git", "archive", BASE], capture_output=True, check=True).stdout
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(folder / "base", filter="data")
    return [HERE, folder / "base"]


def timed(home: Path, *words: object, **environment: str) -> tuple[float, float]:
    """The seconds until the command ends, and until it first prints a result."""
    command, started = [sys.executable, "-m", "mdaqap", *map(str, words)], time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=home, env=USUAL | environment, **pipes) as process:
        process.stdout.readline()
        first = time.perf_counter() - started
        process.stdout.read()
    if process.returncode:
        sys.exit(f"{command}: exited with {process.returncode}")
    return time.perf_counter() - started, first


def row(name: str, seconds: list[float]) -> Row:
    ratios = [f"{other / seconds[0]:.2f}" for other in seconds[1:]]
    return name, *(f"{own:.2f}" for own in seconds), *ratios


def running(folder: Path) -> None:
    numbers, config = count(), folder / "one.yaml"
    config.write_text(f"instances: {HERE / 'instances/gen.25.0.1'}\nseeds: 1\n")
    commands: dict[str, Callable[[Path], list[object]]] = {
        "`--help`": lambda _: ["--help"],
        "`run`, one seed": lambda _: ["run", config, "--out", folder / f"new{next(numbers)}"],
        "`run`, with nothing left to do": lambda home: [
            "run",
            config,
            "--out",
            folder / home.name / "o",
        ],
    }

    def rows() -> Iterator[Row]:
        for name, words in commands.items():
            # They take turns, and the first turn, which may compile, does not count.
            turns = [[timed(home, *words(home))[0] for home in homes(folder)] for _ in range(16)]
            yield row(name, list(np.median(turns[1:], axis=0)))

    print_table("Medians of 15", HEADER, rows())


def analysing(folder: Path) -> None:
    """Each checkout analyses its own runs of its own config. Only this one has `--formats`."""
    outs = {home: folder / f"paper-{home.name}" for home in homes(folder)}
    runs = [timed(h, "run", "configs/paper.yaml", "--out", out)[0] for h, out in outs.items()]

    def afresh(home: Path, *options: str) -> tuple[float, float]:
        shutil.rmtree(outs[home] / "analysis", ignore_errors=True)
        return timed(home, "analyze", outs[home], *options)

    turns = []
    for _ in range(3):
        png, (whole, findings) = afresh(HERE, "--formats", "png")[0], afresh(HERE)
        again = timed(HERE, "analyze", outs[HERE])[0]
        turns.append([whole, png, again, findings, *(afresh(home)[0] for home in list(outs)[1:])])
    medians = list(np.median(turns, axis=0))
    names = "`analyze`", "with `--formats png`", "again, with nothing changed", "until the findings"
    rows = [row(name, [own, *medians[4:]]) for name, own in zip(names, medians, strict=False)]
    print_table("The paper's study; medians of 3", HEADER, [row("`run`", runs), *rows])


def compiling(folder: Path) -> None:
    commands = {
        "`compile`": ["compile"],
        "a first `run` of MDA": ["run", folder / "first.yaml", "--out"],
        "a first `solve` of a QAP": ["solve", HERE / "instances/gen.25.0.1", "--iterations", 1],
    }
    (folder / "first.yaml").write_text(f"instances: {HERE / 'instances/gen.25.0.1'}\nseeds: 1\n")

    def seconds(home: Path, words: list[object]) -> float:
        scratch = folder / f"{words[0]}-{home.name}"
        out = [scratch / "out"] if words[-1] == "--out" else []
        return timed(home, *words, *out, NUMBA_CACHE_DIR=str(scratch))[0]

    rows = (
        row(n, [seconds(home, words) for home in homes(folder)]) for n, words in commands.items()
    )
    print_table("With no kernel compiled yet", HEADER, rows)


if __name__ == "__main__":
    run_parts(running, analysing, compiling)
