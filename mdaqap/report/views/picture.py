"""The picture of one answer: its front, and for a layout, the floor plan beside that."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, SubFigure

from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Floats
from mdaqap.problems.choosing import compromise
from mdaqap.problems.front import Front, minimised, spans
from mdaqap.report.views.floor_plan import FloorPlan
from mdaqap.report.views.fronts import MANY_POINTS, dots
from mdaqap.report.views.style import (
    COLOURS,
    add_legend,
    label_axes,
    new_figure,
    objective_label,
    objective_pairs,
)

Layers = dict[str, tuple[Floats, dict[str, Any]]]
Course = Sequence[tuple[float, Floats]]
"""Seconds, and the front's costs by then."""

_BLUE, _ORANGE = COLOURS[:2]
_MOST_ROOMS_DRAWN = 400
_MOST_LINES = 1500  # More only paint the same pixels again.


def picture(problem: Problem, front: Front, reference: Floats | None, course: Course) -> Figure:
    best = [compromise(front.costs, problem.maximise)] if len(front.costs) else []
    layers = {} if reference is None else {"reference front": (reference, dots("0.7", "o", 5))}
    layers["front"] = front.costs, dots(_BLUE, "o", 2.5 if len(front.costs) > 100 else 5)
    layers["compromise"] = front.costs[best], dots(_ORANGE, "*", 12)
    if isinstance(problem, Qap) and problem.today is not None:
        layers["today"] = problem.evaluate([problem.today]), dots("black", "X", 8)
    has_plan = (
        isinstance(problem, Qap) and problem.site.account and problem.size <= _MOST_ROOMS_DRAWN
    )
    if not (isinstance(problem, Qap) and has_plan and best):
        figure = new_figure(problem.name, *((9.5, 3.6) if problem.objectives > 2 else (6.5, 4.4)))
        _draw_front(
            figure.subfigures(squeeze=False)[0, 0], problem, layers, course, is_stacked=False
        )
        return figure
    plan = FloorPlan(problem, front.solutions[best[0]])
    left = 4.5 if problem.objectives < 4 else 6.5  # Inches, for the front.
    height = max(plan.inches[1], 7.5 if problem.objectives == 3 else 4.4)
    figure = new_figure(problem.name, left + plan.inches[0], height)
    halves = figure.subfigures(1, 2, width_ratios=[left, plan.inches[0]], squeeze=False)[0]
    _draw_front(halves[0], problem, layers, course, is_stacked=True)
    write_names = plan.draw(halves[1])
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    write_names()
    return figure


def _draw_front(
    figure: SubFigure, problem: Problem, layers: Layers, course: Course, *, is_stacked: bool
) -> None:
    maximise, names = problem.maximise, problem.objective_names
    if problem.objectives == 1:
        entries = _against_time(figure.add_subplot(), problem, layers, course)
    elif problem.objectives > 3:
        entries = _parallel(figure.add_subplot(), problem, layers)
    else:
        pairs = objective_pairs(problem.objectives)
        grid = figure.subplots(*(len(pairs), 1)[:: 1 if is_stacked else -1], squeeze=False)
        for pair, axes in zip(pairs, grid.flat, strict=True):
            label_axes(axes, pair, maximise, names)
            axes.set_box_aspect(0.8 if is_stacked else None)
            for points, properties in layers.values():
                axes.plot(*points[:, pair].T, rasterized=len(points) > MANY_POINTS, **properties)
        entries = {name: properties for name, (_, properties) in layers.items()}
    add_legend(figure, entries, 4.5 if is_stacked else 6.5)


def _against_time(
    axes: Axes, problem: Problem, layers: Layers, course: Course
) -> dict[str, dict[str, Any]]:
    entries: dict[str, dict[str, Any]] = {"best so far": {"color": _BLUE, "marker": "."}}
    found = np.array([(seconds, costs[0, 0]) for seconds, costs in course if len(costs)])
    axes.step(*found.reshape(-1, 2).T, where="post", **entries["best so far"])
    axes.set(xlabel="seconds", ylabel=objective_label(0, problem.maximise, problem.objective_names))
    axes.set_xlim(left=0)
    for name, layer, style in (("best known", "reference front", "--"), ("today", "today", ":")):
        if layer in layers:
            entries[name] = {"color": "0.3", "linestyle": style, "linewidth": 1}
            axes.axhline(layers[layer][0][0, 0], **entries[name])
    return entries


def _parallel(axes: Axes, problem: Problem, layers: Layers) -> dict[str, dict[str, Any]]:
    """An axis for each objective, with its best at the top."""
    every = minimised(np.concatenate([points for points, _ in layers.values()]), problem.maximise)
    every = every if len(every) else np.zeros((1, problem.objectives))
    places, entries = np.arange(problem.objectives), {}
    for name, (points, properties) in layers.items():
        points = points[:: 1 + len(points) // _MOST_LINES]
        heights = 1 - (minimised(points, problem.maximise) - every.min(axis=0)) / spans(every)
        entries[name] = {"color": properties["color"], "linewidth": 2 if len(points) < 2 else 0.8}
        lines = LineCollection(
            list(np.dstack(np.broadcast_arrays(places, heights))),
            alpha=float(np.clip(2 / np.sqrt(len(points) + 1), 0.02, 1)),
            **entries[name],
        )
        axes.add_collection(lines)
    ends = minimised(np.array([every.min(axis=0), every.max(axis=0)]), problem.maximise)
    for place, (best, worst) in zip(places.tolist(), ends.T, strict=True):
        axes.plot([place, place], [0, 1], color="0.2", linewidth=0.8)
        axes.text(place, 1.02, f"{best:.8g}", ha="center", va="bottom", fontsize=8)
        axes.text(place, -0.02, f"{worst:.8g}", ha="center", va="top", fontsize=8)
    axes.set_xticks(places, problem.objective_names, rotation=45 * (problem.objectives > 6))
    axes.set_yticks([0, 1], ["worst", "best"])
    axes.set(xlim=(-0.3, places[-1] + 0.3), ylim=(-0.09, 1.09), frame_on=False)
    axes.tick_params(length=0)
    return entries
