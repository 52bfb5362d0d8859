"""Where walks start, what they aim at, and how long they are.

There are two kinds of walk. A *weighted-sum* walk starts from the best that earlier walks found
for its weights, as in multi-objective genetic local search (Jaszkiewicz, 2002). An *ε-constrained*
walk is short, and reworks the front around one member of the archive.

Instances differ in what suits them, so most settings are drawn from wide ranges.
"""

import numpy as np

from mdaqap.compiled.random import log_uniform
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.archive import Archive
from mdaqap.solvers.pls.walks import Walks
from mdaqap.solvers.scalarisation import CONCENTRATIONS, CORNER_SLANT, normalising_ranges

# A pair is a range, drawn from log-uniformly.
Range = tuple[float, float]

# Starts. More of each keeps the search diverse; fewer make it converge sooner.
_POOL = 256  # earlier results kept
_PARENTS = 32  # the best of those for a walk's weights, among which its parents are drawn
_RANDOM_STARTS = 32  # walks before any is ε-constrained
_LEAST_RANDOM_SHARE = 0.1  # of later weighted-sum walks, which still start afresh
_FROM_ARCHIVE = 0.3  # the share that start on the front itself: greedy, but quick to improve it
_WEIGHTED_SUM_CROSSED, _EPSILON_CROSSED = 0.5, 0.2  # the shares that have two parents
_MUTATION = (0.4, 1.0)  # the share of a start that is disturbed; with less, a walk falls back
_MUTATION_AFTER_CROSSING = 0.2  # times that, since crossing has disturbed it already

# Aims. ε-constrained walks fill a front in, and weighted-sum walks find other fronts.
# The first two are the shares that are ε-constrained, by the archive's resolution.
_EPSILON_SHARE_WHILE_COARSE, _EPSILON_SHARE_ONCE_FINE = 0.6, 0.92
_MATE_DISTANCE = (1, 300)  # in members along the front: near ones refine, far ones explore
_EPSILON_DISTANCE = (3e-4, 0.05)  # behind a member, as a share of the front's range
_EXCESS_WEIGHT = (1, 30)  # a higher one reaches more concave parts, but traps the walk
_THOROUGH = 0.6  # the share that offer the archive every neighbour: more points, fewer steps

# Lengths, in steps for each variable. Short walks give a good front early, long ones a better one.
_SHORTEST, _LONGEST_EPSILON, _LONGEST = 0.7, 2, 40
_WALKS_FOR_EACH_LENGTH = 400  # the longest walk grows by one after this many
_TENURE = (0.2, 2)  # times the usual one: too short and a walk cycles, too long and it wanders
_PENALTY = (0.1, 10)  # at first, in typical changes of the score; the walk then adapts it

# Annealing finds a broad valley cheaply, where tabu search finds the bottom of one.
_ANNEALED = 0.3  # the share of walks that anneal first
_HEAT = (0.1, 1)  # in typical changes: cool keeps more of the start, hot forgets it
_FEWEST_SWEEPS, _MOST_SWEEPS = 4, 1000
_ANNEAL_ONLY = 4000  # variables, from which looking at every move to make one does not pay
_STEPS_AFTER_ANNEALING = 16


