"""Figures in objective space: fronts, attainment surfaces and attainment differences."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mdaqap.analysis.attainment import attained, surface
from mdaqap.problems.arrays import Floats
from mdaqap.problems.front import minimised, spans
from mdaqap.report.views.canvas import Canvas
from mdaqap.report.views.page_size import Page
from mdaqap.report.views.style import Look, objective_label, objective_pairs

Runs = dict[str, list[Floats]]
Pair = tuple[int, int]

_GRID = 400
MANY_POINTS = 5000  # From here, a PDF with every point as a shape is slow to open.
_SHADES = ListedColormap(["1.0", "0.8", "0.6", "0.35", "0.1"])
_ENVELOPE = {"color": "0.3", "linestyle": ":", "linewidth": 0.7}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PANEL_EMS = 19  # The least width of a panel with its labels.
_SIDE_EMS = 8  # The width of the ticks and of a two-line label, at the side of a panel.
_OVERHANG = 0.04  # The share of the figure's width by which a text may be wider than its panel.
_MOST_WITH_BANDS = 3  # Variants, past which their best and worst surfaces would hide each other.


def objectives_shown(page: Page, objectives: int, *, is_paired: bool = False) -> int:
    """Each pair needs a panel, or if `is_paired` a row, and a page holds three or four rows."""
    return min(objectives, {1: 3, 2: 4}.get(1 if is_paired else _columns(page), 5))


def fronts(
    canvas: Canvas,
    found: dict[str, Floats],
    reference: tuple[str, Floats],
    maximise: Sequence[bool],
    looks: dict[str, Look],
) -> None:
    # The reference's dots are larger than the markers, so that they show where runs reach them.
    layers = [(reference[0], reference[1], dots("0.8", ".", 13))]
    for label, points in found.items():
        hollow = {"markerfacecolor": "none", "markeredgewidth": 0.6}
        layers.append((label, points, dots(*looks[label][:2], 3.5) | hollow))
    with _pairwise_axes(canvas, maximise) as panels:
        for (pair, axes), (label, points, properties) in product(panels.items(), layers):
            is_many = len(points) > MANY_POINTS
            axes.plot(*points[:, pair].T, rasterized=is_many, label=label, **properties)
    canvas.legend({label: properties for label, _, properties in layers})


def surfaces(canvas: Canvas, runs: Runs, maximise: Sequence[bool], looks: dict[str, Look]) -> None:
    """The median surface as a line, and with few variants, a band from the best to the worst."""
    has_bands = len(runs) <= _MOST_WITH_BANDS
    with _pairwise_axes(canvas, maximise) as panels:
        for pair, axes in panels.items():
            view = _View(runs, pair, maximise)
            for number, (label, own) in enumerate(view.runs.items()):
                spacing = {"markevery": (0.03 * (number + 1), 0.2), "label": label}
                view.stairs(axes, surface(own, 50), looks[label].line | spacing)
                if has_bands:
                    view.band(axes, surface(own, 0), surface(own, 100), looks[label].colour)
            view.frame(axes)
    entries = {label: looks[label].line for label in runs}
    if has_bands:
        entries["best to worst run"] = {"color": "0.85", "linewidth": 6, "solid_capstyle": "butt"}
    canvas.legend(entries)


def differences(
    canvas: Canvas, runs: Runs, maximise: Sequence[bool], looks: dict[str, Look]
) -> None:
    """Side by side, where each of two variants attains more often than the other."""
    pairs = objective_pairs(objectives_shown(canvas.page, len(maximise), is_paired=True))
    height = min(0.38 * canvas.page.width, 6.5 / len(pairs) - 3 * canvas.page.line)
    grid = canvas.panels(
        len(pairs), 2, max(height, 7 * canvas.page.line), sharex="row", sharey="row"
    )
    share = (1 - _side_share(canvas.page)) / 2
    titles = [canvas.wrapped(f"in favour of {label}", share + _OVERHANG) for label in runs]
    canvas.grow(max(map(canvas.height_of, titles)) + canvas.page.line)
    for row, pair in enumerate(pairs):
        view, panels = _View(runs, pair, maximise), grid[2 * row : 2 * row + 2]
        xs, ys = np.linspace(view.low, view.high, _GRID).T
        first, second = (attained(projected, xs, ys) for projected in view.runs.values())
        everything = [front for projected in view.runs.values() for front in projected]
        for axes, label, lead in zip(panels, runs, (first - second, second - first), strict=True):
            image = axes.imshow(
                lead + 1e-9,  # So that exactly 0.2 is not rounded into the shade below.
                cmap=_SHADES,
                norm=BoundaryNorm(np.linspace(0, 1, 6), _SHADES.N),
                origin="lower",
                aspect="auto",
                interpolation="none",
                extent=view.extent,
            )
            for percent in (0, 100):
                view.stairs(axes, surface(everything, percent), _ENVELOPE)
            view.stairs(
                axes,
                surface(view.runs[label], 50),
                {"color": looks[label].colour, "linewidth": 1.1},
            )
            view.frame(axes)
            _label(canvas, axes, pair, maximise, (share, height))
        panels[1].set_ylabel("")
    for axes, title in zip(grid[:2], titles, strict=True):
        axes.set_title(title)
    canvas.colour_bar(image, grid, "lead in the share of runs that attain a point")


def _columns(page: Page) -> int:
    return int(np.clip(page.width // (_PANEL_EMS * page.em), 1, 3))


def _side_share(page: Page) -> float:
    return _SIDE_EMS * page.em / page.width


@contextmanager
def _pairwise_axes(canvas: Canvas, maximise: Sequence[bool]) -> Iterator[dict[Pair, Axes]]:
    """A panel for each pair of objectives, which is labelled once its range is known."""
    pairs = objective_pairs(objectives_shown(canvas.page, len(maximise)))
    columns = min(len(pairs), _columns(canvas.page))
    rows = math.ceil(len(pairs) / columns)
    height = min(canvas.panel_height, 0.6 * canvas.page.width / columns, 5 / rows)
    grid = canvas.panels(rows, columns, height)
    for spare in grid[len(pairs) :]:
        spare.remove()
    panels = dict(zip(pairs, grid, strict=False))
    yield panels
    for pair, axes in panels.items():
        _label(canvas, axes, pair, maximise, (1 / columns - _side_share(canvas.page), height))


def _label(
    canvas: Canvas, axes: Axes, pair: Pair, maximise: Sequence[bool], size: tuple[float, float]
) -> None:
    """`size` is the panel's share of the figure's width, and its height in inches."""
    across, up = (
        objective_label(objective, maximise) + _scale_ticks(axis)
        for objective, axis in zip(pair, (axes.xaxis, axes.yaxis), strict=True)
    )
    axes.set_xlabel(canvas.wrapped(across, size[0] + _OVERHANG))
    canvas.label_side(axes, up, size[1])
    low, high = axes.get_xlim()
    digits = math.log10(max(abs(low), abs(high)) / abs(high - low)) + 3
    ticks = size[0] * canvas.page.width / ((0.65 * digits + 1.5) * canvas.page.em)
    axes.xaxis.set_major_locator(MaxNLocator(max(int(ticks), 1), steps=[1, 2, 5, 10]))


def _scale_ticks(axis: Axis) -> str:
    """Large costs are shown in a power of ten. Returns what the axis's label must add for it."""
    exponent = math.floor(math.log10(np.abs(axis.get_view_interval()).max()))
    exponent = exponent if not -3 <= exponent <= 3 else 0
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / 10**exponent:.12g}"))
    return f", ×10{str(exponent).translate(_RAISED)}" if exponent else ""


