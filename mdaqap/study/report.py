"""What a batch reports."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from mdaqap.results.joining import Results, load


@dataclass
class BatchReport:
    """How far a batch has got."""

    folder: Path
    instances: list[str]
    variants: list[str]
    planned: int
    """The runs of this config, or of this shard of it."""
    reused: int
    """Those that the folder held already."""
    finished: int = 0
    """Those done now."""
    empty: int = 0
    """Those done now that found nothing feasible."""
    failures: list[str] = field(default_factory=list)
    interrupted: bool = False
    _advice: dict[str, Counter[str]] = field(default_factory=dict, repr=False)
    """By what is left to try, each variant's count of empty runs."""

    @property
    def results(self) -> Results:
        """All that the folder holds now."""
        return load(self.folder)
