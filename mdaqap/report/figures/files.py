"""Bringing an analysis's figure files up to date, and drawing only those that have changed."""

from collections.abc import Callable, Sequence
from functools import partial

from mdaqap.report.figures.drawing import Task, digests, save_task
from mdaqap.report.figures.processes import drawing_pool
from mdaqap.report.figures.spec import FigureSpec
from mdaqap.report.output import FOR_REPORT, Output
from mdaqap.report.page import Picture
from mdaqap.report.views.layout import Layout
from mdaqap.report.views.page_size import FORMATS, Page


class FigureFiles:
    def __init__(self, output: Output, specs: list[FigureSpec], page: Page) -> None:
        self._output, self._specs, self._page = output, specs, page
        self.digests = {
            name: digest
            for spec, digest in zip(specs, digests(specs, page), strict=True)
            for name in [_for_report_alone(spec), *(_name(spec, suffix) for suffix in FORMATS)]
        }

    def names(self, suffixes: Sequence[str]) -> list[str]:
        """Of the files that `update` may write."""
        return [_name(spec, suffix) for spec in self._specs for suffix in suffixes]

    def update(
        self,
        suffixes: Sequence[str],
        jobs: int,
        on_pictures: Callable[[list[Picture]], None],
        on_progress: Callable[[int, int], None],
    ) -> None:
        """The PNGs come first, so that the report can be read while the rest are drawn."""
        output, specs, layouts = self._output, self._specs, dict[str, Layout]()
        pngs = [self._png_of(spec, suffixes) for spec in specs]
        others = [[_name(spec, own) for own in suffixes if own != "png"] for spec in specs]
        first, second = self._lacking([[png] for png in pngs]), self._lacking(others)
        total, done = len(first) + len(second), 0
        with drawing_pool(jobs, total) as map_in_pool:
            for lacking in (first, second):
                tasks = [
                    Task(spec, [output.folder / name for name in names], layouts.get(spec.stem))
                    for spec, names in lacking
                ]
                saved = map_in_pool(partial(save_task, self._page), tasks)
                for (spec, names), layout in zip(lacking, saved, strict=True):
                    layouts[spec.stem], done = layout, done + 1
                    for name in names:
                        output.drawn(name, self.digests[name])
                    on_progress(done, total)
                if lacking is first:
                    on_pictures(list(map(self._picture, specs, pngs)))

    def _png_of(self, spec: FigureSpec, suffixes: Sequence[str]) -> str:
        name = _name(spec, "png")
        return name if "png" in suffixes or self._output.is_good(name) else _for_report_alone(spec)

    def _lacking(self, wanted: list[list[str]]) -> list[tuple[FigureSpec, list[str]]]:
        lacking = []
        for spec, names in zip(self._specs, wanted, strict=True):
            if own := [name for name in names if not self._output.is_good(name)]:
                lacking.append((spec, own))
        return lacking

    def _picture(self, spec: FigureSpec, name: str) -> Picture:
        png = (self._output.folder / name).read_bytes()
        return Picture(spec.instance, spec.stem, spec.caption, png)


def _name(spec: FigureSpec, suffix: str) -> str:
    return f"figures/{spec.stem}.{suffix}"


def _for_report_alone(spec: FigureSpec) -> str:
    return f"{FOR_REPORT}/{spec.stem}.png"
