"""Which of a table's columns are costs, and which say what run a point is from."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from mdaqap.errors import InputError
from mdaqap.formats.fronts.failures import is_verdict
from mdaqap.formats.fronts.grid import COST_NAME, Grid, column
from mdaqap.formats.tables.records import heading_key
from mdaqap.formats.text import is_figure

_RUN = re.compile(r"(seed|run|set|trial|rep|replicate|repetition)([ _]?(id|no|number))?")
_SECONDS = re.compile(r"seconds|secs?|(run[ _]?)?time([ _]?\(?s\)?)?")
_INDEX = re.compile(r"|unnamed: \d+|index|id|no\.?|#|point|solution|chosen")
_SOURCES = ("instance", "variant", "algorithm", "solver")


class Columns(NamedTuple):
    """The places of the columns that matter."""

    costs: list[int]
    """In the order of the objectives."""
    run: int | None = None
    seconds: int | None = None
    verdicts: tuple[int, ...] = ()
    """Those that say whether a point is feasible."""
    guess: str = ""
    """What was taken for what, where the header leaves it open."""


def find_columns(
    grid: Grid, objectives: int | None, names: Sequence[str] = (), labels: Collection[str] = ()
) -> Columns:
    """`names` are the objectives', and `labels` those of the variables or facilities."""
    if grid.header:
        columns = _by_heading(grid, objectives, names, labels)
    else:
        columns = Columns(list(range(len(grid.rows[0].cells))))
    if not columns.costs:
        raise InputError("has no column of costs; head the costs f1, f2 and so on.")
    if objectives is not None and len(columns.costs) == objectives + 1:
        columns = _without_counter(grid, columns)
    if grid.header and len(columns.costs) == len(names):
        columns = _in_order_of(names, grid.header, columns)
    return columns


def check_widths(grid: Grid, columns: Columns, objectives: int | None) -> None:
    """Refuse a row that lacks a cost, or has cells that no heading accounts for."""
    wanted = objectives or len(columns.costs)
    has_solution = "solution" in map(str.lower, grid.header)  # Its spaces may part cells.
    for number, cells in grid.rows:
        found = sum(place < len(cells) for place in columns.costs)
        if not has_solution:
            found += max(len(cells) - (len(grid.header) or len(grid.rows[0].cells)), 0)
        if found != wanted:
            raise InputError(
                f"line {number}: has {found} numbers where {wanted} costs belong; check that it "
                "is whole, and the right instance's front. If the rest are not costs, head the "
                "costs f1, f2 and so on."
            )


def _by_heading(
    grid: Grid, objectives: int | None, names: Sequence[str], labels: Collection[str]
) -> Columns:
    if not set(labels) < set(filter(None, grid.header)):  # Then it does not spell solutions out.
        labels = ()
    facilities = _facility_columns(grid)
    headings = {p: own.lower() for p, own in enumerate(grid.header) if p not in facilities}
    named = _places_of(names, grid.header)
    costs = list(named.values()) if names and len(named) == len(names) else []
    if not costs:
        own = {p: name for p, name in headings.items() if grid.header[p] not in labels}
        costs = _numbered(own) or _numbered(headings)
    # A variable may well be called `run` or `status`.
    others = {
        place: name
        for place, name in headings.items()
        if place not in (*costs, *named.values()) and grid.header[place] not in labels
    }
    for place, name in others.items():
        if name in _SOURCES and len(set(column(grid, place))) > 1:
            raise InputError(f"holds the points of more than one {name}; give each its own file.")
    runs = [place for place, name in others.items() if _RUN.fullmatch(name)]
    run = min(runs, key=lambda place: others[place] != "seed", default=None)
    clocks = [place for place, name in others.items() if _SECONDS.fullmatch(name)]
    verdicts = tuple(place for place, name in others.items() if is_verdict(name))
    if costs:
        return Columns(costs, run, next(iter(clocks), None), verdicts)

    # An objective may well be called `time`, or `violation`.
    seconds = next((place for place in clocks if others[place].startswith("sec")), None)
    candidates = [
        place
        for place, name in others.items()
        if place not in (*runs, seconds)
        and not (_INDEX.fullmatch(name) or name in _SOURCES)
        and 2 * sum(map(is_figure, column(grid, place))) >= len(grid.rows)
    ]
    candidates = sorted([*candidates, *named.values()])
    if len(candidates) != objectives:
        candidates = [place for place in candidates if place not in verdicts]
    return Columns(candidates, run, seconds, tuple(p for p in verdicts if p not in candidates))


def _facility_columns(grid: Grid) -> range:
    """Those in which `solve` spells out an assignment. They may be called anything."""
    headings = list(map(str.lower, grid.header))
    if "solution" not in headings[1:]:
        return range(0)
    place = headings.index("solution")
    locations = column(grid, place)[0].split()
    is_assignment = len(set(locations) - {"0"}) == len(locations) > 1
    own = range(place + 1, place + 1 + len(locations))
    return own if is_assignment and own.stop <= len(headings) else range(0)


def _numbered(headings: dict[int, str]) -> list[int]:
    """The places of f1, f2 and so on."""
    places: dict[int, int] = {}
    for place, name in headings.items():
        if found := COST_NAME.fullmatch(name):
            places.setdefault(int(found[1]), place)
    return [places[number] for number in sorted(places)]


def _places_of(names: Sequence[str], header: list[str]) -> dict[str, int]:
    """The column of each objective that has one under its own name. f1 is no name."""
    places: dict[str, int] = {}
    for key in (str, heading_key):
        headings = list(map(key, header))
        for name in names:
            is_open = name not in places and not COST_NAME.fullmatch(name)
            matches = (p for p, own in enumerate(headings) if is_open and own == key(name))
            for place in [place for place in matches if place not in places.values()][:1]:
                places[name] = place
    return {name: places[name] for name in names if name in places}


def _in_order_of(names: Sequence[str], header: list[str], columns: Columns) -> Columns:
    """Costs under an objective's name go to it, and the others fill the rest in their order."""
    if all(COST_NAME.fullmatch(header[place]) for place in columns.costs):
        return columns
    named = {name: p for name, p in _places_of(names, header).items() if p in columns.costs}
    rest = iter(place for place in columns.costs if place not in named.values())
    costs = [named[name] if name in named else next(rest) for name in names]
    unnamed = [
        f"'{header[place]}' is '{name}'"
        for name, place in zip(names, costs, strict=True)
        if name not in named and not COST_NAME.fullmatch(name) and not header[place].isdecimal()
    ]
    guesses = [columns.guess, *unnamed] if len(unnamed) > 1 else [columns.guess]
    return columns._replace(costs=costs, guess=", and ".join(filter(None, guesses)))


def _without_counter(grid: Grid, columns: Columns) -> Columns:
    """One column too many may number the points, or the runs."""
    for place, side in ((columns.costs[0], "first"), (columns.costs[-1], "last")):
        cells, rest = column(grid, place), [other for other in columns.costs if other != place]
        if len(cells) < 2 or not all(re.fullmatch(r"\d{1,9}(\.0*(e\+00)?)?", c) for c in cells):
            continue
        counts = [int(float(cell)) for cell in cells]
        steps = {after - before for before, after in pairwise(counts)}
        if counts[0] in (0, 1) and steps == {1} and side == "first":
            guess = "its first column, which is one too many, numbers the points"
            return columns._replace(costs=rest, guess=guess)
        if counts[0] in (0, 1) and steps in ({0}, {0, 1}) and columns.run is None:
            guess = f"its {side} column, which is one too many, numbers the runs"
            return columns._replace(costs=rest, run=place, guess=guess)
    return columns
