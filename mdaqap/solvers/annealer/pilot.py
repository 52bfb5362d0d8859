"""Short pilot anneals, which show what a search meets under a QUBO's constraints.

Bounds on the coefficients hold for every solution, so they are far too wide for the few that a
search visits. A pilot finds some good feasible solutions, and the penalty and the temperatures are
set by the flips that lead away from those.
"""

import math
from typing import NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import bit, copy, unpack
from mdaqap.compiled.jit import kernel
from mdaqap.compiled.random import Random, new_random
from mdaqap.compiled.state import Couplings, State, flip, move_to
from mdaqap.problems.arrays import Array, Floats
from mdaqap.reformulation.integer_scaling import Scaled, ScaledQubo
from mdaqap.solvers.coefficients import flip_bound, typical_change, violation_step

_STEPS_A_BIT, _STEPS = 100, (20_000, 2_000_000)
_COLDEST = 0.01  # Of a typical change.
_FEW_WORDS = 64  # A solution of more is copied only once a sweep.
_MOST_FLIPS = 4096  # That are kept of each solution.
_FREE_SHARE = 0.1  # Of the flips. If so many break no constraint, a search need not break any.
_GROWTH = 1.3  # Of the penalty, each time that a pilot ends infeasible.
_TRIALS = 2  # Pilots in a row that must end feasible.


def safe_penalty(scaled: Scaled, weights: Floats) -> float:
    """The smallest violation costs as much as any flip from a feasible solution could gain."""
    return (flip_bound(scaled, weights) or 1.0) / (violation_step(scaled) or 1.0)


class Sample(NamedTuple):
    """A feasible solution, and some of its flips."""

    costs: Floats
    fields: Floats  # (k, flips)
    signs: Floats  # 1 for a bit that would be set, and -1 for one that would be cleared
    harms: Floats  # what each adds to the violation

    @property
    def typical_harm(self) -> float:
        return float(self.harms[self.harms > 0].mean())


class Pilot:
    """Penalties and weights are for the scaled costs and the scaled constraint."""

    def __init__(
        self,
        scaled: ScaledQubo,
        couplings: Couplings,
        state: State,
        positions: Array,
        scales: Floats,
        margins: tuple[float, float],
    ) -> None:
        """Of the penalty's `margins`, the second is for where nearly every flip is penalised."""
        self._scaled, self._chain = scaled, (couplings, state, positions)
        self._step, self._random = violation_step(scaled) or 1.0, new_random(0)
        self._samples: list[Sample] = []
        directions = [*np.diag(scales), scales / len(scales)][: None if len(scales) > 1 else 1]
        for weights in directions:
            self._anneal(weights, safe_penalty(self._scaled, weights), self._step)
        if not self._samples:
            return
        self._margin = margins[self.least_harm(directions[-1]) > 0]
        for weights in directions:
            passed = 0
            while passed < _TRIALS and self.penalty(weights) < safe_penalty(self._scaled, weights):
                is_feasible = self._anneal(weights, self.penalty(weights), self.harm(weights))
                passed = passed + 1 if is_feasible else 0
                self._margin *= 1.0 if is_feasible else _GROWTH

    @property
    def has_samples(self) -> bool:
        return bool(self._samples)

    def penalty(self, weights: Floats) -> float:
        """Enough that no flip gains by a typical violation, and that the pilots end feasible."""
        sample = self._best(weights)
        gains = -(weights @ sample.fields) * sample.signs
        ratios = gains / sample.harms.clip(min=sample.typical_harm)
        least = max(ratios[sample.harms > 0].max(), self.spread(weights) / sample.typical_harm)
        return min(self._margin * float(least), safe_penalty(self._scaled, weights))

    def harm(self, weights: Floats) -> float:
        """What a typical flip that breaks a constraint adds to the violation."""
        return self._best(weights).typical_harm

    def least_harm(self, weights: Floats) -> float:
        """What nearly every flip adds to the violation. Under inequalities alone it is often 0."""
        return max(float(np.quantile(self._best(weights).harms, _FREE_SHARE)), 0.0)

    def spread(self, weights: Floats) -> float:
        """How much the bits differ in what they add to a weighted sum."""
        fields = weights @ self._best(weights).fields
        spread = max(fields.std(), _COLDEST * np.abs(fields).mean())
        return float(spread) or typical_change(self._scaled, weights) or 1.0

    def _best(self, weights: Floats) -> Sample:
        return min(self._samples, key=lambda sample: float(weights @ sample.costs))

    def _anneal(self, weights: Floats, penalty: float, harm: float) -> bool:
        """Whether the best solution that it finds is feasible. If so, it is a sample."""
        (_, state, positions), scaled = self._chain, self._scaled
        steps = int(np.clip(_STEPS_A_BIT * len(positions), *_STEPS))
        cold = _COLDEST * (typical_change(scaled, weights) or 1.0)
        temperatures = max(penalty * harm, cold), cold
        best = np.empty_like(state.bits)
        _metropolis(
            *self._chain, np.append(weights, penalty), *temperatures, steps, self._random, best
        )
        if abs(state.costs[-1]) > scaled.tolerance:
            return False
        kept = positions[:: math.ceil(len(positions) / _MOST_FLIPS)]
        signs = 1.0 - 2.0 * unpack(state.bits, int(positions[-1]) + 1)[kept]
        harms = signs * state.constraint_field[kept]
        if (harms > 0).any():
            self._samples.append(
                Sample(state.costs[:-1].copy(), state.fields[:, kept], signs, harms)
            )
        return True


@kernel
def _metropolis(
    couplings: Couplings,
    state: State,
    positions: Array,
    weights: Floats,
    hot: float,
    cold: float,
    steps: int,
    random: Random,
    best: Array,
) -> None:
    """Simulated annealing from random bits. It leaves the state at the best solution found."""
    for index in range(len(best)):
        best[index] = draw.word(random) & state.variables[index]
    temperature, factor = hot, (cold / hot) ** (1 / steps)
    energy, lowest, objectives = 0.0, math.inf, len(state.fields)
    for is_over in range(2):
        move_to(couplings, state, best)
        for step in range(0 if is_over else steps):
            position, temperature = (
                positions[draw.below(random, len(positions))],
                temperature * factor,
            )
            rise = weights[objectives] * state.constraint_field[position]
            for k in range(objectives):
                rise += weights[k] * state.fields[k, position]
            rise *= 1 - 2 * bit(state.bits, position)
            if rise <= 0 or draw.uniform(random) < math.exp(-min(rise / temperature, 50.0)):
                flip(couplings, state, position)
                energy += rise
            if energy < lowest and (len(best) < _FEW_WORDS or step % len(positions) == 0):
                lowest = energy
                copy(state.bits, best)
