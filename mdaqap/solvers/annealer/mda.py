"""MDA: the multi-objective Digital Annealer."""

from typing import Literal

import numpy as np

from mdaqap import limits
from mdaqap.compiled.jit import resolved
from mdaqap.problems import Problem
from mdaqap.problems.front import Front
from mdaqap.solvers.annealer import mda_kernel
from mdaqap.solvers.annealer.mda_archive import member_bytes, new_archive
from mdaqap.solvers.annealer.mda_revisits import new_memory
from mdaqap.solvers.annealer.preparation import (
    Annealer,
    AnnealingSettings,
    unrolled,
    variable_count,
)
from mdaqap.solvers.base import Count, Result
from mdaqap.solvers.control import Control
from mdaqap.solvers.tracing import checkpoint_iterations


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
        return self.slots(problem) * member_bytes(variable_count(problem), problem.objectives)


def solve(problem: Problem, settings: MdaSettings, seed: int, control: Control) -> Result:
    annealer = Annealer(problem, settings, seed)
    energies = [(weights, annealer.penalty(weights)) for weights in np.diag(annealer.scales)]
    schedule = annealer.schedule(energies)
    penalties = [penalty for _, penalty in energies]
    is_lenient = settings.acceptance == "lenient"
    # A lenient barrier is the least of the energies' rises, and a strict one their sum.
    wall = annealer.wall(annealer.scales, min(penalties) if is_lenient else sum(penalties))
    rule = mda_kernel.Energies(unrolled(annealer.scales), unrolled(penalties), is_lenient, wall)
    archive = new_archive(settings.archive, settings.slots(problem), annealer.state)

    memory = new_memory(problem.objectives)

    def front() -> tuple[Front, int]:
        return annealer.front(archive.costs[: archive.used[0]], archive.bits[: archive.used[0]])

    progress = mda_kernel.Progress(0, schedule.initial_temperature)
    arguments = annealer.couplings, annealer.state, annealer.trials, rule, schedule, archive, memory
    anneal = mda_kernel.anneal
    with control.paused():
        pauses = checkpoint_iterations(settings.trace, schedule.iterations)
        if len(pauses) > 1:  # Or each pause would add a check of types to the run's time.
            anneal = resolved(anneal, *arguments, progress, pauses[0], control.flag)
    for until in pauses:
        progress = mda_kernel.Progress(*anneal(*arguments, progress, until, control.flag))
        if control.stopped or until == schedule.iterations:
            break
        if settings.time_limit:
            control.offer(until, lambda: front()[0].costs)
        elif control.tracer:  # Every run has the same checkpoints, so they can be averaged.
            with control.paused() as seconds:
                control.tracer.keep(until, front()[0].costs, seconds)
    final, repeats = front()
    return Result(*final, control.seconds, schedule.iterations, progress.flips, repeats)
