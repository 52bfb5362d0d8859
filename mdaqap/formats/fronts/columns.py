"""Which of a table's columns are costs, and which say what run a point is from."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from mdaqap.errors import InputError, suggest
from mdaqap.formats.fronts.failures import is_verdict
from mdaqap.formats.fronts.grid import COST_NAME, Grid, column
from mdaqap.formats.fronts.logs import NAMED_COST
from mdaqap.formats.fronts.runs import as_written
from mdaqap.formats.tables.records import heading_key
from mdaqap.formats.text import is_figure

_RUN = re.compile(r"(seed|run|set|trial|rep|replicate|repetition)([ _]?(id|no|number))?")
_SECONDS = re.compile(r"seconds|secs?|(run[ _]?)?time([ _]?\(?s\)?)?")
_INDEX = re.compile(r"|unnamed: \d+|index|id|no\.?|#|point|solution|chosen")
# What is counted as a run goes on, and the variables' values: seldom objectives.
_NO_COST = re.compile(
    r"nfe|(function[ _]?|n[ _]?)?eval(uation)?s?|gen(eration)?|n_gen|iter(ation)?|step|number|"
    r"(x|var|variable)[ _]?\[?\d+\]?|(params|user_attrs|config)_.*"
)
_WITH_UNIT = re.compile(r"-?[$€£¥]\s?-?\d[\d.,]*|-?\d[\d.,]*(\s?[$€£¥%]|\s[^\W\d]{1,4})")
_SOURCES = ("instance", "variant", "algorithm", "solver")


class Columns(NamedTuple):
    """The places of the columns that matter."""

    costs: list[int]
    """In the order of the objectives."""
    runs: tuple[int, ...] = ()
    """Those that together say which run a point is from."""
    seconds: int | None = None
    verdicts: tuple[int, ...] = ()
    """Those that say whether a point is feasible."""
    guess: str = ""
    """What was taken for what, where the header leaves it open."""
    doubted: Collection[int] = ()
    """Those of the costs that neither a heading nor the number of objectives vouches for."""
    is_reordered: bool = False
    """Whether the objectives' names put the costs in another order than they were given in."""


def find_columns(
    grid: Grid,
    objectives: int | None,
    names: Sequence[str] = (),
    labels: Collection[str] = (),
    chosen: Sequence[str] = (),
) -> Columns:
    """`names` are the objectives', and `labels` those of the variables or facilities.

    `chosen` are the costs' columns as the user gave them: headings, or numbers from 1.
    """
    given = [_place_called(grid, word) for word in chosen]
    if len(set(given)) < len(given) or (given and objectives not in (None, len(given))):
        raise InputError("`columns` must name one column for each objective, and each only once.")
    if grid.header:
        columns = _by_heading(grid, objectives, names, labels, given)
    else:
        columns = Columns(list(range(len(grid.rows[0].cells))))
    if given:
        # With no header, one other column may still number the runs.
        has_one_more = not grid.header and len(columns.costs) == len(given) + 1
        counted = _without_counter(grid, columns) if has_one_more else columns
        columns = (counted if set(counted.costs) == set(given) else columns)._replace(costs=given)
        are_all_named = set(_places_of(names, grid.header).values()) == set(given)
        return _in_order_of(names, grid.header, columns) if are_all_named else columns
    if not columns.costs:
        raise InputError(
            "has no column of costs; head the costs f1, f2 and so on, or use `columns`."
        )
    headings = [grid.header[place] for place in columns.costs if grid.header]
    are_named = bool(headings) and all(map(_is_cost_heading, headings))
    is_open = objectives is None and not names and len(columns.costs) > 2 and not are_named
    if is_open or (objectives is not None and len(columns.costs) == objectives + 1):
        columns = _without_counter(grid, columns)
    if objectives is None and not names and not are_named and len(columns.costs) > 1:
        columns = columns._replace(doubted=columns.costs)
    if grid.header and len(columns.costs) == len(names):
        columns = _in_order_of(names, grid.header, columns)
    return columns


def objective_names(grid: Grid, costs: Sequence[int]) -> list[str]:
    """Empty if the headings only number the costs."""
    names = [grid.header[place].removeprefix(NAMED_COST) for place in costs if grid.header]
    return names if any(map(_is_a_name, names)) else []


def _is_a_name(heading: str) -> bool:
    name = heading.removeprefix(NAMED_COST)
    is_numbered = re.fullmatch(r"[VX]?\d*", name)  # R's headings start with V or X.
    return not (is_numbered or COST_NAME.fullmatch(name))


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
                "costs f1, f2 and so on, or name them with `columns`."
            )


def _place_called(grid: Grid, word: str) -> int:
    """pandas heads columns 0, 1, so a number always counts from 1, and is never a heading."""
    width = len(grid.header or grid.rows[0].cells)
    if word.isdecimal():
        if not 1 <= int(word) <= width:
            raise InputError(f"`columns`: there is no column {word}; they are from 1 to {width}.")
        return int(word) - 1
    for key in (str, heading_key):
        if key(word) in (headings := list(map(key, grid.header))):
            return headings.index(key(word))
    hint = suggest(word, filter(None, grid.header)) if grid.header else "It has no header."
    raise InputError(f"`columns`: there is no column '{word}'. {hint}")


def _is_cost_heading(heading: str) -> bool:
    return bool(COST_NAME.fullmatch(heading)) or heading.startswith(NAMED_COST)


def _with_guess(columns: Columns, guess: str) -> Columns:
    return columns._replace(guess=", and ".join(filter(None, [columns.guess, guess])))


