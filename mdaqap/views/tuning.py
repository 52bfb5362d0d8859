"""The figures of a tuning: its progress, which settings matter, and the score against one."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mdaqap.problems.arrays import Floats
from mdaqap.views.canvas import Canvas, logarithmic
from mdaqap.views.fronts import dots
from mdaqap.views.style import COLOURS, LOOKS

_DROPPED, _KEPT = dots("0.6", ".", 5), dots(COLOURS[0], "o", 3.5)
_WINNER = dots(COLOURS[1], "*", 9)
_KINDS = {"dropped early": _DROPPED, "finished its race": _KEPT, "winner": _WINNER}


def progress(
    canvas: Canvas, scores: Floats, kinds: Floats, leaders: Floats, score_label: str
) -> None:
    """By trial. A kind is 0 for dropped, 1 for kept and 2 for the winner."""
    axes, line = canvas.axes(), LOOKS[0].line
    line["marker"] = "none"
    axes.step(np.arange(len(scores)), leaders, where="post", **line)
    _points(axes, np.arange(len(scores), dtype=float), scores, kinds)
    axes.set_xlabel("trial")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    canvas.label_side(axes, score_label)
    canvas.legend(_KINDS | {"best so far": line})


def importances(canvas: Canvas, shares: Mapping[str, float]) -> None:
    axes = canvas.rows(list(shares))
    axes.barh(range(len(shares)), list(shares.values()), 0.6, color=COLOURS[0])
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    canvas.label_bottom(axes, "importance")


def against_number(
    canvas: Canvas,
    values: Floats,
    scores: Floats,
    kinds: Floats,
    axis_labels: tuple[str, str],
    *,
    is_log: bool,
) -> None:
    axes = canvas.axes()
    _points(axes, values, scores, kinds)
    if is_log:
        logarithmic(axes, values.min(), values.max())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.set_xlabel(canvas.wrapped(axis_labels[0]))
    canvas.label_side(axes, axis_labels[1])
    canvas.legend(_KINDS)


def against_choice(
    canvas: Canvas, choices: Sequence[str], scores: Floats, kinds: Floats, score_label: str
) -> None:
    """A row for each choice, within which the trials go from top to bottom."""
    labels = sorted(set(choices))
    axes = canvas.rows(labels)
    rows = np.array(list(map(labels.index, choices))) + np.linspace(-0.25, 0.25, len(choices))
    _points(axes, scores, rows, kinds)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.set_xlabel(canvas.wrapped(score_label, 0.6))
    canvas.legend(_KINDS)


def _points(axes: Axes, across: Floats, up: Floats, kinds: Floats) -> None:
    for kind, look in enumerate(_KINDS.values()):
        axes.plot(across[kinds == kind], up[kinds == kind], **look)
