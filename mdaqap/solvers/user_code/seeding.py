"""Seeding the global generators that a user's code may draw from."""

import hashlib
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from threading import RLock
from typing import Any

import numpy as np

turn = RLock()
"""Imports, and the global generators, are shared by all threads."""


class Generators:
    """The states of `random` and `np.random` for one run, which no other run draws from."""

    def __init__(self, seed: int) -> None:
        self._states: tuple[Any, Any] = (
            random.Random(seed).getstate(),
            np.random.RandomState(short_seed(seed)).get_state(),
        )

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with turn:
            self.swap()
            try:
                yield
            finally:
                self.swap()

    def swap(self) -> None:
        """With the global states."""
        others = random.getstate(), np.random.get_state()
        random.setstate(self._states[0])
        np.random.set_state(self._states[1])
        self._states = others


def short_seed(seed: int) -> int:
    """Within 32 bits. A seed that fits stays as it is."""
    return seed if seed < 2**32 else int.from_bytes(hashlib.sha256(b"%d" % seed).digest()[:4])


def seed_numba(seed: int) -> None:
    """Compiled code has generators of its own, a pair for each thread."""
    if "numba" in sys.modules:
        _compiled_seeding()(short_seed(seed))


def _seed_both(seed: int) -> None:
    np.random.seed(seed)
    random.seed(seed)


@cache
def _compiled_seeding() -> Callable[[int], None]:
    from mdaqap.compiled.jit import kernel

    return kernel(_seed_both)
