"""The values that one setting may take while it is tuned, and reading them from a config."""

import math
from dataclasses import dataclass
from typing import Any

from mdaqap.analysis.settings import is_number, value_words
from mdaqap.errors import InputError, suggest

_DIGITS = 3  # Significant ones, so that tuned settings can be read and quoted.
_FORM = "give a list of values, or a range such as {from: 10, to: 1000, log: true}"


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    is_log: bool = False
    is_whole: bool = False

    @property
    def extremes(self) -> list[Any]:
        return [self.at(0.0), self.at(1.0)]

    def at(self, position: float, least: float = -math.inf, most: float = math.inf) -> Any:
        """The value this share of the way along the part that lies from `least` to `most`."""
        low, high = max(self.low, least), min(self.high, most)
        # Each whole number gets an equal share, the two ends too.
        start, end = (low - 0.5, high + 0.5) if self.is_whole else (low, high)
        if self.is_log:
            value = start * (end / start) ** position
        else:
            value = start + (end - start) * position
        # A range that is narrow for its size needs more digits.
        narrowness = max(abs(start), abs(end)) / (end - start) if end > start else 1.0
        value = float(f"{value:.{_DIGITS + int(math.log10(max(narrowness, 1)))}g}")
        value = min(max(value, low), high)
        return round(value) if self.is_whole else float(value)

    def __str__(self) -> str:
        low, high = map(value_words, self.extremes)
        kind = "whole numbers" if self.is_whole else "numbers"
        return f"{kind} from {low} to {high}{', on a log scale' if self.is_log else ''}"


@dataclass(frozen=True)
class Choices:
    values: tuple[Any, ...]

    @property
    def extremes(self) -> list[Any]:
        return list(self.values)

    def at(self, position: float, least: float = -math.inf, most: float = math.inf) -> Any:
        """The value with this index or, if that is out of bounds, the nearest that is not."""
        value = self.values[int(position)]
        allowed = [own for own in self.values if not is_number(own) or least <= own <= most]
        if value in allowed:
            return value
        return min(allowed, key=lambda own: abs(own - value) if is_number(own) else math.inf)

    def __str__(self) -> str:
        return ", ".join(map(value_words, self.values))


Range = Interval | Choices


def read_range(given: Any, is_whole: bool | None) -> Range:
    """If `is_whole` is not known, it is so if the ends are written as integers over 1 apart."""
    if isinstance(given, list):
        if not given:
            raise InputError(f"has no values; {_FORM}.")
        return Choices(tuple({repr(own): own for own in given}.values()))
    if not isinstance(given, dict):
        raise InputError(f"{_FORM}. To hold it at one value, move it out of 'tune'.")
    for key in given.keys() - {"from", "to", "log"}:
        raise InputError(f"a range has no key '{key}'. {suggest(key, ['from', 'to', 'log'])}")
    low, high, is_log = given.get("from", ""), given.get("to", ""), given.get("log", False)
    if not all(is_number(end) and abs(end) < 1e300 for end in (low, high)):
        raise InputError("a range needs a number for 'from' and one for 'to'.")
    if low >= high:
        raise InputError(f"'from' ({low:g}) must be below 'to' ({high:g}).")
    if not isinstance(is_log, bool):
        raise InputError("'log' must be true or false.")
    if is_log and low <= 0:
        raise InputError("a range on a log scale must start above 0.")
    if is_whole and (low % 1 or high % 1):
        raise InputError("takes whole numbers, so 'from' and 'to' must be whole.")
    if is_whole is None:
        is_whole = isinstance(low, int) and isinstance(high, int) and high - low > 1
    return Interval(low, high, is_log, is_whole)
