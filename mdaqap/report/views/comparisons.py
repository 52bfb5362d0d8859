"""Plots with a row for each variant: the spread of an indicator, and ranks across instances."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from mdaqap.problems.arrays import Floats
from mdaqap.report.views.canvas import Canvas
from mdaqap.report.views.style import Look

_ROUND_OFF = 1e-9  # A gap may be exactly the critical difference, which is then significant.


def box_plot(
    canvas: Canvas,
    samples: Mapping[str, Floats],
    looks: Mapping[str, Look],
    brackets: Mapping[tuple[str, str], str],
    axis_label: str,
) -> None:
    """A box cannot show an infinite value, so those are counted in the row's label."""
    infinite = {label: int(np.isinf(values).sum()) for label, values in samples.items()}
    axes = canvas.rows([f"{label} ({n} at ∞)" if n else label for label, n in infinite.items()])
    rows = {label: row for row, label in enumerate(samples)}
    for label, every in samples.items():
        values, colour = every[np.isfinite(every)], looks[label].colour
        axes.boxplot(
            values,
            positions=[rows[label]],
            orientation="horizontal",
            widths=0.6,
            patch_artist=True,
            showfliers=False,
            manage_ticks=False,
            boxprops={"facecolor": colour + "55", "edgecolor": colour},
            medianprops={"color": "black"},
        )
        heights = rows[label] + np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]
        axes.plot(values, heights, ".", color=colour, markersize=3)
    _few_ticks(axes)
    canvas.label_bottom(axes, axis_label)
    for place, ((a, b), text) in enumerate(brackets.items()):
        _bracket(canvas, axes, place, (rows[a], rows[b]), text)


def critical_difference(
    canvas: Canvas, ranks: Mapping[str, float], critical: float | None, looks: Mapping[str, Look]
) -> None:
    """The ranks come best first. A bar joins each widest run of variants that do not differ."""
    axes, values = canvas.rows(list(ranks)), np.array(list(ranks.values()))
    for row, (label, rank) in enumerate(ranks.items()):
        axes.plot([0, rank], [row, row], color="0.85", linewidth=0.8)
        axes.plot(rank, row, zorder=3, **looks[label].line)
    lasts = values.searchsorted(values + critical - _ROUND_OFF) - 1 if critical else []
    for first, last in enumerate(lasts):
        if last > first and (first == 0 or last > lasts[first - 1]):
            ends = values[[first, first, last, last]]
            axes.plot(ends, [first, last + 0.35, last + 0.35, last], color="0.3", linewidth=0.6)
            axes.plot(ends[1:3], [last + 0.35] * 2, color="0.2", linewidth=2.5)
    axes.set(xlim=(0.8, np.ceil(values.max()) + 0.2), xlabel="mean rank")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if critical:
        label = f"within the critical difference, {critical:.2f}"
        canvas.legend({label: {"color": "0.2", "linewidth": 2.5}})


def _few_ticks(axes: Axes) -> None:
    """As many as have room, with values that differ only in their last digits."""
    low, high = axes.get_xlim()
    is_fine = high - low < 0.02 * max(abs(low), abs(high))
    axes.xaxis.set_major_locator(MaxNLocator(2 if is_fine else "auto", steps=[1, 2, 5, 10]))


def _bracket(canvas: Canvas, axes: Axes, place: int, rows: tuple[int, int], text: str) -> None:
    """To the right of the plot, at a distance in inches."""
    inches = (0.9 + 1.7 * place) * canvas.page.em
    beside = offset_copy(axes.get_yaxis_transform(), canvas.figure, x=inches)
    style = {"color": "0.3", "linewidth": 0.7, "marker": 0, "markersize": 2.5, "clip_on": False}
    axes.plot([1, 1], rows, transform=beside, scalex=False, scaley=False, **style)  # type: ignore[arg-type]
    bottom, top = axes.get_ylim()
    middle = (bottom - np.mean(rows)) / (bottom - top)
    # Kept within the plot's height, which is at least seven lines.
    height = max((bottom - top - 0.2) * 1.6, 7) * canvas.page.line
    half = min(canvas.width_of(text) / height / 2, 0.5)
    after = offset_copy(axes.transAxes, canvas.figure, x=inches + 0.2 * canvas.page.em)
    axes.text(1, np.clip(middle, half, 1 - half), text, rotation=90, va="center", transform=after)
