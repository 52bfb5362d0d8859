"""Making a problem ready for the kernels of DA, SB-DA and MDA."""

import math
import threading
from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from mdaqap.compiled import kronecker, matrices
from mdaqap.compiled.bits import unpack
from mdaqap.compiled.clock import seconds_ago
from mdaqap.compiled.random import new_random
from mdaqap.compiled.state import Couplings, State
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.checking import check
from mdaqap.problems.front import Front, covered, distinct, nondominated, pareto_mask
from mdaqap.reformulation.integer_scaling import (
    Scaled,
    ScaledQap,
    ScaledQubo,
    integer_scaled,
    unscaled_costs,
)
from mdaqap.reformulation.qap_encoding import to_permutations
from mdaqap.solvers.annealer.automatic import FOR_DA, FOR_MDA, Automatic
from mdaqap.solvers.annealer.loop import Chain, Progress, Watch
from mdaqap.solvers.annealer.nomination import PenaltyBound, new_trials, reseed
from mdaqap.solvers.annealer.penalty_weights import constraint_unit, penalty_weight
from mdaqap.solvers.annealer.rules.built_in import KINDS
from mdaqap.solvers.annealer.rules.calls import FINAL, ITERATIONS, Call, new_call
from mdaqap.solvers.annealer.rules.compiled_rule import CompiledRule
from mdaqap.solvers.annealer.schedule import (
    Pace,
    Schedule,
    compare_cooling_with_python,
    temperature_at,
    with_own_cooling,
)
from mdaqap.solvers.annealer.settings import AnnealingSettings, MdaSettings
from mdaqap.solvers.base import Tally, Used
from mdaqap.solvers.coefficients import (
    constraint_reaches,
    flip_bound,
    violation_step,
)
from mdaqap.solvers.control import Control
from mdaqap.solvers.tracing import checkpoint_iterations

S = TypeVar("S")
T = TypeVar("T")

_latest = threading.local()


def first_two(values: Floats) -> tuple[float, float]:
    """Kernels keep these in registers, and loop over any others. One objective fills both."""
    return float(values[0]), float(values[:2][-1])


def prepared(
    kind: Callable[[Problem, S, Control], T], problem: Problem, settings: S, control: Control
) -> T:
    """What `kind` makes, kept from this thread's last run if that had this problem and settings.

    So the seeds and the restarts of a variant share it. Each thread has its own, as it holds the
    kernels' work space.
    """
    if getattr(_latest, "key", None) != (kind, problem, settings):
        vars(_latest).clear()  # First, so that two never take up memory together.
        _latest.value, _latest.key = kind(problem, settings, control), (kind, problem, settings)
    return cast(T, _latest.value)


def scales_for(scaled: Scaled, settings: Any, control: Control) -> Floats:
    """What each scaled cost is multiplied by to give the paper's R, S and so on."""
    problem = scaled.problem
    if users := settings.rules.get("normalisation"):
        with control.paused():
            call = users.for_one_run(settings.options, 0, problem.objectives)
        factors = call(deepcopy(problem))  # It may well work in place.
    else:
        rule = KINDS["normalisation"].built_in[settings.normalisation]
        assert rule
        factors = rule(problem)
    return np.asarray(factors * np.abs([unit.value for unit in scaled.units]))


