"""The figures of a tuning: its progress, and the score against one setting."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mdaqap.problems.arrays import Array, Floats
from mdaqap.report.views.canvas import Canvas, logarithmic
from mdaqap.report.views.fronts import dots
from mdaqap.report.views.style import COLOURS, LOOKS

DROPPED, KEPT, WINNER = "dropped early", "finished its race", "winner"
_KINDS = {
    DROPPED: dots("0.6", ".", 5),
    KEPT: dots(COLOURS[0], "o", 3.5),
    WINNER: dots(COLOURS[1], "*", 9),
}


class Trials(NamedTuple):
    scores: Floats
    kinds: Array
    """For each, one of `DROPPED`, `KEPT` and `WINNER`."""
    score_label: str


def progress(canvas: Canvas, trials: Trials, leaders: Floats) -> None:
    axes, line, numbers = canvas.axes(), LOOKS[0].line, np.arange(len(leaders), dtype=float)
    line["marker"] = "none"
    axes.step(numbers, leaders, where="post", **line)
    _points(axes, numbers, trials.scores, trials.kinds)
    axes.set_xlabel("trial")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    canvas.label_side(axes, trials.score_label)
    canvas.legend(_KINDS | {"leader": line})


def against_number(canvas: Canvas, trials: Trials, values: Floats, *, is_log: bool) -> None:
    axes = canvas.axes()
    _points(axes, values, trials.scores, trials.kinds)
    if is_log:
        logarithmic(axes, values.min(), values.max())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4))
    canvas.label_side(axes, trials.score_label)
    canvas.legend(_KINDS)


def against_choice(canvas: Canvas, trials: Trials, choices: Sequence[str]) -> None:
    """A row for each choice, within which the trials go from top to bottom."""
    labels = sorted(set(choices))
    axes = canvas.rows(labels)
    rows = np.array(list(map(labels.index, choices))) + np.linspace(-0.25, 0.25, len(choices))
    _points(axes, trials.scores, rows, trials.kinds)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.set_xlabel(canvas.wrapped(trials.score_label, 0.6))
    canvas.legend(_KINDS)


def _points(axes: Axes, across: Floats, up: Floats, kinds: Array) -> None:
    for kind, look in _KINDS.items():
        axes.plot(across[kinds == kind], up[kinds == kind], **look)
