"""What the benchmarks share: one core, and tables in Markdown."""

import os
from collections.abc import Iterable, Sequence


def use_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def table_lines(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterable[str]:
    yield _line(header)
    yield _line(["---"] * len(header))
    yield from map(_line, rows)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Each row is printed as soon as it has been measured."""
    print(f"\n{title}\n")
    for line in table_lines(header, rows):
        print(line, flush=True)


def _line(cells: Sequence[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"
