"""One plan of a layout, with a panel for each floor."""

import textwrap
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import ConnectionPatch, Rectangle
from matplotlib.textpath import text_to_path

from mdaqap.problems import Qap
from mdaqap.problems.arrays import Array, Floats
from mdaqap.report.views.rooms import Rooms, heaviest_flows, rooms_of
from mdaqap.report.views.style import COLOURS, add_legend

_STAYS, _MOVES, _EMPTY = "#E8F0F7", "#FBDDB5", "#FFFFFF"
_LINE_COLOURS = [colour for colour in COLOURS if colour != "#D55E00"]  # Too like a move's.
_LARGEST_TYPE, _LINE_HEIGHT = 9.0, 1.25
_INCHES_A_ROOM, _WIDEST = 0.85, 16.0


class FloorPlan:
    def __init__(self, problem: Qap, solution: Array) -> None:
        self._problem, self._solution, self._rooms = problem, solution, rooms_of(problem)
        width, height = np.diff(self._rooms.frame, axis=0)[0]
        floors = len(self._rooms.floors)
        self._columns = int(np.clip(round(np.sqrt(floors * height / width)), 1, floors))
        self._rows = -(-floors // self._columns)
        extent = np.array([self._columns * width, self._rows * height])
        scale = max(_INCHES_A_ROOM / np.median(self._rooms.sizes[:, 0]), 5 / extent.max())
        self.inches: Floats = extent * min(scale, _WIDEST / extent.max()) + [
            0.3,
            1 + 0.3 * self._rows,
        ]

    def draw(self, figure: SubFigure) -> Callable[[], None]:
        """Returns what writes the names, which must wait until the panels have their sizes."""
        rooms, panels = self._rooms, []
        for level, name in enumerate(rooms.floors):
            axes = figure.add_subplot(self._rows, self._columns, len(rooms.floors) - level)
            axes.set(xlim=rooms.frame[:, 0], ylim=rooms.frame[:, 1], aspect="equal")
            axes.set_title(name, loc="left", fontsize=9)
            axes.set_axis_off()
            panels.append(axes)
        fills = self._fills()
        for centre, size, level, fill in zip(*rooms[:3], fills, strict=True):
            corner = tuple(centre - size / 2)
            panels[level].add_patch(Rectangle(corner, *size, fc=fill, ec="0.55", linewidth=0.7))
        entries = self._draw_flows(figure, panels)
        if _MOVES in fills:
            entries["moves"] = {"color": _MOVES, "marker": "s", "markersize": 10, "linestyle": ""}
        if entries:
            add_legend(figure, entries, self.inches[0])
        figure.suptitle("\n".join(filter(None, ["The compromise", rooms.remark])), fontsize=9)
        return lambda: self._write_names(figure, panels)

    def _fills(self) -> list[str]:
        homes, fills = self._problem.site.homes, [_EMPTY] * self._problem.size
        for facility, place in enumerate(self._solution[: len(self._problem.facilities)]):
            fills[place] = _STAYS if homes is None or homes[facility] == place else _MOVES
        return fills

    def _draw_flows(self, figure: SubFigure, panels: list[Axes]) -> dict[str, dict[str, Any]]:
        entries = {}
        for objective, first, second, share in heaviest_flows(self._problem):
            places, colour = self._solution[[first, second]], _LINE_COLOURS[objective % 8]
            ends: list[Any] = list(self._rooms.centres[places])
            ends += [panels[level].transData for level in self._rooms.levels[places]]
            line = ConnectionPatch(
                *ends,
                connectionstyle=f"arc3,rad={0.25 * (-1) ** objective}",
                color=colour,
                alpha=0.45,
                linewidth=0.6 + 3.4 * share,
                zorder=2,
            )
            figure.add_artist(line).set_in_layout(False)
            name = f"heaviest flows of {self._problem.objective_names[objective]}"
            entries[name] = {"color": colour, "alpha": 0.6, "linewidth": 3}
        return entries

    def _write_names(self, figure: SubFigure, panels: list[Axes]) -> None:
        problem, rooms = self._problem, self._rooms
        tenants = dict(zip(self._solution.tolist(), problem.facilities, strict=False))
        for place, fill in enumerate(self._fills()):
            axes, (x, y) = panels[rooms.levels[place]], rooms.centres[place]
            room = _in_pixels(axes, rooms, place) * 72 / figure.dpi
            labels = [(problem.locations[place], 0.36, 0.22, "0.4", 7.0)]
            labels += (
                [(tenants[place], -0.1, 0.66, "black", _LARGEST_TYPE)] if place in tenants else []
            )
            for name, rise, share, colour, largest in labels:
                text, size = _fitted(str(name), room * [0.9, share], largest)
                figure.text(
                    x,
                    y + rise * rooms.sizes[place, 1],
                    text,
                    transform=axes.transData,
                    fontsize=size,
                    color=colour,
                    ha="center",
                    va="center",
                    zorder=3,
                    in_layout=False,
                    bbox={"fc": fill, "ec": "none", "alpha": 0.75, "pad": 0.5},
                )


def _in_pixels(axes: Axes, rooms: Rooms, place: int) -> Floats:
    return np.asarray(np.ptp(axes.transData.transform([[0, 0], rooms.sizes[place]]), axis=0))


def _fitted(name: str, room: Floats, largest: float) -> tuple[str, float]:
    """The wrapping that allows the largest type, and that size."""
    choices = []
    for count in (1, 2, 3):
        lines = textwrap.wrap(name, -(-len(name) // count) + 2, break_long_words=False) or [""]
        size = min(
            room[0] / max(map(_width, lines)), room[1] / (_LINE_HEIGHT * len(lines)), largest
        )
        choices.append(("\n".join(lines), max(size, 1.0)))
    return max(choices, key=lambda choice: choice[1])


@cache
def _width(text: str) -> float:
    """In sizes of type."""
    width = text_to_path.get_text_width_height_descent(text, FontProperties(size=10), False)[0]
    return max(width / 10, 0.1)
