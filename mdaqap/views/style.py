"""What all figures share: colours, axes, and saving."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import combinations
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from mdaqap.errors import InputError
from mdaqap.formats.files import writing

# Okabe and Ito's palette, which colour-blind readers can tell apart; then some of Paul Tol's.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#332288",
    "#999933",
    "#882255",
)
_MARKERS = "os^Dv<>P"
_MOST_OBJECTIVES_SHOWN = 5
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "figure.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "legend.frameon": False,
    "text.parse_math": False,  # Names are text, whatever signs they hold.
    "savefig.dpi": 150,
}


class Look(NamedTuple):
    colour: str
    marker: str


def looks(variants: Sequence[str]) -> dict[str, Look]:
    """The two cycles differ in length, so that looks do not repeat when colours do."""
    return {
        name: Look(COLOURS[index % len(COLOURS)], _MARKERS[index % len(_MARKERS)])
        for index, name in enumerate(variants)
    }


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        yield


def new_figure(title: str, width: float = 6.5, height: float = 4.0) -> Figure:
    figure = Figure((width, height), layout="constrained")
    figure.suptitle(title)
    return figure


def objective_pairs(objectives: int) -> list[tuple[int, int]]:
    return list(combinations(range(min(objectives, _MOST_OBJECTIVES_SHOWN)), 2))


def pairwise_axes(
    title: str, maximise: Sequence[bool]
) -> tuple[Figure, dict[tuple[int, int], Axes]]:
    """A panel for each pair of objectives."""
    pairs = objective_pairs(len(maximise))
    columns = min(len(pairs), 3)
    rows = ceil(len(pairs) / columns)
    figure = new_figure(
        title, 6.5 if columns == 1 else 9.5, 4.4 if columns == 1 else 0.9 + 2.7 * rows
    )
    panels = {pair: figure.add_subplot(rows, columns, place) for place, pair in enumerate(pairs, 1)}
    for pair, axes in panels.items():
        label_axes(axes, pair, maximise)
    return figure, panels


def label_axes(
    axes: Axes, pair: tuple[int, int], maximise: Sequence[bool], names: Sequence[str] = ()
) -> None:
    axes.set_xlabel(objective_label(pair[0], maximise, names))
    axes.set_ylabel(objective_label(pair[1], maximise, names))


def objective_label(objective: int, maximise: Sequence[bool], names: Sequence[str] = ()) -> str:
    name = names[objective] if names else f"f{objective + 1}"
    return f"{name} ({'maximised' if maximise[objective] else 'minimised'})"


def add_legend(
    figure: Figure | SubFigure, entries: dict[str, dict[str, Any]], inches: float | None = None
) -> None:
    """Below the panels, where it hides nothing. Each entry is a name and a line's properties."""
    handles = [Line2D([], [], **properties) for properties in entries.values()]
    columns = max(
        1,
        min(
            len(entries),
            int(12 * (inches or figure.bbox.width / figure.dpi)) // (8 + max(map(len, entries))),
        ),
    )
    legend = figure.legend(handles, [""] * len(handles), loc="outside lower center", ncols=columns)
    for text, name in zip(legend.get_texts(), entries, strict=True):
        text.set_text(name)  # Given as a label, a name that starts with '_' would be dropped.


def check_format(path: Path) -> None:
    known = FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"}
    if path.suffix[1:].lower() not in known:
        raise InputError(f"{path}: is not a picture's name; end it in .png, .pdf or .svg.")


def save(figure: Figure, path: Path, *, backup: bool = False) -> None:
    kind = path.suffix[1:].lower()
    undated: dict[str, Any] = {"metadata": {"CreationDate": None}} if kind == "pdf" else {}
    with writing(path, backup=backup) as file:
        figure.savefig(file, format=kind, **undated)
    figure.set_layout_engine("none")  # The layout is settled, and working it out is half the time.