class _View:
    """Runs projected on two objectives, minimised for calculation and turned back for drawing."""

    def __init__(self, runs: Runs, pair: Pair, maximise: Sequence[bool]) -> None:
        self._maximise = [maximise[k] for k in pair]
        self.runs = {
            name: [minimised(front[:, pair], self._maximise) for front in fronts]
            for name, fronts in runs.items()
        }
        points = np.concatenate([front for fronts in self.runs.values() for front in fronts])
        points = points if len(points) else np.zeros((1, 2))
        margin = 0.05 * np.maximum(spans(points), 1e-9 * np.abs(points).max(axis=0))
        self.low, self.high = points.min(axis=0) - margin, points.max(axis=0) + margin
        left, right, bottom, top = minimised(
            np.array([self.low, self.high]), self._maximise
        ).T.ravel()
        self.extent = (left, right, bottom, top)

    def stairs(self, axes: Axes, corners: Floats, line: dict[str, Any]) -> None:
        if len(corners):
            axes.plot(*minimised(self._path(corners), self._maximise).T, **line)

    def band(self, axes: Axes, best: Floats, worst: Floats, colour: str) -> None:
        if len(best):
            outline = np.vstack([self._path(best), self._path(worst)[::-1]])
            axes.fill(*minimised(outline, self._maximise).T, color=colour, alpha=0.15, linewidth=0)

    def _path(self, corners: Floats) -> Floats:
        """The staircase through these corners, from the top edge to the right edge."""
        if len(corners) == 0:
            return np.array([self.high])
        xs, ys = corners.repeat(2, axis=0).T
        return np.column_stack([np.append(xs, self.high[0]), np.append(self.high[1], ys)])

    def frame(self, axes: Axes) -> None:
        axes.set(xlim=sorted(self.extent[:2]), ylim=sorted(self.extent[2:]))


def dots(colour: str, marker: str, size: float) -> dict[str, Any]:
    return {
        "color": colour,
        "marker": marker,
        "markersize": size,
        "linestyle": "none",
        "markeredgewidth": 0,
    }
