"""Working out a figure's margins once, since that takes longer than drawing it."""

from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure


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
