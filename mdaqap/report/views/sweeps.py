"""Plots of a sweep: the effect of one setting, a heat map of two, and each one's importance."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mdaqap.problems.arrays import Floats
from mdaqap.report.views.canvas import Canvas
from mdaqap.report.views.style import COLOURS, Look

_DODGE = 0.3  # Of the space between two values, over which the algorithms are spread.
_MOST_ROWS_LABELLED = 14


class Levels(NamedTuple):
    """The values of a setting, in order."""

    setting: str
    texts: list[str]
    numbers: int
    """How many of them, from the first, are numbers."""


class HeatMap(NamedTuple):
    title: str
    rows: Levels
    columns: Levels
    means: Floats


def effect(
    canvas: Canvas,
    levels: Levels,
    estimates: Mapping[str, Floats],
    looks: Mapping[str, Look],
    axis_label: str,
    limits: tuple[float, float],
) -> None:
    """Each algorithm has a row of mean, low and high for each level, or NaN if it lacks that."""
    axes, entries = canvas.axes(), dict[str, dict[str, Any]]()
    shifts = np.linspace(-_DODGE / 2, _DODGE / 2, len(estimates) + 2)[1:-1]
    for shift, (label, own) in zip(shifts, estimates.items(), strict=True):
        places = np.flatnonzero(np.isfinite(own[:, 0]))
        mean, low, high = own[places].T
        line = entries[label] = looks[label].line
        is_number = places < levels.numbers  # Only those have an order for a line to follow.
        joining: dict[str, Any] = line | {"marker": ""}
        axes.plot(places[is_number] + shift, mean[is_number], **joining)
        points: dict[str, Any] = line | {"linestyle": "none", "capsize": 2, "elinewidth": 0.8}
        axes.errorbar(places + shift, mean, [mean - low, high - mean], label=label, **points)
    axes.set(xlim=(-0.5, len(levels.texts) - 0.5), ylim=limits)
    _label_columns(canvas, axes, levels, 0.76)
    canvas.label_side(axes, axis_label)
    if len(entries) > 1:
        canvas.legend(entries)


def importances(canvas: Canvas, shares: Mapping[str, float]) -> None:
    axes = canvas.rows(list(shares))
    axes.barh(range(len(shares)), list(shares.values()), 0.6, color=COLOURS[0])
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    canvas.label_bottom(axes, "share of the variance")


def heat_maps(
    canvas: Canvas,
    maps: Sequence[HeatMap],
    label: str,
    limits: tuple[float, float],
    *,
    is_reversed: bool,
) -> None:
    """Lighter is better. `is_reversed` says that less is."""
    line = canvas.page.line
    side_labels = [[canvas.wrapped(text, 0.28) for text in own.rows.texts] for own in maps]
    row = max(canvas.height_of(text) for own in side_labels for text in own) + line
    height = max(row * min(max(map(len, side_labels)), _MOST_ROWS_LABELLED), 9 * line)
    scale = Normalize(*limits)
    panels = canvas.panels(len(maps), 1, height)
    for axes, own, texts in zip(panels, maps, side_labels, strict=True):
        edges = (np.arange(count + 1) - 0.5 for count in own.means.shape[::-1])
        colours = "cividis_r" if is_reversed else "cividis"  # It is even in grey too.
        mesh = axes.pcolormesh(*edges, np.ma.masked_invalid(own.means), cmap=colours, norm=scale)
        step = math.ceil(len(texts) / _MOST_ROWS_LABELLED)
        axes.set_yticks(range(len(texts))[::step], texts[::step])
        canvas.label_side(axes, own.rows.setting, height)
        share = 0.9 - (max(map(canvas.width_of, texts)) + 2 * line) / canvas.page.width
        _label_columns(canvas, axes, own.columns, share)
        if len(maps) > 1:
            axes.set_title(canvas.wrapped(own.title, share))
            canvas.grow(1.5 * line)
        if step == 1:
            _write_means(canvas, axes, own.means, scale, share, is_reversed=is_reversed)
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
    canvas.colour_bar(mesh, panels, label)


def _label_columns(canvas: Canvas, axes: Axes, levels: Levels, share: float) -> None:
    """Wrapped if there is room. Otherwise numbers are thinned out, and words are turned upright."""
    count, page = len(levels.texts), canvas.page
    room = share * page.width / count
    words = [word for text in levels.texts for word in text.split()]
    widest = max(map(canvas.width_of, words or [""])) + page.em / 2
    if widest <= room or levels.numbers == count:
        step = math.ceil(widest / room)
        texts = [canvas.wrapped(text, (step * room + 0.1) / page.width) for text in levels.texts]
        axes.set_xticks(range(count)[::step], texts[::step])
        canvas.grow(max(map(canvas.height_of, texts)) - page.line)
    else:
        texts = [canvas.wrapped(text, 0.5) for text in levels.texts]
        step = math.ceil(max(map(canvas.height_of, texts)) / room)
        axes.set_xticks(range(count)[::step], texts[::step], rotation=90)
        canvas.grow(max(map(canvas.width_of, texts)) - page.line)
    axes.set_xlabel(canvas.wrapped(levels.setting, share))


def _write_means(
    canvas: Canvas, axes: Axes, means: Floats, scale: Normalize, share: float, *, is_reversed: bool
) -> None:
    """In the cells, if they all fit."""
    largest = max(abs(scale.vmin or 0), abs(scale.vmax or 0))
    decimals = max(2 - math.floor(math.log10(largest / 2)), 0)
    texts = {place: f"{mean:.{decimals}f}" for place, mean in np.ndenumerate(means)}
    if 1.1 * max(map(canvas.width_of, texts.values())) > share * canvas.page.width / means.shape[1]:
        return
    for (row, column), text in texts.items():
        mean = means[row, column]
        is_dark = math.isfinite(mean) and (float(scale(mean)) < 0.5) != is_reversed
        if not math.isnan(mean):
            colour = "white" if is_dark else "black"
            axes.text(column, row, text.replace("inf", "∞"), ha="center", va="center", color=colour)
