"""The table of algorithms, and the one way to run any of them."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from threading import Lock
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

from pydantic import ValidationError

from mdaqap.errors import InputError, suggest
from mdaqap.problems import Problem
from mdaqap.solvers import nsga2, pls
from mdaqap.solvers.annealer import da, mda, sbda
from mdaqap.solvers.base import Control, Result, Settings


class Algorithm(NamedTuple):
    settings: type[Settings]
    solve: Callable[[Problem, Any, int, Control], Result]
    holds_gil: bool = False


ALGORITHMS = {
    "da": Algorithm(da.DaSettings, da.solve),
    "sbda": Algorithm(sbda.SbdaSettings, sbda.solve),
    "mda": Algorithm(mda.MdaSettings, mda.solve),
    "pls": Algorithm(pls.PlsSettings, pls.solve),
    "nsga2": Algorithm(nsga2.Nsga2Settings, nsga2.solve, holds_gil=True),
}

_warmed: WeakKeyDictionary[Problem, set[str]] = WeakKeyDictionary()
_warming = Lock()
# Runs in pure Python take turns. Side by side they would share one core, and each one's time
# limit and timing would be worth half as much.
_python_turn = Lock()


class SettingError(InputError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def algorithm_named(name: object) -> Algorithm:
    if not isinstance(name, str) or name not in ALGORITHMS:
        raise SettingError(
            "algorithm", f"unknown algorithm '{name or ''}'. {suggest(name, ALGORITHMS)}"
        )
    return ALGORITHMS[name]


def canonical_key(key: str) -> str:
    return key.strip().lower().replace("normalization", "normalisation")


@dataclass(frozen=True)
class Solver:
    """An algorithm with its settings."""

    algorithm: str
    settings: Settings

    @classmethod
    def configure(cls, algorithm: str, values: Mapping[str, Any]) -> Self:
        model = algorithm_named(algorithm).settings
        for key in values.keys() - model.model_fields.keys():
            raise SettingError(
                key, f"{algorithm} has no setting '{key}'. {suggest(key, model.model_fields)}"
            )
        try:
            return cls(algorithm, model(**values))
        except ValidationError as error:
            raise _explained(error, values) from None

    def describe(self) -> dict[str, Any]:
        return {"algorithm": self.algorithm, **self.settings.model_dump()}

    def warm_up(self, problem: Problem) -> None:
        """Compile or load the kernels for this problem, so that no timed run has to."""
        with _warming:
            if self.algorithm not in _warmed.setdefault(problem, set()):
                control = Control()
                control.stop()
                brief = self.settings.model_copy(update={"iterations": 1})
                ALGORITHMS[self.algorithm].solve(problem, brief, 0, control)
                _warmed[problem].add(self.algorithm)

    def run(self, problem: Problem, seed: int, control: Control | None = None) -> Result:
        algorithm, control = ALGORITHMS[self.algorithm], control or Control()
        self.warm_up(problem)
        with _python_turn if algorithm.holds_gil else nullcontext():
            control.restart()
            return algorithm.solve(problem, self.settings, seed, control)


def _explained(error: ValidationError, values: Mapping[str, Any]) -> SettingError:
    faults = error.errors()
    place = faults[0]["loc"][:1]
    reasons = [
        fault["msg"]
        .removeprefix("Value error, ")
        .replace("Input should be ", "")
        .removeprefix("must be ")
        for fault in faults
        if fault["loc"][:1] == place
    ]
    if not place:
        return SettingError("final_temperature", f"{reasons[0]}.")
    key = str(place[0])
    wanted = ", or ".join(
        reason.partition(", unable")[0].partition(", got")[0] for reason in reasons
    )
    return SettingError(key, f"{key} cannot be {values[key]!r}; make it {wanted}.")
