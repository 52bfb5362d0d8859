"""How far the batches in some results folders have got, and how long the rest should take."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from math import isnan
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from mdaqap.results.folder import ResultsFolder
from mdaqap.results.manifest import RunKey
from mdaqap.results.progress import Gap, gaps


class VariantStatus(NamedTuple):
    name: str
    done: int
    missing: int
    failed: int
    """Those of the missing runs that have been tried."""
    seconds_left: float | None
    """On one core. None if there is nothing to go by."""


class Status(NamedTuple):
    variants: list[VariantStatus]
    gaps: list[Gap]
    failures: dict[RunKey, str]
    machines: Counter[str]
    """The runs that each did."""


def status(paths: Sequence[Path]) -> Status:
    folders = [ResultsFolder(path) for path in dict.fromkeys(paths)]
    missing = gaps(folders)
    seconds = {run: folder.measure(run, "seconds") for folder in folders for run in folder.runs}
    tried = {run: why for folder in folders for run, why in folder.journal.failed.items()}
    failures = {gap.run: tried[gap.run] for gap in missing if gap.run in tried}

    times: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for run, value in seconds.items():
        if not isnan(value):
            times[run.variant][run.instance].append(value)
    lacking: dict[str, Counter[str]] = defaultdict(Counter)
    for gap in missing:
        lacking[gap.run.variant][gap.run.instance] += 1
    done, failed = (Counter(run.variant for run in runs) for runs in (seconds, failures))
    settings = {name: own for folder in folders for name, own in folder.manifest.variants.items()}
    variants = [
        VariantStatus(
            name,
            done[name],
            lacking[name].total(),
            failed[name],
            _seconds_left(lacking[name], times[name], own.get("time_limit")),
        )
        for name, own in settings.items()
        if done[name] or lacking[name]
    ]
    machines = {run: folder.machine(run) for folder in folders for run in folder.runs}
    return Status(variants, missing, failures, Counter(map(str, machines.values())))


def _seconds_left(
    lacking: Counter[str], times: dict[str, list[float]], limit: float | None
) -> float | None:
    """Going by runs on the same instance, or else by the time limit, or else by other instances."""
    means = {instance: fmean(own) for instance, own in times.items()}
    usual = limit or (fmean(means.values()) if means else None)
    if usual is None:
        return None if lacking else 0.0
    return sum(count * means.get(instance, usual) for instance, count in lacking.items())
