"""The table of indicators: all that is measured for each run.

An entry here is all that a new one needs. It then has its columns, its table, its tests and its
place among the options.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # The command line reads this table for its help, and must start quickly.
    from mdaqap.analysis.cases import Run
    from mdaqap.analysis.reference_front import ReferenceFront


class Indicator(NamedTuple):
    words: str
    """What a sentence or an axis calls it."""
    title: str
    """Of its table."""
    sign: int
    """1 if more is better, and -1 if less is."""
    compute: Callable[["ReferenceFront", "Run"], float]
    """NaN where a run has no value."""
    decimals: int = 3
    limits: tuple[float, float] = (0, math.inf)
    is_quality: bool = False
    """Whether it says how good the front is. Those are always in `indicators.csv`."""
    needs_reference: bool = False
    """Whether it is measured against the reference front, or against what stands in for that."""
    is_hypervolume: bool = False
    """Whether it may be an estimate, and is 0 for every front that is poor enough."""
    is_time: bool = False
    is_optional: bool = False
    """Whether it is left out of the tables if no run has a value."""

    @property
    def best(self) -> str:
        return "highest" if self.sign > 0 else "lowest"

    @property
    def axis_label(self) -> str:
        return f"{self.words} ({'higher' if self.sign > 0 else 'lower'} is better)"


INDICATORS = {
    "hypervolume": Indicator(
        "hypervolume",
        "Hypervolume",
        sign=1,
        compute=lambda reference_front, run: reference_front.hypervolume(run.costs),
        is_quality=True,
        is_hypervolume=True,
    ),
    "hypervolume_ratio": Indicator(
        "hypervolume ratio",
        "Hypervolume as a share of the reference front's",
        sign=1,
        compute=lambda reference_front, run: reference_front.hypervolume_ratio(run.costs),
        is_quality=True,
        is_hypervolume=True,
        needs_reference=True,
    ),
    "igd_plus": Indicator(
        "IGD+",
        "IGD+",
        sign=-1,
        compute=lambda reference_front, run: reference_front.igd_plus(run.costs),
        is_quality=True,
        needs_reference=True,
    ),
    "epsilon": Indicator(
        "additive ε",
        "Additive ε",
        sign=-1,
        compute=lambda reference_front, run: reference_front.epsilon(run.costs),
        limits=(-math.inf, math.inf),
        is_quality=True,
        needs_reference=True,
    ),
    "coverage": Indicator(
        "coverage",
        "Share of the reference points that are matched or dominated",
        sign=1,
        compute=lambda reference_front, run: reference_front.coverage(run.costs),
        limits=(0, 1),
        is_quality=True,
        needs_reference=True,
    ),
    "front_size": Indicator(
        "number of points",
        "Distinct non-dominated points",
        sign=1,
        compute=lambda _, run: len(run.costs),
        decimals=1,
    ),
    "front_size_with_repeats": Indicator(
        "number of points with repeats",
        "Non-dominated solutions, counting repeats",
        sign=1,
        compute=lambda _, run: run.size_with_repeats,
        decimals=1,
    ),
    "seconds": Indicator(
        "time in seconds",
        "Seconds for a run",
        sign=-1,
        compute=lambda _, run: run.seconds,
        is_time=True,
    ),
    "seconds_to_target": Indicator(
        "time to target in seconds",
        "Seconds to reach the target",
        sign=-1,
        compute=lambda _, run: run.seconds_to_target,
        is_time=True,
        is_optional=True,
    ),
    "cpu_seconds": Indicator(
        "processor time in seconds",
        "Processor seconds for a run",
        sign=-1,
        compute=lambda _, run: run.cpu_seconds,
        is_time=True,
        is_optional=True,
    ),
}
