"""The settings that are tuned, as a box in which every point is a valid candidate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mdaqap.analysis.settings import is_number
from mdaqap.errors import InputError
from mdaqap.tuning.ranges import Interval, Range

_INITIAL, _FINAL = "initial_temperature", "final_temperature"

Point = dict[str, float]
"""For each setting, the share of the way along its interval, or the index of its choice."""


@dataclass(frozen=True)
class Space:
    """A setting that depends on others is chosen after them, from the values that they leave."""

    ranges: dict[str, Range]
    untuned: Mapping[str, Any]
    """The values that settings have unless they are tuned."""
    must_cool: bool = False
    """Whether `decay` is to be quick enough to reach the final temperature within `iterations`."""

    def __post_init__(self) -> None:
        if self._coldest_end > self._hottest_start:
            raise InputError(
                f"final_temperature is at least {self._coldest_end:g}, and initial_temperature at "
                f"most {self._hottest_start:g}; let the run start hotter, or end colder."
            )

    def values_at(self, point: Point) -> dict[str, Any]:
        values = {key: own.at(point[key]) for key, own in self.ranges.items()}
        if _FINAL not in self.untuned:  # Only the annealers have the condition.
            return values
        if _FINAL in values:
            values[_FINAL] = self.ranges[_FINAL].at(point[_FINAL], most=self._hottest_start)
        final = values.get(_FINAL, self.untuned[_FINAL])
        if _INITIAL in values and is_number(final):
            values[_INITIAL] = self.ranges[_INITIAL].at(point[_INITIAL], least=final)
        decay = self.ranges.get("decay")
        if self.must_cool and isinstance(decay, Interval):
            least = min(_slowest_decay({**self.untuned, **values}), decay.high)
            values["decay"] = decay.at(point["decay"], least=least)
        return values

    @property
    def _hottest_start(self) -> float:
        return max(self._extremes(_INITIAL, math.inf))

    @property
    def _coldest_end(self) -> float:
        return min(self._extremes(_FINAL, -math.inf))

    def _extremes(self, key: str, unbounded: float) -> list[float]:
        """`auto` fits itself to the other temperature."""
        if key not in self.untuned:
            return [unbounded]
        values = self.ranges[key].extremes if key in self.ranges else [self.untuned[key]]
        return [value if is_number(value) else unbounded for value in values]


def _slowest_decay(settings: Mapping[str, Any]) -> float:
    """With a tenth of the iterations to spare."""
    first, last = settings[_INITIAL], settings[_FINAL]
    if not is_number(first) or not is_number(last):
        return 0.0
    return math.log(first / last) / (0.9 * float(settings["iterations"]))
