"""Drawing a study's figures, and saving them."""

import hashlib
import io
import pickle
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mdaqap.report import views
from mdaqap.report.figures.spec import FigureSpec
from mdaqap.report.views.canvas import Canvas
from mdaqap.report.views.layout import Layout, settle
from mdaqap.report.views.page_size import Page
from mdaqap.report.views.style import PRINT_DPI, save, styled


class Task(NamedTuple):
    spec: FigureSpec
    paths: list[Path]
    layout: Layout | None
    """From an earlier saving of the same figure."""


def drawn(spec: FigureSpec, page: Page, axes: Axes | None = None) -> Figure:
    with styled(page.font_size):
        canvas = Canvas(page, spec.title, spec.remark, axes)
        spec.draw(canvas)
    return canvas.figure


def digests(specs: list[FigureSpec], page: Page) -> list[str]:
    """Of all that decides how each looks: its data, the options, and the code that draws it."""
    sources = [path.read_bytes() for path in sorted(Path(views.__file__).parent.glob("*.py"))]
    style = [(key, repr(own)) for key, own in dict.items(matplotlib.rcParams) if key != "backend"]
    shared = _digest((sources, page, matplotlib.__version__, style))
    return [_digest((shared, spec._replace(caption=""))) for spec in specs]


def _digest(value: object) -> str:
    pickler = pickle.Pickler(data := io.BytesIO())
    pickler.fast = True  # Or the bytes would depend on which equal objects are one object.
    pickler.dump(value)
    return hashlib.sha256(data.getvalue()).hexdigest()


def save_task(page: Page, task: Task) -> Layout:
    figure = drawn(task.spec, page)
    with styled(page.font_size):
        layout = settle(figure, PRINT_DPI, task.layout)
        for path in task.paths:
            save(figure, path, dpi=PRINT_DPI)
    return layout
