"""All that one analysis looks at: its cases, its variants, and what to bear in mind."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mdaqap.analysis.cases import Case, Run
from mdaqap.analysis.indicators import Indicator


class Note(NamedTuple):
    """Something to bear in mind. A table is read without the notes, so its caption repeats it."""

    text: str
    """For the terminal and the report. Empty if only captions need it."""
    caption: str = ""
    """For the tables that it bears on. It gives no advice."""
    bears_on: Callable[[Indicator], bool] = lambda _: True


@dataclass
class Dataset:
    cases: dict[str, Case] = field(default_factory=dict)
    variants: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each variant's settings. Another solver's runs have none."""
    labels: dict[str, str] = field(default_factory=dict)
    """What tables and figures call each variant."""
    replaced_labels: dict[str, str] = field(default_factory=dict)
    """Those that `labels` has replaced. The other options may still use them."""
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
