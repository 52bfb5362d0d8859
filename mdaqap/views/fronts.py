"""Figures in objective space: fronts, attainment surfaces and attainment differences."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from mdaqap.problems.arrays import Floats
from mdaqap.problems.front import minimised, spans
from mdaqap.views.attainment import attained, surface
from mdaqap.views.style import (
    Look,
    add_legend,
    label_axes,
    new_figure,
    objective_pairs,
    pairwise_axes,
)

Runs = dict[str, list[Floats]]
Pair = tuple[int, int]

_GRID = 400
MANY_POINTS = 5000  # From here, a PDF with every point as a shape is slow to open.
_SHADES = ListedColormap(["1.0", "0.8", "0.6", "0.35", "0.1"])
_SURFACES = {"best": (0, ":"), "median": (50, "-"), "worst": (100, "--")}


def fronts(
    title: str,
    found: dict[str, Floats],
    reference: tuple[str, Floats],
    maximise: Sequence[bool],
    looks: dict[str, Look],
) -> Figure:
    layers = {reference[0]: (reference[1], dots("0.65", "o", 2.5))}
    for name, points in found.items():
        layers[name] = (
            points,
            dots(*looks[name], 4) | {"markerfacecolor": "none", "markeredgewidth": 0.8},
        )
    figure, panels = pairwise_axes(title, maximise)
    for pair, axes in panels.items():
        for points, properties in layers.values():
            axes.plot(*points[:, pair].T, rasterized=len(points) > MANY_POINTS, **properties)
    add_legend(figure, {name: properties for name, (_, properties) in layers.items()})
    return figure


def surfaces(title: str, runs: Runs, maximise: Sequence[bool], looks: dict[str, Look]) -> Figure:
    # With many variants, three lines each could not be told apart.
    shown = _SURFACES if len(runs) <= 3 else {"median": _SURFACES["median"]}
    figure, panels = pairwise_axes(title + ": medians" * (len(shown) == 1), maximise)
    for pair, axes in panels.items():
        view = _View(runs, pair, maximise)
        for name, projected in view.runs.items():
            for percent, style in shown.values():
                view.stairs(axes, surface(projected, percent), looks[name].colour, style)
        view.frame(axes)
    entries: dict[str, dict[str, Any]] = {name: {"color": looks[name].colour} for name in runs}
    if len(shown) > 1:
        entries |= {key: {"color": "0.3", "linestyle": style} for key, (_, style) in shown.items()}
    add_legend(figure, entries)
    return figure


def differences(title: str, runs: Runs, maximise: Sequence[bool], looks: dict[str, Look]) -> Figure:
    """Side by side, where each of two variants attains more often than the other."""
    pairs = objective_pairs(len(maximise))
    figure = new_figure(title, width=8, height=0.9 + 3 * len(pairs))
    grid = figure.subplots(len(pairs), 2, sharex="row", sharey="row", squeeze=False)
    for pair, panels in zip(pairs, grid, strict=True):
        view = _View(runs, pair, maximise)
        xs, ys = np.linspace(view.low, view.high, _GRID).T
        first, second = (attained(projected, xs, ys) for projected in view.runs.values())
        everything = [front for projected in view.runs.values() for front in projected]
        for axes, name, lead in zip(panels, runs, (first - second, second - first), strict=True):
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
                view.stairs(axes, surface(everything, percent), "0.3", ":")
            view.stairs(axes, surface(view.runs[name], 50), looks[name].colour, "-")
            axes.set_title(f"in favour of {name}", fontsize=9)
            label_axes(axes, pair, maximise)
            view.frame(axes)
        panels[1].set_ylabel("")
    figure.colorbar(
        image,
        ax=grid,
        label="lead in the share of runs that attain a point",
        aspect=20 * len(pairs),
    )
    entries: dict[str, dict[str, Any]] = {
        f"{name}, median": {"color": looks[name].colour} for name in runs
    }
    add_legend(figure, entries | {"best and worst of both": {"color": "0.3", "linestyle": ":"}})
    return figure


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

    def stairs(self, axes: Axes, corners: Floats, colour: str, style: str) -> None:
        if len(corners):
            path = np.vstack(
                [[corners[0, 0], self.high[1]], corners, [self.high[0], corners[-1, 1]]]
            )
            xs, ys = minimised(path, self._maximise).T
            axes.step(
                xs,
                ys,
                where="post",
                color=colour,
                linestyle=style,
                linewidth=1.4 if style == "-" else 0.9,
            )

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
