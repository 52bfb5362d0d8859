"""Closing search zones by enumerating solutions in order of their reduced costs.

A search zone is a box of objective space in which the front could still have a point. The linear
relaxation gives a lower bound there, and each flip away from its solution adds at least that flip's
*reduced cost*. A solution lies in the zone only if those add up to no more than the *gap* between
the bound and the zone's far corner, which rules out nearly every flip.

This subsolver enumerates the solutions whose flips fit within the gap, as core algorithms for
knapsacks do (Pisinger, 1995). That finds every point in the zone, and so closes it. It needs linear
objectives.
"""

import math

import numpy as np

from mdaqap.compiled.jit import kernel
from mdaqap.problems.arrays import Array
from mdaqap.solvers.archive.box_tree import Tree
from mdaqap.solvers.constrained.prover.relaxation import Bound
from mdaqap.solvers.constrained.prover.zone_subsolver import ZoneSubsolver
from mdaqap.solvers.constrained.shared.branching import DUAL_ROWS, Candidates, enumerate_within
from mdaqap.solvers.constrained.shared.model import Model
from mdaqap.solvers.constrained.shared.solution import WORK, Solution
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.constrained.shared.zones import ENUMERATION

# The limit on reduced costs is raised in rounds: iterative deepening. The first round allows about
# this many flips that are not free; too few wastes rounds, and too many may not finish even one.
_FIRST_FLIPS = 8
_FIRST_STEP = 0.25  # The first rise of the limit, as a share of it.
# Each round should take this many times the work of the last. With less, more is repeated; with
# more, the last round is more often cut short.
_ROUND_GROWTH = 3.0
_LEAST_GROWTH = 1.1  # A round is taken to have grown by this much, so that its logarithm is not 0.
_MOST_STEP_CHANGE = 2.0  # The factor by which the step may grow or shrink, against overshooting.
_STRETCH = 1.3  # The limit goes straight to the gap if that is within this many steps.
_UNBOUNDED = 2.0**60  # Times the first limit. Past it, a further round could see nothing new.
_NOTHING = -1.0  # The limit reached, when not even one round finished.

# The work done in Python: for each turn, zone and variable (to sort them, and for the rest).
_TURN_WORK, _ZONE_WORK, _SORTING_WORK, _VARIABLE_WORK = 200_000, 8, 40, 10


class ReducedCostEnumeration(ZoneSubsolver):
    name = "reduced-cost enumeration"
    column = ENUMERATION
    # Many short tries would see the same cheap solutions again and again.
    least_effort, first_share, most_share = 2e6, 0.03, 0.1

    def run(self, turn_work: int, work_left: int) -> None:
        state, zones = self._state, self._state.zones
        work_before = state.work
        zone, max_costs, effort = self._choose_zone()
        bound = self._relaxation.bound_near(max_costs, min(max(turn_work, effort), work_left))
        if bound is None:
            return
        self._record_try(zone, effort)
        gap = bound.gap(max_costs)
        searched_up_to = np.nextafter(bound.lowest, -np.inf)  # No solution is below the bound.
        if gap >= 0:
            # Going past the gap closes nearby zones too, which saves solving their relaxations. So
            # it enumerates for at least as long as this relaxation took.
            at_least = state.work + (state.work - work_before)
            reached = self._enumerate(bound, gap, at_least, state.work + min(effort, work_left))
            if reached != _NOTHING:
                searched_up_to = bound.lowest + reached
        zones.close_under(bound.weights, searched_up_to)
        state.add_work(_TURN_WORK + _ZONE_WORK * len(zones) + _VARIABLE_WORK * len(bound.base))

    def _enumerate(self, bound: Bound, gap: float, at_least: int, until: int) -> float:
        """Returns the limit on reduced costs within which every solution has now been seen.

        It stops when the work done reaches `until`, or once it has both reached `at_least` and
        covered the gap.
        """
        state, candidates, costs = self._state, self._state.candidates, bound.reduced_costs
        candidates.flip_costs[:] = costs
        candidates.order[:] = costs.argsort(kind="stable")
        rows = (-np.abs(bound.duals)).argsort(kind="stable")[:DUAL_ROWS]
        candidates.duals[:] = 0
        candidates.dual_rows[: len(rows)], candidates.duals[: len(rows)] = rows, bound.duals[rows]
        state.add_work(_SORTING_WORK * len(costs))
        state.offer(bound.base)
        first_flips = min(int((costs == 0).sum()) + _FIRST_FLIPS, len(costs) - 1)
        first_limit = min(costs[candidates.order[first_flips]] or gap, gap)
        reached, stop = _NOTHING, state.clock.stop
        while True:
            limit = max(first_limit, reached)
            reached = max(
                state.call(_deepen, candidates, limit, gap, at_least, until, stop), reached
            )
            if not state.archive.is_full:  # Otherwise it stopped for lack of room, and goes on.
                return reached


def compile_ahead(state: SearchState) -> None:
    """Call the kernel with nothing to do, since this subsolver starts after the clock does."""
    state.compile(_deepen, state.candidates, 0.0, _NOTHING, 0, 0, state.clock.stop)


@kernel
def _deepen(
    model: Model,
    current: Solution,
    tree: Tree,
    candidates: Candidates,
    limit: float,
    gap: float,
    at_least: int,
    until: int,
    stop: Array,
) -> float:
    """Enumerate with a rising limit, until it has reached `gap` and the work done `at_least`.

    It gives up when the work done reaches `until`. Returns the limit of the last finished round.
    """
    step, highest = limit * _FIRST_STEP, max(_UNBOUNDED * limit, gap)
    reached, last_work = _NOTHING, 0
    while reached < gap or (current.counts[WORK] < at_least and step > 0):
        before = current.counts[WORK]
        if not enumerate_within(model, current, tree, candidates, limit, until, stop):
            break
        reached, work = limit, current.counts[WORK] - before
        if current.counts[WORK] + work > until or limit > highest:
            break  # The next round would be cut short, or would see nothing more.
        if last_work:  # Work grows about exponentially with the limit.
            change = math.log(_ROUND_GROWTH) / math.log(max(work / last_work, _LEAST_GROWTH))
            step *= min(max(change, 1 / _MOST_STEP_CHANGE), _MOST_STEP_CHANGE)
        is_gap_near = step == 0 or limit < gap <= limit + _STRETCH * step
        limit = gap if is_gap_near else limit + step
        last_work = work
    return reached
