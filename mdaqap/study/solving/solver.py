"""The one way to run any algorithm: reformulate, search, map the answer back, and check it."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from threading import Lock
from typing import Any, Self

from mdaqap._system import workers
from mdaqap._system.digests import digest_of
from mdaqap._system.privacy import redacted
from mdaqap.problems import Problem
from mdaqap.reformulation.base import Reformulation
from mdaqap.solvers.algorithms import algorithm_named
from mdaqap.solvers.base import Result, Settings
from mdaqap.solvers.control import Control
from mdaqap.solvers.external.settings import ExternalSettings, ProgramSettings
from mdaqap.solvers.user_code.loading import Code, shared_modules
from mdaqap.solvers.user_code.observing import Usage
from mdaqap.study.solving import warm_up as preparing
from mdaqap.study.solving.checking import checked_answer
from mdaqap.study.solving.configuring import configured
from mdaqap.study.solving.programs import attach_file
from mdaqap.study.solving.sources import Sources
from mdaqap.study.solving.start_and_target import StartAndTarget

_NO_START_OR_TARGET = StartAndTarget()
_NEVER = 2**30

# Runs in pure Python take turns. Side by side they would share one core, and each one's time
# limit and timing would be worth half as much.
_python_turn = Lock()


@dataclass(frozen=True)
class Solver:
    """An algorithm with its settings."""

    algorithm: str
    settings: Settings
    own_reformulation: Reformulation | None = None
    """For a solver of one problem alone: the reformulation that there was time for."""

    @classmethod
    def configure(
        cls, algorithm: str, values: Mapping[str, Any], sources: Sources | None = None
    ) -> Self:
        """`sources` has the user's files. By default they are in the working folder."""
        return cls(algorithm, configured(algorithm, values, sources or Sources()))

    @property
    def is_external(self) -> bool:
        return isinstance(self.settings, ExternalSettings)

    @property
    def _has_python_rules(self) -> bool:
        rules = getattr(self.settings, "rules", {}).values()
        can_travel = all(isinstance(rule.source, Code) for rule in rules)
        return can_travel and any(not rule.is_compiled for rule in rules)

    def describe(self) -> dict[str, Any]:
        """As a results folder keeps it."""
        settings, entry = self.settings, algorithm_named(self.algorithm)
        described: dict[str, Any] = {"algorithm": self.algorithm}
        for key, value in settings.model_dump(exclude={"depends"}).items():
            if entry.about(key).is_stored_if_unused or value != entry.default(key):
                described[key] = list(value) if isinstance(value, tuple) else value
        if texts := dict.fromkeys(code.text for code in settings.codes):
            described["code"] = digest_of(b"".join(texts))
        return dict(redacted(described))

    def check(self, problem: Problem) -> list[str]:
        """Raise an `InputError` if it cannot solve this problem; else give warnings."""
        if isinstance(self.settings, ProgramSettings):
            attach_file(problem)
        reformulation = self.reformulate(problem)
        warnings = self.settings.check(reformulation.problem)
        if reformulation.grid:
            warnings.append(
                f"continuous variables are searched on a grid of {reformulation.grid}, so the "
                "front is that of the grid. There may be better points between its values."
            )
        return warnings

    def usage_of_rules(self) -> Usage:
        """What they have used so far, in this process."""
        usage = Usage()
        for code in () if self.is_external else self.settings.codes:
            usage.update(shared_modules(code).usage)
        return usage

    def memory(self, problem: Problem) -> float:
        return self.settings.memory(self.reformulate(problem).problem)

    def reformulate(self, problem: Problem) -> Reformulation:
        if self.own_reformulation:
            return self.own_reformulation
        return preparing.reformulation_of(problem, self.algorithm, self.settings)

    def warm_up(self, problem: Problem) -> None:
        """Compile or load the kernels for this problem, so that no timed run has to."""
        if not self.is_external:
            preparing.load_kernels(self.reformulate(problem).problem, self.algorithm, self.settings)

    def run(
        self,
        problem: Problem,
        seed: int,
        control: Control | None = None,
        start_target: StartAndTarget = _NO_START_OR_TARGET,
    ) -> Result:
        control = control or Control()
        if self._has_python_rules and not workers.is_inside():
            with workers.borrowed() as worker:  # Only there is the order of a set the same.
                task = self, seed, start_target
                return worker.call(_run, problem, *task, give_up=lambda: control.stopped)
        found = self.search(problem, seed, control, start_target)
        return checked_answer(problem, self.reformulate(problem), found, start_target.start)

    def search(
        self, problem: Problem, seed: int, control: Control, start_target: StartAndTarget
    ) -> Result:
        """Its solutions are those of the reformulated problem, and are yet to be checked."""
        algorithm, reformulation = algorithm_named(self.algorithm), self.reformulate(problem)
        self.warm_up(problem)
        control.aim_at(start_target.target, problem.maximise)
        if start_target.start is not None:
            if reformulation.map_forward:
                control.start = reformulation.map_forward(start_target.start)
            control.report(problem.evaluate(start_target.start), 0.0)
        control.begin_tracing(reformulation.problem, self.settings)
        with _python_turn if algorithm.holds_gil else _without_full_collections():
            control.restart()
            result = algorithm.solve(reformulation.problem, self.settings, seed, control)
            if result.cpu_seconds is None:
                result = replace(result, cpu_seconds=control.cpu_seconds)
        if not self.is_external and self.settings.codes:
            result = replace(result, _usage=self.usage_of_rules())
        control.report(result.costs, result.seconds_to_target or result.seconds)
        return replace(control.traced(result), seconds_to_target=control.seconds_to_target)


@contextmanager
def _without_full_collections() -> Iterator[None]:
    """One goes through all of numba's objects, which can take the whole of a short time limit."""
    thresholds = gc.get_threshold()
    gc.set_threshold(*thresholds[:2], _NEVER)
    try:
        yield
    finally:
        if thresholds[2] != _NEVER:  # Or another thread's run is to put it back.
            gc.set_threshold(*thresholds)


def _run(problem: Problem, solver: Solver, seed: int, start_target: StartAndTarget) -> Result:
    return solver.run(problem, seed, start_target=start_target)
