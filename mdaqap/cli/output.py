"""What commands print. Results go to standard output, and all else to standard error."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mdaqap.cli.flags import as_flags
from mdaqap.errors import InputError, Notice, located

INTERRUPTED = 130


_SECONDS_BETWEEN_LOG_LINES = 10

Update = Callable[[float, float | None, str], None]
"""Takes how much is done, out of how much, and a few words."""


def tell(message: str) -> None:
    print(as_flags(message), file=sys.stderr, flush=True)


def complain(message: str) -> None:
    tell(f"error: {message}")


def assignments(
    option: str, items: Sequence[str] | None, *, from_right: bool = False
) -> dict[str, str]:
    """Options of the form NAME=VALUE."""
    pairs: dict[str, str] = {}
    for item in items or ():
        name, equals, value = item.rpartition("=") if from_right else item.partition("=")
        if not equals:
            raise InputError(f"{option} {item}: has no '='; see --help for the form.")
        if name in pairs:
            raise InputError(f"{option} {item}: '{name}' is given twice; keep one.")
        pairs[name] = value
    return pairs


def overrides(items: Sequence[str] | None) -> dict[str, Any]:
    """The values of `--set`, each read as YAML."""
    from mdaqap.formats.yaml_tree import parse_value

    nodes = {}
    for key, text in assignments("--set", items).items():
        with located(f"--set {key}"):
            nodes[key] = parse_value(text)
    return nodes


@contextmanager
def showing_notices() -> Iterator[None]:
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: Any) -> None:
            if category is Notice:
                tell(f"note: {message}")
            else:
                show_other(message, category, *rest)

        warnings.simplefilter("always", Notice)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def announcing_compilation(quiet: bool) -> Iterator[None]:
    from mdaqap.compiled.announcing import on_compile

    def announce() -> None:
        if not quiet:
            tell("Compiling the kernels for this kind of problem. Later runs start at once.")

    with on_compile(announce):
        yield


@contextmanager
def progress(quiet: bool = False) -> Iterator[Update]:
    """A bar with the time left on a terminal; elsewhere, a plain line now and then."""
    if quiet or not sys.stderr.isatty():
        yield (lambda *_: None) if quiet else _log_lines()
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
    )
    console = Console(stderr=True)
    bar = bars.Progress(*columns, console=console, transient=True, refresh_per_second=4)
    task = bar.add_task("", total=None)

    def update(done: float, total: float | None, words: str) -> None:
        bar.update(task, completed=done, total=total, description=words)
        bar.start()  # Not sooner, since a live bar would take over what is printed as results.

    try:
        yield update
    finally:
        bar.stop()


def print_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Sequence[int]
) -> None:
    """Columns that are not text are aligned right. Nothing is cut, however narrow the screen."""
    from rich.console import Console
    from rich.table import Table

    table = Table(box=None, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(title, justify="left" if index in text_columns else "right")
    for row in rows:
        table.add_row(*row)
    Console(width=100_000, markup=False, emoji=False, highlight=False).print(table)


def _log_lines() -> Update:
    last = time.monotonic()

    def update(done: float, total: float | None, words: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LOG_LINES:
            last = time.monotonic()
            tell(f"{words} ({done / total:.0%})" if total else words)

    return update


def is_standard(path: Path) -> bool:
    """Whether a path, such as /dev/stdout, leads to standard output."""
    try:
        return os.path.samestat(path.stat(), os.fstat(sys.stdout.fileno()))
    except (OSError, ValueError):
        return False
