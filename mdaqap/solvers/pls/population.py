"""The walks for a large QAP: a population that is held apart until its time runs out.

Left to itself, a population gathers in one valley within seconds, and more time then buys nothing.
So survivors must differ in a least share of their facilities, which falls to 0 with the budget.
"""

from collections.abc import Callable

import numpy as np

from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.archive import Archive
from mdaqap.solvers.pls.planner import Planner, scores_of
from mdaqap.solvers.pls.walks import Walks
from mdaqap.solvers.scalarisation import spread_weights

_FEWEST_FACILITIES, _MOST_OBJECTIVES = 35, 3  # Other fronts gain more from being filled in.
_FIRST_DISTANCE = 0.8
_MUTATION = (0.3, 1.0)  # Large ones move whole clusters, which a walk of swaps cannot.
_MUTATION_AFTER_CROSSING = 0.2
_TENURE = (0.1, 2)
# Filling in a poor front is wasted, so these rise: the share of fenced walks, and of exploring.
_FENCED, _EXPLORING = (0.25, 0.9), (0.1, 2.0)
# For one objective, and for several. Survivors are for each weighted sum: more keep more valleys,
# but leave each fewer generations.
_SURVIVORS, _CROSSED, _LENGTH = (16, 10), (0.5, 0.7), ((0.7, 4), (0.5, 2))
# Rules and placement costs make more valleys, and make large mutations fail more often.
_ANCHORED_SURVIVORS, _ANCHORED_MUTATION = 20, (0.1, 1.0)


def suits(problem: Problem) -> bool:
    is_large = problem.size >= _FEWEST_FACILITIES and problem.objectives <= _MOST_OBJECTIVES
    return isinstance(problem, Qap) and (is_large or problem.objectives == 1)


class Breeder(Planner):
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
            self._survivors, self._mutation = _ANCHORED_SURVIVORS, _ANCHORED_MUTATION
        sums = spread_weights(len(scales), 2 * len(scales) + 1) if self._is_several else [[1.0]]
        self._directions = np.array(sums) + 1e-3

    @property
    def exploring(self) -> float:
        return self._rising(*_EXPLORING) if self._is_several else 1.0

    def plan(self, count: int, archive: Archive) -> Walks:
        slots, front = archive.members()
        count, fenced = count if self._is_several else min(count, self._survivors), 0
        if self._is_several and len(front) and self._planned >= 3 * self._survivors:
            fenced = self._rng.binomial(count, self._rising(*_FENCED))
        walks = self._random_walks(count, front, archive.is_exact)
        walks.steps[:] = np.ceil(self._size * self._between(_LENGTH[self._is_several], count))
        walks.tenures[:] = np.ceil(self._size * self._between(_TENURE, count))
        if len(self._pool_costs) and self._planned >= _SURVIVORS[0]:
            self._breed(Walks(*(column[fenced:] for column in walks)))
        if fenced:
            self._fence(Walks(*(column[:fenced] for column in walks)), archive, slots, front)
        self._planned += count
        return walks

    def learn(self, walks: Walks, archive: Archive) -> None:
        """For each weighted sum: its best, then the best that is far enough from it, and so on."""
        found = np.isfinite(walks.costs[:, 0])
        costs = np.concatenate([walks.costs[found], self._pool_costs])
        solutions = np.concatenate([walks.solutions[found], self._pool_solutions])
        if len(costs) == 0:
            return
        scores = scores_of(self._directions / self._ranges(archive.members()[1]), costs)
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
        walks.mutations[:], walks.thorough[:] = (
            self._between(self._mutation, count) * damping,
            False,
        )
