"""Pareto local search (Paquete, Chiarandini and Stützle, 2004), in ever wider neighbourhoods."""

import numpy as np

from mdaqap.compiled.jit import kernel
from mdaqap.problems import Problem, Qubo
from mdaqap.problems.arrays import Array
from mdaqap.problems.front import spans
from mdaqap.solvers.archive.archive import Archive
from mdaqap.solvers.archive.box_tree import NONE, Tree
from mdaqap.solvers.pls.flooding import Flood, flood, new_flood
from mdaqap.solvers.pls.moves.interface import Moves
from mdaqap.solvers.pls.neighbours import (
    MOST_CONNECTED,
    ConnectedMoves,
    explore,
    new_connected_moves,
)

# With more couplings than this, connected sets of flips are too many to list, and flooding is used.
_MOST_LINKS_A_VARIABLE = 32
_FIRST_MARGIN = 2.0**-18  # Of the front's range. Too small costs a few quick rounds, no more.
# The margin's growth from round to round, by how many solutions the last round saw for each member.
# Those within a margin multiply quickly once there are any, so it slows down.
_MARGIN_GROWTH = ((1.3, 4), (3, 2), (np.inf, 1.15))
_LONGEST_ROUND = 2**21  # Iterations. After a longer round, a wider one would never end.
_EARLY = 10_000  # Iterations, during which the walks still replace most of what it explores.

# Its iterations for each of the walks'. Small sets of flips find the most points, and flooding only
# the last few.
_EARLY_SHARE, _USUAL_SHARE, _SMALL_SETS_SHARE, _FLOOD_SHARE = 0.07, 0.25, 2, 0.03
_SMALL_SET = 6  # Flips.


class ParetoLocalSearch:
    """Explores the archive's members in rounds.

    The first rounds make the archive's resolution finer. Later ones look past single moves: in a
    sparse QUBO, at ever larger connected sets of flips; otherwise, by flooding an ever wider margin
    behind the front.
    """

    def __init__(self, problem: Problem, moves: Moves, archive: Archive, stop: Array) -> None:
        self._moves, self._archive, self._stop = moves, archive, stop
        self._connected, self._length = _connected(problem), 1
        self._floods = len(self._connected.links) == 0 and problem.objectives > 1
        self._flood, self._margin = new_flood(np.zeros(problem.objectives), 1, moves.solution), 0.0
        self._spent = self._spent_in_round = 0
        self._spread(0, 0)  # So that a run of one iteration compiles all that a long one needs.

    @property
    def share(self) -> float:
        """The iterations that it deserves for each that the walks have had."""
        if self._margin:
            return _FLOOD_SHARE
        if self._spent < _EARLY:
            return _EARLY_SHARE
        return _SMALL_SETS_SHARE if 1 < self._length <= _SMALL_SET else _USUAL_SHARE

    def advance(self, budget: int, rng: np.random.Generator) -> int:
        """Spend about `budget` iterations, or fewer if there is no work. Returns how many."""
        spent = 0
        while spent < budget and not self._stop[0] and (self._has_work() or self._widen()):
            self._archive.make_room()
            first = 0 if self._margin else int(rng.integers(self._archive.tree.used[0]))
            done = self._spread(first, budget - spent)
            spent += done
            self._spent_in_round += done
        self._spent += spent
        return spent

    def _spread(self, first: int, budget: int) -> int:
        ways = self._connected, self._length, self._flood
        return _spread(self._moves, self._archive.tree, *ways, first, budget, self._stop)

    def _has_work(self) -> bool:
        return bool(self._flood.depth[0] != NONE or self._archive.tree.unexplored.any())

    def _widen(self) -> bool:
        slots, costs = self._archive.members()
        if not self._archive.refine():
            if not self._archive.is_exact or self._spent_in_round > _LONGEST_ROUND:
                return False
            if len(self._connected.links) and self._length < MOST_CONNECTED:
                self._length += 1
            elif self._floods and self._margin < 1:
                # The solutions within a margin multiply quickly once there are any.
                crowd = self._spent_in_round / len(slots)
                growth = next(factor for most, factor in _MARGIN_GROWTH if crowd < most)
                self._margin = max(self._margin * growth, _FIRST_MARGIN)
                expected = 4 * max(self._spent_in_round, len(slots))
                self._flood = new_flood(self._margin * spans(costs), expected, self._moves.solution)
            else:
                return False
            self._archive.tree.unexplored[slots] = True
        self._spent_in_round = 0
        return True


def _connected(problem: Problem) -> ConnectedMoves:
    """Links between coupled bits, where there are few enough for their sets to be listed."""
    if isinstance(problem, Qubo):
        forms = [*problem.forms, *([problem.constraint] if problem.constraint else [])]
        if 2 * max(form.upper.nnz for form in forms) <= _MOST_LINKS_A_VARIABLE * problem.size:
            coupled = sum(abs(form.upper) + abs(form.upper.T) for form in forms).tocsr()  # type: ignore[union-attr]
            return new_connected_moves(coupled.indptr, coupled.indices)
    return new_connected_moves(np.zeros(1), np.zeros(0))


@kernel
def _spread(
    moves: Moves,
    tree: Tree,
    connected: ConnectedMoves,
    length: int,
    near: Flood,
    first: int,
    budget: int,
    stop: Array,
) -> int:
    """One kernel for both ways, which share most of their code."""
    if near.margin[0]:
        return flood(moves, tree, near, budget, stop)
    return explore(moves, tree, connected, length, first, budget, stop)
