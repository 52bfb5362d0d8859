"""The table of algorithms, and the one way to run any of them."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from threading import Lock, RLock
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

from pydantic import ValidationError

from mdaqap.errors import InputError, suggest
from mdaqap.problems import Problem
from mdaqap.problems.checking import check
from mdaqap.problems.expansion import in_bits
from mdaqap.problems.recasting import Recasting
from mdaqap.solvers import nsga2
from mdaqap.solvers.annealer import da, mda, preparation, sbda
from mdaqap.solvers.base import Control, Result, Settings
from mdaqap.solvers.exact import solver as exact
from mdaqap.solvers.pls import solver as pls


class Algorithm(NamedTuple):
    settings: type[Settings]
    solve: Callable[[Problem, Any, int, Control], Result]
    recast: Callable[[Problem], Recasting]
    holds_gil: bool = False


ALGORITHMS = {
    "da": Algorithm(da.DaSettings, da.solve, preparation.recast),
    "sbda": Algorithm(sbda.SbdaSettings, sbda.solve, preparation.recast),
    "mda": Algorithm(mda.MdaSettings, mda.solve, preparation.recast),
    "pls": Algorithm(pls.PlsSettings, pls.solve, pls.recast),
    "exact": Algorithm(exact.ExactSettings, exact.solve, exact.recast),
    "nsga2": Algorithm(nsga2.Nsga2Settings, nsga2.solve, in_bits, holds_gil=True),
}

_warmed: WeakKeyDictionary[Problem, set[str]] = WeakKeyDictionary()
_recast: WeakKeyDictionary[Problem, dict[object, Recasting | None]] = WeakKeyDictionary()
_warming = RLock()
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

    def check(self, problem: Problem) -> list[str]:
        """Raise an `InputError` if it cannot solve this problem; else give warnings."""
        return self.settings.check(self.recast(problem).problem)

    def memory(self, problem: Problem) -> float:
        return self.settings.memory(self.recast(problem).problem)

    def recast(self, problem: Problem) -> Recasting:
        """Worked out once for each problem."""
        recast = ALGORITHMS[self.algorithm].recast
        with _warming:
            known = _recast.setdefault(problem, {})
            if recast not in known:
                made = recast(problem)
                known[recast] = None if made.problem is problem else made  # Or it is never freed.
        return known[recast] or Recasting(problem)

    def warm_up(self, problem: Problem) -> None:
        """Compile or load the kernels for this problem, so that no timed run has to."""
        with _warming:
            if self.algorithm not in _warmed.setdefault(problem, set()):
                control = Control()
                control.stop()
                brief = self.settings.model_copy(update={"iterations": 1})
                ALGORITHMS[self.algorithm].solve(self.recast(problem).problem, brief, 0, control)
                _warmed[problem].add(self.algorithm)

    def run(self, problem: Problem, seed: int, control: Control | None = None) -> Result:
        algorithm, control = ALGORITHMS[self.algorithm], control or Control()
        self.warm_up(problem)
        recasting = self.recast(problem)
        with _python_turn if algorithm.holds_gil else nullcontext():
            control.restart()
            result = algorithm.solve(recasting.problem, self.settings, seed, control)
        return _checked(problem, result, recasting)


def _checked(problem: Problem, result: Result, recasting: Recasting) -> Result:
    """No solver is taken at its word: its solutions are evaluated and compared afresh."""
    checked = check(problem, recasting.restore(result.solutions))
    costs, solutions = checked.front
    repeats = result.front_size_with_repeats - (len(result.costs) - len(costs))
    return replace(
        result,
        costs=costs,
        solutions=solutions,
        front_size_with_repeats=repeats if len(costs) else 0,
        trace=[*result.trace[:-1], *(last._replace(costs=costs) for last in result.trace[-1:])],
        exact=result.exact and recasting.is_faithful and bool(checked.feasible.all()),
    )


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