class Planner:
    def __init__(
        self, size: int, scales: Floats, solution: Array, anneals: bool, rng: np.random.Generator
    ) -> None:
        """`scales` is about how much one move changes each objective."""
        self._size, self._scales, self._anneals, self._rng = size, scales, anneals, rng
        self._blank = solution[np.newaxis].copy()
        # The latest weighted-sum walks' results, dominated or not, which keep the search diverse.
        self._pool_solutions, self._pool_costs = self._blank[:0], np.empty((0, len(scales)))
        self._planned = 0

    @property
    def exploring(self) -> float:
        """A factor on Pareto local search's usual share of the iterations."""
        return 1.0

    def plan(self, count: int, archive: Archive) -> Walks:
        slots, front = archive.members()
        is_settled = self._planned >= _RANDOM_STARTS and len(front) > 0 and len(self._scales) > 1
        share = _EPSILON_SHARE_ONCE_FINE if archive.is_exact else _EPSILON_SHARE_WHILE_COARSE
        constrained = self._rng.binomial(count, share) if is_settled else 0
        walks = self._random_walks(count, front, archive.is_exact)
        if len(self._pool_costs) and len(front):
            self._aim_at_weighted_sums(
                Walks(*(column[constrained:] for column in walks)), archive, slots, front
            )
        if constrained:
            self._aim_near_members(
                Walks(*(column[:constrained] for column in walks)), archive, slots, front
            )
        if self._anneals:
            self._anneal(walks)
        self._planned += count
        return walks

    def standing(self, solutions: Array) -> Walks:
        """Walks that go nowhere, and so only offer their starts."""
        walks = self._random_walks(len(solutions), self._pool_costs[:0], thorough=False)
        walks.solutions[:] = walks.donors[:] = solutions
        walks.mutations[:] = walks.steps[:] = 0
        return walks

    def learn(self, walks: Walks, archive: Archive) -> None:
        found = np.isfinite(walks.costs[:, 0]) & ~walks.excess_weights.any(axis=1)
        costs = np.concatenate([walks.costs[found], self._pool_costs])
        solutions = np.concatenate([walks.solutions[found], self._pool_solutions])
        newest = np.sort(np.unique(costs.sum(axis=1), return_index=True)[1])[:_POOL]
        self._pool_costs, self._pool_solutions = costs[newest], solutions[newest]

    def _random_walks(self, count: int, front: Floats, thorough: bool) -> Walks:
        objectives = len(self._scales)
        concentrations = self._rng.choice(CONCENTRATIONS, (count, 1))
        shares = self._rng.gamma(concentrations, size=(count, objectives))
        if objectives > 1:  # The ends of the front come first, since they set its scale.
            corners = np.eye(objectives)[self._planned :][:count]
            shares[: len(corners)] = corners + CORNER_SLANT
        weights = (shares / shares.sum(axis=1, keepdims=True) + 1e-9) / normalising_ranges(
            front, self._scales
        )
        longest = min(1 + self._planned / _WALKS_FOR_EACH_LENGTH, _LONGEST)
        return Walks(
            solutions=self._blank.repeat(count, axis=0),
            costs=np.full((count, objectives), np.inf),
            donors=self._blank.repeat(count, axis=0),
            mutations=np.ones(count),
            weights=weights,
            epsilons=np.zeros((count, objectives)),
            excess_weights=np.zeros((count, objectives)),
            penalties=(weights * self._scales).sum(axis=1) * self._between(_PENALTY, count),
            heats=self._between(_HEAT, count),
            sweeps=np.zeros(count, dtype=np.int64),
            steps=np.ceil(self._size * self._between((_SHORTEST, longest), count)).astype(np.int64),
            tenures=np.ceil(self._usual_tenure() * self._between(_TENURE, count)).astype(np.int64),
            thorough=self._chance(_THOROUGH, count) & (thorough and objectives > 1),
        )

    def _aim_at_weighted_sums(
        self, walks: Walks, archive: Archive, slots: Array, front: Floats
    ) -> None:
        count, rng = len(walks.steps), self._rng
        among = min(_PARENTS, 1 + len(self._pool_costs) // 4)
        best = scores_of(walks.weights, self._pool_costs).argsort(axis=1, kind="stable")
        mothers, fathers = best[np.arange(count), rng.integers(among, size=(2, count))]
        sample = np.append(front.argmin(axis=0), rng.integers(len(front), size=_POOL))
        leaders = slots[sample[scores_of(walks.weights, front[sample]).argmin(axis=1)]]
        from_archive = self._chance(_FROM_ARCHIVE, count)[:, None]
        starts = np.where(
            from_archive, archive.tree.solutions[leaders], self._pool_solutions[mothers]
        )
        self._start(walks, starts, self._pool_solutions[fathers], _WEIGHTED_SUM_CROSSED)
        afresh = max(_LEAST_RANDOM_SHARE, 1 - self._planned / _RANDOM_STARTS)
        walks.mutations[self._chance(afresh, count)] = 1

    def _aim_near_members(
        self, walks: Walks, archive: Archive, slots: Array, front: Floats
    ) -> None:
        count, ranges = len(walks.steps), normalising_ranges(front, self._scales)
        # Members in neighbouring slots are near each other, so a wide step between two marks a gap.
        steps = np.abs(np.diff(front, axis=0, append=front[:1])) / ranges
        # Members beside wide gaps are favoured, but only mildly, since a gap may be real.
        reach = np.cumsum(np.sqrt(np.sqrt((steps + np.roll(steps, 1)).sum(axis=1) + 1e-12)))
        anchors = np.searchsorted(reach, self._rng.random(count) * reach[-1])
        offsets = self._between(_MATE_DISTANCE, count) * self._rng.choice([-1, 1], count)
        mates = (anchors + offsets.astype(int)) % len(front)
        solutions = archive.tree.solutions
        self._start(walks, solutions[slots[anchors]], solutions[slots[mates]], _EPSILON_CROSSED)
        walks.epsilons[:] = (
            front[anchors] + ranges * self._between(_EPSILON_DISTANCE, count)[:, None]
        )
        walks.excess_weights[:] = self._between(_EXCESS_WEIGHT, count)[:, None] / ranges
        walks.steps[:] = np.ceil(self._size * self._between((_SHORTEST, _LONGEST_EPSILON), count))

    def _start(self, walks: Walks, starts: Array, donors: Array, crossing: float) -> None:
        crosses = self._chance(crossing, len(starts))
        walks.solutions[:], walks.donors[:] = starts, np.where(crosses[:, None], donors, starts)
        damping = np.where(crosses, _MUTATION_AFTER_CROSSING, 1)
        walks.mutations[:] = self._between(_MUTATION, len(starts)) * damping

    def _anneal(self, walks: Walks) -> None:
        count, most = len(walks.steps), min(2 * _FEWEST_SWEEPS + self._planned, _MOST_SWEEPS)
        sweeps = self._between((_FEWEST_SWEEPS, most), count)
        if self._size < _ANNEAL_ONLY:
            walks.sweeps[:] = sweeps * self._chance(_ANNEALED, count)
        else:
            walks.sweeps[:], walks.steps[:] = sweeps, _STEPS_AFTER_ANNEALING

    def _usual_tenure(self) -> float:
        """Taillard's n for swaps. Flips are far fewer, and that would leave few to choose from."""
        return min(0.4 * self._size, 10 + self._size / 50) if self._anneals else self._size

    def _chance(self, probability: float, count: int) -> Array:
        return self._rng.random(count) < probability

    def _between(self, bounds: Range, count: int) -> Floats:
        return log_uniform(self._rng, bounds, count)


def scores_of(weights: Floats, costs: Floats) -> Floats:
    """`weights @ costs.T`, but rounded alike on every processor."""
    return np.asarray(sum(map(np.multiply.outer, weights.T, costs.T)))