class Annealer:
    """A problem made ready for the annealing kernels.

    A run starts by moving to random bits. Costs are whole numbers, so it does not matter in what
    state the run before it ended.
    """

    def __init__(
        self, problem: Problem, settings: AnnealingSettings, control: Control | None = None
    ) -> None:
        """Compiling the user's rules is kept out of the time of the run that `control` is for."""
        self.settings, control = settings, control or Control()
        self.scaled = scaled = integer_scaled(problem)
        encoded: tuple[Couplings, State, Array]
        if isinstance(scaled, ScaledQap):
            encoded = kronecker.encode(scaled.flows, scaled.distances)
            self._tolerance = 0.0
        else:
            encoded = matrices.encode(scaled.forms, scaled.constraint, scaled.inequalities)
            self._tolerance = scaled.tolerance
        self.constraint_unit = constraint_unit(scaled)
        self.couplings: Couplings = encoded[0]
        _, self.state, self.positions = encoded
        self.trials = new_trials(self.state, new_random(0), is_qap=isinstance(scaled, ScaledQap))
        self._step = violation_step(scaled)
        self.scales = scales_for(scaled, settings, control)
        factors = FOR_MDA if isinstance(settings, MdaSettings) else FOR_DA
        self._automatic = Automatic(scaled, encoded, self.scales, factors, control)
        self.rules: dict[str, CompiledRule] = {}
        """Those that the kernels call, by kind."""
        self._no_call = new_call()
        is_timed = bool(settings.time_limit) and settings.decay == "auto"
        pace = Pace(is_timed and settings.cooling == "geometric", np.array([0, 2**62]))
        self.watch = Watch(
            self._no_call.stop, pace, np.zeros(1, bool), np.zeros(2), self._tolerance
        )
        self._surveyed: dict[tuple[float, float], Schedule] = {}
        for rule in settings.rules_to_compile():
            with control.paused():
                self.rules[rule.kind] = CompiledRule(
                    rule, problem.objectives, settings.options, self._no_call.stop
                )

    def reseed(self, seed: int) -> None:
        reseed(self.trials, new_random(seed))
        for rule in self.rules.values():
            rule.reseed(seed)

    def begin_run(self, seed: int, control: Control) -> None:
        self.reseed(seed)
        self.watch.is_counting[0], self.watch.counts[:] = control.tracer is not None, 0

    def stages(
        self,
        kernel: Callable[..., tuple[Any, ...]],
        schedule: Schedule,
        control: Control,
        anneals_left: int = 1,
        checkpoints: int = 0,
    ) -> Iterator[Progress]:
        """Make one anneal, in its share of any time that is left. It pauses at each checkpoint."""
        progress, started = Progress(0, schedule.initial_temperature), control.seconds
        pauses = [schedule.iterations]
        if checkpoints:
            with control.paused():
                pauses = checkpoint_iterations(checkpoints, schedule.iterations)
        for until in pauses:
            if self.watch.pace.is_timed:
                length = max((self.settings.time_limit or 0) - started, 1e-6) / anneals_left
                self.watch.pace.times[:] = (
                    seconds_ago(control.seconds - started),
                    min(1e9 * length, 2**62),
                )
            progress = Progress(*kernel(progress, until, control.flag))
            yield progress
            if progress.iteration < until:
                return

    def tally(self, schedule: Schedule, progress: Progress, moves: int) -> Tally:
        """So far in this run, of which `progress` is the latest anneal."""
        iteration, temperature = progress[:2]
        if "cooling" not in self.rules:
            temperature = temperature_at(schedule, iteration, temperature)
        elif iteration:
            self.rules["cooling"].call.arguments[ITERATIONS : FINAL + 1] = schedule[:3]
            temperature = self.rules["cooling"].temperatures(iteration, 1)[1]
        return Tally(temperature, moves, *self.watch.counts.tolist())

    def used(self, schedule: Schedule, penalty: float) -> Used:
        """`penalty` is as the kernels have it."""
        given = math.nan if self._step is None else penalty / self.constraint_unit
        return Used(schedule.initial_temperature, schedule.final_temperature, given)

    def chain(self, schedule: Schedule) -> Chain:
        return Chain(self.couplings, self.state, self.trials, schedule)

    def call_of(self, kind: str) -> Call:
        """With no address if the kernel has the rule itself. All share one flag for failures."""
        return self.rules[kind].call if kind in self.rules else self._no_call

    def raise_if_failed(self, members: Floats | None = None) -> None:
        for rule in self.rules.values():
            rule.raise_if_failed(members)

    def penalty(self, weights: Floats) -> float:
        """The paper's α for a weighted sum of the scaled costs, per scaled unit of violation."""
        if self._step is None:
            return 1.0  # It only ever multiplies the padding's infinite field.
        given = penalty_weight(self.scaled, self.settings.penalty, weights, self._automatic.penalty)
        return given * self.constraint_unit

    def largest_change(self, weights: Floats, penalty: float) -> float:
        """About the most that a flip changes this energy by."""
        lines = 2 * self.scaled.problem.size if isinstance(self.scaled, ScaledQap) else 1
        harm = 0.0 if self._step is None else penalty * constraint_reaches(self.scaled).max()
        return float(lines * flip_bound(self.scaled, weights) + harm) or 1.0

    def with_cooling(self, schedule: Schedule, control: Control) -> Schedule:
        """Surveying a user's rule is our own work, so it is kept out of the run's time."""
        if "cooling" not in self.rules:
            return schedule
        key = schedule.initial_temperature, schedule.final_temperature
        if key not in self._surveyed:
            with control.paused():
                self._surveyed = {key: with_own_cooling(schedule, self.rules["cooling"])}
        return self._surveyed[key]

    def compare_cooling(self) -> None:
        """A user's compiled rule with the same in Python, for the latest schedule."""
        if rule := self.rules.get("cooling"):
            iterations = self.settings.budget(self.scaled.problem)
            rule.patiently(lambda: compare_cooling_with_python(rule, iterations))

    def penalty_bound(self, weights: Floats, penalty: float) -> PenaltyBound:
        if self._step is None:
            return PenaltyBound(0.0, -math.inf, 0.0)
        height, most = self._step * penalty, float((weights * self._flip_bounds).sum())
        if isinstance(self.scaled, ScaledQap):
            # A facility has at most 1 + √violation locations. The other half is the linear term.
            return PenaltyBound(self._step, height - 1.5 * most, most)
        return PenaltyBound(self._step, height - most, 0.0)

    def schedule(self, energies: list[tuple[Floats, float]]) -> Schedule:
        """For one or more energies, each given by its weights and its penalty."""
        settings = self.settings
        iterations = settings.budget(self.scaled.problem)
        first, last = settings.initial_temperature, settings.final_temperature
        if first == "auto" or last == "auto":
            each = [self._automatic.temperatures(*energy, iterations) for energy in energies]
            hot, cold = np.mean(each, axis=0)
            last = float(cold if first == "auto" else min(cold, first)) if last == "auto" else last
            first = float(max(hot, last)) if first == "auto" else first
        decay = settings.decay
        if decay == "auto":
            decay = -math.expm1(math.log(last / first) / iterations)
        return Schedule(iterations, first, last, decay)

    def is_feasible(self, costs: Floats) -> Array:
        return np.asarray(np.abs(costs[..., -1]) <= self._tolerance)

    def front(self, costs: Floats, bits: Array) -> tuple[Front, int]:
        """The front among rows of kernel costs and packed bits, and its size counting repeats."""
        problem, is_exact = self.scaled.problem, self.scaled.is_exact
        best = np.flatnonzero(self.is_feasible(costs))
        if is_exact:
            best = best[nondominated(costs[best, :-1], keep_repeats=True)]
        elif len(best) and isinstance(self.scaled, ScaledQubo) and not self._tolerance:
            # Only those that are not dominated beyond rounding error need costing.
            own = costs[best, :-1]
            least = np.floor(own - 2 * self.scaled.error_bounds) - 1
            best = best[~covered(least, own[nondominated(own)])]
        solutions = unpack(bits[best], int(self.positions[-1]) + 1)[:, self.positions]
        if isinstance(problem, Qap):
            solutions = to_permutations(solutions)
        if is_exact:
            return distinct(unscaled_costs(self.scaled, costs[best, :-1]), solutions), len(best)
        checked = check(problem, solutions)
        return checked.front, int(pareto_mask(problem, checked.costs, keep_repeats=True).sum())

    @cached_property
    def _flip_bounds(self) -> Floats:
        return np.array([flip_bound(self.scaled, row) for row in np.eye(len(self.scales))])
