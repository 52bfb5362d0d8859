"""An integer program as it is gathered from a file: what LP and MPS share."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, notify
from mdaqap.formats.instances.source import Source
from mdaqap.problems import Qubo
from mdaqap.problems.models import Expression, objectives_of
from mdaqap.problems.variables import Variables

_INFINITE_FROM = 1e20
_USUAL_SETTINGS = {"weight": 1.0, "abstol": 0.0, "reltol": 0.0}
SETTINGS = ("priority", *_USUAL_SETTINGS)


@dataclass
class Program:
    maximise: bool = False
    objectives: list[Expression] = field(default_factory=list)
    settings: list[dict[str, float]] = field(default_factory=list)
    """For each objective."""
    constraints: list[Expression] = field(default_factory=list)
    places: dict[str, int] = field(default_factory=dict)
    """The variables, in the order of their first appearance."""
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
    integers: set[int] = field(default_factory=set)
    bits: set[int] = field(default_factory=set)
    free_rows: list[str] = field(default_factory=list)
    """The names of rows that are neither objectives nor constraints, and were left out."""

    def place(self, name: str) -> int:
        place = self.places.setdefault(name, len(self.places))
        if place > limits.SPARSE_VARIABLES:
            limits.check_room(place, limits.SPARSE_VARIABLES, "variables")
        return place

    def add_objective(self, objective: Expression, settings: dict[str, float]) -> None:
        self.objectives.append(objective)
        self.settings.append(settings)

    def add_constraint(self, constraint: Expression) -> None:
        self.constraints.append(constraint)
        limits.check_room(len(self.constraints), limits.ROWS, "constraints")

    def drop_constant(self, name: str) -> None:
        """Turn the last variable into the objectives' constants, if that is all that it is."""
        place = len(self.places) - 1
        is_one = self.places.get(name) == place and self.lower.get(place) == 1
        is_one = is_one and self.upper.get(place) == 1
        is_used = any(place in (*row.places, row.switch[0]) for row in self.constraints) or any(
            place in term[:2]
            for each in (*self.objectives, *self.constraints)
            for term in each.products
        )
        if is_used or not is_one:
            return
        for objective in self.objectives:
            while place in objective.places:
                term = objective.places.index(place)
                del objective.places[term]
                objective.constant += objective.values.pop(term)
        del self.places[name], self.lower[place], self.upper[place]
        self.integers.discard(place)
        self.bits.discard(place)

    def problem(self, source: Source) -> Qubo:
        limits.check_count(len(self.places), limits.SPARSE_VARIABLES, "variables")
        limits.check_count(len(self.objectives), limits.OBJECTIVES, "objectives")
        reversed_ = [settings.get("weight", 1) < 0 for settings in self.settings]
        if self._has_preferences():
            notify(
                f"{source.path}: the objectives' priorities, weights and tolerances are ignored, "
                "since the whole front is sought. A negative weight reverses an objective's sense."
            )
        objectives = objectives_of(self._variables(), self.objectives, self.constraints)
        return Qubo(objectives, maximise=[self.maximise != flag for flag in reversed_])

    def _has_preferences(self) -> bool:
        return len({settings.get("priority", 0) for settings in self.settings}) > 1 or any(
            abs(settings.get(key, usual)) != usual
            for settings in self.settings
            for key, usual in _USUAL_SETTINGS.items()
        )

    def _variables(self) -> Variables:
        names, bits = tuple(self.places), list(self.bits)
        lower, upper = np.zeros(len(names)), np.full(len(names), np.inf)
        lower[list(self.lower)] = list(self.lower.values())
        upper[list(self.upper)] = list(self.upper.values())
        lower[bits], upper[bits] = lower[bits].clip(min=0), upper[bits].clip(max=1)
        # Modelling tools write a constant as a continuous variable that is fixed at 1.
        is_whole = (lower == upper) & (lower == np.rint(lower))
        is_whole[list(self.integers | self.bits)] = True
        return replace(Variables.bits(names), continuous=~is_whole).bounded(lower, upper)


def bound(value: float) -> float:
    return math.copysign(math.inf, value) if abs(value) >= _INFINITE_FROM else value


def unsupported(what: str) -> InputError:
    return InputError(
        f"{what} are not supported; state them with binary variables and constraints."
    )
