"""Working out a figure's margins once, since that takes longer than drawing it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox


class Layout(NamedTuple):
    """The properties that Matplotlib's constrained layout sets, for each axes and each title."""

    axes: list[dict[str, Any]]
    titles: list[tuple[float, float]]


def settle(figure: Figure, dpi: int, known: Layout | None = None) -> Layout:
    """Fix the figure's layout. `known` is what this gave for an earlier copy of the figure."""
    figure.set_dpi(dpi)
    if known:
        for axes, properties in zip(figure.axes, known.axes, strict=True):
            axes.set(**properties)
        for title, position in zip(figure.texts, known.titles, strict=True):
            title.set_position(position)
    elif engine := figure.get_layout_engine():
        with _measuring_once(figure):
            engine.execute(figure)
    # With any engine at all, even "none", saving draws the figure twice.
    with matplotlib.rc_context(
        {"figure.autolayout": False, "figure.constrained_layout.use": False}
    ):
        figure.set_layout_engine(None)
    return Layout(
        [
            {
                "position": axes.get_position(original=True).bounds,
                "anchor": axes.get_anchor(),
                "box_aspect": axes.get_box_aspect(),
            }
            for axes in figure.axes
        ],
        [title.get_position() for title in figure.texts],
    )


@contextmanager
def _measuring_once(figure: Figure) -> Iterator[None]:
    """Constrained layout measures each axes' labels in two passes, which is most of its time.

    The second pass gets the first one's margins instead, unless resizing has changed the ticks.
    """
    # A colour bar keeps its shape as it is resized, so its margins do not stay the same.
    plots = [axes for axes in figure.axes if axes.get_box_aspect() is None]
    for axes in plots:
        vars(axes)["get_tightbbox"] = partial(_tight_box, axes, {})
        for spine in axes.spines.values():  # They lie within the labels, and are slow to measure.
            spine.set_in_layout(False)
    try:
        yield
    finally:
        for axes in plots:
            del vars(axes)["get_tightbbox"]


def _tight_box(axes: Axes, margins: dict[object, Any], *arguments: Any, **options: Any) -> Bbox:
    ticks = tuple(axes.get_xticks()), tuple(axes.get_yticks())
    if ticks not in margins:
        box = type(axes).get_tightbbox(axes, *arguments, **options) or axes.bbox
        margins[ticks] = box.get_points() - axes.bbox.get_points()
    return Bbox(axes.bbox.get_points() + margins[ticks])
