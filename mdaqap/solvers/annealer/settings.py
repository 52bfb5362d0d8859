"""The annealers' settings, and the form in which they take a problem."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from importlib import import_module
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, InstanceOf, model_validator

from mdaqap._system import limits
from mdaqap.errors import InputError
from mdaqap.problems import Problem, Qap
from mdaqap.reformulation.base import Reformulation, unchanged
from mdaqap.reformulation.equalities import as_bits
from mdaqap.reformulation.penalties import with_excess
from mdaqap.reformulation.qap_encoding import as_rows_of_bits
from mdaqap.reformulation.qap_recognition import encoded_qap
from mdaqap.solvers.annealer.penalty_weights import PENALTIES
from mdaqap.solvers.annealer.rules.built_in import KINDS
from mdaqap.solvers.annealer.rules.users import GivenFunction, Rule
from mdaqap.solvers.base import ITERATIONS, Count, NonNegative, Positive, UsersSettings
from mdaqap.solvers.coefficients import variable_count
from mdaqap.solvers.setting_info import Scales, SettingInfo, Span
from mdaqap.solvers.user_code.loading import Code

Auto = Literal["auto"]
AUTO = dict.fromkeys(("initial_temperature", "final_temperature", "decay", "penalty"), "auto")
"""The settings that can be worked out from the problem."""

_FEWEST_ITERATIONS = 25_000
_MOST_FOR_HYPERVOLUME = 5  # Objectives. Its exact contributions take exponential time in those.
_ITERATIONS_A_SECOND = 1e7  # About the most that a kernel does, so no longer anneal could end.
_LARGEST_TUNED_ARCHIVE = 10_000  # Members. Each holds a whole solution, so more cost memory.


def one_of(names: Collection[Any], *, or_function: bool = False) -> AfterValidator:
    def check(value: Any) -> Any:
        if value in names or (or_function and ":" in str(value)):
            return value
        *first, last = [repr(name) for name in names if isinstance(name, str)]
        words = " or ".join(filter(None, [", ".join(first), last]))
        raise ValueError(f"{words}, or a function as FILE.py:NAME" if or_function else words)

    return AfterValidator(check)


def _rule(kind: str) -> AfterValidator:
    return one_of(KINDS[kind].built_in, or_function=True)


def _iterations_tuned(scales: Scales) -> Span:
    fewest = max(scales.bits, 100)  # Less could not flip every bit once.
    most = max((scales.seconds or 0) * _ITERATIONS_A_SECOND, 100 * fewest)
    # MDA does best in one long run, which soon cools and then stays warm.
    return Span(10 * fewest, 20 * most) if scales.algorithm == "mda" else Span(fewest, most)


def _decay_tuned(scales: Scales) -> Span | list[str]:
    return (
        Span(200 / _iterations_tuned(scales).high, 0.03) if scales.algorithm == "mda" else ["auto"]
    )


def _penalty_tuned(scales: Scales) -> Span | None:
    return Span(min(scales.penalties) / 20, 2 * max(scales.penalties)) if scales.penalties else None


NORMALISATION = SettingInfo(words={True: "normalised", False: "raw"}, is_bare=True)
Penalty = Annotated[Positive | Annotated[str, one_of(PENALTIES)], SettingInfo(tuned=_penalty_tuned)]


class RulesSettings(UsersSettings):
    """For the algorithms that take a user's functions as rules, or as a search."""

    rules: dict[str, InstanceOf[Rule]] = Field(default_factory=dict, exclude=True)
    """The user's own, by kind."""

    @property
    def codes(self) -> list[Code]:
        return [rule.source for rule in self.rules.values() if isinstance(rule.source, Code)]

    @property
    def advice_if_empty(self) -> str:
        if getattr(self, "penalty", None) == "auto":
            return f"{super().advice_if_empty}, or give penalty a higher number than auto's"
        return f"{super().advice_if_empty}, or raise penalty or set it to auto"


