"""Pareto local search (Paquete, Chiarandini and Stützle, 2004), with a growing neighbourhood.

It offers the archive every feasible solution within a few flips of each member that it has not
explored yet. Once all members are explored, the radius grows by one flip and it starts again.
"""

from mdaqap.compiled import random as draw
from mdaqap.compiled.jit import kernel
from mdaqap.compiled.random import Random, new_random
from mdaqap.problems.arrays import Array
from mdaqap.solvers.archive.box_tree import Tree, room
from mdaqap.solvers.constrained.shared.branching import Candidates, enumerate_within
from mdaqap.solvers.constrained.shared.model import Model
from mdaqap.solvers.constrained.shared.offering import must_pause
from mdaqap.solvers.constrained.shared.solution import WORK, Solution, move_to
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.constrained.shared.subsolver import Subsolver

# The most work on one member. More sees more of a large neighbourhood, but reaches fewer members.
_WORK_PER_MEMBER = 4_000_000
_SETUP_WORK_PER_ENTRY = 4  # On top of that, for listing the flips.
_SEED_OFFSET = 2**63  # For a stream of random numbers apart from the annealers'.


class LocalSearch(Subsolver):
    name = "Pareto local search"
    needs_solution = True

    def __init__(self, state: SearchState) -> None:
        super().__init__(state)
        self._random = new_random(state.seed + _SEED_OFFSET)
        self._radius = 1.0
        self.run(0, 0)  # So that the kernel is compiled before the clock starts.

    def run(self, turn_work: int, work_left: int) -> None:
        state, tree = self._state, self._state.archive.tree
        if tree.used[0] and not tree.unexplored.any():
            self._radius += 1
            tree.unexplored[state.archive.members()[0]] = True
        setup_work = _SETUP_WORK_PER_ENTRY * len(state.candidates.flips)
        member_work = min(_WORK_PER_MEMBER, work_left) + setup_work
        until, stop = state.work + min(turn_work, work_left), state.clock.stop
        state.call(_explore, state.candidates, self._radius, member_work, until, self._random, stop)


@kernel
def _explore(
    model: Model,
    current: Solution,
    tree: Tree,
    candidates: Candidates,
    radius: float,
    member_work: int,
    until: int,
    random: Random,
    stop: Array,
) -> None:
    """Explore members, from a random one on, until the work done reaches `until`."""
    first, size = draw.below(random, tree.used[0]), len(candidates.order)
    candidates.flip_costs[:] = 1.0  # So the limit on their cost is a number of flips.
    candidates.duals[:] = 0.0
    for passed in range(tree.used[0]):
        slot = (first + passed) % tree.used[0]
        if must_pause(current, tree, until, stop):
            return
        if tree.unexplored[slot]:
            move_to(model, current, tree.solutions[slot])
            # The order is rotated, so that searches which are cut short see different flips.
            start = draw.below(random, size)
            for place in range(size):
                candidates.order[place] = (start + place) % size
            member_until = current.counts[WORK] + member_work
            enumerate_within(model, current, tree, candidates, radius, member_until, stop)
            # If the tree filled up, some neighbours were not offered, so it stays unexplored.
            tree.unexplored[slot] &= room(tree) == 0
