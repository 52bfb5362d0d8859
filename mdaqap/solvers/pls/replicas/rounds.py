"""Rounds of simulated annealing and merging, each sized to what is left of the budget.

Many replicas are annealed at once, one in each *lane* of the processor's vectors.
"""

from collections.abc import Callable

import numpy as np

from mdaqap.compiled.bits import pack, unpack
from mdaqap.compiled.random import new_random
from mdaqap.compiled.storage import is_dense
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.front import spans
from mdaqap.reformulation.integer_scaling import Scaled, ScaledQubo
from mdaqap.solvers.archive.archive import Archive
from mdaqap.solvers.archive.box_tree import compact_order
from mdaqap.solvers.pls.moves.flips import Flips
from mdaqap.solvers.pls.replicas.clusters import find_clusters
from mdaqap.solvers.pls.replicas.merging import find_components, flip_components, new_components
from mdaqap.solvers.pls.replicas.sweeps import Graph, new_graph, set_weights, solutions_of, sweep

# The first and last temperatures, in standard deviations of a local field. A spin glass freezes at
# about a half; starting hotter, or ending colder, would spend sweeps where little is decided.
_HOT, _COLD = 0.36, 0.1
_QUENCH = 0.03  # The last share of an anneal, in which it cools the rest of the way.
_NOISE_SAMPLES = 2**18  # Drawn once and reused, since drawing would take longer than sweeping.
# Taken off each acceptance threshold, so that some moves with no effect are refused. If all were
# taken, domain walls would move in step, and never meet and cancel.
_TIE_BIAS = 0.1
_ENTRIES_A_CALL = 2_000_000  # More makes fewer calls from Python, but looks at the clock less.
_STEPS_A_FOLD = 50  # The temperature is lowered this often while the sweeps so far grow e-fold.
_MERGE_SWEEPS = 4  # About what a merge costs.
_SWEEPS_FOR_A_LANE = 100  # One more replica is merged for so many, or merging outlasts annealing.

# With one objective, renormalisation (see `clusters`) takes this share of the last round, provided
# that the round before had this many sweeps. Poorer replicas would give it useless clusters.
_RENORMALISING_SHARE, _RENORMALISES_FROM = 0.3, 60
_PARENTS = (7, 16)  # More make smaller clusters, which hold better solutions but are slower.
_CLUSTER_SWEEPS = (300, 4000)  # The fewest and the most, for an anneal of the clusters.
_CLUSTER_HEAT = 1.25  # A factor on the temperature, as a cluster has a stronger field than a bit.
_CLUSTERING_SWEEPS = 50  # About what finding the clusters costs.

# Where rounds start and end, as shares of the budget. The short ones leave an early answer. One
# objective wants one long anneal, and several want many weights.
_ROUNDS_FOR_ONE = ((0, 0.01), (0.015, 0.07), (0.08, 0.92))
_ROUNDS_FOR_SEVERAL = ((0, 0.01), (0.02, 0.08), (0.1, 0.32), (0.36, 0.58), (0.62, 0.84))
_SHORTEST_ROUND = 1e-4  # For one that starts after it should have ended.
_FEWEST_VARIABLES, _IN_FULL_FROM = 500, 2000  # Between these, walks and exploring keep more time.


def suits(scaled: Scaled) -> bool:
    return (
        isinstance(scaled, ScaledQubo)
        and scaled.constraint is None
        and scaled.problem.size >= _FEWEST_VARIABLES
        and not is_dense(scaled.forms)
        and not all(form.is_linear for form in scaled.forms)
    )


