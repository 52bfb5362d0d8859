"""Which variants a figure shows, and how each of them looks."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

import numpy as np

from mdaqap.analysis.measures import Measures
from mdaqap.analysis.pairs import by_algorithm
from mdaqap.analysis.selection import Pair
from mdaqap.report.views.canvas import Canvas
from mdaqap.report.views.page_size import Page
from mdaqap.report.views.style import LOOKS, PLAIN, Look, styled

T = TypeVar("T")

# The most variants that can be told apart in one figure.
MOST_LINES, MOST_FRONTS, _MOST_ROWS = 7, 5, 16
_TALLEST_ROWS = 7.6  # Inches, so that a figure fits a page with its caption.


class Choice:
    """Where not all variants fit, the baseline comes first, then the best of each algorithm."""

    def __init__(self, measures: Measures, pairs: list[Pair], page: Page) -> None:
        self.measures, self.pairs, self.page = measures, pairs, page
        self._labels, variants = measures.dataset.labels, measures.dataset.variants
        leaders = [own[0] for own in by_algorithm(measures).values()]
        paired = [name for pair in pairs for name in pair]
        wanted = [measures.method.baseline, *leaders, *paired, *measures.scores.index, *variants]
        self._in_order = list(dict.fromkeys(filter(None, wanted)))
        featured = [name for name in variants if name in self._in_order[: len(LOOKS)]]
        self._looks = dict(zip(featured, LOOKS, strict=False))

    def among(self, candidates: Iterable[str], most: int) -> list[str]:
        names = list(candidates)
        kept = [name for name in self._in_order if name in names][:most]
        return [name for name in names if name in kept]

    def lines_among(self, candidates: Iterable[str]) -> list[str]:
        """The best variants of a large sweep lie close together, so fewer of those are drawn."""
        names, algorithms = list(candidates), len(by_algorithm(self.measures))
        if len(names) <= MOST_LINES:
            return names
        return self.among(names, min(max(algorithms, MOST_FRONTS), MOST_LINES))

    def remark(self, shown: list[str], candidates: Iterable[str]) -> str:
        """How those shown were chosen, unless they are all."""
        names, scores = list(candidates), self.measures.scores
        if len(shown) == len(names):
            return ""
        count = f"{len(shown)} of {len(names)} variants"
        if set(shown) == set([name for name in scores.index if name in names][: len(shown)]):
            return f"the best {count}"
        if self.measures.method.baseline in shown:
            return f"{count}: the baseline and the best"
        return f"{count}, with the best of each algorithm"

    def most_rows(self, names: Iterable[str]) -> int:
        with styled(self.page.font_size):
            height = Canvas(self.page, "").row_height([self._labels[name] for name in names])
        return int(np.clip(_TALLEST_ROWS // height, 2, _MOST_ROWS))

    def labelled(self, values: Mapping[str, T], names: list[str]) -> dict[str, T]:
        return {self._labels[name]: values[name] for name in names}

    def looks(self, names: list[str]) -> dict[str, Look]:
        """A variant has one look throughout. One that is seldom shown takes any that is free."""
        taken = [self._looks[name] for name in names if name in self._looks]
        free = (look for look in LOOKS if look not in taken)
        return {self._labels[name]: self._looks.get(name) or next(free) for name in names}

    def row_looks(self, names: list[str]) -> dict[str, Look]:
        """Rows are told apart by their labels, so they need no looks of their own."""
        return {self._labels[name]: self._looks.get(name, PLAIN) for name in names}

    def traced_remark(self, shown: list[str], traced: Iterable[str]) -> str:
        names, total = list(traced), len(self.measures.dataset.variants)
        if len(names) == total:
            return self.remark(shown, names)
        remark = self.remark(shown, names).replace("variants", "traced variants")
        return remark or f"the {len(names)} traced of {total} variants"
