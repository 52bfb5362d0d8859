"""The parts of the search that need no relaxation, and so serve any objective."""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled.random import log_uniform, new_random
from mdaqap.problems.arrays import Array
from mdaqap.problems.front import ranges_of
from mdaqap.solvers.coefficients import typical_change
from mdaqap.solvers.constrained.heuristics.ejection_chains import anneal, new_annealer
from mdaqap.solvers.constrained.shared.branching import explore
from mdaqap.solvers.constrained.shared.solution import adopt
from mdaqap.solvers.constrained.shared.state import Finds
from mdaqap.solvers.scalarisation import Aim

# Pairs are ranges, drawn from log-uniformly, as in the planner.
_HEAT = (0.01, 0.7)  # in usual changes of the score
_FIRST_HEAT, _FIRST_WALKS = (0.2, 0.7), 16  # There is nothing yet that a cool walk would keep.
_FENCED, _AFRESH = 0.6, 0.05  # shares of the walks
_FENCE_DISTANCE, _FENCE_STEEPNESS = (1e-3, 0.1), (1, 10)
_SHORTEST, _LONGEST = 3, 300  # steps for each variable
_STEP_WORK = 200
_WALKS_IN_ALL = 12  # No walk is to take more than one such part of all the work so far.
_MOST_FOR_A_MEMBER = 4_000_000


class _Walk(NamedTuple):
    aim: Aim
    heat: float
    step: int
    steps: int
    bits: Array


class Walking:
    """Anneals, each towards its own weights or its own part of the front."""

    def __init__(self, finds: Finds, seed: int) -> None:
        self._finds, self._annealer = finds, new_annealer(finds.model, finds.chain, seed)
        axes = np.eye(len(finds.whole.forms))
        self._scales = np.array([typical_change(finds.whole, axis) or 1.0 for axis in axes])
        self._walks = 0
        self._walk: _Walk | None = None
        # An anneal that is allowed no work, so that the kernel is compiled before any timed turn.
        shared, nowhere = (
            (finds.model, finds.chain, finds.archive.tree),
            Aim(*np.zeros((3, len(axes)))),
        )
        anneal(*shared, self._annealer, nowhere, 1.0, 0, 1, 0, finds.clock.stop)

    def advance(self, allowance: int, left: int) -> None:
        """A long walk takes several turns."""
        finds = self._finds
        if self._walk is None:
            self._walk = self._planned()
        else:
            finds.call(adopt, self._walk.bits)
        aim, heat, step, steps, _ = self._walk
        until = finds.work + min(allowance, left)
        step = finds.call(anneal, self._annealer, aim, heat, step, steps, until, finds.clock.stop)
        self._walk = (
            _Walk(aim, heat, step, steps, finds.chain.bits.copy()) if step < steps else None
        )

    def _planned(self) -> _Walk:
        finds, size, aim = self._finds, self._finds.whole.problem.size, self._start()
        longest = np.clip(finds.work / (_WALKS_IN_ALL * _STEP_WORK * size), _SHORTEST, _LONGEST)
        steps, self._walks = max(size, 64) * self._between((_SHORTEST, longest)), self._walks + 1
        heat = self._between(_FIRST_HEAT if self._walks <= _FIRST_WALKS else _HEAT)
        return _Walk(aim, heat, 0, int(steps), finds.chain.bits)

    def _start(self) -> Aim:
        finds, rng, count = self._finds, self._finds.rng, len(self._scales)
        slots, front = finds.archive.members()
        spread = ranges_of(front) if len(front) else 0 * self._scales
        ranges = np.where(
            spread > 0, np.maximum(spread, np.minimum(self._scales, 16 * spread)), self._scales
        )
        shares = rng.gamma(rng.choice([0.3, 1.0]), size=count)
        shares = np.eye(count)[self._walks] + 1e-3 if self._walks < count else shares + 1e-9
        weights, fence, steepness = shares / shares.sum() / ranges, np.zeros(count), np.zeros(count)
        finds.charge(20_000 + 4 * front.size)
        if len(front):
            self._annealer.weights[:], self._annealer.pressure[0] = self._annealer.usual, 1.0
            anchor = (front * weights).sum(axis=1).argmin()
            if count > 1 and self._walks > 4 * count and rng.random() < _FENCED:
                anchor = rng.integers(len(front))
                fence = front[anchor] + ranges * self._between(_FENCE_DISTANCE)
                steepness = self._between(_FENCE_STEEPNESS) / ranges
            finds.call(adopt, finds.archive.tree.solutions[slots[anchor]].copy())
        if self._walks and rng.random() < _AFRESH:
            finds.adopt(rng.permutation(finds.chain.values))
        fields = finds.chain.fields[rng.integers(len(finds.chain.fields), size=64), :count]
        changes = np.abs((fields * weights).sum(axis=1))
        usual = np.median(changes[changes > 0]) if changes.any() else (weights * self._scales).sum()
        return Aim(weights / usual, fence, steepness / usual)

    def _between(self, bounds: tuple[float, float]) -> float:
        return float(log_uniform(self._finds.rng, bounds, 1)[0])


class Exploring:
    """Pareto local search, whose radius grows each time that every member has been explored."""

    def __init__(self, finds: Finds, seed: int) -> None:
        self._finds, self._random, self._radius = finds, new_random(seed + 2**63), 1.0

    def advance(self, allowance: int, left: int) -> None:
        finds = self._finds
        if not finds.archive.tree.unexplored.any():
            self._radius += finds.archive.tree.used[0] > 0
            finds.archive.tree.unexplored[finds.archive.members()[0]] = True
        most_each = min(_MOST_FOR_A_MEMBER, left) + 4 * len(finds.menu.flips)
        until = finds.work + min(allowance, left)
        finds.call(
            explore, finds.menu, self._radius, most_each, until, self._random, finds.clock.stop
        )
