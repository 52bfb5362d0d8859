"""Planning the walks for a large QAP: a memetic algorithm with explicit control of diversity.

Left to itself, a population converges within seconds, and more time then gains nothing. So each
survivor must differ from the better ones in a minimum share of its facilities, and that share falls
to 0 as the budget runs out. This is the replacement rule of Segura et al. (2016).
"""

from collections.abc import Callable

import numpy as np

from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.archive import Archive
from mdaqap.solvers.pls.planner import Planner, scores_of
from mdaqap.solvers.pls.walks import Walks
from mdaqap.solvers.scalarisation import CORNER_SLANT, normalising_ranges, spread_weights

# Smaller QAPs, and those with more objectives, gain more from having their fronts filled in.
_FEWEST_FACILITIES, _MOST_OBJECTIVES = 35, 3
# The minimum distance at first, as a share of the facilities. More delays convergence.
_FIRST_DISTANCE = 0.8

# Each of these pairs is a range, drawn from log-uniformly.
_MUTATION = (0.3, 1.0)  # As a share of the facilities. Large ones move whole clusters at once.
_MUTATION_AFTER_CROSSING = 0.2  # Times that, since crossing has disturbed the start already.
_TENURE = (0.1, 2)  # In steps for each facility. Too short cycles, and too long wanders.

# Filling in a poor front is wasted, so these two rise from the first value to the second over the
# run: the share of ε-constrained walks, and the factor on Pareto local search's share.
_EPSILON_SHARE, _EXPLORING = (0.25, 0.9), (0.1, 2.0)

# Each of these has a value for one objective, and a value for several.
_SURVIVORS = (16, 10)  # For each weighted sum. More keep more basins, but get fewer generations.
_CROSSED = (0.5, 0.7)  # The share of the walks that have two parents.
_LENGTH = ((0.7, 4), (0.5, 2))  # The range of a walk's steps, for each facility.

# Rules and placement costs make more basins, and make large mutations fail more often.
_RULED_SURVIVORS, _RULED_MUTATION = 20, (0.1, 1.0)


def suits(problem: Problem) -> bool:
    is_large = problem.size >= _FEWEST_FACILITIES and problem.objectives <= _MOST_OBJECTIVES
    return isinstance(problem, Qap) and (is_large or problem.objectives == 1)


class Population(Planner):
    def __init__(
        self,
        problem: Problem,
        scales: Floats,
        solution: Array,
        rng: np.random.Generator,
        spent: Callable[[], float],
    ) -> None:
        """`spent` gives the share of the budget that is gone."""
        assert isinstance(problem, Qap)
        self._used = len(problem.facilities)  # Where the idle ones are makes no difference.
        super().__init__(problem.size, scales, solution, False, rng)
        self._spent, self._is_several = spent, len(scales) > 1
        self._survivors, self._mutation = _SURVIVORS[self._is_several], _MUTATION
        if not problem.is_plain:
            self._survivors, self._mutation = _RULED_SURVIVORS, _RULED_MUTATION
        sums = spread_weights(len(scales), 2 * len(scales) + 1) if self._is_several else [[1.0]]
        self._directions = np.array(sums) + CORNER_SLANT

    @property
    def exploring(self) -> float:
        return self._rising(*_EXPLORING) if self._is_several else 1.0

    def plan(self, count: int, archive: Archive) -> Walks:
        slots, front = archive.members()
        count = count if self._is_several else min(count, self._survivors)
        constrained = 0
        if self._is_several and len(front) and self._planned >= 3 * self._survivors:
            constrained = self._rng.binomial(count, self._rising(*_EPSILON_SHARE))
        walks = self._random_walks(count, front, archive.is_exact)
        walks.steps[:] = np.ceil(self._size * self._between(_LENGTH[self._is_several], count))
        walks.tenures[:] = np.ceil(self._size * self._between(_TENURE, count))
        if len(self._pool_costs) and self._planned >= _SURVIVORS[0]:
            self._breed(Walks(*(column[constrained:] for column in walks)))
        if constrained:
            self._aim_near_members(
                Walks(*(column[:constrained] for column in walks)), archive, slots, front
            )
        self._planned += count
        return walks

    def learn(self, walks: Walks, archive: Archive) -> None:
        """For each weighted sum: its best, then the best that is far enough from it, and so on."""
        found = np.isfinite(walks.costs[:, 0])
        costs = np.concatenate([walks.costs[found], self._pool_costs])
        solutions = np.concatenate([walks.solutions[found], self._pool_solutions])
        if len(costs) == 0:
            return
        ranges = normalising_ranges(archive.members()[1], self._scales)
        scores = scores_of(self._directions / ranges, costs)
        enough = max(_FIRST_DISTANCE * (1 - self._spent()) * self._used, 1)
        gaps, kept = np.full(scores.shape, enough, dtype=float), []
        places = solutions[:, : self._used]
        for _ in range(self._survivors):
            picks = np.where(gaps == gaps.max(axis=1, keepdims=True), scores, np.inf).argmin(axis=1)
            gaps = np.minimum(gaps, (places != places[picks, np.newaxis]).sum(axis=2))
            # An equal cost is most likely a mirror image.
            gaps[scores == np.take_along_axis(scores, picks[:, np.newaxis], axis=1)] = 0
            kept.append(picks)
        self._pool_costs, self._pool_solutions = costs[np.unique(kept)], solutions[np.unique(kept)]

    def _rising(self, first: float, last: float) -> float:
        return first + (last - first) * min(self._spent(), 1) ** 3

    def _breed(self, walks: Walks) -> None:
        count, among = len(walks.steps), (1 + self._is_several) * self._survivors
        best = scores_of(walks.weights, self._pool_costs).argsort(axis=1, kind="stable")[:, :among]
        winners = self._rng.integers(best.shape[1], size=(2, 2, count)).min(axis=0)
        mothers, fathers = best[np.arange(count), winners]
        crosses = self._chance(_CROSSED[self._is_several], count) & (mothers != fathers)
        walks.solutions[:] = self._pool_solutions[mothers]
        walks.donors[:] = self._pool_solutions[np.where(crosses, fathers, mothers)]
        damping = np.where(crosses, _MUTATION_AFTER_CROSSING, 1)
        walks.mutations[:] = self._between(self._mutation, count) * damping
        walks.thorough[:] = False
