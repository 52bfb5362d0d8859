"""A figure of an exact width for print, on which no text is cut off or shrunk.

The width and the font size are given. Text is wrapped to fit, and the height grows to hold it.
"""

import math
import re
from collections import Counter
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from mdaqap.report.views.page_size import Page
from mdaqap.report.views.style import PrintableFigure

_BREAKS = [r"(?<= )", r"(?<=[_-])", r""]  # After a space, after a hyphen, and last anywhere.
_MARGIN = 0.12  # Inches, of both sides together.
_HANDLE_EMS, _GAP_EMS = 3.0, 1.6  # Of a legend's line, and of the space about its text.
_LINES_A_TICK = 2  # Of text, as the least distance between ticks at the side.
_PLAIN_TICKS = 1e-4, 1e4  # An axis within these needs no exponents.
_FEWEST_SHARING, _SHORTEST_SHARED = 3, 8  # Labels, and characters, that earn a legend a title.
_TALLEST_PANEL = 3.2  # Inches. A wider figure only grows wider.


class Canvas:
    """A new figure, or the space of an `Axes` that the user has given."""

    def __init__(self, page: Page, title: str, remark: str = "", given: Axes | None = None) -> None:
        """`remark` goes under the title, to say what was left out."""
        self._given = given
        if given is None:
            self.page = page
            self.figure: Figure = PrintableFigure((page.width, 1), layout="constrained")
            FigureCanvasAgg(self.figure)  # Or each measuring of text makes a renderer of its own.
        else:
            figure = given.get_figure(root=True)
            assert figure
            self.figure = figure
            self.page = Page(max(given.bbox.width / figure.dpi, 2.0), page.font_size)
        heading = "\n".join(self.wrapped(text) for text in (title, remark) if text)
        if given is not None:
            given.set_title(heading)
        elif heading:
            self.figure.suptitle(heading)
        self._heading_height = self.height_of(heading)

    @property
    def panel_height(self) -> float:
        """The usual height of a plot that takes the whole width."""
        return min(0.6 * self.page.width, _TALLEST_PANEL * max(self.page.font_size / 9, 1))

    def axes(self, height: float | None = None) -> Axes:
        return self.panels(1, 1, height or self.panel_height)[0]

    def panels(self, rows: int, columns: int, height: float, **sharing: Any) -> list[Axes]:
        """`height` is one panel's, without its labels."""
        if self._given is None:
            self.figure.set_figheight(self._heading_height + rows * (height + 3.2 * self.page.line))
            grid = list(self.figure.subplots(rows, columns, squeeze=False, **sharing).flat)
        elif rows * columns == 1:
            grid = [self._given]
        else:
            self._given.set_axis_off()
            across, down = 1 / columns, 1 / rows
            corners = [
                ((c + 0.2) * across, 1 - (r + 0.8) * down) for r, c in np.ndindex(rows, columns)
            ]
            grid = [self._given.inset_axes((*own, 0.78 * across, 0.65 * down)) for own in corners]
        # Left to Matplotlib, the ticks would change after the margins had been fitted to them.
        steps_up = int(np.clip(height / (_LINES_A_TICK * self.page.line), 3, 8))
        for axes in grid:
            axes.yaxis.set_major_locator(MaxNLocator(steps_up, steps=[1, 2, 5, 10]))
            # Ticks are made when the figure is drawn, which may be under another style.
            axes.tick_params(labelsize=self.page.font_size)
        return grid

    def rows(self, labels: list[str]) -> Axes:
        """A plot with one labelled row for each of these, from the top down."""
        wrapped = self.side_labels(labels)
        axes = self.axes(max(len(labels) * self.row_height(labels), 7 * self.page.line))
        axes.set_yticks(range(len(labels)), wrapped)
        axes.set_ylim(len(labels) - 0.4, -0.6)
        return axes

    def side_labels(self, labels: list[str]) -> list[str]:
        return [self.wrapped(label, 0.5) for label in labels]

    def row_height(self, labels: list[str]) -> float:
        return max(map(self.height_of, self.side_labels(labels))) + 0.4 * self.page.line

    def label_bottom(self, axes: Axes, text: str) -> None:
        """Centred on the figure, since long labels at the side may leave the plot itself narrow."""
        if self._given is None:
            self.figure.supxlabel(self.wrapped(text))
            self.grow(self.height_of(self.wrapped(text)) - self.page.line)
        else:
            axes.set_xlabel(text)

    def label_side(self, axes: Axes, text: str, height: float | None = None) -> None:
        axes.set_ylabel(self.wrapped(text, (height or self.panel_height) / self.page.width + 0.04))

    def legend(self, entries: dict[str, dict[str, Any]]) -> None:
        """Below the plot, where it hides nothing. Each entry is a text and a line's properties."""
        beside = (_HANDLE_EMS + _GAP_EMS) * self.page.em
        title, shortened = factored(list(entries))
        texts = [self.wrapped(text, 1 - beside / self.page.width) for text in shortened]
        widest = max(map(self.width_of, texts)) + beside
        most = max(int((self.page.width - _MARGIN) // widest), 1)
        options: dict[str, Any] = {"handlelength": _HANDLE_EMS, "columnspacing": 1.0}
        options |= {"title": self.wrapped(title)} if title else {}
        handles = [Line2D([], [], **properties) for properties in entries.values()]
        blanks = [""] * len(handles)  # Given as a label, a text that starts with '_' is dropped.
        if self._given is None:
            columns = math.ceil(len(texts) / math.ceil(len(texts) / most))
            options |= {"loc": "outside lower center", "ncols": columns, "borderpad": 0.1}
            legend = self.figure.legend(
                handles, blanks, labelspacing=0.3, handletextpad=0.5, **options
            )
        else:
            legend = self._given.legend(handles, blanks, **options)
        for artist, text in zip(legend.get_texts(), texts, strict=True):
            artist.set_text(text)
        self.grow(legend.get_window_extent().height / self.figure.dpi + self.page.line)

    def colour_bar(self, image: ScalarMappable, panels: list[Axes], label: str) -> None:
        """Under the panels, where it leaves them the whole width."""
        owner = self._given or panels
        bar = self.figure.colorbar(
            image,
            ax=owner,
            location="bottom",
            aspect=30,
            shrink=0.9,
            pad=0.04 if self._given is None else 0.2,
        )
        bar.ax.tick_params(labelsize=self.page.font_size)
        if bar.norm.vmin != 0:
            bar.locator = MaxNLocator(3)
        self.label_bottom(bar.ax, label)
        self.grow(3.5 * self.page.line)

    def grow(self, inches: float) -> None:
        if self._given is None:
            self.figure.set_figheight(self.figure.get_figheight() + inches)

    def wrapped(self, text: str, share: float = 1.0) -> str:
        """Within this share of the width: at commas, unless that takes more lines."""
        room = share * self.page.width - _MARGIN
        at_commas = self._lines(text, room, [r"(?<=, )", *_BREAKS])
        anywhere = self._lines(text, room, _BREAKS)
        return "\n".join(anywhere if len(anywhere) < len(at_commas) else at_commas)

    def width_of(self, text: str) -> float:
        return max(_ems(line) for line in text.split("\n")) * self.page.em

    def height_of(self, text: str) -> float:
        return (text.count("\n") + 1) * self.page.line if text else 0.0

    def _lines(self, text: str, room: float, breaks: list[str]) -> list[str]:
        lines = [""]
        for piece in self._pieces(text, room, breaks):
            if lines[-1] and self.width_of((lines[-1] + piece).rstrip()) > room:
                lines.append("")
            lines[-1] += piece
        return [line.rstrip() for line in lines]

    def _pieces(self, text: str, room: float, breaks: list[str]) -> list[str]:
        if not breaks or self.width_of(text.rstrip()) <= room:
            return [text]
        parts = filter(None, re.split(breaks[0], text))
        return [piece for part in parts for piece in self._pieces(part, room, breaks[1:])]


def logarithmic(axes: Axes, low: float, high: float) -> None:
    """Make the bottom axis so, with ticks at a few round values."""
    axes.set_xscale("log")
    axes.set_xlim(low / 1.1, high * 1.1)
    axis: Axis = axes.xaxis
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(4))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 40 * low else (1,), numticks=6))
    axis.set_minor_locator(NullLocator())
    # All the ticks are written one way.
    is_plain = _PLAIN_TICKS[0] <= low and high < _PLAIN_TICKS[1]
    axis.set_major_formatter(FuncFormatter(lambda value, _: tick(value, is_plain=is_plain)))


def factored(labels: list[str]) -> tuple[str, list[str]]:
    """The first words that most labels share, to be said once, and the labels without them."""
    starts = Counter(
        label[: space.end()] for label in labels for space in re.finditer(r" (?=\S)", label)
    )
    start = max(starts, key=lambda own: (starts[own] - 1) * len(own), default="")
    if starts[start] < _FEWEST_SHARING or len(start) < _SHORTEST_SHARED:
        return "", labels
    if starts[start] == len(labels):
        return start.rstrip(", "), [label.removeprefix(start) for label in labels]
    rest = [f"… {own.removeprefix(start)}" if own.startswith(start) else own for own in labels]
    return f"{start}…", rest


def tick(value: float, *, is_plain: bool) -> str:
    if is_plain:
        return np.format_float_positional(value, 5, fractional=False, trim="-")
    return (
        np.format_float_scientific(value, 4, trim="-", exp_digits=1)
        .replace("+", "")
        .replace(".e", "e")
    )


@cache
def _ems(line: str) -> float:
    font = FontProperties(size=100)
    width = text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] if line else 0
    return float(1.03 * width / 100)  # Hinting widens text a little in a PNG.