class ReplicaAnnealing:
    def __init__(
        self, scaled: Scaled, flips: Flips, archive: Archive, seed: int, stop: Array
    ) -> None:
        assert isinstance(scaled, ScaledQubo)
        self._graph, self._flips, self._archive = new_graph(scaled.forms), flips, archive
        self._components, self._stop = new_components(flips), stop
        self._rng, self._random = np.random.default_rng([seed, 2]), new_random(seed + 2**63)
        self._noise = np.asarray(self._rng.standard_exponential(_NOISE_SAMPLES) - _TIE_BIAS, "f4")
        bits = self._graph.replicas.bits
        bits[:] = -self._rng.integers(2, size=bits.shape, dtype=np.int8)
        self._form, self._is_single = scaled.forms[0], len(scaled.forms) == 1
        rounds = _ROUNDS_FOR_ONE if self._is_single else _ROUNDS_FOR_SEVERAL
        self._rounds = list(np.array(rounds) * min(flips.size / _IN_FULL_FROM, 1))
        self._iterations = self._sweeps = 0

    def is_due(self, spent: float) -> bool:
        """Whether a round should start, now that this share of the budget is gone."""
        return bool(self._rounds and self._rounds[0][0] <= spent)

    def run_round(self, spent: Callable[[int], float]) -> int:
        """Run the latest of the rounds that are due, and return its iterations.

        `spent` gives the share of the budget that is gone, after so many more iterations.
        """
        start = spent(0)
        while self.is_due(start):
            end = self._rounds.pop(0)[1]
        renormalises = self._is_single and not self._rounds and self._sweeps >= _RENORMALISES_FROM
        length = max(end - start, _SHORTEST_ROUND) * (1 - _RENORMALISING_SHARE * renormalises)
        weights, self._iterations = self._weights(), 0
        spreads = set_weights(self._graph, weights)
        self._sweeps = self._cool(self._graph, spreads, lambda n: (spent(n) - start) / length)
        self._iterations += self._sweeps
        most = 1 + self._sweeps // _SWEEPS_FOR_A_LANE
        lanes = list(map(pack, solutions_of(self._graph)[: most if self._is_single else None]))
        if self._is_single:
            self._knock_out([*lanes, *self._archive.contents().solutions])
        else:
            self._merge(lanes, weights, is_thorough=most > len(lanes))
        while renormalises and spent(self._iterations) < end and not self._stop[0]:
            self._renormalise(spreads * self._graph.units)
        return self._iterations

    def _cool(self, graph: Graph, spreads: Floats, progress: Callable[[int], float]) -> int:
        """Sweep until the progress, after so many sweeps, is 1. Returns how many it took."""
        size = graph.replicas.couplings.size + 4 * len(graph.places)
        done, most = 0, max(_ENTRIES_A_CALL // size, 1)
        while (share := progress(done)) < 1 and not self._stop[0]:
            heat = (_HOT + (_COLD - _HOT) * share) * min((1 - share) / _QUENCH, 1)
            done += self._sweep(graph, heat * spreads, min(1 + done // _STEPS_A_FOLD, most))
        return done + self._sweep(graph, 0 * spreads, 2 + min(done // 100, 10))

    def _sweep(self, graph: Graph, heats: Floats, count: int) -> int:
        thresholds = graph.replicas.thresholds
        first = self._rng.integers(_NOISE_SAMPLES - thresholds.size)
        noise = self._noise[first : first + thresholds.size].reshape(thresholds.shape)
        most = np.iinfo(thresholds.dtype).max
        heats = (heats + 1e-3).astype(np.float32)
        thresholds[:] = np.floor(noise * heats).clip(-most, most - most // 2**20)
        sweep(graph.replicas, count, self._random, self._stop)
        return count

    def _renormalise(self, spreads: Floats) -> None:
        """Anneal the clusters that some lanes have in common with the best solution."""
        best, lanes = self._archive.contents().solutions, solutions_of(self._graph)
        some = lanes[self._rng.choice(len(lanes), self._rng.integers(*_PARENTS), replace=False)]
        parents = np.vstack([unpack(best, self._flips.size), some])
        kind = self._graph.replicas.bits.dtype.type
        widest = np.inf if kind is np.int32 else np.iinfo(kind).max - 1
        form, members = find_clusters(self._form, parents, widest)
        self._iterations += _CLUSTERING_SWEEPS
        if not form.is_linear:
            graph, sweeps = new_graph([form], kind), np.clip(self._sweeps // 10, *_CLUSTER_SWEEPS)
            done = self._cool(graph, _CLUSTER_HEAT * spreads / graph.units, lambda n: n / sweeps)
            self._iterations += done * form.size // self._flips.size
            self._knock_out([*map(pack, parents[0] ^ (solutions_of(graph) @ members.T)), *best])

    def _weights(self) -> Floats:
        """A row for each lane, with neighbours alike."""
        lanes, count = self._graph.replicas.bits.shape[1], len(self._graph.units)
        front = self._archive.members()[1]
        ranges = (
            spans(front)
            if len(front) > 1
            else (self._graph.spreads * self._graph.units).clip(min=1)
        )
        if count == 2:
            along = (np.arange(lanes) + self._rng.uniform(-0.5, 0.5)) / (lanes - 1)
            along[[0, -1]] = 0, 1
            shares = np.column_stack([1 - along, along])
        else:
            shares = self._rng.dirichlet(np.ones(count), lanes)
            shares[:count] = np.eye(count) if len(front) < 2 else shares[:count]
            shares = shares[compact_order(shares)]
        return np.asarray((shares + 1e-6) / ranges)

    def _knock_out(self, solutions: list[Array]) -> None:
        """Merge like with like, down to one."""
        weights = np.ones(1)
        while len(solutions) > 1 and not self._stop[0]:
            solutions = [*solutions[2:], self._better_sides(solutions[0], solutions[1], weights)]
        self._take(solutions[-1], solutions[-1], weights, weights)

    def _merge(self, lanes: list[Array], weights: Floats, *, is_thorough: bool) -> None:
        """Each lane with its neighbours, and if thorough, first with the best for its weights."""
        front, members = self._archive.contents()
        leaders = [members[(front * own).sum(axis=1).argmin()] for own in weights if len(front)]
        for lane in range(len(lanes) * is_thorough):
            for rival in [*leaders[lane : lane + 1], *lanes[max(lane - 1, 0) : lane + 2]]:
                if rival is not lanes[lane] and not self._stop[0]:
                    lanes[lane] = self._better_sides(lanes[lane], rival, weights[lane])
        for lane in range(len(lanes)):
            other = min(lane + 1, len(lanes) - 1)
            if lane == 0 or not self._stop[0]:
                self._take(lanes[lane], lanes[other], weights[lane], weights[other])

    def _better_sides(self, base: Array, donor: Array, weights: Floats) -> Array:
        """The donor's opposite is as good as it in a cut, and differs in other components."""
        for other in (donor, donor ^ self._flips.state.variables):
            base = self._take(base, other, weights, weights)
        return base

    def _take(self, base: Array, donor: Array, start: Floats, end: Floats) -> Array:
        flips, components = self._flips, self._components
        changes = components.changes[: find_components(flips, components, base, donor)]
        first, last = (changes * start).sum(axis=1), (changes * end).sum(axis=1)
        better, turning = np.flatnonzero(first < 0), np.flatnonzero(first * last < 0)
        turning = turning[(first[turning] / (first - last)[turning]).argsort(kind="stable")]
        chosen, offers_from = np.concatenate([better, turning]), len(better)
        while True:
            self._archive.make_room()
            taken = flip_components(flips, self._archive.tree, components, chosen, offers_from)
            if taken == len(chosen):
                self._iterations += _MERGE_SWEEPS
                return flips.solution.copy()
            chosen, offers_from = chosen[taken:], 0
