"""MDA: the multi-objective Digital Annealer."""

import numpy as np

from mdaqap.compiled.jit import bound
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats
from mdaqap.problems.front import Front
from mdaqap.solvers.annealer import mda_kernel
from mdaqap.solvers.annealer.mda_archive import empty, new_archive
from mdaqap.solvers.annealer.mda_own_acceptance import OwnAcceptance, new_own_acceptance
from mdaqap.solvers.annealer.mda_revisits import forget, new_memory
from mdaqap.solvers.annealer.preparation import Annealer, first_two, prepared
from mdaqap.solvers.annealer.settings import MdaSettings
from mdaqap.solvers.base import Result
from mdaqap.solvers.control import Control
from mdaqap.solvers.tracing import checkpoint_iterations


class Prepared:
    """All that the runs of one variant on one problem have in common."""

    def __init__(self, problem: Problem, settings: MdaSettings, control: Control) -> None:
        self.annealer = annealer = Annealer(problem, settings, control)
        energies = [(weights, annealer.penalty(weights)) for weights in np.diag(annealer.scales)]
        self.schedule = annealer.with_cooling(annealer.schedule(energies), control)
        self.penalties = penalties = np.array([penalty for _, penalty in energies])
        is_lenient = settings.acceptance == "lenient"
        # A lenient barrier is the least of the energies' rises, and a strict one their sum.
        wall = annealer.wall(
            annealer.scales, float(min(penalties) if is_lenient else sum(penalties))
        )
        scales, ratios = annealer.scales, penalties / annealer.scales
        rule = mda_kernel.Energies(
            scales, penalties, ratios, first_two(scales), first_two(ratios), is_lenient, wall
        )
        own = self._own_acceptance(energies, penalties)
        slots, own_archive = settings.slots(problem), annealer.call_of("archive")
        self.archive = new_archive(settings.archive, slots, annealer.state, own_archive)
        self.memory = new_memory(problem.objectives)
        self.start = mda_kernel.Progress(0, self.schedule.initial_temperature)
        search = annealer.couplings, annealer.state, annealer.trials, rule, own, self.schedule
        self._kernel = bound(mda_kernel.anneal, *search, self.archive, self.memory)
        if annealer.rules.keys() & {"acceptance", "archive"}:
            with control.paused():
                self._try_rules(max(annealer.largest_change(*energy) for energy in energies), slots)

    def reset(self, seed: int) -> None:
        self.annealer.reseed(seed)
        empty(self.archive)
        forget(self.memory)

    def anneal(
        self, progress: mda_kernel.Progress, until: int, control: Control
    ) -> mda_kernel.Progress:
        reached = mda_kernel.Progress(*self._kernel(progress, until, control.flag))
        self.annealer.raise_if_failed(self.archive.members)
        return reached

    def front(self) -> tuple[Front, int]:
        used = self.archive.used[0]
        return self.annealer.front(self.archive.costs[:used], self.archive.bits[:used])

    def _own_acceptance(
        self, energies: list[tuple[Floats, float]], penalties: Floats
    ) -> OwnAcceptance:
        annealer = self.annealer
        rule, walls = annealer.rules.get("acceptance"), [annealer.wall(*own) for own in energies]
        call, is_probability = annealer.call_of("acceptance"), bool(rule and rule.is_probability)
        return new_own_acceptance(call, is_probability, annealer.scales, penalties, walls)

    def _try_rules(self, largest_change: float, slots: int) -> None:
        temperatures = self.schedule.initial_temperature, self.schedule.final_temperature
        if acceptance := self.annealer.rules.get("acceptance"):
            acceptance.patiently(lambda: acceptance.try_acceptance(largest_change, temperatures))
        if archive := self.annealer.rules.get("archive"):
            archive.patiently(lambda: archive.try_archive(slots, largest_change))


def solve(problem: Problem, settings: MdaSettings, seed: int, control: Control) -> Result:
    mda = prepared(Prepared, problem, settings, control)
    mda.reset(seed)
    progress, iterations = mda.start, mda.schedule.iterations
    with control.paused():
        pauses = checkpoint_iterations(settings.trace, iterations)
    for until in pauses:
        progress = mda.anneal(progress, until, control)
        if control.stopped or until == iterations:
            break
        if settings.time_limit:
            control.offer(until, lambda: mda.front()[0].costs)
        elif control.tracer:  # Every run has the same checkpoints, so they can be averaged.
            with control.paused() as seconds:
                control.tracer.keep(until, mda.front()[0].costs, seconds)
    front, repeats = mda.front()
    return Result(*front, control.seconds, iterations, progress.flips, repeats)


def try_rules(problem: Problem, settings: MdaSettings) -> None:
    """Raise what can be found wrong with the user's rules, short of a run."""
    Prepared(problem, settings, Control())
