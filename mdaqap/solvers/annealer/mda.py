"""MDA: the multi-objective Digital Annealer."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mdaqap.compiled.jit import bound
from mdaqap.problems import Problem
from mdaqap.problems.front import Front
from mdaqap.reformulation.integer_scaling import ScaledQubo
from mdaqap.solvers.annealer import loop
from mdaqap.solvers.annealer.acceptance import BuiltIn, ByUser, Energies
from mdaqap.solvers.annealer.archives import Archive
from mdaqap.solvers.annealer.escapes import JumpToMember
from mdaqap.solvers.annealer.flip_bounds import Bounds, NoBounds, new_bounds
from mdaqap.solvers.annealer.flip_choice import Listed
from mdaqap.solvers.annealer.flip_lists import forget, new_memory
from mdaqap.solvers.annealer.later_archives import attach_policy
from mdaqap.solvers.annealer.loop import Progress
from mdaqap.solvers.annealer.mda_archive import empty, new_archive
from mdaqap.solvers.annealer.preparation import Annealer, first_two, prepared
from mdaqap.solvers.annealer.rules.built_in import LATER_ARCHIVES
from mdaqap.solvers.annealer.rules.compiled_rule import MEMBERS_TRIED
from mdaqap.solvers.annealer.schedule import Schedule
from mdaqap.solvers.annealer.settings import MdaSettings
from mdaqap.solvers.annealer.users_acceptance import UsersAcceptance, new_users_acceptance
from mdaqap.solvers.base import Result, Tally
from mdaqap.solvers.coefficients import typical_changes
from mdaqap.solvers.control import Control

# The flips whose barriers are checked after each scan: in a run, and in the trial before the runs.
_AUDITS, _AUDITS_IN_TRIAL = 1, 64
# The trial's length: so many iterations for each bit, within these bounds.
_TRIAL_ITERATIONS_A_BIT, _TRIAL_ITERATIONS = 4, (2000, 10_000)
_TRIAL_PAUSES = 100
_BOX_SHARE = 0.02  # Of a typical flip's change. Smaller boxes keep more points, and are slower.
_DIPS = (
    "its barrier falls as a change rises, so it is run without the short cuts for barriers. To "
    "give a probability, take (changes, temperature)."
)


class Prepared:
    """All that the runs of one variant on one problem have in common."""

    def __init__(self, problem: Problem, settings: MdaSettings, control: Control) -> None:
        self.annealer = annealer = Annealer(problem, settings, control)
        energies = [(weights, annealer.penalty(weights)) for weights in np.diag(annealer.scales)]
        self.schedule = annealer.with_cooling(annealer.schedule(energies), control)
        self.penalties = penalties = np.array([penalty for _, penalty in energies])
        is_lenient = settings.acceptance == "lenient"
        # A lenient barrier is the least of the energies' rises, and a strict one their sum.
        penalty_bound = annealer.penalty_bound(
            annealer.scales, float(min(penalties) if is_lenient else sum(penalties))
        )
        scales, ratios = annealer.scales, penalties / annealer.scales
        self._rule = Energies(
            scales,
            penalties,
            ratios,
            first_two(scales),
            first_two(ratios),
            is_lenient,
            penalty_bound,
        )
        self._energies, self._settings, self._attached = energies, settings, list[object]()
        self.archive = self._new_archive(settings.slots(problem))
        self.memory = new_memory(problem.objectives)
        self._bounds: Bounds | NoBounds = NoBounds()
        if isinstance(annealer.scaled, ScaledQubo) and "acceptance" not in annealer.rules:
            self._bounds = new_bounds(annealer.scaled, annealer.chain(self.schedule), self._rule)
        self.start = Progress(0, self.schedule.initial_temperature)
        self.dips = False
        """Whether a user's barrier was seen to fall as a change rises, before any run."""
        if annealer.rules.keys() & {"acceptance", "archive"}:
            with control.paused():
                self._try_rules()
        self._kernels = {
            own: self._kernel(own, self.schedule, self.archive) for own in (_AUDITS, 0)
        }
        self.use_bounds(not self.dips)

    def use_bounds(self, is_allowed: bool) -> None:
        """On a user's barriers. They hold only for one that never falls as a change rises."""
        self._own, self._anneal = self._kernels[_AUDITS * is_allowed]

    @property
    def has_dipped(self) -> bool:
        return bool(self._own.has_dipped[0])

    def reset(self, seed: int, control: Control) -> None:
        self.annealer.begin_run(seed, control)
        self._own.audited[0] = self._own.has_dipped[0] = 0
        empty(self.archive)
        forget(self.memory)

    def stages(self, control: Control, checkpoints: int) -> Iterator[Progress]:
        for progress in self.annealer.stages(self._anneal, self.schedule, control, 1, checkpoints):
            self.annealer.raise_if_failed(self.archive.members)
            yield progress

    def tally(self, progress: Progress) -> Tally:
        tally = self.annealer.tally(self.schedule, progress, progress.flips)
        return tally._replace(archive_size=int(self.archive.used[0]))

    def front(self) -> tuple[Front, int]:
        used = self.archive.used[0]
        return self.annealer.front(self.archive.costs[:used], self.archive.bits[:used])

    def trial(self, *, compares: bool) -> bool:
        """A short run through all the temperatures. Returns whether a user's barrier dipped.

        If it `compares`, it pauses now and then to call the user's rules in Python too.
        """
        annealer, (_, first, last, *_) = self.annealer, self.schedule
        iterations = _TRIAL_ITERATIONS_A_BIT * len(annealer.positions)
        iterations = int(np.clip(iterations, *_TRIAL_ITERATIONS))
        schedule = Schedule(iterations, first, last, 1 - (last / first) ** (1 / iterations))
        archive = self._new_archive(min(len(self.archive.bits), MEMBERS_TRIED))
        own, anneal = self._kernel(0 if self.dips else _AUDITS_IN_TRIAL, schedule, archive)
        rules = [annealer.rules[kind] for kind in annealer.rules.keys() - {"cooling"}]
        annealer.reseed(0)
        forget(self.memory)
        progress, stop = self.start, Control().flag
        for until in np.linspace(1, iterations, _TRIAL_PAUSES, dtype=int).tolist():
            progress = Progress(*anneal(progress, until, stop))
            annealer.raise_if_failed(archive.members)
            for rule in rules:
                rule.note_progress()
                if compares and rule.call.arguments[: len(self.penalties)].any():
                    rule.compare_with_python(archive.members)
        return bool(own.has_dipped[0])

    def _new_archive(self, slots: int) -> Archive:
        annealer = self.annealer
        policy, side = self._settings.archive, self._settings.archive_box
        archive = new_archive(policy, slots, annealer.state, annealer.call_of("archive"))
        if policy in LATER_ARCHIVES:
            sides = _BOX_SHARE * annealer.scales * typical_changes(annealer.scaled)
            sides = np.full(len(sides), side) if side else sides
            self._attached.append(attach_policy(archive, policy, annealer.trials.random, sides))
        return archive

    def _kernel(
        self, audits: int, schedule: Schedule, archive: Archive
    ) -> tuple[UsersAcceptance, Callable[..., Any]]:
        annealer = self.annealer
        rule = annealer.rules.get("acceptance")
        penalty_bounds = [annealer.penalty_bound(*energy) for energy in self._energies]
        call, is_probability = annealer.call_of("acceptance"), bool(rule and rule.is_probability)
        own = new_users_acceptance(
            call,
            is_probability,
            annealer.scales,
            self.penalties,
            penalty_bounds,
            audits,
            annealer.positions,
        )
        acceptance = ByUser(self._rule, own) if rule else BuiltIn(self._rule)
        choice = Listed(self.memory, archive, self._bounds)
        parts = acceptance, choice, archive, JumpToMember(archive)
        return own, bound(loop.anneal, annealer.chain(schedule), *parts, annealer.watch)

    def _try_rules(self) -> None:
        largest = max(self.annealer.largest_change(*energy) for energy in self._energies)
        temperatures = self.schedule.initial_temperature, self.schedule.final_temperature
        if archive := self.annealer.rules.get("archive"):
            archive.patiently(lambda: archive.try_archive(len(self.archive.bits), largest))
        if rule := self.annealer.rules.get("acceptance"):
            self.dips = rule.patiently(lambda: rule.try_acceptance(largest, temperatures))
            self.load_kernel()
            if not self.dips and not rule.is_probability:
                self.dips = rule.patiently(lambda: self.trial(compares=False))

    def load_kernel(self) -> None:
        """Off the clock, and before a trial, which would take it for a rule that never returns."""
        self._kernel(0, self.schedule, self.archive)[1](self.start, 0, Control().flag)


