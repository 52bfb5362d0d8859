"""What the two annealing subsolvers have in common: choosing each anneal, and pausing it.

An anneal minimises a random weighted sum of the objectives, which is called its *score*. It starts
from the member of the archive that scores best. No one temperature or length suits every model, so
both are drawn log-uniformly from wide ranges, which are written here as pairs.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline
from mdaqap.compiled.random import log_uniform
from mdaqap.problems.arrays import Floats
from mdaqap.solvers.coefficients import typical_changes
from mdaqap.solvers.constrained.shared.offering import move_and_offer
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.constrained.shared.subsolver import Subsolver
from mdaqap.solvers.scalarisation import CONCENTRATIONS, CORNER_SLANT, normalising_ranges

# First temperatures until a feasible solution has been found, which hot anneals do sooner. Like all
# temperatures here, they are in typical changes of the score by one flip.
_TEMPERATURES_WITHOUT_SOLUTION = (0.2, 0.7)
# The first temperature over the last. A wider range freezes the search harder, and sooner.
_COOLING_RANGE = 20.0

# The share of anneals that aim at an end of the front. More find better ends, and a sparser middle.
_END_SHARE = 0.15

# Lengths, in steps for each variable. Short anneals give a front early, and long ones a better one.
_SHORTEST, _LONGEST = 3, 300
_FEWEST_VARIABLES = 64  # A smaller model counts as this many, or calls from Python would dominate.
# The longest anneal grows by a step each time that the search has done this much work. A step is
# about 200 units of work, so no anneal takes more than a twelfth of the run.
_WORK_PER_ALLOWED_STEP = 2400
_PLANNING_WORK, _WORK_PER_COST = 20_000, 4  # For each anneal, and for each cost in the archive.


@bundle
class Anneal(NamedTuple):
    """The settings of one anneal."""

    weights: Floats  # of the objectives, in the score
    first_temperature: float
    steps: int


@inline
def cooling_from(anneal: Anneal, step: int) -> tuple[float, float]:
    """The temperature at this step, and the factor by which each later step lowers it."""
    temperature = anneal.first_temperature * _COOLING_RANGE ** (-step / anneal.steps)
    return temperature, _COOLING_RANGE ** (-1 / anneal.steps)


class AnnealingSubsolver(Subsolver):
    """It runs one anneal after another. A long one is spread over several turns."""

    temperatures: ClassVar[tuple[float, float]]
    """The range of first temperatures. Cool anneals stay near their starts, and hot ones roam."""

    def __init__(self, state: SearchState, size: int) -> None:
        """`size` is the number of variables that its moves flip."""
        super().__init__(state)
        self._size = size
        self._flip_changes = typical_changes(state.scaled)  # One for each objective.
        self._anneals_started = 0
        # It begins as if an anneal of no steps had just ended.
        self._anneal, self._step = Anneal(np.zeros(state.model.objectives), 1.0, steps=0), 0
        self._paused_at = state.current.bits.copy()
        state.compile(*self._kernel(), self._anneal._replace(steps=1), 0, 0, state.clock.stop)

    @abstractmethod
    def _kernel(self) -> tuple[Callable[..., int], object]:
        """The kernel that anneals, and the tuple in which it keeps its own state.

        After that tuple, the kernel takes an `Anneal`, the step to continue from, the total work at
        which to pause, and the stop flag. It returns the step that it has reached.
        """

    @abstractmethod
    def _start_from(self, slot: int, weights: Floats) -> None:
        """Get ready to anneal with these weights, from the member in this slot of the archive."""

    def run(self, turn_work: int, work_left: int) -> None:
        state = self._state
        if self._step < self._anneal.steps:  # Other subsolvers have moved the solution since.
            state.call(move_and_offer, self._paused_at)
        else:
            self._anneal, self._step = self._next_anneal(), 0
        until = state.work + min(turn_work, work_left)
        self._step = state.call(*self._kernel(), self._anneal, self._step, until, state.clock.stop)
        self._paused_at = state.current.bits.copy()

    def _next_anneal(self) -> Anneal:
        state = self._state
        slots, front = state.archive.members()
        state.add_work(_PLANNING_WORK + _WORK_PER_COST * front.size)
        weights = self._draw_shares() / normalising_ranges(front, self._flip_changes)
        if len(front):
            self._start_from(slots[(front * weights).sum(axis=1).argmin()], weights)
        # Scale the weights so that a typical flip changes the score by 1.
        weights /= (weights * self._flip_changes).sum()
        longest = np.clip(state.work / (_WORK_PER_ALLOWED_STEP * self._size), _SHORTEST, _LONGEST)
        steps = max(self._size, _FEWEST_VARIABLES) * self._draw((_SHORTEST, longest))
        self._anneals_started += 1
        temperatures = self.temperatures if state.points_found else _TEMPERATURES_WITHOUT_SOLUTION
        return Anneal(weights, self._draw(temperatures), int(steps))

    def _draw_shares(self) -> Floats:
        """Weights that add up to 1. For an end of the front, nearly all is on one objective."""
        rng, objectives = self._state.rng, self._state.model.objectives
        is_for_end = self._anneals_started < objectives or rng.random() < _END_SHARE
        shares = rng.gamma(rng.choice(CONCENTRATIONS), size=objectives) + 1e-9
        if is_for_end:
            shares = np.eye(objectives)[self._anneals_started % objectives] + CORNER_SLANT
        return shares / shares.sum()

    def _draw(self, bounds: tuple[float, float]) -> float:
        return float(log_uniform(self._state.rng, bounds, 1)[0])
