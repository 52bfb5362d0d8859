"""The search by swaps or flips: a batch of walks, then a share of exploration, in turn."""

import math
from functools import partial

import numpy as np

from mdaqap.compiled.bits import pack, unpack
from mdaqap.compiled.lanes import aligned
from mdaqap.compiled.random import new_random
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.front import Front, distinct
from mdaqap.reformulation.integer_scaling import WholeQap, own_costs, restate
from mdaqap.solvers.archive.archive import Archive
from mdaqap.solvers.coefficients import typical_change
from mdaqap.solvers.control import Board, Control
from mdaqap.solvers.dynamic_programming import Sweep
from mdaqap.solvers.pls import population as breeder
from mdaqap.solvers.pls.exploration import Explorer
from mdaqap.solvers.pls.moves.flips import new_flips
from mdaqap.solvers.pls.moves.interface import Moves
from mdaqap.solvers.pls.moves.swaps import new_swaps
from mdaqap.solvers.pls.planner import Planner
from mdaqap.solvers.pls.replicas import rounds
from mdaqap.solvers.pls.walks import Walker, Walks, walk
from mdaqap.solvers.rule_search import Placing

_CLOCK_LAG = 0.1
_PLACING_WORK = 2e7  # Entries of the rules, between batches of walks: about as long as one.


class Search:
    """Under a budget of iterations, what it does depends on the work done alone, so it repeats."""

    def __init__(
        self, problem: Problem, seed: int, budget: float, seconds: float, control: Control
    ) -> None:
        self.iterations, self.budget, self._seconds = 0, budget, seconds
        self._control, self._rng = control, np.random.default_rng([seed, 1])
        self._whole = whole = restate(problem, permutations_only=True)
        moves: Moves = new_swaps(whole) if isinstance(whole, WholeQap) else new_flips(whole)
        self._moves = moves
        work = aligned(moves.total), np.zeros(1, dtype=np.int64)
        self._walker = Walker(new_random(seed), *work)

        self._archive = Archive(moves.doubts, moves.solution, problem.size, is_coarse=True)
        self._explorer = Explorer(problem, moves, self._archive, control.flag)
        self._sweep = Sweep(whole, np.zeros_like(moves.solution), control.flag)
        scales = np.array([typical_change(whole, row) or 1.0 for row in np.eye(problem.objectives)])
        anneals = isinstance(problem, Qubo)
        self._planner = Planner(problem.size, scales, moves.solution, anneals, self._rng)
        if breeder.suits(problem):
            spent = partial(self._spent, 0)
            self._planner = breeder.Breeder(problem, scales, moves.solution, self._rng, spent)
        self._batch, self._is_impossible = problem.objectives, False
        self._largest_batch = int(np.clip(2**24 // (moves.total * problem.size), 8, 256))
        self._annealing = self._placing = None
        if rounds.suits(whole) and min(budget, seconds) < math.inf:
            self._annealing = rounds.Annealing(whole, moves, self._archive, seed, control.flag)
            nowhere = self._planner.standing(moves.solution[np.newaxis][:0])
            # A run of one iteration must compile all that a long one needs.
            walk(moves, self._archive.tree, self._walker, nowhere, 0, control.flag)
        if isinstance(problem, Qap):
            self._placing = Placing(problem.rules, problem.size) if problem.rules else None
            if problem.today is not None:
                self.adopt(problem.today[np.newaxis])

    @property
    def moves_made(self) -> int:
        return int(self._walker.moves_made[0])

    @property
    def is_complete(self) -> bool:
        """Whether the front is known to be exact."""
        return self._sweep.front is not None or self._is_impossible

    is_finished = is_complete
    why_unproved = ""

    @property
    def is_sweeping(self) -> bool:
        return self._sweep.is_running

    def adopt(self, solutions: Array) -> None:
        """Offer the archive these, and let later walks start from them."""
        is_qubo = isinstance(self._whole.problem, Qubo)
        own = np.array(list(map(pack, solutions))) if is_qubo else solutions
        self._make(self._planner.standing(own), np.zeros(1, dtype=np.uint8))

    def advance(self) -> None:
        if self._placing and self._archive.tree.used[0] == 0:
            self._place(self._placing)
        if self._is_impossible:
            return
        if self._annealing and (spent := self._annealing.advance(self._spent)):
            self.iterations = int(min(self.iterations + spent, self.budget))
            self._control.front_size = len(self._archive.members()[0])
            return
        before = self.iterations
        self.iterations += self._walk()
        share = max(self._explorer.share * self._planner.exploring, 0.5 * self._sweep.is_running)
        self.iterations += self._explorer.advance(self._allowance(before, share), self._rng)
        # A sweep has nothing to show until it ends, so a fair front comes first.
        share = 2 if self._archive.is_exact else 0.5
        self.iterations += self._sweep.advance(self._allowance(before, share))
        self.iterations = int(min(self.iterations, self.budget))
        self._batch = min(math.ceil(1.5 * self._batch), self._largest_batch)
        self._control.front_size = len(self._archive.members()[0])

    def costs(self) -> Floats:
        return own_costs(self._whole, self._archive.members()[1])

    def exchange(self, board: Board) -> None:
        finds = self._archive.finds()
        nothing = Front(finds.costs[:0], finds.solutions[:0])  # So that warming up compiles this.
        for costs, solutions in board.swap(self, finds) or [nothing]:
            self._archive.take(costs, solutions)

    def front(self) -> Front:
        problem, (slots, costs) = self._whole.problem, self._archive.members()
        costs, solutions = self._sweep.front or (costs, self._archive.tree.solutions[slots])
        if isinstance(problem, Qubo):
            solutions = unpack(solutions, problem.size)
        return distinct(own_costs(self._whole, costs), solutions)

    def _spent(self, more: int) -> float:
        """Beside a budget of iterations, the clock counts only if it is clearly the nearer end."""
        lag = _CLOCK_LAG * (self.budget < math.inf)
        clock = (self._control.seconds / self._seconds - lag) / (1 - lag)
        return max((self.iterations + more) / self.budget, clock)

    def _allowance(self, since: int, share: float) -> int:
        """This share of the iterations spent since an earlier count, within the budget."""
        return int(min(math.ceil(share * (self.iterations - since)), self.budget - self.iterations))

    def _place(self, placing: Placing) -> None:
        """Work towards a layout that keeps the rules, or a proof that none does."""
        self._is_impossible = placing.is_impossible(nodes=_PLACING_WORK / placing.work_a_node)
        if placing.solution is not None:
            self.adopt(placing.solution[np.newaxis])

    def _walk(self) -> int:
        walks = self._within_budget(self._planner.plan(self._batch, self._archive))
        return self._make(walks, self._control.flag)

    def _make(self, walks: Walks, stop: Array) -> int:
        row = 0
        # Even a search that is stopped at once makes one walk, so that it has an answer.
        while row < len(walks.steps) and not (row and stop[0]):
            self._archive.make_room()
            row = walk(self._moves, self._archive.tree, self._walker, walks, row, stop)
        self._planner.learn(walks, self._archive)
        return int((walks.sweeps + walks.steps)[:row].sum())

    def _within_budget(self, walks: Walks) -> Walks:
        ends = np.column_stack([walks.sweeps, walks.steps]).cumsum()
        lengths = np.diff(ends.clip(max=self.budget - self.iterations), prepend=0)
        sweeps, steps = lengths.astype(np.int64).reshape(-1, 2).T.copy()
        rows = np.count_nonzero(sweeps + steps)
        return Walks(*(column[:rows] for column in walks._replace(sweeps=sweeps, steps=steps)))
