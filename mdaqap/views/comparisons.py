"""Figures that compare variants as wholes: time to a target, and ranks across instances."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from mdaqap.problems.arrays import Floats
from mdaqap.views.style import Look, add_legend, new_figure

_SHORTEST = 1e-4  # Seconds. A start may meet the target at once, and a logarithmic axis has no 0.


def time_to_target(
    title: str, times: dict[str, tuple[Floats, float]], looks: dict[str, Look]
) -> Figure:
    """Each variant has its runs' seconds, infinite for never, and the length of its longest run."""
    figure = new_figure(title)
    axes = figure.add_subplot(
        xscale="log", xlabel="seconds", ylabel="runs that have reached the target"
    )
    first = max(min(min(own.min(), end) for own, end in times.values()), _SHORTEST) / 2
    entries: dict[str, dict[str, Any]] = {}
    for name, (seconds, end) in times.items():
        reached = np.sort(seconds[np.isfinite(seconds)]).clip(min=_SHORTEST)
        shares = np.r_[0 : len(reached) + 1, len(reached)] / len(seconds)
        label = f"{name} ({len(reached)} of {len(seconds)})"
        entries[label] = {
            "color": looks[name].colour,
            "marker": looks[name].marker,
            "markersize": 4,
        }
        steps = np.r_[first, reached, max(end, *reached, _SHORTEST)]
        axes.step(
            steps, shares, where="post", markevery=list(range(1, len(steps) - 1)), **entries[label]
        )
    axes.set_ylim(-0.03, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    low, high = axes.get_xlim()
    axes.xaxis.set_minor_formatter(
        FuncFormatter(lambda value, _: f"{value:g}" if high < 8 * low else "")
    )
    add_legend(figure, entries)
    return figure


def critical_difference(
    title: str, ranks: dict[str, float], critical: float, looks: dict[str, Look]
) -> Figure:
    """The ranks come best first. A bar joins each widest run of variants that do not differ."""
    figure, values = (
        new_figure(title, height=1.4 + 0.35 * len(ranks)),
        np.array(list(ranks.values())),
    )
    axes = figure.add_subplot(xlabel="mean rank (lower is better)")
    for row, (name, rank) in enumerate(ranks.items()):
        axes.plot([0, rank], [row, row], color="0.85", linewidth=0.8)
        axes.plot(rank, row, color=looks[name].colour, marker=looks[name].marker, zorder=3)
    lasts = values.searchsorted(values + critical) - 1
    for first, last in enumerate(lasts):
        if last > first and (first == 0 or last > lasts[first - 1]):
            ends = values[[first, first, last, last]]
            axes.plot(ends, [first, last + 0.35, last + 0.35, last], color="0.3", linewidth=0.6)
            axes.plot(ends[1:3], [last + 0.35] * 2, color="0.2", linewidth=3)
    axes.set_yticks(range(len(ranks)), list(ranks))
    axes.set(xlim=(0.8, len(ranks) + 0.2), ylim=(len(ranks) - 0.3, -0.5))
    label = f"within the critical difference, {critical:.2f}"
    add_legend(figure, {label: {"color": "0.2", "linewidth": 3}})
    return figure
