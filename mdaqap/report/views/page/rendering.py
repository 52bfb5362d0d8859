"""The page's one file: its data, its style and its script."""

import base64
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array
from mdaqap.problems.choosing import compromise
from mdaqap.problems.front import Front, minimised
from mdaqap.problems.solutions import named_values
from mdaqap.report.views.rooms import heaviest_flows, rooms_of

_MOST_POINTS, _MOST_BYTES = 30_000, 6_000_000


def page(problem: Problem, front: Front, is_exact: bool) -> str:
    environment = Environment(
        loader=PackageLoader("mdaqap.report.views", "page"),
        autoescape=True,
        undefined=StrictUndefined,
    )
    width, _ = _packed(problem, front.solutions[:1])
    each = width * problem.size / 8 + 8 * problem.objectives
    shown = _thinned(problem, front, int(np.clip(_MOST_BYTES / each, 1, _MOST_POINTS)))
    return environment.get_template("page.html.jinja").render(
        title=problem.name,
        total=len(front.costs),
        shown=len(shown.costs),
        is_exact=is_exact,
        data=_data(problem, shown),
    )


def _thinned(problem: Problem, front: Front, most: int) -> Front:
    """Evenly, but with its ends and its compromise."""
    if len(front.costs) <= most:
        return front
    ends = minimised(front.costs, problem.maximise).argmin(axis=0)
    even = np.linspace(0, len(front.costs) - 1, most).astype(int)
    kept = np.unique([*even, *ends, compromise(front.costs, problem.maximise)])
    return Front(front.costs[kept], front.solutions[kept])


def _data(problem: Problem, front: Front) -> dict[str, Any]:
    width, solutions = _packed(problem, front.solutions)
    data = {
        "names": problem.objective_names,
        "maximise": problem.maximise,
        "costs": _encoded(front.costs.astype("<f8")),
        "width": width,
        "solutions": _encoded(solutions),
        "labels": list(map(str, named_values(problem, front.solutions[:0])[0])),
        "first": compromise(front.costs, problem.maximise) if len(front.costs) else None,
        "today": None,
        "layout": None,
    }
    if not isinstance(problem, Qap):
        return data | {"spins": np.flatnonzero(problem.domain.spins).tolist()}
    rooms, homes = rooms_of(problem), problem.site.homes
    data["today"] = None if problem.today is None else problem.evaluate(problem.today).tolist()
    data["layout"] = {
        "locations": list(map(str, problem.locations)),
        "rooms": np.column_stack(rooms[:3]).tolist(),
        "frame": rooms.frame.ravel().tolist(),
        "floors": rooms.floors,
        "remark": rooms.remark,
        "homes": None if homes is None else homes.tolist(),
        "flows": heaviest_flows(problem),
    }
    return data


def _packed(problem: Problem, solutions: Array) -> tuple[int, Array]:
    """The bits that each value takes, and all the values."""
    if isinstance(problem, Qap):
        width = 8 if problem.size <= 128 else 16
        return width, solutions[:, : len(problem.facilities)].astype(f"<i{width // 8}")
    if problem.domain.bounds is None:
        return 1, np.packbits(solutions, axis=None, bitorder="little")
    if problem.domain.continuous is not None:
        return 64, solutions.astype("<f8")
    return 32, solutions.astype("<i4")


def _encoded(array: Array) -> str:
    return base64.b64encode(array.tobytes()).decode()
