"""Which releases changed the distribution of each algorithm's results.

Runs from two releases may share a variant only if no such change lies between them. A test pins
some seeded fronts. When it fails, add a line here, unless the distribution is as it was.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

from mdaqap._system.machine import this_machine
from mdaqap.results.manifest import ANNEALERS, InstanceRecord, runs_users_code
from mdaqap.solvers.evolutionary import SETTINGS as FROM_PYMOO

Settings = Mapping[str, Any]


def _is_beyond_the_paper(settings: Settings, _: InstanceRecord) -> bool:
    if settings["algorithm"] in ANNEALERS:
        return "auto" in settings.values()
    return not runs_users_code(settings)


def _has_rules(settings: Settings, _: InstanceRecord) -> bool:
    return settings["algorithm"] in ANNEALERS and runs_users_code(settings)


def _anneals_anew(settings: Settings, instance: InstanceRecord) -> bool:
    is_changed = "auto" in settings.values() or instance.has_inequalities
    return settings["algorithm"] in ANNEALERS and is_changed


_CHANGES: list[tuple[str, Callable[[Settings, InstanceRecord], bool]]] = [
    ("1.4.0", _is_beyond_the_paper),  # Until then, no record was kept.
    ("1.5.0", lambda settings, _: settings["algorithm"] in ("nsga3", "moead")),
    ("1.5.0", lambda settings, _: settings.get("weighting") == "averages"),
    ("1.5.0", _anneals_anew),  # `auto` is by pilots, and an inequality has no slack bits.
    ("1.5.0", _has_rules),  # A compiled rule's arithmetic is Python's.
]


def revision(settings: Settings, instance: InstanceRecord, release: str) -> int:
    """Of the algorithm with these settings on this instance, as that release had it."""
    applying = [since for since, applies in _CHANGES if applies(settings, instance)]
    return 1 + sum(_numbers(since) <= _numbers(release) for since in applying)


def why_not_pooled(
    settings: Settings,
    instance: InstanceRecord,
    first: Mapping[str, str],
    second: Mapping[str, str],
) -> str | None:
    """What keeps runs apart that were made with these two sets of versions, if anything does."""
    if settings["algorithm"] in FROM_PYMOO and first.get("pymoo") != second.get("pymoo"):
        return f"pymoo {first.get('pymoo')} and {second.get('pymoo')} may not search alike"
    releases = [versions.get("mdaqap", "0") for versions in (first, second)]
    both = f"mdaqap {' and '.join(releases)}"
    if releases[0] == releases[1]:
        return None
    has_default_limit = settings["algorithm"] in ("pls", "exact", *FROM_PYMOO)
    if settings.get("time_limit") or (has_default_limit and not settings.get("iterations")):
        return f"{both} do not get as far as each other in a time limit"
    if max(map(_numbers, releases)) > _numbers(this_machine().versions["mdaqap"]):
        return f"it is not known whether {both} have the same algorithm"
    if len({revision(settings, instance, release) for release in releases}) > 1:
        return f"{both} have different revisions of its algorithm"
    return None


def _numbers(release: str) -> list[int]:
    return list(map(int, re.findall(r"\d+", release)[:3]))
