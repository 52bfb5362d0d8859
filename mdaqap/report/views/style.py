"""What all figures share: colours, axes, and saving."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from PIL import Image

from mdaqap._system.files import writing
from mdaqap.errors import InputError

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
PRINT_DPI = 300
_PNG_COMPRESSION = 1  # Of 9. Higher levels take far longer, for slightly smaller files.
_MARKERS = "os^Dv<>P"
_DASHES = ((), (4, 1.5), (1, 1), (5, 1.2, 1, 1.2), (2, 2), (8, 1.5), (3, 1, 1, 1, 1, 1), (1, 2.5))
_MOST_OBJECTIVES_SHOWN = 5
_SAVING: Any = {
    "pdf.fonttype": 42,  # TrueType. Publishers refuse the default, Type 3.
    "ps.fonttype": 42,
    "svg.hashsalt": "mdaqap",  # So that the same figure gives the same file.
}
_STYLE: Any = _SAVING | {
    "axes.titlesize": "medium",
    "axes.titley": 1.0,  # Left to Matplotlib, it is worked out again at every drawing.
    "figure.titlesize": "medium",
    "figure.labelsize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "legend.frameon": False,
    "text.hinting": "no_hinting",  # It is slow, and makes no difference at print resolution.
    "text.parse_math": False,  # Names are text, whatever signs they hold.
    "savefig.dpi": 150,
}


class Look(NamedTuple):
    """Looks differ in all three, so that they can be told apart in grey too."""

    colour: str
    marker: str
    dashes: tuple[float, ...]

    @property
    def line(self) -> dict[str, Any]:
        """As the properties of a Matplotlib line."""
        return {
            "color": self.colour,
            "linestyle": (0, self.dashes) if self.dashes else "-",
            "linewidth": 1.1,
            "marker": self.marker,
            "markersize": 3.5,
        }


LOOKS = tuple(map(Look, COLOURS, _MARKERS, _DASHES))
PLAIN = Look("#777777", "o", ())


class PrintableFigure(Figure):
    """It embeds TrueType fonts even when it is saved by its user, under another style."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_SAVING):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """For a notebook that has not imported pyplot."""
        self.savefig(picture := io.BytesIO(), format="png", dpi=_STYLE["savefig.dpi"])
        return picture.getvalue()


def looks(names: Sequence[str]) -> dict[str, Look]:
    return dict(zip(names, LOOKS[: len(names)], strict=True))


@contextmanager
def styled(font_size: float = 9) -> Iterator[None]:
    with matplotlib.rc_context(_STYLE | {"font.size": font_size}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        yield


def new_figure(title: str, width: float = 6.5, height: float = 4.0) -> Figure:
    figure = Figure((width, height), layout="constrained")
    figure.suptitle(title)
    return figure


def objective_pairs(objectives: int) -> list[tuple[int, int]]:
    return list(combinations(range(min(objectives, _MOST_OBJECTIVES_SHOWN)), 2))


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


def save(figure: Figure, path: Path, *, backup: bool = False, dpi: int | None = None) -> None:
    """A figure can be drawn again, so it is not worth the wait to flush it to the disk."""
    kind = path.suffix[1:].lower()
    options: dict[str, Any] = {"dpi": dpi} if dpi else {}
    if date := {"pdf": "CreationDate", "svg": "Date"}.get(kind):
        options["metadata"] = {date: None}
    with writing(path, backup=backup, is_durable=False) as file:
        if kind == "png":
            _write_png(figure, file, dpi or matplotlib.rcParams["savefig.dpi"])
        else:
            figure.savefig(file, format=kind, **options)


def _write_png(figure: Figure, file: BinaryIO, dpi: float | str) -> None:
    """Matplotlib's own would spend a quarter of its time on an alpha channel that is all opaque."""
    figure.set_dpi(figure.dpi if dpi == "figure" else float(dpi))
    canvas = (
        figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    )
    canvas.draw()  # type: ignore[no-untyped-call]
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]
    image.save(file, "png", dpi=(figure.dpi,) * 2, compress_level=_PNG_COMPRESSION)
