"""Whether the entries of a MOEA Framework or Borg file are separate runs, or snapshots of runs.

Both kinds give each entry's number of evaluations, its NFE. Snapshots start early in a run, and do
not get worse. Separate runs under a time limit differ in their NFE too, but in no order.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from mdaqap.errors import InputError, counted, notify
from mdaqap.formats.tables.cells import Row
from mdaqap.formats.text import is_number
from mdaqap.problems.arrays import Floats
from mdaqap.problems.front import covered, minimised

# The last entry's NFE over the first's. Runs with one budget stay below the first of these, and a
# run's snapshots reach the second.
_SAME_BUDGET, _SNAPSHOTS = 1.2, 1.5


@dataclass
class Block:
    """The rows of one run, or of one snapshot of a run."""

    line: int
    rows: list[Row] = field(default_factory=list)
    properties: dict[str, str] = field(default_factory=dict)


def last_snapshots(path: Path, entries: list[Block], maximise: Mapping[int, bool]) -> list[Block]:
    """One entry for each run. `maximise` has each objective's sense, by its column."""
    if not entries or not all(is_number(own.properties.get("NFE", "")) for own in entries):
        return entries
    series = [entries[:1]]
    for before, after in pairwise(entries):
        if float(after.properties["NFE"]) > float(before.properties["NFE"]):
            series[-1].append(after)
        else:
            series.append([after])
    growths = [_growth(own, "NFE") for own in series]
    have_one_time = _is_timed(entries) and all(
        _growth(own, "ElapsedTime") < _SAME_BUDGET for own in series
    )
    if max(growths) < _SAME_BUDGET or have_one_time:
        return entries
    steps = (step for own in series for step in pairwise(own))
    gets_worse = any(_is_worse(after, before, maximise) for before, after in steps)
    if max(growths) < _SNAPSHOTS and len(series) > 1 and min(growths) < _SAME_BUDGET:
        return entries
    if min(growths) < _SNAPSHOTS and gets_worse:
        return entries
    if min(growths) < _SNAPSHOTS or gets_worse:
        raise InputError(
            "its entries could be separate runs, or snapshots of runs. If they are separate runs, "
            "delete the lines of NFE. Otherwise keep only each run's last entry."
        )
    notify(
        f"{path}: its {len(entries):,} entries are snapshots of {counted(len(series), 'run')}, so "
        "only the last of each counts."
    )
    return [own[-1] for own in series]


def _is_timed(entries: list[Block]) -> bool:
    times = (own.properties.get("ElapsedTime", "") for own in entries)
    return all(is_number(own) and float(own) > 0 for own in times)


def _growth(series: list[Block], key: str) -> float:
    first, last = (float(own.properties[key]) for own in (series[0], series[-1]))
    return last / first if first else np.inf


def _is_worse(after: Block, before: Block, maximise: Mapping[int, bool]) -> bool:
    """Whether the earlier entry dominates every point of the later one."""
    new, old = _points(after, maximise), _points(before, maximise)
    return bool(len(new) and len(old) and covered(new, old, strictly=True).all())


def _points(entry: Block, maximise: Mapping[int, bool]) -> Floats:
    """The feasible ones. A row that is not whole is refused when the entry is read."""
    feasible = (row.cells for row in entry.rows if row.cells[-1] != str(False))
    cells = ([own[place] for place in maximise if place < len(own)] for own in feasible)
    rows = [own for own in cells if len(own) == len(maximise) and all(map(is_number, own))]
    points = np.array(rows, dtype=float).reshape(len(rows), len(maximise))
    return minimised(points, list(maximise.values()))
