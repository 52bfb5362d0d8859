"""A figure that is yet to be drawn."""

from collections.abc import Callable
from typing import NamedTuple

from mdaqap.report.views.canvas import Canvas


class FigureSpec(NamedTuple):
    """It can be sent to another process to be drawn."""

    kind: str
    instance: str | None
    title: str
    remark: str
    """What was left out."""
    caption: str
    draw: Callable[[Canvas], None]

    @property
    def stem(self) -> str:
        return self.kind if self.instance is None else f"{self.instance}.{self.kind}"
