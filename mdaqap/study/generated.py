"""The items of `instances` that generate a family, and holding few of those at a time."""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from itertools import product
from math import prod
from threading import Lock
from typing import Any

from mdaqap._system import limits
from mdaqap.errors import InputError, located
from mdaqap.problems import Problem
from mdaqap.problems.families.table import Parameters

KEYS = ("generate", "size", "objectives", "correlation", "density", "count")
_WHOLE = ("size", "objectives", "count")
_MOST_HELD = 6  # More serve more jobs without making an instance twice, and take more memory.


def combinations(given: Mapping[str, list[Any]]) -> list[Parameters]:
    """Of the values of `KEYS`, each with the seeds from 1 to `count`."""
    for key in given.keys() - {"generate"}:
        for value in given[key]:
            if type(value) not in ((int,) if key in _WHOLE else (int, float)):
                wanted = "a whole number" if key in _WHOLE else "a number"
                raise InputError(f"{key} cannot be {value!r}; make it {wanted}.")
    count, *more = given.get("count", [1])
    if more or count < 1:
        raise InputError("count must be one number, from 1 up.")
    lists = {"family" if key == "generate" else key: given[key] for key in given if key != "count"}
    limits.check_count(count * prod(map(len, lists.values())), limits.RUNS, "instances")
    cells = []
    for values in product(*lists.values()):
        cell = Parameters(**dict(zip(lists, values, strict=True)))
        with located(cell.name.removesuffix(".s1")):
            cells.append(cell.checked())
    total = count * sum(cell.held_bytes for cell in cells)
    limits.check_memory(total, "this grid of instances", "use fewer, or smaller ones")
    return [cell._replace(seed=seed) for cell in cells for seed in range(1, count + 1)]


class Problems(Mapping[str, Problem]):
    """A study's, by name. A generated one is made again when it is needed, and not held."""

    def __init__(self, sources: Mapping[str, Problem | Parameters]) -> None:
        self._sources, self._lock = sources, Lock()
        self._made: Callable[[Parameters], Problem] = lru_cache(_MOST_HELD)(Parameters.generate)

    def __getitem__(self, name: str) -> Problem:
        source = self._sources[name]
        if not isinstance(source, Parameters):
            return source
        with self._lock, located(name):  # Jobs on one instance share what is prepared for it.
            return self._made(source)

    def __contains__(self, name: object) -> bool:
        return name in self._sources

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def is_further_seed(self, name: str) -> bool:
        """Whether it differs from an earlier instance only in its seed."""
        source = self._sources[name]
        return isinstance(source, Parameters) and source.seed > 1
