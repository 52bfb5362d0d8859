"""What the rest of mdaqap needs to know of a setting, declared once, on its field.

Variants' names and labels, the columns of `runs.csv` and the ranges for `tune` all come from here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydantic.fields import FieldInfo


class Span(NamedTuple):
    """Numbers to tune over, on a logarithmic scale."""

    low: float
    high: float


class Scales(NamedTuple):
    """What the ranges for tuning are set around. All but the first two are for the annealers."""

    algorithm: str
    seconds: float | None
    hot: float = 0.0
    cold: float = 0.0
    """The temperatures that `auto` gives on the instances."""
    penalties: tuple[float, ...] = ()
    """What `auto` and the paper's rule give on them, if they have constraints."""
    bits: int = 0


@dataclass(frozen=True)
class SettingInfo:
    label: str = ""
    """Its phrase in a variant's label, with `{}` for its value. By default, its key and value."""
    words: Mapping[Any, str] = field(default_factory=dict)
    """The values that have words of their own."""
    is_bare: bool = False
    """Whether its value says enough alone, in a variant's name and label."""
    is_always_named: bool = False
    is_stored_if_unused: bool = True
    """Whether the manifest has it even at its default. Stored variants lack any new setting."""
    has_column: bool = True
    """In `runs.csv`."""
    is_tunable: bool = True
    is_budget: bool = False
    """Whether a higher value buys more work, so that tuning it needs a time limit."""
    is_whole: bool = False
    tuned: Callable[[Scales], Span | list[Any] | None] = lambda _: None
    """Its range if the config gives none: numbers, choices, or None to leave it as it is."""

    def word_for(self, value: Any) -> str | None:
        """What stands for this value alone, if anything does. A function goes by its name."""
        if isinstance(value, bool) and value in self.words:
            return self.words[value]
        return str(value).rpartition(":")[2] if self.is_bare and value is not None else None


def about(info: FieldInfo) -> SettingInfo:
    return next((own for own in info.metadata if isinstance(own, SettingInfo)), SettingInfo())
