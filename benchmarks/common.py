"""What the benchmarks share: timing on one core or in a new process, and tables in Markdown."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

Row = Sequence[object]


class Usage(NamedTuple):
    seconds: float
    megabytes: float  # at its peak
    messages: str


@contextmanager
def one_core() -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def mdaqap(*arguments: object, status: int = 0, **environment: str) -> Usage:
    """Run the command in a process of its own. It must exit with `status`.

    On Linux a child's peak memory starts from its parent's, so a small launcher stands between.
    """
    launcher = (
        "import resource, subprocess, sys, time; started = time.perf_counter();"
        "done = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)[2]);"
        "sys.exit(done.returncode)"
    )
    command = [sys.executable, "-c", launcher, sys.executable, "-m", "mdaqap", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode != status:
        sys.exit(done.stderr or f"{arguments}: exited with {done.returncode}")
    seconds, kilobytes = map(float, done.stdout.split())
    return Usage(seconds, kilobytes / 1024, done.stderr)


def run_parts(*parts: Callable[[Path], None]) -> None:
    """Run those that the command line names, or all. Each is given a scratch folder."""
    named = {part.__name__: part for part in parts}
    if not named.keys() >= set(sys.argv[1:]):
        sys.exit(f"Name any of these parts, or none for all: {', '.join(named)}")
    with TemporaryDirectory() as folder:
        for name in sys.argv[1:] or named:
            named[name](Path(folder))


def table_lines(header: Row, rows: Iterable[Row]) -> Iterator[str]:
    yield _line(header)
    yield _line(["---"] * len(header))
    yield from map(_line, rows)


def print_table(title: str, header: Row, rows: Iterable[Row]) -> None:
    """Each row is printed as soon as it has been measured."""
    print(f"\n{title}\n")
    for line in table_lines(header, rows):
        print(line, flush=True)


def _line(cells: Row) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def median(values: Sequence[float], digits: str = ",.0f") -> str:
    """With the range in brackets, if there is one."""
    low, middle, high = (f"{value:{digits}}" for value in np.percentile(values, [0, 50, 100]))
    return middle if low == high else f"{middle} ({low}–{high})"
