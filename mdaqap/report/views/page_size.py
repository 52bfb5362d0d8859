"""The width of a printed figure, the size of its text, and the formats that it can have."""

import math
import re
from dataclasses import dataclass
from typing import Self

from mdaqap.errors import InputError

FORMATS = ("png", "pdf", "svg")
_INCHES = {"in": 1.0, "cm": 1 / 2.54, "mm": 1 / 25.4, "pt": 1 / 72.27}  # The point is TeX's.
_COLUMN_WIDTH, _FONT_SIZE = 3.3, 8.0
_FEWEST_EMS, _WIDEST = 18, 20.0  # Fewer ems than this across leave no room between the labels.
_LINE_SPACING = 1.25


@dataclass(frozen=True)
class Page:
    width: float = _COLUMN_WIDTH
    """In inches."""
    font_size: float = _FONT_SIZE

    @classmethod
    def of(cls, width: str | float | None, font_size: float | None) -> Self:
        """A width with no unit is in inches."""
        size = _FONT_SIZE if font_size is None else float(font_size)
        if not 4 <= size <= 40:
            raise InputError(f"`font_size` cannot be {font_size}; give points, from 4 to 40.")
        text = str(_COLUMN_WIDTH * max(size / 10, 1) if width is None else width)
        found = re.fullmatch(r"(\d*\.?\d+) *(in|cm|mm|pt)?", text.strip().lower())
        if not found:
            raise InputError(
                f"`figure_width` cannot be '{width}'; write it as 3.3in, 8.4cm or 240pt."
            )
        inches, least = float(found[1]) * _INCHES[found[2] or "in"], _FEWEST_EMS * size / 72
        if not least <= inches <= _WIDEST:
            raise InputError(
                f"`figure_width` cannot be {inches:.3g} inches; with a font of {size:g} points, "
                f"make it from {math.ceil(10 * least) / 10}in to {_WIDEST:g}in."
            )
        return cls(inches, size)

    @property
    def em(self) -> float:
        return self.font_size / 72

    @property
    def line(self) -> float:
        return _LINE_SPACING * self.em
