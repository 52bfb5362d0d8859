"""The grids that a user gives for continuous variables, as `0.5` or `NAME=0.5`."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mdaqap.errors import InputError, notify, suggest
from mdaqap.problems.variables import Variables

Steps = float | str | Mapping[Any, float] | Sequence[float | str] | None


def with_steps(domain: Variables, given: Steps) -> Variables:
    """A step with a name overrides one without, and a later name overrides an earlier one."""
    entries = sorted(_entries(given), key=lambda entry: entry[0] is not None)
    if not entries:
        return domain
    if domain.continuous is None:
        notify("no variable is continuous, so the step had no effect.")
        return domain
    places = np.flatnonzero(domain.continuous)
    names = [str(domain.labels[place]) for place in places.tolist()]
    steps = np.zeros(len(domain.labels)) if domain.steps is None else domain.steps.copy()
    for pattern, step in entries:
        # Brackets are common in names, so only * and ? are wildcards.
        wild = re.escape("*" if pattern is None else pattern)
        glob = re.compile(wild.replace(r"\*", ".*").replace(r"\?", "."), re.DOTALL)
        matched = places[[bool(glob.fullmatch(name)) for name in names]]
        if len(matched) == 0:
            raise InputError(
                f"step: '{pattern}' names no continuous variable. {suggest(pattern, names)}"
            )
        steps[matched] = step
    return replace(domain, steps=steps)


def _entries(given: Steps) -> Iterator[tuple[str | None, float]]:
    if isinstance(given, Mapping):
        yield from ((str(name), _step(step)) for name, step in given.items())
    elif given is not None:
        for item in given if isinstance(given, list | tuple) else [given]:
            name, equals, step = str(item).rpartition("=")
            yield name.strip() if equals else None, _step(step)


def _step(given: object) -> float:
    try:
        step = float(str(given))
    except ValueError:
        step = math.nan
    if not 0 < step < math.inf:
        raise InputError(f"the step cannot be '{given}'; make it a number above 0, such as 0.5.")
    return step
