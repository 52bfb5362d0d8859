"""The ranges in which each built-in algorithm is tuned, if the config gives none.

Each setting's field gives its own. An annealer's are set around the temperatures and penalties
that `auto` and the paper's rule give on the instances, so they follow their size and scale.
"""

from collections.abc import Collection

import numpy as np

from mdaqap.problems import Problem
from mdaqap.solvers.algorithms import algorithm_named
from mdaqap.solvers.annealer.preparation import Annealer
from mdaqap.solvers.annealer.settings import AUTO, AnnealingSettings
from mdaqap.solvers.coefficients import variable_count, violation_step
from mdaqap.solvers.setting_info import Scales, Span
from mdaqap.study.solving.solver import Solver
from mdaqap.tuning.ranges import Choices, Interval, Range


def built_in_ranges(solver: Solver, problems: Collection[Problem]) -> dict[str, Range]:
    """Settings that buy more work are among them only under a time limit."""
    entry, scales = algorithm_named(solver.algorithm), _scales(solver, problems)
    ranges: dict[str, Range] = {}
    for key in entry.keys:
        about = entry.about(key)
        tuned = about.tuned(scales) if scales.seconds or not about.is_budget else None
        if isinstance(tuned, Span):
            low, high = (float(f"{end:.2g}") for end in tuned)
            ranges[key] = Interval(low, high, is_log=True, is_whole=about.is_whole)
        elif tuned:
            ranges[key] = Choices(tuple(tuned))
    if getattr(solver.settings, "cooling", "geometric") != "geometric":  # No other has a decay.
        del ranges["decay"]
    return ranges


def _scales(solver: Solver, problems: Collection[Problem]) -> Scales:
    settings = solver.settings
    if not isinstance(settings, AnnealingSettings):
        return Scales(solver.algorithm, settings.seconds)
    auto, schedules, penalties, bits = settings.model_copy(update=AUTO), [], [], []
    for searched in (solver.reformulate(problem).problem for problem in problems):
        annealer = Annealer(searched, auto)
        paper = Annealer(searched, auto.model_copy(update={"penalty": "paper"}))
        energies = [(weights, annealer.penalty(weights)) for weights in np.diag(annealer.scales)]
        schedules.append(annealer.schedule(energies))
        bits.append(variable_count(searched))
        for rule in (annealer, paper) if violation_step(annealer.scaled) is not None else ():
            mean = np.mean([rule.penalty(weights) for weights, _ in energies])
            penalties.append(float(mean) / annealer.constraint_unit)
    hot = max(own.initial_temperature for own in schedules)
    cold = min(own.final_temperature for own in schedules)
    # Where the config holds one temperature, the other's range must allow for it.
    held = settings.model_dump(exclude_defaults=True)
    if isinstance(first := held.get("initial_temperature"), float):
        cold = min(cold, first / 2)
    if isinstance(last := held.get("final_temperature"), float):
        hot = max(hot, last)
    return Scales(solver.algorithm, settings.seconds, hot, cold, tuple(penalties), max(bits))
