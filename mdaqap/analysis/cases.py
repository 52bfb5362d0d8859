"""What is analysed: a study, its instances, and the runs on each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mdaqap.analysis.indicators import Indicator
from mdaqap.formats.results.folder import TracePoint
from mdaqap.problems.arrays import Floats


@dataclass
class Run:
    seed: int
    costs: Floats
    seconds: float = np.nan
    size_with_repeats: float = np.nan
    trace: list[TracePoint] = field(default_factory=list)
    seconds_to_target: float = np.nan
    """Infinite if it had a target and never got there."""
    processor: str = ""
    """Empty if it is not known."""
    cpu_seconds: float = np.nan
    answered: float = np.nan
    """The seconds at which it gave the last solution that counted."""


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

    @property
    def objectives(self) -> int:
        return len(self.maximise)


class Note(NamedTuple):
    """Something to bear in mind. A table is read without the notes, so its caption repeats it."""

    text: str
    """For the terminal and the report. Empty if only captions need it."""
    caption: str = ""
    """For the tables that it bears on. It gives no advice."""
    bears_on: Callable[[Indicator], bool] = lambda _: True


@dataclass
class Study:
    cases: dict[str, Case] = field(default_factory=dict)
    variants: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each variant's settings. Another solver's runs have none."""
    labels: dict[str, str] = field(default_factory=dict)
    """What tables and figures call each variant."""
    replaced_labels: dict[str, str] = field(default_factory=dict)
    """Those that `--label` has replaced. The other options may still use them."""
    machines: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def all_runs(self) -> Iterator[tuple[Case, str, Run]]:
        for case in self.cases.values():
            for variant, runs in case.runs.items():
                yield from ((case, variant, run) for run in runs)

    def quoted(self, variant: str) -> str:
        """Its label, for use in a sentence."""
        label = self.labels[variant]
        return f"“{label}”" if "," in label else label

    def poolable(self, instances: list[str]) -> list[str]:
        """Those whose ratios may be averaged: ratios to a stand-in flatter, so are kept apart."""
        return [name for name in instances if self.cases[name].reference is not None] or instances
