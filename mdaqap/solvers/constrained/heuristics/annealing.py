"""The subsolver that runs one anneal after another, each on its own weighted sum.

Each anneal minimises a random weighted sum of the objectives, from the archive's best member for
it. Models differ in what suits them, so settings are drawn log-uniformly from wide ranges, which
are written as pairs. The annealing itself is in `ejection_chains`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mdaqap.compiled.random import log_uniform
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.front import ranges_of
from mdaqap.solvers.coefficients import typical_changes
from mdaqap.solvers.constrained.heuristics.ejection_chains import anneal, new_annealer
from mdaqap.solvers.constrained.shared.solution import move_and_offer
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.constrained.shared.subsolver import Subsolver
from mdaqap.solvers.scalarisation import CONCENTRATIONS, CORNER_SLANT, WIDEST_SCALE

# First temperatures, in typical changes of the score by a flip. A cool anneal keeps more of its
# start, and a hot one gets further from it. Hot ones also reach a first feasible solution sooner.
_TEMPERATURE, _TEMPERATURE_WITHOUT_SOLUTION = (0.01, 0.7), (0.2, 0.7)
_FLIPS_SAMPLED = 64  # To estimate the typical change.

_END_SHARE = 0.15  # The anneals that aim at an end of the front, which is what users check first.

# Lengths, in steps for each variable. Short anneals give a front early, and long ones a better one.
_SHORTEST, _LONGEST = 3, 300
_FEWEST_VARIABLES = 64  # A smaller model counts as this many, or calls from Python would dominate.
# An anneal's steps grow with the work done so far, by one for this much. At about 200 for a step,
# no anneal takes more than a twelfth of the run.
_WORK_PER_ALLOWED_STEP = 2400
_PLANNING_WORK, _WORK_PER_COST = 20_000, 4  # For each anneal, and for each cost in the archive.


@dataclass
class _Anneal:
    """An anneal's settings, and how far it has got."""

    weights: Floats
    first_temperature: float
    steps: int
    step: int = 0
    paused_at: Array | None = None


class Annealing(Subsolver):
    name = "annealing"
    temperatures = _TEMPERATURE

    def __init__(self, state: SearchState, seed: int) -> None:
        super().__init__(state)
        self._annealer = new_annealer(state.model, state.current, seed)
        self._scales = typical_changes(state.scaled)
        self._started = 0
        self._anneal = _Anneal(np.zeros(len(self._scales)), 1.0, steps=1)
        self._size = state.problem.size
        # A call that is allowed no work, so that the kernel is compiled before the clock starts.
        kernel, *arguments = self._call(until=0)
        kernel(state.model, state.current, state.archive.tree, *arguments)

    def run(self, turn_work: int, work_left: int) -> None:
        """A long anneal takes several turns, between which other subsolvers move the solution."""
        state = self._state
        if self._anneal.paused_at is None:
            self._anneal = self._next_anneal()
        else:
            state.call(move_and_offer, self._anneal.paused_at)
        own = self._anneal
        own.step = state.call(*self._call(state.work + min(turn_work, work_left)))
        own.paused_at = state.current.bits.copy() if own.step < own.steps else None

    def _kernel(self) -> tuple[Any, ...]:
        """The kernel, and its own arguments that come before the weights."""
        return anneal, self._annealer

    def _call(self, until: int) -> tuple[Any, ...]:
        own, stop = self._anneal, self._state.clock.stop
        schedule = own.first_temperature, own.step, own.steps
        return *self._kernel(), own.weights, *schedule, until, stop

    def _next_anneal(self) -> _Anneal:
        state, size = self._state, self._size
        weights = self._aim_and_move_to_start()
        longest = np.clip(state.work / (_WORK_PER_ALLOWED_STEP * size), _SHORTEST, _LONGEST)
        steps = max(size, _FEWEST_VARIABLES) * self._draw((_SHORTEST, longest))
        self._started += 1
        temperatures = self.temperatures if state.points_found else _TEMPERATURE_WITHOUT_SOLUTION
        return _Anneal(weights, self._draw(temperatures), int(steps))

    def _aim_and_move_to_start(self) -> Floats:
        """Returns weights, scaled so that a typical flip changes their weighted sum by 1."""
        state, rng, objectives = self._state, self._state.rng, len(self._scales)
        slots, front = state.archive.members()
        state.add_work(_PLANNING_WORK + _WORK_PER_COST * front.size)
        ranges = self._ranges(front)
        is_for_end = self._started < objectives or rng.random() < _END_SHARE
        weights = self._draw_shares(is_for_end) / ranges
        if len(front):
            self._start_from(slots[(front * weights).sum(axis=1).argmin()], weights)
        return weights / self._typical_change(weights)

    def _start_from(self, slot: int, weights: Floats) -> None:
        self._annealer.weights[:] = self._annealer.first_weights
        self._annealer.multiplier[0] = 1.0
        self._state.call(move_and_offer, self._state.archive.tree.solutions[slot].copy())

    def _ranges(self, front: Floats) -> Floats:
        """Each objective's unit: the front's range, or a flip's typical change if larger."""
        if len(front) == 0:
            return self._scales
        spread = ranges_of(front)
        ranges = np.maximum(spread, np.minimum(self._scales, WIDEST_SCALE * spread))
        return np.where(spread > 0, ranges, self._scales)

    def _draw_shares(self, is_for_end: bool) -> Floats:
        """Weights that add up to 1: nearly all on one objective for an end, or else random."""
        rng, objectives = self._state.rng, len(self._scales)
        shares = rng.gamma(rng.choice(CONCENTRATIONS), size=objectives) + 1e-9
        if is_for_end:
            shares = np.eye(objectives)[self._started % objectives] + CORNER_SLANT
        return shares / shares.sum()

    def _typical_change(self, weights: Floats) -> float:
        """The median of what a flip of the current solution changes a weighted sum by."""
        fields = self._state.current.fields
        sample = fields[self._state.rng.integers(len(fields), size=_FLIPS_SAMPLED), : len(weights)]
        changes = np.abs((sample * weights).sum(axis=1))
        return np.median(changes[changes > 0]) if changes.any() else (weights * self._scales).sum()

    def _draw(self, bounds: tuple[float, float]) -> float:
        return float(log_uniform(self._state.rng, bounds, 1)[0])