class AnnealingSettings(RulesSettings):
    module: ClassVar[str]
    """Of the algorithm, in this package."""

    normalisation: Annotated[bool | Annotated[str, _rule("normalisation")], NORMALISATION] = True
    initial_temperature: Annotated[
        Positive | Auto, SettingInfo(tuned=lambda scales: Span(scales.cold, 4 * scales.hot))
    ] = 1e9
    final_temperature: Annotated[
        Positive | Auto,
        SettingInfo(
            tuned=lambda scales: Span(scales.cold / 3, min(1000 * scales.cold, scales.hot))
        ),
    ] = 1e4
    decay: Annotated[Annotated[Positive, Field(lt=1)] | Auto, SettingInfo(tuned=_decay_tuned)] = (
        0.001
    )
    penalty: Penalty = "paper"
    iterations: Annotated[Count | None, replace(ITERATIONS, tuned=_iterations_tuned)] = None
    cooling: Annotated[
        str, _rule("cooling"), SettingInfo(is_bare=True, is_stored_if_unused=False)
    ] = "geometric"

    @model_validator(mode="after")
    def _cools(self) -> Self:
        first, last = self.initial_temperature, self.final_temperature
        if first != "auto" and last != "auto" and last > first:
            raise ValueError(
                f"final_temperature ({last:g}) must not be above initial_temperature ({first:g})"
            )
        return self

    def rules_to_compile(self) -> Iterator[Rule]:
        """Those that a kernel is to call, since it has no twin of them."""
        for kind, own in KINDS.items():
            name = getattr(self, kind, None)
            if not own.in_kernel or name is None or name in own.in_kernel:
                continue
            if kind in self.rules:
                yield self.rules[kind]
            elif function := own.built_in[name]:
                yield Rule(kind, GivenFunction(function))

    def without_users_code(self) -> Self:
        # A built-in rule that has no twin in the kernels is compiled as a user's is.
        kinds = {*self.rules, *(rule.kind for rule in self.rules_to_compile())}
        usual = {kind: type(self).model_fields[kind].default for kind in kinds}
        return self.model_copy(update={**usual, "rules": {}})

    def budget(self, problem: Problem) -> int:
        return self.iterations or max(variable_count(problem) ** 2 // 4, _FEWEST_ITERATIONS)

    def most_iterations(self, problem: Problem) -> int | None:
        return None if self.time_limit else self.budget(problem)

    def check(self, problem: Problem) -> list[str]:
        if not self.rules:  # Trying those needs numba, which is too slow to import for any plan.
            return self._cooling_warnings(problem)
        warnings: list[str] = import_module(f"{__package__}.{self.module}").try_rules(problem, self)
        return warnings + self._cooling_warnings(problem)

    def _cooling_warnings(self, problem: Problem) -> list[str]:
        first, last, decay = self.initial_temperature, self.final_temperature, self.decay
        if first == "auto" or last == "auto" or decay == "auto" or self.cooling != "geometric":
            return []
        cooling = math.log(last / first) / math.log1p(-decay)
        if self.budget(problem) >= cooling:
            return []
        return [
            f"the run ends after {self.budget(problem):,} iterations, while still hot: cooling "
            f"takes {np.ceil(cooling):,.0f}. Raise iterations, or set decay: auto."
        ]


def reformulate(problem: Problem) -> Reformulation:
    """As the annealers need it: bits with penalties, or a QAP that stands for those."""
    if isinstance(problem, Qap) and problem.is_plain:
        return unchanged(problem)
    as_qap = encoded_qap(problem)
    if as_qap.problem is not problem:
        return as_qap
    return as_rows_of_bits(problem).then(as_bits).then(with_excess)


class OffsetSettings(AnnealingSettings):
    offset_rate: Annotated[
        NonNegative | None,
        SettingInfo(tuned=lambda scales: Span(scales.cold / 1000, 10 * scales.cold)),
    ] = None


class DaSettings(OffsetSettings):
    module = "da"

    def check(self, problem: Problem) -> list[str]:
        if problem.objectives != 1:
            raise InputError(
                f"da solves one objective, and this instance has {problem.objectives}; "
                "use sbda, mda or pls."
            )
        return super().check(problem)


class SbdaSettings(OffsetSettings):
    module = "sbda"

    weights: Annotated[
        Count,
        Field(le=10_000),
        SettingInfo("{} weights", is_budget=True, is_whole=True, tuned=lambda _: Span(3, 300)),
    ] = 11
    weighting: Annotated[
        str, _rule("weighting"), SettingInfo(is_bare=True, tuned=lambda _: ["uniform", "adaptive"])
    ] = "uniform"

    def most_iterations(self, problem: Problem) -> int | None:
        return None if self.time_limit else self.weights * self.budget(problem)


def _in_every_name(*tuned: str) -> SettingInfo:
    return SettingInfo(is_bare=True, is_always_named=True, tuned=lambda _: list(tuned))


def _archive_tuned(scales: Scales) -> Span:
    return Span(8, max(min(4 * scales.bits, _LARGEST_TUNED_ARCHIVE), 100))


class MdaSettings(AnnealingSettings):
    module = "mda"

    acceptance: Annotated[str, _rule("acceptance"), _in_every_name("strict", "lenient")] = "strict"
    archive: Annotated[str, _rule("archive"), _in_every_name("explore", "exploit", "pareto")] = (
        "explore"
    )
    archive_size: Annotated[
        Count | None, SettingInfo("archive {}", is_whole=True, tuned=_archive_tuned)
    ] = None
    archive_box: Annotated[
        Positive | None, SettingInfo("boxes of {}", is_stored_if_unused=False)
    ] = None

    def slots(self, problem: Problem) -> int:
        return self.archive_size or variable_count(problem)

    def check(self, problem: Problem) -> list[str]:
        if self.archive == "hypervolume" and problem.objectives > _MOST_FOR_HYPERVOLUME:
            raise InputError(
                f"archive: hypervolume takes up to {_MOST_FOR_HYPERVOLUME} objectives, and this "
                f"instance has {problem.objectives}; use another archive."
            )
        archive = f"an archive of {self.slots(problem):,}"
        limits.check_memory(self._archive_bytes(problem), archive, "lower archive_size")
        return super().check(problem)

    def memory(self, problem: Problem) -> float:
        return super().memory(problem) + self._archive_bytes(problem)

    def _archive_bytes(self, problem: Problem) -> float:
        bits, numbers = 8 * math.ceil(variable_count(problem) / 64), 16 * (problem.objectives + 2)
        return self.slots(problem) * (bits + numbers)
