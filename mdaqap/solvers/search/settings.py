"""The settings of a user's search and of the built-in ones, and the form they take a problem in."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mdaqap._system.limits import ARCHIVE_BYTES
from mdaqap.errors import InputError
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array
from mdaqap.problems.row_kinds import CARDINALITY, ONE_HOT, kinds_of
from mdaqap.reformulation.base import Reformulation
from mdaqap.reformulation.equalities import as_bits
from mdaqap.reformulation.penalties import with_excess
from mdaqap.reformulation.qap_recognition import as_qap
from mdaqap.reformulation.row_recovery import rows_from_penalty
from mdaqap.solvers.annealer import settings as annealer
from mdaqap.solvers.annealer.rules.built_in import KINDS
from mdaqap.solvers.annealer.rules.users import GivenFunction, Rule
from mdaqap.solvers.annealer.settings import NORMALISATION, Penalty, RulesSettings, one_of
from mdaqap.solvers.base import ITERATIONS, Count, Positive, Settings
from mdaqap.solvers.search.classics.amosa import amosa
from mdaqap.solvers.search.classics.mosa import mosa
from mdaqap.solvers.search.classics.psa import psa
from mdaqap.solvers.search.classics.random import random
from mdaqap.solvers.search.classics.tempering import tempering
from mdaqap.solvers.setting_info import SettingInfo, Span

_Scaling = Annotated[str, one_of(["move", *KINDS["normalisation"].built_in], or_function=True)]


def reformulate(problem: Problem) -> Reformulation:
    """For swaps where they apply: a QAP, or bits whose only equalities are disjoint groups."""
    found = as_bits(problem).then(rows_from_penalty).then(as_qap)
    if isinstance(found.problem, Qap):
        return found
    groups = _groups(found.problem)
    if not groups.any():
        return annealer.reformulate(problem)
    return found.then(partial(with_excess, kept=groups))


def _groups(problem: Qubo) -> Array:
    """A mask of rows that fix how many of their bits are set, no two of which share a bit."""
    if not (rows := problem.rows):
        return np.zeros(0, dtype=bool)
    matrix, is_taken = rows.matrix, np.zeros(problem.size, dtype=bool)
    is_group = np.isin(kinds_of(rows), (ONE_HOT, CARDINALITY)) & (rows.lower == rows.upper)
    for row in np.flatnonzero(is_group).tolist():
        entries = slice(*matrix.indptr[row : row + 2])
        bits, ones = matrix.indices[entries], rows.upper[row] / matrix.data[entries].max()
        is_whole = abs(ones - round(ones)) < 1e-9 and 0 < round(ones) < len(bits)
        is_group[row] = is_whole and not is_taken[bits].any()
        is_taken[bits] |= is_group[row]
    return np.asarray(is_group)


class SearchSettings(RulesSettings):
    neighbourhood: Annotated[Literal["swap", "flip"] | None, SettingInfo(is_bare=True)] = None
    normalisation: Annotated[bool | _Scaling, NORMALISATION] = "move"
    penalty: Penalty = "auto"
    iterations: Annotated[Count | None, replace(ITERATIONS, is_tunable=False)] = None
    compile: Annotated[
        bool,
        SettingInfo(
            words={True: "compiled", False: "uncompiled"},
            is_stored_if_unused=False,
            has_column=False,
            is_tunable=False,
        ),
    ] = True

    @property
    def rule(self) -> Rule:
        raise NotImplementedError

    @property
    def arguments(self) -> dict[str, Any]:
        """A value for each of the search's further parameters, in their order."""
        raise NotImplementedError

    @property
    def own_reformulate(self) -> Callable[[Problem], Reformulation] | None:
        return annealer.reformulate if self.neighbourhood == "flip" else None

    @model_validator(mode="after")
    def _has_a_budget(self) -> Self:
        if self.iterations is None and self.time_limit is None:
            raise ValueError("a search needs a budget; give it iterations or a time_limit")
        return self

    def without_users_code(self) -> Settings:
        if self.rules:
            plain = {"normalisation": False, "iterations": 1, "compile": False}
            return RandomSettings.model_validate(plain | {"neighbourhood": self.neighbourhood})
        return self.model_copy(update={"normalisation": False})

    def most_iterations(self, problem: Problem) -> int | None:
        return self.iterations

    def memory(self, problem: Problem) -> float:
        return 2 * super().memory(problem) + 3 * ARCHIVE_BYTES

    def check(self, problem: Problem) -> list[str]:
        rows = problem.rows if isinstance(problem, Qubo) else None
        has_swaps = isinstance(problem, Qap) or (rows and (rows.lower == rows.upper).any())
        if self.neighbourhood == "swap" and not has_swaps:
            raise InputError(
                "has no swaps: those need a QAP, or a constraint that fixes how many of its bits "
                "are set. Leave out neighbourhood, and it gets flips."
            )
        if self.rules and self.compile:  # Numba is too slow to import for any plan.
            compiling = import_module(f"{__package__}.compiling")
            compiling.compile_search(self.rule, list(self.arguments.values()))
        return []


