"""Where walks start, what they aim at, and how long they are.

Instances differ in what works, so every choice is drawn from a wide range rather than tuned.
There are two kinds of walk. A *roaming* one minimises a weighted sum, from the best that earlier
ones found for its weights. A *fenced* one is short, and reworks the front around one member.
"""

import numpy as np

from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.front import spans
from mdaqap.solvers.pls.archive import Archive
from mdaqap.solvers.pls.walks import Walks

_POOL = 256
_PARENTS = 32
_RANDOM_STARTS = 32
# From this many variables, looking at every move to make one costs more than it gains.
_ANNEAL_ONLY = 4000


class Planner:
    def __init__(
        self, size: int, scales: Floats, solution: Array, anneals: bool, rng: np.random.Generator
    ) -> None:
        """`scales` is about how much one move changes each objective."""
        self._size, self._scales, self._anneals, self._rng = size, scales, anneals, rng
        self._blank = solution[np.newaxis].copy()
        # The latest roaming walks' results, dominated or not, which keep the search diverse.
        self._pool_solutions, self._pool_costs = self._blank[:0], np.empty((0, len(scales)))
        self._planned = 0

    def plan(self, count: int, archive: Archive) -> Walks:
        slots, front = archive.members()
        is_settled = self._planned >= _RANDOM_STARTS and len(front) > 0 and len(self._scales) > 1
        fenced = self._rng.binomial(count, 0.92 if archive.is_exact else 0.6) if is_settled else 0
        walks = self._random_walks(count, front, archive.is_exact)
        if len(self._pool_costs):
            self._roam(Walks(*(column[fenced:] for column in walks)), archive, slots, front)
        if fenced:
            self._fence(Walks(*(column[:fenced] for column in walks)), archive, slots, front)
        if self._anneals:
            self._anneal(walks)
        self._planned += count
        return walks

    def learn(self, walks: Walks) -> None:
        found = np.isfinite(walks.costs[:, 0]) & ~walks.steepness.any(axis=1)
        costs = np.concatenate([walks.costs[found], self._pool_costs])
        solutions = np.concatenate([walks.solutions[found], self._pool_solutions])
        newest = np.sort(np.unique(costs.sum(axis=1), return_index=True)[1])[:_POOL]
        self._pool_costs, self._pool_solutions = costs[newest], solutions[newest]

    def _random_walks(self, count: int, front: Floats, thorough: bool) -> Walks:
        objectives = len(self._scales)
        # Half the weights are spread evenly, and half crowd towards the edges of the simplex.
        shares = self._rng.gamma(self._rng.choice([0.3, 1.0], (count, 1)), size=(count, objectives))
        if objectives > 1:  # The ends of the front come first, since they set its scale.
            corners = np.eye(objectives)[self._planned :][:count]
            shares[: len(corners)] = corners + 1e-3
        weights = (shares / shares.sum(axis=1, keepdims=True) + 1e-9) / self._ranges(front)
        longest = min(1 + self._planned / 400, 40)  # Short at first, for a good front early.
        # Flips that were tabu for as long as swaps are would leave few to choose from.
        tenure = min(0.4 * self._size, 10 + self._size / 50) if self._anneals else self._size
        return Walks(
            solutions=self._blank.repeat(count, axis=0),
            costs=np.full((count, objectives), np.inf),
            donors=self._blank.repeat(count, axis=0),
            mutations=np.ones(count),
            weights=weights,
            fences=np.zeros((count, objectives)),
            steepness=np.zeros((count, objectives)),
            penalties=weights @ self._scales * self._between(0.1, 10, count),
            heats=self._between(0.1, 1, count),
            sweeps=np.zeros(count, dtype=np.int64),
            steps=np.ceil(self._size * self._between(0.7, longest, count)).astype(np.int64),
            tenures=np.ceil(tenure * self._between(0.2, 2, count)).astype(np.int64),
            thorough=self._chance(0.6, count) & (thorough and objectives > 1),
        )

    def _roam(self, walks: Walks, archive: Archive, slots: Array, front: Floats) -> None:
        count, rng = len(walks.steps), self._rng
        among = min(_PARENTS, 1 + len(self._pool_costs) // 4)
        best = (walks.weights @ self._pool_costs.T).argpartition(among - 1, axis=1)
        mothers, fathers = best[np.arange(count), rng.integers(among, size=(2, count))]
        sample = np.append(front.argmin(axis=0), rng.integers(len(front), size=_POOL))
        leaders = slots[sample[(walks.weights @ front[sample].T).argmin(axis=1)]]
        from_archive = self._chance(0.3, count)[:, None]
        starts = np.where(
            from_archive, archive.tree.solutions[leaders], self._pool_solutions[mothers]
        )
        self._start(walks, starts, self._pool_solutions[fathers], crossing=0.5)
        walks.mutations[self._chance(max(0.1, 1 - self._planned / _RANDOM_STARTS), count)] = 1

    def _fence(self, walks: Walks, archive: Archive, slots: Array, front: Floats) -> None:
        count, ranges = len(walks.steps), self._ranges(front)
        # Members in neighbouring slots are near each other, so a wide step between two marks a gap.
        steps = np.abs(np.diff(front, axis=0, append=front[:1])) @ (1 / ranges)
        reach = np.cumsum((steps + np.roll(steps, 1) + 1e-12) ** 0.3)
        anchors = np.searchsorted(reach, self._rng.random(count) * reach[-1])
        offsets = self._between(1, 300, count) * self._rng.choice([-1, 1], count)
        mates = (anchors + offsets.astype(int)) % len(front)
        solutions = archive.tree.solutions
        self._start(walks, solutions[slots[anchors]], solutions[slots[mates]], crossing=0.2)
        walks.fences[:] = front[anchors] + ranges * self._between(3e-4, 0.05, count)[:, None]
        walks.steepness[:] = self._between(1, 30, count)[:, None] / ranges
        walks.steps[:] = np.ceil(self._size * self._between(0.7, 2, count))

    def _start(self, walks: Walks, starts: Array, donors: Array, crossing: float) -> None:
        crosses = self._chance(crossing, len(starts))
        walks.solutions[:], walks.donors[:] = starts, np.where(crosses[:, None], donors, starts)
        walks.mutations[:] = self._between(0.4, 1, len(starts)) * np.where(crosses, 0.2, 1)

    def _anneal(self, walks: Walks) -> None:
        count = len(walks.steps)
        sweeps = self._between(4, min(8 + self._planned, 1000), count)
        if self._size < _ANNEAL_ONLY:
            walks.sweeps[:] = sweeps * self._chance(0.3, count)
        else:
            walks.sweeps[:], walks.steps[:] = sweeps, 16

    def _ranges(self, front: Floats) -> Floats:
        return np.maximum(spans(front), self._scales) if len(front) > 1 else self._scales

    def _chance(self, probability: float, count: int) -> Array:
        return self._rng.random(count) < probability

    def _between(self, low: float, high: float, count: int) -> Floats:
        """Log-uniform numbers."""
        return np.asarray(low * (high / low) ** self._rng.random(count))