def _by_heading(
    grid: Grid,
    objectives: int | None,
    names: Sequence[str],
    labels: Collection[str],
    given: list[int],
) -> Columns:
    if not set(labels) < set(filter(None, grid.header)):  # Then it does not spell solutions out.
        labels = ()
    facilities = _facility_columns(grid)
    headings = {p: own.lower() for p, own in enumerate(grid.header) if p not in facilities}
    named = _places_of(names, grid.header)
    costs = given or (sorted(named.values()) if names and len(named) == len(names) else [])
    if not costs:
        own = {p: name for p, name in headings.items() if grid.header[p] not in labels}
        costs = _numbered(own) or _numbered(headings) or _optunas(headings)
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
    clocks = [place for place, name in others.items() if _SECONDS.fullmatch(name)]
    verdicts = tuple(place for place, name in others.items() if is_verdict(name))
    if costs:
        return _with_runs(grid, Columns(costs, (), next(iter(clocks), None), verdicts), runs)

    # An objective may well be called `time`, or `violation`.
    seconds = next((place for place in clocks if others[place].startswith("sec")), None)
    candidates = [
        place
        for place, name in others.items()
        if place not in (*runs, seconds)
        and not (_INDEX.fullmatch(name) or name in _SOURCES)
        and 2 * sum(map(is_figure, column(grid, place))) >= len(grid.rows)
    ]
    for place in others.keys() - {*runs, *clocks} if objectives is None else ():
        if all(map(_WITH_UNIT.fullmatch, column(grid, place))):
            raise InputError(
                f"the numbers under '{grid.header[place]}' have units. Remove those, or if it is "
                "no objective, name the objectives with `columns`."
            )
    candidates = sorted([*candidates, *named.values()])
    if seconds is None and len(candidates) > max(objectives or 0, 2):
        seconds = next((p for p in clocks if p in candidates and _is_of_runs(grid, p, runs)), None)
        candidates = [place for place in candidates if place != seconds]
    if len(candidates) != objectives:
        candidates = [place for place in candidates if place not in verdicts] or candidates
    unlikely = [place for place in candidates if _NO_COST.fullmatch(others.get(place, ""))]
    guess = ""
    if len(candidates) != objectives and 0 < len(unlikely) < len(candidates):
        candidates = [place for place in candidates if place not in unlikely]
        guess = f"its objectives are {', '.join(grid.header[place] for place in candidates)}"
    verdicts = tuple(place for place in verdicts if place not in candidates)
    return _with_runs(grid, Columns(candidates, (), seconds, verdicts, guess), runs)


def _is_of_runs(grid: Grid, place: int, runs: Sequence[int]) -> bool:
    """Whether it has one value for all the points of a run, and some runs have several points."""
    cells, every = column(grid, place), as_written(grid, runs)
    return len(every) < len(cells) and all(len({cells[row] for row in own}) == 1 for own in every)


def _with_runs(grid: Grid, columns: Columns, places: list[int]) -> Columns:
    """A *trial* is a run to some tools, and one evaluation to others, such as tuners."""
    trials = [place for place in places if grid.header[place].lower().startswith("trial")]
    keys = set(zip(*(column(grid, place) for place in places), strict=True))
    if not trials or len(keys) < len(grid.rows) or len(grid.rows) == 1:
        return columns._replace(runs=tuple(places))
    heading = grid.header[trials[0]]
    if len(columns.costs) == 1 and places == trials:
        return _with_guess(columns._replace(runs=tuple(places)), f"each '{heading}' is a run")
    others = tuple(place for place in places if place not in trials)
    return _with_guess(columns._replace(runs=others), f"each '{heading}' is a point, and not a run")


def _optunas(headings: dict[int, str]) -> list[int]:
    """Optuna heads them `value`, or `values_0` and so on, or `values_` and a name."""
    found = {p: own for p, own in headings.items() if own.startswith(NAMED_COST)}
    if not found and {"number", "value"} <= set(headings.values()):
        return [place for place, name in headings.items() if name == "value"]
    is_numbered = all(own.removeprefix(NAMED_COST).isdecimal() for own in found.values())
    return sorted(found, key=lambda p: (len(found[p]), found[p])) if is_numbered else list(found)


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
        headings = [key(own.removeprefix(NAMED_COST)) for own in header]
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
    unnamed = {
        name: header[place]
        for name, place in zip(names, costs, strict=True)
        if name not in named and _is_a_name(name) and _is_a_name(header[place])
    }
    if len(unnamed) > 1:
        raise InputError(
            f"it is not clear which of its columns {', '.join(unnamed.values())} is which of the "
            f"objectives {', '.join(unnamed)}. Head them with those names, or f1, f2 and so on; "
            "or for `externals`, give their numbers with `columns`."
        )
    return columns._replace(costs=costs, is_reordered=costs != columns.costs)


def _without_counter(grid: Grid, columns: Columns) -> Columns:
    """One column too many may number the points, or the runs."""
    for place, side in ((columns.costs[0], "first"), (columns.costs[-1], "last")):
        cells, rest = column(grid, place), [other for other in columns.costs if other != place]
        if len(cells) < 2 or not all(re.fullmatch(r"\d{1,9}(\.0*(e\+00)?)?", c) for c in cells):
            continue
        counts = [int(float(cell)) for cell in cells]
        steps = {after - before for before, after in pairwise(counts)}
        if counts[0] in (0, 1) and steps == {1} and side == "first":
            guess = "its first column numbers the points"
            return _with_guess(columns._replace(costs=rest), guess)
        if counts[0] in (0, 1) and steps in ({0}, {0, 1}) and not columns.runs:
            guess = f"its {side} column numbers the runs"
            return _with_guess(columns._replace(costs=rest, runs=(place,)), guess)
    return columns
