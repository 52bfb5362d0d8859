"""Figures of hypervolume: its spread over runs, and its course over iterations."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from mdaqap.problems.arrays import Floats
from mdaqap.views.style import Look, add_legend, new_figure


def box_plot(
    title: str,
    samples: dict[str, Floats],
    looks: dict[str, Look],
    p_values: dict[tuple[str, str], float],
) -> Figure:
    figure = new_figure(title, height=1.3 + 0.42 * len(samples))
    axes, margin = figure.subplots(1, 2, sharey=True, width_ratios=[12, 0.01 + len(p_values)])
    rows = {name: row for row, name in enumerate(samples)}
    for name, values in samples.items():
        colour = looks[name].colour
        axes.boxplot(
            values,
            positions=[rows[name]],
            orientation="horizontal",
            widths=0.6,
            patch_artist=True,
            showfliers=False,
            manage_ticks=False,
            boxprops={"facecolor": colour + "55", "edgecolor": colour},
            medianprops={"color": "black"},
        )
        heights = rows[name] + np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]
        axes.plot(values, heights, ".", color=colour, markersize=3.5)
    axes.set_yticks(range(len(rows)), list(rows))
    axes.set(xlabel="hypervolume (higher is better)", ylim=(len(rows) - 0.4, -0.6))
    for place, ((a, b), p) in enumerate(p_values.items()):
        ends = [rows[a], rows[a], rows[b], rows[b]]
        margin.plot(place + np.array([0, 0.2, 0.2, 0]), ends, color="0.3", linewidth=0.8)
        text = "too few runs" if math.isnan(p) else f"p = {p:.2g}"
        margin.text(place + 0.3, np.mean(ends), text, rotation=90, va="center", fontsize=7)
    margin.set_xlim(0, max(len(p_values), 1))
    margin.set_axis_off()
    return figure


def convergence(
    title: str, courses: dict[str, tuple[Floats, Floats]], looks: dict[str, Look]
) -> Figure:
    """Each course is its iterations, and a row of hypervolumes at those for each run."""
    figure = new_figure(title)
    axes = figure.add_subplot(
        xscale="log", xlabel="iteration", ylabel="hypervolume (mean and quartiles)"
    )
    entries: dict[str, dict[str, Any]] = {}
    for name, (iterations, volumes) in courses.items():
        entries[name] = {"color": looks[name].colour, "marker": looks[name].marker, "markersize": 3}
        axes.plot(iterations, volumes.mean(axis=0), **entries[name])
        low, high = np.percentile(volumes, [25, 75], axis=0)
        axes.fill_between(iterations, low, high, color=looks[name].colour, alpha=0.15, linewidth=0)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    axes.minorticks_off()
    add_legend(figure, entries)
    return figure
