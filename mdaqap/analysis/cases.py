"""An instance with all its runs, as an analysis holds them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.base import Checkpoint, Used


@dataclass
class Run:
    seed: int
    costs: Floats
    seconds: float = np.nan
    size_with_repeats: float = np.nan
    trace: list[Checkpoint] = field(default_factory=list)
    seconds_to_target: float = np.nan
    """Infinite if it had a target and never got there."""
    processor: str = ""
    """Empty if it is not known."""
    cpu_seconds: float = np.nan
    answered: float = np.nan
    """The seconds at which it gave the last solution that counted."""
    diagnostics: Array = field(default_factory=lambda: np.empty(0))
    """A record for each checkpoint, with the columns of `diagnostics.csv`."""
    used: Used = field(default_factory=Used)

    @property
    def has_diagnostics(self) -> bool:
        """Of one iteration at least."""
        return len(self.diagnostics) > 0 and bool(self.diagnostics["iteration"][-1] > 0)


@dataclass
class Case:
    """One instance, and every run on it."""

    name: str
    maximise: tuple[bool, ...]
    runs: dict[str, list[Run]] = field(default_factory=dict)
    reference: Floats | None = None
    lost: dict[str, set[int]] = field(default_factory=dict)
    """By variant, the seeds whose runs failed."""
    names: Sequence[str] = ()
    """Of the objectives, if only other solvers' files give them."""
    has_two_orders: bool = False
    """Whether those files have them in different orders."""
    has_unnamed: bool = False
    """Whether some of those files do not name them."""
    features: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.features.setdefault("objectives", self.objectives)

    @property
    def objectives(self) -> int:
        return len(self.maximise)
