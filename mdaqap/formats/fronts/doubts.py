"""Columns of numbers that may or may not be objectives, where nothing but the table can say."""

import re

import numpy as np

from mdaqap.errors import InputError
from mdaqap.formats.fronts import runs
from mdaqap.formats.fronts.columns import Columns
from mdaqap.formats.fronts.grid import Grid
from mdaqap.problems.arrays import Floats
from mdaqap.problems.front import nondominated

# What tools record about a run or a point. A few of these are some problems' objectives too.
_RECORDED = re.compile(
    r"(?<![a-z])((run|cpu|wall|clock)?[ _]?time(stamp)?|elapsed|duration|cpu|wall|ms|"
    r"hv|hypervolume|igd|rank|crowding|mem(ory)?)(?![a-z])",
    re.IGNORECASE,
)


def check_are_objectives(grid: Grid, columns: Columns, costs: Floats) -> None:
    """Refuse the table if any of its `doubted` columns could as well be no objective.

    `costs` has a row for each of the grid's.
    """
    fronts = [costs[rows] for rows in runs.as_written(grid, columns.runs) if len(rows) > 1]
    for objective, place in enumerate(columns.costs):
        heading = grid.header[place] if grid.header else ""
        is_constant = bool(fronts) and not any(np.ptp(own[:, objective]) for own in fronts)
        others_vary = any(np.ptp(own, axis=0).any() for own in fronts)
        is_open = bool(heading) and len(columns.costs) > 2 and not _is_needed(fronts, objective)
        is_suspect = (is_constant and others_vary) or is_open or _RECORDED.search(heading)
        if place in columns.doubted and is_suspect:
            name = f"'{heading}'" if heading else place + 1
            raise InputError(
                f"its column {name} may or may not be an objective. Name the objectives with "
                "`columns`, or head them f1, f2 and so on."
            )


def _is_needed(fronts: list[Floats], objective: int) -> bool:
    """Whether the runs are fronts with this column, and are not without it."""

    def are_fronts(objectives: list[bool]) -> bool:
        return all(nondominated(own[:, objectives], keep_repeats=True).all() for own in fronts)

    every = range(fronts[0].shape[1] if fronts else 0)
    return are_fronts([True for _ in every]) and not are_fronts([n != objective for n in every])
