"""Line plots: quality against time or iterations, diagnostics, and the time to a target."""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator, PercentFormatter

from mdaqap.problems.arrays import Floats
from mdaqap.report.views.canvas import Canvas, logarithmic, tick
from mdaqap.report.views.style import Look

_SHORTEST = 1e-4  # Seconds. A start may meet the target at once, and a logarithmic axis has no 0.
_MARKERS_A_LINE = 6
_DIAGNOSTICS = {
    "temperature": "temperature",
    "moved": "moved",
    "feasible": "feasible",
    "jumps": "jumped",
    "archive_size": "archive",
}

Curve = tuple[Floats, Floats, Floats, Floats]
"""Its moments, its centre, and the two edges of its band."""


def progress(
    canvas: Canvas,
    curves: Mapping[str, Curve],
    ends: Mapping[str, tuple[float, float]],
    looks: Mapping[str, Look],
    axis_label: str,
) -> None:
    """Against seconds. `ends` are single points, for variants of which only the end is known."""
    axes = canvas.axes()
    entries = _draw(axes, curves, looks)
    for label, point in ends.items():
        own = entries[f"{label} (end only)"] = looks[label].line | {"linestyle": "none"}
        axes.plot(*point, label=label, **own)
    times = np.concatenate([*(own[0] for own in curves.values()), [x for x, _ in ends.values()]])
    logarithmic(axes, times[times > 0].min(), times.max())
    axes.set_xlabel("seconds")
    canvas.label_side(axes, axis_label)
    canvas.legend(entries)


def convergence(
    canvas: Canvas, panels: Mapping[str, Mapping[str, Curve]], looks: Mapping[str, Look]
) -> None:
    """Hypervolume, in a panel for each unit in which runs count their progress."""
    height, entries = canvas.panel_height / math.sqrt(len(panels)), dict[str, dict[str, Any]]()
    grid = canvas.panels(len(panels), 1, height, sharey=True)
    for axes, (unit, curves) in zip(grid, panels.items(), strict=True):
        entries |= _draw(axes, curves, looks)
        moments = np.concatenate([own[0] for own in curves.values()])
        logarithmic(axes, moments.min(), moments.max())
        axes.set_xlabel(canvas.wrapped(unit, 0.8))
        canvas.label_side(axes, "hypervolume", height)
    canvas.legend(entries)


def diagnostics(
    canvas: Canvas, courses: Mapping[str, Mapping[str, Floats]], looks: Mapping[str, Look]
) -> None:
    """Each variant has its columns of `diagnostics.csv`. A panel that none has is left out."""
    shown = [
        key for key in _DIAGNOSTICS if any(np.isfinite(own[key]).any() for own in courses.values())
    ]
    height, moments = (
        canvas.panel_height / 3.2,
        np.concatenate([own["iteration"] for own in courses.values()]),
    )
    for axes, key in zip(canvas.panels(len(shown), 1, height, sharex=True), shown, strict=True):
        lines = {label: (own["iteration"], *[own[key]] * 3) for label, own in courses.items()}
        entries = _draw(axes, cast(dict[str, Curve], lines), looks)
        if key == "temperature" and any((own[key] > 0).any() for own in courses.values()):
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(numticks=4))
            axes.yaxis.set_major_formatter(
                FuncFormatter(lambda value, _: tick(value, is_plain=False))
            )
            axes.yaxis.set_minor_locator(NullLocator())
        elif key in ("moved", "feasible", "jumps"):
            axes.set(ylim=(-0.08, max(1.08, axes.get_ylim()[1])), yticks=[0, 0.5, 1])
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        logarithmic(axes, moments.min(), moments.max())
        axes.set_ylabel(_DIAGNOSTICS[key])
    axes.set_xlabel("iterations")
    canvas.grow(-2 * (len(shown) - 1) * canvas.page.line)  # Only the last has labels below it.
    canvas.legend(entries)


def _draw(
    axes: Axes, curves: Mapping[str, Curve], looks: Mapping[str, Look]
) -> dict[str, dict[str, Any]]:
    """Returns the legend's entries."""
    for number, (label, (moments, centre, low, high)) in enumerate(curves.items()):
        every = max(len(moments) // _MARKERS_A_LINE, 1)
        # Staggered, so that the markers of lines that coincide can all be seen.
        first = (len(moments) - 1 - number * every // len(curves)) % every
        axes.plot(moments, centre, markevery=(first, every), label=label, **looks[label].line)
        if (high > low).any():
            colour = looks[label].colour
            axes.fill_between(moments, low, high, color=colour, alpha=0.15, linewidth=0)
    return {label: looks[label].line for label in curves}


def time_to_target(
    canvas: Canvas, times: Mapping[str, tuple[Floats, float]], looks: Mapping[str, Look]
) -> None:
    """Each variant has its runs' seconds, infinite for never, and the length of its longest run."""
    axes, entries = canvas.axes(), {}
    first = max(min(min(own.min(), end) for own, end in times.values()), _SHORTEST) / 2
    last = max(_SHORTEST, *(end for _, end in times.values()))
    for label, (seconds, end) in times.items():
        reached = np.sort(seconds[np.isfinite(seconds)]).clip(min=_SHORTEST)
        shares = np.r_[0 : len(reached) + 1, len(reached)] / len(seconds)
        steps = np.r_[first, reached, max(end, *reached, _SHORTEST)]
        marked = list(range(1, len(steps) - 1, max(len(reached) // _MARKERS_A_LINE, 1)))
        line = entries[f"{label} ({len(reached)} of {len(seconds)})"] = looks[label].line
        axes.step(steps, shares, where="post", markevery=marked or [1], label=label, **line)
    logarithmic(axes, first, last)
    axes.set(xlabel="seconds", ylim=(-0.03, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    canvas.label_side(axes, "runs that have reached the target")
    canvas.legend(entries)
