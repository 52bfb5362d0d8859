"""Drawing a study's figures, and saving them."""

import io
import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mdaqap.analysis.figures.plates import Plate
from mdaqap.views.canvas import Canvas
from mdaqap.views.page_size import Page
from mdaqap.views.style import PRINT_DPI, save, styled

# Starting a process costs about as much as drawing this many figures.
_FIGURES_PER_PROCESS = 8


def drawn(plate: Plate, page: Page, axes: Axes | None = None) -> Figure:
    with styled(page.font_size):
        canvas = Canvas(page, plate.title, plate.remark, axes)
        plate.draw(canvas)
    return canvas.figure


def save_all(
    plates: list[Plate],
    page: Page,
    folder: Path,
    formats: Sequence[str],
    jobs: int,
    on_progress: Callable[[int, int], None],
) -> list[bytes]:
    """Returns each as a PNG, for the report."""
    processes, pictures = min(jobs, len(plates) // _FIGURES_PER_PROCESS), []
    task = partial(_save, page, folder, formats)
    with ExitStack() as stack:
        drawing: Iterator[bytes] = map(task, plates)
        if processes > 1:
            leave_interrupts_to_parent = signal.signal, (signal.SIGINT, signal.SIG_IGN)
            pool = multiprocessing.get_context("spawn").Pool(processes, *leave_interrupts_to_parent)
            drawing = stack.enter_context(pool).imap(task, plates)
        for picture in drawing:
            pictures.append(picture)
            on_progress(len(pictures), len(plates))
    return pictures


def _save(page: Page, folder: Path, formats: Sequence[str], plate: Plate) -> bytes:
    figure = drawn(plate, page)
    with styled(page.font_size):
        for suffix in formats:
            save(figure, folder / f"{plate.stem}.{suffix}", dpi=PRINT_DPI)
        if "png" in formats:
            return (folder / f"{plate.stem}.png").read_bytes()
        figure.savefig(picture := io.BytesIO(), format="png", dpi=PRINT_DPI)
    return picture.getvalue()
