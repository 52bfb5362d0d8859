"""The ranges in which each built-in algorithm is tuned, if the config gives none.

An annealer's are set around the temperatures and penalties that `auto` and the paper's rule give
on the instances, so they follow the instances' size and scale.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from mdaqap.experiment.tuning.ranges import Choices, Interval, Range
from mdaqap.problems import Problem
from mdaqap.running.solver import Solver
from mdaqap.solvers.annealer.preparation import Annealer
from mdaqap.solvers.annealer.settings import AUTO, AnnealingSettings, variable_count
from mdaqap.solvers.coefficients import violation_step

_ITERATIONS_A_SECOND = 1e7  # About the most that a kernel does, so no longer anneal could end.
_LARGEST_ARCHIVE = 10_000  # Members. Each holds a whole solution, so more cost memory.


class _Scales(NamedTuple):
    """Of one instance, in the units of the settings."""

    hot: float
    cold: float
    penalties: list[float]
    bits: int


def built_in_ranges(solver: Solver, problems: Collection[Problem]) -> dict[str, Range]:
    """Settings that buy more work are among them only under a time limit."""
    seconds = solver.settings.seconds
    if solver.algorithm == "nsga2" and seconds:
        return {"population": _scaled(8, 1000)}
    if not isinstance(solver.settings, AnnealingSettings):
        return {}
    scales = [_scales(solver, problem) for problem in problems]
    return dict(_of_annealer(solver, scales, seconds))


def _of_annealer(
    solver: Solver, scales: list[_Scales], seconds: float | None
) -> Iterator[tuple[str, Range]]:
    hot, cold = max(own.hot for own in scales), min(own.cold for own in scales)
    penalties, bits = [p for own in scales for p in own.penalties], max(s.bits for s in scales)
    yield "initial_temperature", _real(cold, 4 * hot)
    yield "final_temperature", _real(cold / 3, min(1000 * cold, hot))
    if penalties:
        yield "penalty", _real(min(penalties) / 20, 2 * max(penalties))
    fewest = max(bits, 100)  # Less could not flip every bit once.
    most = max((seconds or 0) * _ITERATIONS_A_SECOND, 100 * fewest)
    if solver.algorithm == "mda":
        # MDA does best in one long run, which soon cools and then stays warm.
        if seconds:
            yield "iterations", _scaled(10 * fewest, 20 * most)
        yield "decay", _real(10 / most, 0.03)
        yield "acceptance", Choices(("strict", "lenient"))
        yield "archive", Choices(("explore", "exploit", "pareto"))
        yield "archive_size", _scaled(8, max(4 * min(bits, _LARGEST_ARCHIVE // 4), 100))
        return
    if seconds:
        yield "iterations", _scaled(fewest, most)
    yield "decay", Choices(("auto",))
    yield "offset_rate", _real(cold / 1000, 10 * cold)
    if solver.algorithm == "sbda":
        yield "weighting", Choices(("uniform", "adaptive"))
        if seconds:
            yield "weights", _scaled(3, 300)


def _scales(solver: Solver, problem: Problem) -> _Scales:
    searched = solver.reformulate(problem).problem
    auto = solver.settings.model_copy(update=AUTO)
    assert isinstance(auto, AnnealingSettings)
    annealer = Annealer(searched, auto)
    paper = Annealer(searched, auto.model_copy(update={"penalty": "paper"}))
    energies = [(weights, annealer.penalty(weights)) for weights in np.diag(annealer.scales)]
    schedule, penalties = annealer.schedule(energies), []
    if violation_step(annealer.scaled) is not None:
        for rule in (annealer, paper):
            mean = np.mean([rule.penalty(weights) for weights, _ in energies])
            penalties.append(float(mean) / annealer.constraint_unit)
    hot, cold = schedule.initial_temperature, schedule.final_temperature
    return _Scales(hot, cold, penalties, variable_count(searched))


def _real(low: float, high: float) -> Interval:
    return Interval(_rounded(low), _rounded(high), is_log=True)


def _scaled(low: float, high: float) -> Interval:
    return Interval(_rounded(low), _rounded(high), is_log=True, is_whole=True)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
