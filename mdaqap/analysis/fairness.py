"""The gate before every test: whether two variants' runs were made on equal terms.

Budgets that differ because the user set them so are no obstacle. What nobody asked for is: a crash,
another processor, an overrun, or more cores.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from statistics import fmean
from typing import NamedTuple

from mdaqap.analysis.cases import Run
from mdaqap.analysis.indicators import INDICATORS, Indicator
from mdaqap.errors import counted

# A run may end this much after its limit, as a share of it or in seconds, on a busy machine.
_LATE_SHARE, _LATE_SECONDS = 0.25, 0.01
_MORE_CORES = 1.3  # A ratio of processor time to wall time, as a multiple of the rival's.
_CPU_NOISE = 0.01  # Seconds a run. Processor time is counted in ticks of up to this length.


class Conditions(NamedTuple):
    """How one variant's runs on one instance were made."""

    label: str = ""
    lost: Collection[int] = ()
    """The seeds whose runs failed."""
    limit: float | None = None
    seconds: float = 0.0
    """The mean time of the runs' answers. One that came early counts as coming at the limit."""
    processors: Mapping[str, Fraction] = {}
    """The share of the runs that each did. Empty if that is not known."""
    cores: float = 1.0
    has_stopped_at_target: bool = False
    is_deterministic: bool = False
    """Whether there are several runs, and all gave the same front."""


class Objection(NamedTuple):
    reason: str
    against: tuple[str, ...]
    """The variants whose runs are at fault."""


def conditions_of(
    label: str, runs: Sequence[Run], lost: Collection[int], limit: float | None
) -> Conditions:
    answers = [max(run.answered, limit or 0) for run in runs if not math.isnan(run.answered)]
    processors = Counter(run.processor for run in runs if run.processor)
    timed = [run for run in runs if run.seconds > 0 and not math.isnan(run.cpu_seconds)]
    cpu_seconds = sum(run.cpu_seconds - _CPU_NOISE for run in timed)
    return Conditions(
        label,
        lost,
        limit,
        seconds=fmean(answers or [0.0]),
        processors={name: Fraction(n, processors.total()) for name, n in processors.items()},
        cores=max(cpu_seconds / sum(run.seconds for run in timed), 1.0) if timed else 1.0,
        has_stopped_at_target=any(run.seconds_to_target < math.inf for run in runs),
        is_deterministic=are_copies(runs),
    )


def are_copies(runs: Sequence[Run]) -> bool:
    fronts = (sorted(run.costs.tolist()) for run in runs)
    first = next(fronts, None)
    return len(runs) > 1 and all(front == first for front in fronts)


def latest_answer(limit: float) -> float:
    """The seconds after which a run has overrun this time limit."""
    return limit + max(_LATE_SHARE * limit, _LATE_SECONDS)


def obstacle(pair: Mapping[str, Conditions], indicator: Indicator) -> Objection | None:
    """What rules out every verdict on two variants, whichever of them is ahead."""
    first, second = pair.values()
    are_known = first.processors and second.processors
    if are_known and first.processors != second.processors and _is_race(first, second, indicator):
        names = " and ".join(sorted({*first.processors, *second.processors}))
        reason = f"{first.label} and {second.label} ran on different processors ({names})"
        return Objection(reason, tuple(pair))
    stopped = tuple(name for name, own in pair.items() if own.has_stopped_at_target)
    if stopped and not indicator.is_time:
        labels = " and ".join(pair[name].label for name in stopped)
        return Objection(f"runs of {labels} stopped at their target", stopped)
    return None


def advantages(pair: Mapping[str, Conditions], indicator: Indicator) -> Iterator[Objection]:
    """What one of two variants had over the other. It may lose in spite of that, but not win."""
    for (name, own), rival in zip(pair.items(), reversed([*pair.values()]), strict=True):
        limit = max(own.limit, rival.limit) if own.limit and rival.limit else math.inf
        if own.seconds > latest_answer(limit) and not indicator.is_time:
            took = f"took {own.seconds:.2g} s on average, with a time limit of {own.limit:g} s"
            yield Objection(f"{own.label} {took}", (name,))
        counts_cores = indicator is INDICATORS["cpu_seconds"]
        has_more = own.cores > _MORE_CORES * rival.cores
        if has_more and _is_race(own, rival, indicator) and not counts_cores:
            used = f"used {own.cores:.1f} cores at a time, and {rival.label} {rival.cores:.1f}"
            yield Objection(f"{own.label} {used}", (name,))


def losses(pair: Mapping[str, Conditions]) -> Iterator[Objection]:
    """The runs that are left may be the lucky ones."""
    for name, own in pair.items():
        if own.lost:
            yield Objection(f"{counted(len(own.lost), 'run')} of {own.label} failed", (name,))


def _is_race(first: Conditions, second: Conditions, indicator: Indicator) -> bool:
    """Whether the speed of the machine bears on both variants' values."""
    return indicator.is_time or bool(first.limit and second.limit)
