"""The families of generated instances, and the parameters that make one instance."""

import math
from collections.abc import Callable
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, suggest
from mdaqap.problems import Problem, Qubo
from mdaqap.problems.families import qaps, qubos

_BYTES_AN_ENTRY, _BYTES_WHILE_DRAWING = 12, 80


class Family(NamedTuple):
    make: Callable[..., Qubo] | None
    """None for a QAP's."""
    file_format: str
    density: float | None = None
    """Its default, if it takes one."""


FAMILIES = {
    **dict.fromkeys(("structured", "uniform", "paquete"), Family(None, "paquete")),
    "mubqp": Family(qubos.mubqp, "mubqp", density=0.8),
    "maxcut": Family(qubos.maxcut, "lp", density=0.2),
    "knapsack": Family(qubos.knapsack, "lp"),
    "portfolio": Family(qubos.portfolio, "lp"),
}


class Parameters(NamedTuple):
    family: str
    size: int = 25
    objectives: int = 2
    correlation: float = 0.0
    density: float | None = None
    seed: int = 1

    @property
    def name(self) -> str:
        """Such as `mubqp.n100.k2.r-0.4.d0.8.s1`. It must never change: it seeds the instance."""
        parts = zip("nkrds", self[1:], strict=True)
        texts = (f"{key}{own!r}".removesuffix(".0") for key, own in parts if own is not None)
        return ".".join([self.family, *texts])

    @property
    def features(self) -> dict[str, Any]:
        return {k: v for k, v in self._asdict().items() if k != "seed" and v is not None}

    @property
    def held_bytes(self) -> float:
        """About what the instance takes."""
        cells = self.size if self.family == "knapsack" else self.size**2 * (self.density or 1)
        return _BYTES_AN_ENTRY * self.objectives * (cells + self.size)

    def checked(self) -> "Parameters":
        """With its defaults. Parameters that no instance could have are refused."""
        if self.family not in FAMILIES:
            raise InputError(
                f"there is no family '{self.family}'. {suggest(self.family, FAMILIES)}"
            )
        family = FAMILIES[self.family]
        if self.density is not None and family.density is None:
            raise InputError(f"{self.family} has no density; leave it out.")
        density = family.density if self.density is None else float(self.density)
        if density is not None and not 0 < density <= 1:
            raise InputError(f"the density must be above 0, and at most 1, not {density:g}.")
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, but is {self.seed}.")
        whole = self._replace(density=density, correlation=self.correlation + 0.0)
        whole._check_size()
        whole._check_correlation()
        return whole

    def random_state(self) -> np.random.RandomState:
        """From all the parameters, so that the instances of a grid are independent."""
        return np.random.RandomState(np.frombuffer(sha256(self.name.encode()).digest(), "<u4"))

    def generate(self) -> Problem:
        """They must have been `checked`."""
        problem: Problem
        if make := FAMILIES[self.family].make:
            problem = make(self.random_state(), *self[1:5])
        else:
            problem = qaps.generate(*self[:4], self.seed)
        problem.name = self.name
        return problem

    def _check_size(self) -> None:
        limits.check_count(self.objectives, limits.OBJECTIVES, "objectives")
        if FAMILIES[self.family].make is None:
            limits.check_count(self.size, limits.FACILITIES, "facilities")
            return
        most = limits.DENSE_VARIABLES if self.family == "portfolio" else limits.SPARSE_VARIABLES
        limits.check_count(self.size, most, "variables")
        if self.density:
            limits.check_room(int(self.size**2 * self.density), limits.ENTRIES, "entries")
        needed = self.held_bytes * _BYTES_WHILE_DRAWING / _BYTES_AN_ENTRY
        limits.check_memory(needed, f"a size of {self.size:,}", "lower the size")
        if self.family == "portfolio" and (self.objectives != 2 or self.correlation):
            raise InputError("a portfolio has two objectives, and takes no correlation.")

    def _check_correlation(self) -> None:
        if not -1 <= self.correlation <= 1:
            raise InputError(f"the correlation must be from -1 to 1, not {self.correlation}.")
        if FAMILIES[self.family].make is None or self.objectives == 1:
            return
        least = -1 / (self.objectives - 1)
        if self.family == "maxcut" and not least < self.correlation < 1:
            raise InputError(
                f"with {self.objectives} objectives the correlation must be above {least:.3g} and "
                f"below 1, not {self.correlation:g}, or one objective would be a combination of "
                "the others."
            )
        least = 6 / math.pi * math.asin(least / 2)
        if self.family != "maxcut" and self.correlation < least - 1e-12:
            raise InputError(
                f"{self.objectives} objectives cannot all have a correlation of "
                f"{self.correlation:g}; the least is {math.ceil(1000 * least - 1e-9) / 1000:g}."
            )
