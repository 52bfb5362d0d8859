"""The temperatures and the penalty that `auto` stands for.

The factors here were fitted on generated instances. `make bench-auto` checks them on others.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdaqap.compiled.state import Couplings, State
from mdaqap.problems.arrays import Array, Floats, largest
from mdaqap.reformulation.integer_scaling import Scaled, ScaledQap, ScaledQubo
from mdaqap.solvers.annealer.pilot import Pilot, safe_penalty
from mdaqap.solvers.coefficients import typical_change, variable_count, violation_step
from mdaqap.solvers.control import Control

Pair = tuple[float, float]
"""An initial and a final temperature, as shares of something."""

# Of what a flip typically changes the cost by: with no constraint; and where nothing more is known.
_FREE, _CAUTIOUS = (0.4, 0.05), (0.4, 0.01)
# MDA's front is wider for a hotter search, if it has more than these iterations for each bit.
_FEW_ITERATIONS_A_BIT, _HEATING_POWER = 80, 0.6
_FEW_BITS = 200  # With fewer, good solutions are further apart, so a slight excess gains more.
# A QAP's flows are *even* if its facilities' costs spread by less than this share of their mean.
_EVEN, _PERMUTATIONS_TRIED = 0.5, 16
_USUAL_FACILITIES, _SPREADS_A_LOG = 15, 0.5  # With more, more may leave, so each needs holding.


class Factors(NamedTuple):
    """A *wall* is a penalty that nearly every flip from a feasible solution pays."""

    margins: tuple[float, float]
    """Of the penalty, over the least that holds a good solution in place: with no wall, and one."""
    of_spread: Pair
    """Of how much the bits differ in what they add to the cost, where there is no wall."""
    of_wall: Pair
    even_margin: float
    """For even flows: what a facility's removal is penalised by above its mean gain, in spreads."""
    of_even_spread: Pair
    most_heating: float = 1.0


FOR_DA = Factors((1.8, 1.3), (3.5, 0.15), (0.5, 0.2), 2.2, (1.0, 0.65))
FOR_MDA = Factors((1.8, 100.0), (1.8, 0.25), (0.65, 0.2), 1.9, (3.0, 1.0), most_heating=5.0)


class _FacilityCosts(NamedTuple):
    mean: float
    spread: float


class Automatic:
    """Penalties and weights are for the scaled costs and the scaled constraint."""

    def __init__(
        self,
        scaled: Scaled,
        encoded: tuple[Couplings, State, Array],
        scales: Floats,
        factors: Factors,
        control: Control,
    ) -> None:
        self._scaled, self._encoded, self._scales = scaled, encoded, scales
        self._factors, self._control = factors, control

    def penalty(self, weights: Floats) -> float:
        if even := self._even_costs(weights):
            growth = _SPREADS_A_LOG * max(
                math.log(self._scaled.problem.size / _USUAL_FACILITIES), 0
            )
            return (even.mean + (self._factors.even_margin + growth) * even.spread) / 2
        return self._pilot.penalty(weights) if self._pilot else safe_penalty(self._scaled, weights)

    def temperatures(self, weights: Floats, penalty: float, iterations: int) -> tuple[float, float]:
        change, factors = typical_change(self._scaled, weights) or 1.0, self._factors
        step = violation_step(self._scaled)
        sweeps = iterations / variable_count(self._scaled.problem) / _FEW_ITERATIONS_A_BIT
        heating = float(np.clip(sweeps**_HEATING_POWER, 1.0, factors.most_heating))
        if step is None:
            return _FREE[0] * heating * change, _FREE[1] * heating * change
        if even := self._even_costs(weights):
            # A higher penalty than ours must be crossed too.
            extra = max(penalty - self.penalty(weights), 0.0) * step
            hot, cold = factors.of_even_spread
            return hot * even.spread + extra, cold * even.spread
        if not self._pilot:
            # Hot enough to cross the penalty's wall, and cold enough to tell feasible states apart.
            rows = isinstance(self._scaled, ScaledQubo) and self._scaled.inequalities
            harm = max(step, largest(rows.matrix.data)) if rows else step
            return max(_CAUTIOUS[0] * change, penalty * harm), _CAUTIOUS[1] * change
        spread = math.sqrt(heating) * self._pilot.spread(weights)
        if not (wall := penalty * self._pilot.least_harm(weights)):
            return factors.of_spread[0] * spread, factors.of_spread[1] * spread
        hot, cold = factors.of_wall  # Every constraint's wall must be crossed at first.
        return hot * max(penalty * self._pilot.harm(weights), spread), cold * max(wall, spread)

    def _even_costs(self, weights: Floats) -> _FacilityCosts | None:
        """What a QAP's facilities each add to the cost of a random layout, if flows are even."""
        if not isinstance(self._scaled, ScaledQap):
            return None
        costs = weights @ self._facility_costs
        mean, spread = float(costs.mean()), float(costs.std())
        return _FacilityCosts(mean, spread) if 0 < spread < _EVEN * mean else None

    @cached_property
    def _facility_costs(self) -> Floats:
        assert isinstance(self._scaled, ScaledQap)
        flows, distances, rng = self._scaled.flows, self._scaled.distances, np.random.RandomState(0)
        orders = (rng.permutation(len(distances)) for _ in range(_PERMUTATIONS_TRIED))
        terms = (flows * distances[np.ix_(order, order)] for order in orders)
        return np.hstack([own.sum(axis=1) + own.sum(axis=2) for own in terms])

    @cached_property
    def _pilot(self) -> Pilot | None:
        """None for a QAP, and if no pilot ends feasible."""
        if isinstance(self._scaled, ScaledQap):
            return None
        free, walled = self._factors.margins
        margins = free * max(_FEW_BITS / self._scaled.problem.size, 1.0), walled
        with self._control.paused():  # Its kernel may have to be compiled.
            pilot = Pilot(self._scaled, *self._encoded, self._scales, margins)
        return pilot if pilot.has_samples else None
