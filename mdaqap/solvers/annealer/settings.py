"""The annealers' settings, and the form in which they take a problem."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mdaqap import limits
from mdaqap.errors import InputError
from mdaqap.problems import Problem, Qap
from mdaqap.reformulation.base import Reformulation, unchanged
from mdaqap.reformulation.penalties import as_penalised_bits
from mdaqap.reformulation.qap_recognition import encoded_qap
from mdaqap.solvers.base import Count, NonNegative, Positive, Settings

Auto = Literal["auto"]
AUTO = dict.fromkeys(("initial_temperature", "final_temperature", "decay", "penalty"), "auto")
"""The settings that can be worked out from the problem."""

_FEWEST_ITERATIONS = 25_000


class AnnealingSettings(Settings):
    normalisation: bool = True
    initial_temperature: Positive | Auto = 1e9
    final_temperature: Positive | Auto = 1e4
    decay: Annotated[Positive, Field(lt=1)] | Auto = 0.001
    penalty: Positive | Literal["paper", "auto"] = "paper"
    iterations: Count | None = None

    @model_validator(mode="after")
    def _cools(self) -> Self:
        first, last = self.initial_temperature, self.final_temperature
        if first != "auto" and last != "auto" and last > first:
            raise ValueError(
                f"final_temperature ({last:g}) must not be above initial_temperature ({first:g})"
            )
        return self

    def budget(self, problem: Problem) -> int:
        return self.iterations or max(variable_count(problem) ** 2 // 4, _FEWEST_ITERATIONS)

    def most_iterations(self, problem: Problem) -> int | None:
        return None if self.time_limit else self.budget(problem)

    def check(self, problem: Problem) -> list[str]:
        first, last, decay = self.initial_temperature, self.final_temperature, self.decay
        if first == "auto" or last == "auto" or decay == "auto":
            return []
        cooling = math.log(last / first) / math.log1p(-decay)
        if self.budget(problem) >= cooling:
            return []
        return [
            f"the run ends after {self.budget(problem):,} iterations, while still hot: cooling "
            f"takes {np.ceil(cooling):,.0f}. Raise iterations, or set decay: auto."
        ]


def reformulate(problem: Problem) -> Reformulation:
    """As the paper's annealers need it: bits and one penalty, or a QAP that stands for those."""
    if isinstance(problem, Qap) and problem.is_plain:
        return unchanged(problem)
    as_qap = encoded_qap(problem)
    return as_penalised_bits(problem) if as_qap.problem is problem else as_qap


def variable_count(problem: Problem) -> int:
    """The paper's m."""
    return problem.size**2 if isinstance(problem, Qap) else problem.size


class OffsetSettings(AnnealingSettings):
    offset_rate: NonNegative | None = None


class DaSettings(OffsetSettings):
    def check(self, problem: Problem) -> list[str]:
        if problem.objectives != 1:
            raise InputError(
                f"da solves one objective, and this instance has {problem.objectives}; "
                "use sbda, mda or pls."
            )
        return super().check(problem)


class SbdaSettings(OffsetSettings):
    weights: Annotated[Count, Field(le=10_000)] = 11
    weighting: Literal["uniform", "adaptive"] = "uniform"

    def most_iterations(self, problem: Problem) -> int | None:
        return None if self.time_limit else self.weights * self.budget(problem)


class MdaSettings(AnnealingSettings):
    acceptance: Literal["strict", "lenient"] = "strict"
    archive: Literal["explore", "exploit", "pareto"] = "explore"
    archive_size: Count | None = None

    def slots(self, problem: Problem) -> int:
        return self.archive_size or variable_count(problem)

    def check(self, problem: Problem) -> list[str]:
        archive = f"an archive of {self.slots(problem):,}"
        limits.check_memory(self._archive_bytes(problem), archive, "lower archive_size")
        return super().check(problem)

    def memory(self, problem: Problem) -> float:
        return super().memory(problem) + self._archive_bytes(problem)

    def _archive_bytes(self, problem: Problem) -> float:
        bits, numbers = 8 * math.ceil(variable_count(problem) / 64), 16 * (problem.objectives + 2)
        return self.slots(problem) * (bits + numbers)
