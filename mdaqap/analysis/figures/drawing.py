"""Drawing a study's figures, and saving them."""

import gc
import hashlib
import io
import multiprocessing
import pickle
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mdaqap import views
from mdaqap.analysis.figures.plate import Plate
from mdaqap.views.canvas import Canvas
from mdaqap.views.fonts import use_small_font
from mdaqap.views.layout import Layout, settle
from mdaqap.views.page_size import Page
from mdaqap.views.style import PRINT_DPI, save, styled

# Starting a process costs about as much as drawing this many figures.
_FIGURES_PER_PROCESS = 8
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # A few figures' worth. Fewer cost time, and more memory.


class Task(NamedTuple):
    plate: Plate
    paths: list[Path]
    layout: Layout | None
    """From an earlier saving of the same figure."""


def drawn(plate: Plate, page: Page, axes: Axes | None = None) -> Figure:
    with styled(page.font_size):
        canvas = Canvas(page, plate.title, plate.remark, axes)
        plate.draw(canvas)
    return canvas.figure


def digests(plates: list[Plate], page: Page) -> list[str]:
    """Of all that decides how each looks: its data, the options, and the code that draws it."""
    sources = [path.read_bytes() for path in sorted(Path(views.__file__).parent.glob("*.py"))]
    style = [(key, repr(own)) for key, own in dict.items(matplotlib.rcParams) if key != "backend"]
    shared = _digest((sources, page, matplotlib.__version__, style))
    return [_digest((shared, plate._replace(caption=""))) for plate in plates]


def _digest(value: object) -> str:
    pickler = pickle.Pickler(data := io.BytesIO())
    pickler.fast = True  # Or the bytes would depend on which equal objects are one object.
    pickler.dump(value)
    return hashlib.sha256(data.getvalue()).hexdigest()


@contextmanager
def saver(page: Page, jobs: int, count: int) -> Iterator[Callable[[list[Task]], Iterator[Layout]]]:
    """A function that saves figures and yields their layouts, for `count` figures in all."""
    processes, save_one = min(jobs, count // _FIGURES_PER_PROCESS), partial(_save, page)
    if processes < 2:
        yield partial(map, save_one)
        return
    with multiprocessing.get_context("spawn").Pool(processes, _begin_process) as pool:
        yield partial(pool.imap, save_one)
        pool.close()
        pool.join()


def _begin_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on.
    gc.freeze()  # The libraries' objects stay for good, so collections need not go through them.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def _save(page: Page, task: Task) -> Layout:
    figure = drawn(task.plate, page)
    with styled(page.font_size):
        layout = settle(figure, PRINT_DPI, task.layout)
        for path in sorted(task.paths, key=lambda path: path.suffix == ".pdf"):
            if path.suffix == ".pdf":
                use_small_font(figure)
            save(figure, path, dpi=PRINT_DPI)
    return layout
