"""Labels of variables, facilities and locations, as data frames and files give them."""

import re
from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import Any

from mdaqap.errors import InputError, suggest

Labels = Sequence[Hashable]
"""A `range` stands for no labels: things that are known by their places alone."""


def are_numbers(labels: Labels) -> bool:
    return isinstance(labels, range) or all(isinstance(label, Integral) for label in labels)


def from_text(words: Sequence[str]) -> Labels:
    """Labels that are all plain numbers are those numbers. `007` is a name."""
    if all(re.fullmatch(r"0|[1-9][0-9]{0,17}", word) for word in words):
        return tuple(map(int, words))
    return tuple(words)


def is_frame(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "iloc")


def square_frame(frame: Any) -> tuple[Any, Labels]:
    """A DataFrame's values, with its columns in the order of its rows, and their labels."""
    rows, columns = frame.index.tolist(), frame.columns.tolist()
    if len(rows) != len(columns):
        raise InputError(
            f"must be a square matrix, not of shape {frame.shape}; if a column holds the labels, "
            "make it the index."
        )
    plain = list(range(len(rows)))
    for labels in (rows, columns):
        if len(set(labels)) < len(labels):
            twice = next(label for label in labels if labels.count(label) > 1)
            raise InputError(f"has the label '{twice}' twice; give each its own.")
    if set(map(str, rows)) != set(map(str, columns)) and plain in (rows, columns):
        rows = columns = columns if rows == plain else rows  # Only one side has labels.
    values = frame.to_numpy()[:, places_of(rows, columns, "the columns")]
    return values, range(len(rows)) if rows == plain else tuple(rows)


def places_of(wanted: Labels, given: Labels, where: str) -> list[int]:
    """Where each wanted label is among the given ones. `read_csv` makes text of one side's."""
    places = {str(label): place for place, label in enumerate(given)}
    own = {label: place for place, label in enumerate(given)}
    for label in wanted:
        if str(label) not in places and label not in own:
            raise InputError(f"'{label}' is not among {where}. {suggest(label, places)}")
    return [own[label] if label in own else places[str(label)] for label in wanted]


def numbered_objectives(count: int) -> tuple[str, ...]:
    return tuple(f"f{number}" for number in range(1, count + 1))


def named_objectives(names: Sequence[str | None]) -> tuple[str, ...]:
    """These names, if they tell the objectives apart, and otherwise their numbers."""
    given = tuple(name for name in names if name)
    return given if len(set(given)) == len(names) else numbered_objectives(len(names))
