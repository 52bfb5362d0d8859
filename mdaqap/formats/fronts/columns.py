"""Which of a table's columns are costs, and which say what run a point is from."""

import re
from itertools import pairwise
from typing import NamedTuple

from mdaqap.errors import InputError
from mdaqap.formats.fronts.grid import COST_NAME, Grid
from mdaqap.formats.text import is_figure

_RUN = re.compile(r"(seed|run|set|trial|rep|replicate|repetition)([ _]?(id|no|number))?")
_SECONDS = re.compile(r"seconds|secs?|(run[ _]?)?time([ _]?\(?s\)?)?")
_INDEX = re.compile(r"|unnamed: \d+|index|id|no\.?|point|solution|chosen")
_SOURCES = ("instance", "variant", "algorithm", "solver")


class Columns(NamedTuple):
    costs: list[int]
    run: int | None = None
    seconds: int | None = None
    guess: str = ""
    """What was taken for what, with no header to say so."""


def find_columns(grid: Grid, objectives: int | None) -> Columns:
    width = len(grid.rows[0].cells)
    names = [name.lower() for name in grid.header]
    columns = _by_name(grid, names) if names else Columns(list(range(width)))
    if not columns.costs:
        raise InputError("has no column of costs; head the costs f1, f2 and so on.")
    if objectives is not None and len(columns.costs) == objectives + 1:
        columns = _without_counter(grid, columns)
    needed = names.index("solution") if "solution" in names[1:] else len(names) or width
    wanted = objectives or len(columns.costs)
    for number, cells in grid.rows:
        # Cells from the solution on may be empty, and are not needed.
        length = min(len(cells), needed) if needed < len(names) else len(cells)
        found = len(columns.costs) + length - needed
        if found != wanted:
            raise InputError(
                f"line {number}: has {found} numbers where {wanted} costs belong; check that it "
                "is whole, and the right instance's front. If the rest are not costs, head the "
                "costs f1, f2 and so on."
            )
    return columns


def column(grid: Grid, place: int) -> list[str]:
    return [cells[place] if place < len(cells) else "" for _, cells in grid.rows]


def _by_name(grid: Grid, names: list[str]) -> Columns:
    names = names[: names.index("solution")] if "solution" in names[1:] else names
    for place, name in enumerate(names):
        if name in _SOURCES and len(set(column(grid, place))) > 1:
            raise InputError(f"holds the points of more than one {name}; give each its own file.")
    runs = sorted(
        (p for p, n in enumerate(names) if _RUN.fullmatch(n)), key=lambda p: names[p] != "seed"
    )
    run = next(iter(runs), None)
    clocks = [place for place, name in enumerate(names) if _SECONDS.fullmatch(name)]
    numbered = {p: int(found[1]) for p, n in enumerate(names) if (found := COST_NAME.fullmatch(n))}
    if numbered:
        return Columns(sorted(numbered, key=numbered.__getitem__), run, next(iter(clocks), None))
    # An objective may well be called `time`.
    seconds = next((place for place in clocks if names[place].startswith("sec")), None)
    costs = [
        place
        for place, name in enumerate(names)
        if place not in (*runs, seconds)
        and not (_INDEX.fullmatch(name) or name in _SOURCES)
        and 2 * sum(map(is_figure, column(grid, place))) >= len(grid.rows)
    ]
    return Columns(costs, run, seconds)


def _without_counter(grid: Grid, columns: Columns) -> Columns:
    """One column too many may number the points, or the runs."""
    for place, side in ((columns.costs[0], "first"), (columns.costs[-1], "last")):
        cells, rest = column(grid, place), [other for other in columns.costs if other != place]
        if len(cells) < 2 or not all(re.fullmatch(r"\d{1,9}(\.0*(e\+00)?)?", c) for c in cells):
            continue
        counts = [int(float(cell)) for cell in cells]
        steps = {after - before for before, after in pairwise(counts)}
        if counts[0] in (0, 1) and steps == {1} and side == "first":
            return columns._replace(costs=rest, guess="its first column numbers the points")
        if counts[0] in (0, 1) and steps in ({0}, {0, 1}) and columns.run is None:
            guess = f"its {side} column numbers the runs"
            return columns._replace(costs=rest, run=place, guess=guess)
    return columns
