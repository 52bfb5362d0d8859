"""The search by swaps or flips: a batch of walks, then a share of Pareto local search, in turn.

Three more subsolvers serve particular problems: annealing of replicas for a large sparse QUBO,
dynamic programming for a QUBO with a narrow graph, and a complete search for a layout's rules.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from mdaqap.compiled.bits import pack, unpack
from mdaqap.compiled.lanes import aligned
from mdaqap.compiled.random import new_random
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.front import Front, distinct
from mdaqap.reformulation.integer_scaling import ScaledQap, integer_scaled, unscaled_costs
from mdaqap.solvers.archive.archive import Archive
from mdaqap.solvers.base import Statistics
from mdaqap.solvers.coefficients import typical_changes
from mdaqap.solvers.control import Control, SharedFronts
from mdaqap.solvers.dynamic_programming import DynamicProgramming
from mdaqap.solvers.pls import population
from mdaqap.solvers.pls.exploration import ParetoLocalSearch
from mdaqap.solvers.pls.moves.flips import new_flips
from mdaqap.solvers.pls.moves.interface import Moves
from mdaqap.solvers.pls.moves.swaps import new_swaps
from mdaqap.solvers.pls.planner import Planner
from mdaqap.solvers.pls.replicas import rounds
from mdaqap.solvers.pls.walks import Walker, Walks, walk
from mdaqap.solvers.rule_search import RuleSearch

# Batches of walks grow by this factor. Large ones spend less time in Python, and small ones learn
# sooner from their results. The largest is limited both in walks and in the moves that they weigh.
_BATCH_GROWTH = 1.5
_LARGEST_BATCH_RANGE, _MOVES_PER_BATCH = (8, 256), 2**24
# Dynamic programming's iterations for each of the others'. It has nothing to show until it ends, so
# it gets the smaller share until the archive is at its finest resolution.
_EARLY_PROGRAMMING_SHARE, _PROGRAMMING_SHARE = 0.5, 2
_EXPLORING_BESIDE_PROGRAMMING = 0.5  # The least share of Pareto local search meanwhile.
_RULE_SEARCH_WORK = 2e7  # Looks at a rule between batches of walks: about as long as one batch.
# With both kinds of budget, the clock paces the search only once it is this share ahead of the
# iterations. So a time limit that is not reached leaves the run repeatable.
_CLOCK_LAG = 0.1


class Search:
    """A search of one QAP or QUBO, which its caller advances a batch at a time."""

    why_unproved = ""

    def __init__(
        self, problem: Problem, seed: int, budget: float, seconds: float, control: Control
    ) -> None:
        """`budget` is in iterations. Either it or `seconds` may be infinite."""
        self.iterations, self.budget, self._seconds = 0, budget, seconds
        self.statistics: list[Statistics] = []
        self._control, self._rng = control, np.random.default_rng([seed, 1])
        self._scaled = scaled = integer_scaled(problem, permutations_only=True)
        moves: Moves = new_swaps(scaled) if isinstance(scaled, ScaledQap) else new_flips(scaled)
        self._moves = moves
        self._walker = Walker(new_random(seed), aligned(moves.total), np.zeros(1, dtype=np.int64))
        self._archive = Archive(moves.error_bounds, moves.solution, problem.size, is_coarse=True)
        self._local_search = ParetoLocalSearch(problem, moves, self._archive, control.flag)
        self._programming = DynamicProgramming(scaled, np.zeros_like(moves.solution), control.flag)
        self._planner = self._new_planner(problem)
        self._batch, self._is_infeasible = problem.objectives, False
        fitting = _MOVES_PER_BATCH // (moves.total * problem.size)
        self._largest_batch = int(np.clip(fitting, *_LARGEST_BATCH_RANGE))
        self._replicas = self._rule_search = None
        if rounds.suits(scaled) and min(budget, seconds) < math.inf:
            self._replicas = rounds.ReplicaAnnealing(
                scaled, moves, self._archive, seed, control.flag
            )
            # An empty batch, so that the walks' kernel is compiled before the clock starts.
            no_walks = self._planner.standing(moves.solution[np.newaxis][:0])
            walk(moves, self._archive.tree, self._walker, no_walks, 0, control.flag)
        if isinstance(problem, Qap):
            self._rule_search = RuleSearch(problem.rules, problem.size) if problem.rules else None
            if problem.today is not None:
                self.offer(problem.today[np.newaxis])

    @property
    def moves_made(self) -> int:
        return int(self._walker.moves_made[0])

    @property
    def is_proved(self) -> bool:
        return self._programming.front is not None or self._is_infeasible

    is_finished = is_proved

    @property
    def may_prove(self) -> bool:
        """Whether dynamic programming is still under way."""
        return self._programming.is_running

    def offer(self, solutions: Array) -> None:
        """Offer the archive these, and let later walks start from them."""
        is_qubo = isinstance(self._scaled.problem, Qubo)
        own = np.array(list(map(pack, solutions))) if is_qubo else solutions
        self._make(self._planner.standing(own), np.zeros(1, dtype=np.uint8))

    def advance(self) -> None:
        if self._rule_search and self._archive.tree.used[0] == 0:
            with self._turn("search for a feasible layout"):
                self._search_rules(self._rule_search)
        if self._is_infeasible:
            return
        if self._replicas and self._replicas.is_due(self._spent(0)):
            with self._turn("annealing of replicas"):
                self.iterations += self._replicas.run_round(self._spent)
        else:
            self._walk_and_explore()
        self.iterations = int(min(self.iterations, self.budget))
        self._control.front_size = len(self._archive.members()[0])

    def costs(self) -> Floats:
        return unscaled_costs(self._scaled, self._archive.members()[1])

    def exchange(self, shared_fronts: SharedFronts) -> None:
        """Publish the archive to the other jobs, and take in theirs."""
        own = self._archive.contents()
        nothing = Front(own.costs[:0], own.solutions[:0])  # So that warming up compiles `take`.
        for costs, solutions in shared_fronts.swap(self, own) or [nothing]:
            self._archive.take(costs, solutions)

    def front(self) -> Front:
        costs, solutions = self._programming.front or self._archive.contents()
        if isinstance(self._scaled.problem, Qubo):
            solutions = unpack(solutions, self._scaled.problem.size)
        return distinct(unscaled_costs(self._scaled, costs), solutions)

    def _new_planner(self, problem: Problem) -> Planner:
        scales, blank = typical_changes(self._scaled), self._moves.solution
        if population.suits(problem):
            return population.Population(problem, scales, blank, self._rng, partial(self._spent, 0))
        return Planner(problem.size, scales, blank, isinstance(problem, Qubo), self._rng)

    def _walk_and_explore(self) -> None:
        before = self.iterations
        with self._turn("tabu search"):
            walks = self._within_budget(self._planner.plan(self._batch, self._archive))
            self.iterations += self._make(walks, self._control.flag)
        self._batch = min(math.ceil(_BATCH_GROWTH * self._batch), self._largest_batch)
        share = self._local_search.share * self._planner.exploring
        if self.may_prove:
            share = max(share, _EXPLORING_BESIDE_PROGRAMMING)
        with self._turn("Pareto local search"):
            self.iterations += self._local_search.advance(self._allowance(before, share), self._rng)
        if self.may_prove:
            share = _PROGRAMMING_SHARE if self._archive.is_exact else _EARLY_PROGRAMMING_SHARE
            with self._turn("dynamic programming"):
                self.iterations += self._programming.advance(self._allowance(before, share))

    @contextmanager
    def _turn(self, name: str) -> Iterator[None]:
        """Credit the time, and the points that are found, to the subsolver of this name."""
        if all(own.name != name for own in self.statistics):
            self.statistics.append(Statistics(name))
        statistics = next(own for own in self.statistics if own.name == name)
        before = self._archive.additions
        with statistics.turn():
            yield
        statistics.points += self._archive.additions - before

    def _spent(self, more: int) -> float:
        """The share of the budget that is gone, after this many more iterations."""
        lag = _CLOCK_LAG if self.budget < math.inf else 0.0
        clock = (self._control.seconds / self._seconds - lag) / (1 - lag)
        return max((self.iterations + more) / self.budget, clock)

    def _allowance(self, since: int, share: float) -> int:
        """This share of the iterations spent since an earlier count, within the budget."""
        return int(min(math.ceil(share * (self.iterations - since)), self.budget - self.iterations))

    def _search_rules(self, search: RuleSearch) -> None:
        """Work towards a layout that keeps the rules, or a proof that none does."""
        self._is_infeasible = search.is_impossible(nodes=_RULE_SEARCH_WORK / search.work_per_node)
        if search.solution is not None:
            self.offer(search.solution[np.newaxis])

    def _make(self, walks: Walks, stop: Array) -> int:
        """Make these walks. Returns the iterations that they took."""
        row = 0
        # Even a search that is stopped at once makes one walk, so that it has an answer.
        while row < len(walks.steps) and not (row and stop[0]):
            self._archive.make_room()
            row = walk(self._moves, self._archive.tree, self._walker, walks, row, stop)
        self._planner.learn(walks, self._archive)
        return int((walks.sweeps + walks.steps)[:row].sum())

    def _within_budget(self, walks: Walks) -> Walks:
        """The batch, cut off where the budget of iterations ends."""
        ends = np.column_stack([walks.sweeps, walks.steps]).cumsum()
        lengths = np.diff(ends.clip(max=self.budget - self.iterations), prepend=0)
        sweeps, steps = lengths.astype(np.int64).reshape(-1, 2).T.copy()
        rows = np.count_nonzero(sweeps + steps)
        return Walks(*(column[:rows] for column in walks._replace(sweeps=sweeps, steps=steps)))
