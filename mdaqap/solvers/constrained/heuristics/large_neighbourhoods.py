"""Large neighbourhood search (Shaw, 1998), with HiGHS to search each neighbourhood.

Each turn takes a member of the archive, frees some of its variables, and has HiGHS find their best
values for a scalarisation. A neighbourhood grows while HiGHS solves it in time, and shrinks when it
does not, as in OR-Tools' CP-SAT. Each kind of neighbourhood is a subsolver of its own, so the
scheduler learns which kinds suit the model.

In a model with both bits and integers, the integers usually follow from the bits, as a stock does
from the orders. So they are always left free.
"""

from abc import abstractmethod

import numpy as np

from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.front import spans
from mdaqap.reformulation.highs import CUT_SHORT
from mdaqap.solvers.constrained.shared.mip_model import MipModel, Request
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.constrained.shared.subsolver import Subsolver

# The work for one neighbourhood: at least this, and otherwise this share of the run. More allows
# larger neighbourhoods, and fewer of them.
_LEAST_WORK, _RUN_SHARE = 5e7, 0.01
# Shares of the variables that could be freed: at first, and the least. A neighbourhood that is too
# hard even at the least share gets more work instead.
_FIRST_SHARE, _SMALL_SHARE = 0.2, 0.1
_GROWTH, _SHRINKAGE = 1.1, 1.4  # Factors on that share. About three in four then finish in time.
# The share of the turns that try to extend an end of the front, and the share of the rest that take
# a random weighted sum. The others fill the front in by ε-constraints: they minimise one objective,
# with limits on the rest.
_END_SHARE, _WEIGHTED_SUM_SHARE = 0.2, 0.3
_SLANT = 1e-2  # The weight of the other objectives beside the chosen one, to break ties.
_REACH = (1e-3, 0.1)  # How far an ε-constraint is behind a member, as a share of the front's range.
# A neighbourhood of related variables spreads from up to this many, through this many rows. More of
# either spreads it more thinly.
_MOST_SOURCES, _WALK_STEPS = 3, 4
_LEAST_NEARNESS = 1e-300  # Not 0, so that random factors order the variables out of reach too.
_MOST_RELATIVES = 12  # The members that a crossover draws on, nearest first.


class LargeNeighbourhoods(Subsolver):
    """A subclass says which variables to free."""

    needs_solution = True

    def __init__(self, state: SearchState, mip: MipModel) -> None:
        super().__init__(state)
        self._mip, self._work = mip, max(_LEAST_WORK, _RUN_SHARE * state.run_work)
        self._share = _FIRST_SHARE
        is_bit = mip.ranges == 1
        self._is_decision = is_bit if is_bit.any() else ~is_bit  # The rest are always free.

    @abstractmethod
    def _freed(self, values: Floats, point: Floats, share: float) -> Array:
        """A mask of the variables to free in the member that has these values and costs."""

    def run(self, turn_work: int, work_left: int) -> None:
        slots, front = self._state.archive.members()
        member, weights, max_costs = self._aim(front)
        values = self._mip.values_of_member(slots[member])
        free = np.flatnonzero(self._freed(values, front[member], self._share) | ~self._is_decision)
        request = Request(weights, max_costs, values, free, is_warm_start=True)
        answer = self._mip.solve(request, min(self._work, work_left))
        is_too_large = answer.status == CUT_SHORT
        if is_too_large and self._share < _SMALL_SHARE:
            self._work *= _SHRINKAGE
        elif is_too_large:
            self._share /= _SHRINKAGE
        else:
            self._share = min(self._share * _GROWTH, 1.0)

    def _aim(self, front: Floats) -> tuple[int, Floats, Floats]:
        """The member to start from, the objectives' weights, and the highest costs allowed."""
        rng, objectives, ranges = self._state.rng, front.shape[1], spans(front)
        max_costs, chosen = np.full(objectives, np.inf), rng.integers(objectives)
        weights = np.where(np.arange(objectives) == chosen, 1.0, _SLANT) / ranges
        if objectives == 1 or rng.random() < _END_SHARE:
            return int(front[:, chosen].argmin()), weights, max_costs
        if rng.random() < _WEIGHTED_SUM_SHARE:
            weights = rng.dirichlet(np.ones(objectives)) / ranges
            return int((front @ weights).argmin()), weights, max_costs
        member = int(rng.integers(len(front)))
        max_costs = front[member] + np.floor(ranges * np.exp(rng.uniform(*np.log(_REACH))))
        max_costs[chosen] = np.inf
        within = np.where((front <= max_costs).all(axis=1), front[:, chosen], np.inf)
        return int(within.argmin()), weights, max_costs


class ConstraintGraph(LargeNeighbourhoods):
    """Frees variables that are near each other in the graph of variables and rows."""

    name = "neighbourhoods of related variables"

    def __init__(self, state: SearchState, mip: MipModel) -> None:
        super().__init__(state, mip)
        self._rows = (mip.constraints()[0] != 0).astype(float)
        self._row_weights = 1 / np.diff(self._rows.indptr).clip(min=1)

    def _freed(self, values: Floats, point: Floats, share: float) -> Array:
        return _largest(self._nearness(), self._is_decision, share)

    def _nearness(self) -> Floats:
        """How strongly each variable is linked to a few random ones, by paths through rows."""
        rng = self._state.rng
        nearness = np.zeros(len(self._is_decision))
        sources = rng.choice(np.flatnonzero(self._is_decision), 1 + rng.integers(_MOST_SOURCES))
        nearness[sources] = 1.0
        noise = rng.exponential(size=len(self._row_weights)) * self._row_weights
        for _ in range(_WALK_STEPS):
            nearness += (noise * (self._rows @ nearness)) @ self._rows
        return np.asarray((nearness + _LEAST_NEARNESS) * (1 + rng.random(len(nearness))))


class Crossover(LargeNeighbourhoods):
    """Frees the variables in which nearby members differ, and then others at random."""

    name = "neighbourhoods between members"

    def _freed(self, values: Floats, point: Floats, share: float) -> Array:
        rng, (slots, front) = self._state.rng, self._state.archive.members()
        distances = (np.abs(front - point) / spans(front)).sum(axis=1)
        nearest = slots[(distances * rng.exponential(size=len(front))).argsort(kind="stable")]
        ranks = np.zeros(len(values))  # Highest where the nearest member differs.
        for rank, slot in enumerate(reversed(nearest[:_MOST_RELATIVES]), 1):
            ranks[self._mip.values_of_member(slot) != values] = rank
        order = ranks + rng.random(len(values))
        return _largest(order, self._is_decision, share)


NEIGHBOURHOODS = ConstraintGraph, Crossover


def _largest(order: Floats, among: Array, share: float) -> Array:
    """A mask of this share of the variables `among`, those with the largest `order`."""
    places = np.flatnonzero(among)
    count = max(int(share * len(places)), 2)
    chosen = np.zeros(len(order), dtype=bool)
    chosen[places[order[places].argsort(kind="stable")[-count:]]] = True
    return chosen