class UsersSearchSettings(SearchSettings):
    search: Annotated[str, SettingInfo(is_bare=True, is_always_named=True, is_tunable=False)] = ""

    @property
    def rule(self) -> Rule:
        return self.rules["search"]

    @property
    def arguments(self) -> dict[str, Any]:
        return self.rule.options(self.options)

    @property
    def advice_if_empty(self) -> str:
        return f"See that the search calls search.front.add. {super().advice_if_empty}"

    @model_validator(mode="after")
    def _has_a_search(self) -> Self:
        if "search" not in self.rules:
            raise ValueError('name the function that is to run, as in search: "mine.py:anneal"')
        return self


class _BuiltInSettings(SearchSettings):
    function: ClassVar[Callable[..., None]]

    @property
    def rule(self) -> Rule:
        return Rule("search", GivenFunction(type(self).function))

    @property
    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.rule.option_names}

    @model_validator(mode="after")
    def _cools(self) -> Self:
        hot, cold = getattr(self, "hot", 0.0), getattr(self, "cold", 0.0)
        if cold > hot:
            raise ValueError(f"cold ({cold:g}) must not be above hot ({hot:g})")
        return self


def _default(function: Callable[..., None], name: str) -> Any:
    return inspect.signature(function).parameters[name].default


def _tuned(low: float, high: float, label: str = "") -> SettingInfo:
    return SettingInfo(label, is_whole=isinstance(low, int), tuned=lambda _: Span(low, high))


_Hot = Annotated[Positive, _tuned(0.1, 2.0)]
_Cold = Annotated[Positive, _tuned(0.003, 0.1)]
_Chains = Annotated[Count, Field(le=10_000), _tuned(2, 100, "{} chains")]


class RandomSettings(_BuiltInSettings):
    function = random

    @property
    def advice_if_empty(self) -> str:
        return "Random solutions may seldom be feasible. Allow more time or iterations"


class MosaSettings(_BuiltInSettings):
    function = mosa

    hot: _Hot = _default(mosa, "hot")
    cold: _Cold = _default(mosa, "cold")
    chains: _Chains = _default(mosa, "chains")


class PsaSettings(_BuiltInSettings):
    function = psa

    hot: _Hot = _default(psa, "hot")
    cold: _Cold = _default(psa, "cold")
    chains: _Chains = _default(psa, "chains")
    weight_step: Annotated[Positive, Field(lt=1), _tuned(1e-6, 0.05)] = _default(psa, "weight_step")


class AmosaSettings(_BuiltInSettings):
    function = amosa

    hot: Annotated[Positive, _tuned(1e-3, 10.0)] = _default(amosa, "hot")
    cold: Annotated[Positive, _tuned(1e-7, 1e-3)] = _default(amosa, "cold")


class TemperingSettings(_BuiltInSettings):
    function = tempering

    hot: _Hot = _default(tempering, "hot")
    cold: _Cold = _default(tempering, "cold")
    chains: _Chains = _default(tempering, "chains")
    replicas: Annotated[Count, Field(ge=2, le=1000), _tuned(2, 16, "{} replicas")] = _default(
        tempering, "replicas"
    )
    interval: Annotated[Count, _tuned(10, 10_000)] = _default(tempering, "interval")


BUILT_IN: dict[str, type[SearchSettings]] = {
    "mosa": MosaSettings,
    "psa": PsaSettings,
    "amosa": AmosaSettings,
    "tempering": TemperingSettings,
    "random": RandomSettings,
}
SETTINGS: dict[str, type[SearchSettings]] = {"search": UsersSearchSettings, **BUILT_IN}
