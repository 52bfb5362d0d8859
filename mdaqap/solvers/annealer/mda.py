"""MDA: the multi-objective Digital Annealer."""

import numpy as np

from mdaqap.compiled.jit import bound
from mdaqap.problems import Problem
from mdaqap.problems.front import Front
from mdaqap.solvers.annealer import mda_kernel
from mdaqap.solvers.annealer.mda_archive import empty, new_archive
from mdaqap.solvers.annealer.mda_revisits import forget, new_memory
from mdaqap.solvers.annealer.preparation import Annealer, first_two, prepared
from mdaqap.solvers.annealer.settings import MdaSettings
from mdaqap.solvers.base import Result
from mdaqap.solvers.control import Control
from mdaqap.solvers.tracing import checkpoint_iterations


class _Prepared:
    """All that the runs of one variant on one problem have in common."""

    def __init__(self, problem: Problem, settings: MdaSettings) -> None:
        self.annealer = annealer = Annealer(problem, settings)
        energies = [(weights, annealer.penalty(weights)) for weights in np.diag(annealer.scales)]
        self.schedule = annealer.schedule(energies)
        penalties = np.array([penalty for _, penalty in energies])
        is_lenient = settings.acceptance == "lenient"
        # A lenient barrier is the least of the energies' rises, and a strict one their sum.
        wall = annealer.wall(
            annealer.scales, float(min(penalties) if is_lenient else sum(penalties))
        )
        scales, ratios = annealer.scales, penalties / annealer.scales
        rule = mda_kernel.Energies(
            scales, penalties, ratios, first_two(scales), first_two(ratios), is_lenient, wall
        )
        self.archive = new_archive(settings.archive, settings.slots(problem), annealer.state)
        self.memory = new_memory(problem.objectives)
        self.start = mda_kernel.Progress(0, self.schedule.initial_temperature)
        search = annealer.couplings, annealer.state, annealer.trials, rule, self.schedule
        self.anneal = bound(mda_kernel.anneal, *search, self.archive, self.memory)

    def reset(self, seed: int) -> None:
        self.annealer.reseed(seed)
        empty(self.archive)
        forget(self.memory)

    def front(self) -> tuple[Front, int]:
        used = self.archive.used[0]
        return self.annealer.front(self.archive.costs[:used], self.archive.bits[:used])


def solve(problem: Problem, settings: MdaSettings, seed: int, control: Control) -> Result:
    mda = prepared(_Prepared, problem, settings)
    mda.reset(seed)
    progress, iterations = mda.start, mda.schedule.iterations
    with control.paused():
        pauses = checkpoint_iterations(settings.trace, iterations)
    for until in pauses:
        progress = mda_kernel.Progress(*mda.anneal(progress, until, control.flag))
        if control.stopped or until == iterations:
            break
        if settings.time_limit:
            control.offer(until, lambda: mda.front()[0].costs)
        elif control.tracer:  # Every run has the same checkpoints, so they can be averaged.
            with control.paused() as seconds:
                control.tracer.keep(until, mda.front()[0].costs, seconds)
    front, repeats = mda.front()
    return Result(*front, control.seconds, iterations, progress.flips, repeats)