def solve(problem: Problem, settings: MdaSettings, seed: int, control: Control) -> Result:
    mda, untraced = prepared(Prepared, problem, settings, control), copy(control.tracer)
    mda.use_bounds(not mda.dips)
    result = _anneal(mda, settings, seed, control)
    if mda.has_dipped:
        mda.use_bounds(False)
        control.tracer = untraced
        result = replace(_anneal(mda, settings, seed, control), _notes=(_DIPS,))
    return result


def _anneal(mda: Prepared, settings: MdaSettings, seed: int, control: Control) -> Result:
    mda.reset(seed, control)
    for progress in mda.stages(control, settings.trace):
        control.note_tally(partial(mda.tally, progress))
        if control.stopped or mda.has_dipped or progress.iteration == mda.schedule.iterations:
            break
        is_timed = settings.time_limit is not None
        control.checkpoint(progress.iteration, lambda: mda.front()[0].costs, is_timed=is_timed)
    front, repeats = mda.front()
    used = mda.annealer.used(mda.schedule, float(mda.penalties.mean()))
    return Result(*front, control.seconds, progress.iteration, progress.flips, repeats, _used=used)


def try_rules(problem: Problem, settings: MdaSettings) -> list[str]:
    """Raise what can be found wrong with the user's rules, short of a run; else give warnings."""
    mda = Prepared(problem, settings, Control())
    mda.annealer.compare_cooling()
    for rule in [own for kind, own in mda.annealer.rules.items() if kind != "cooling"][:1]:
        mda.load_kernel()
        rule.patiently(lambda: mda.trial(compares=True))
    return [_DIPS] * mda.dips
