"""Closing zones one by one, from the relaxation's prices.

Near one point of the front nearly every variable is plainly in or plainly out, and its price says
so. A dive tries all that a zone can afford of the rest. Where that is too much, HiGHS takes them.
"""

import numpy as np

from mdaqap.compiled.bits import unpack
from mdaqap.problems.arrays import Floats
from mdaqap.problems.front import spans
from mdaqap.solvers.constrained.prover.linear_program import Linear
from mdaqap.solvers.constrained.prover.relaxation import Prices, Relaxation
from mdaqap.solvers.constrained.prover.sub_mip import SubMips
from mdaqap.solvers.constrained.shared.branching import PRICED_ROWS, dive
from mdaqap.solvers.constrained.shared.model import outer_bounds, rows_of
from mdaqap.solvers.constrained.shared.state import Finds
from mdaqap.solvers.constrained.shared.zones import DIVES, PROGRAMS
from mdaqap.solvers.highs import CUT_SHORT, FAILED

# The most work for one try at a zone: the least, then the share of all so far for a first try, and
# for a later one. Many small dives see the same cheap solutions again and again.
_EFFORTS = {DIVES: (2e6, 0.03, 0.1), PROGRAMS: (2.5e8, 0.05, 1.0)}
_NEXT_EFFORT = 4
_FIRST_FLIPS = 8  # A dive's first round can afford about this many that are not free.
_NEAREST_OF = 4  # The simplex method is quicker to a zone near the last, but spread matters too.


class Closing:
    def __init__(self, finds: Finds) -> None:
        self._finds, rows = finds, rows_of(finds.whole.problem)
        self._linear = Linear.of(finds.whole, rows, outer_bounds(rows))
        self._relaxation = Relaxation(self._linear, finds.clock)
        self._sub_mips = SubMips(self._linear, finds.model.firsts, finds.model.worths)
        self._last_top = np.zeros(len(finds.whole.forms))

    @property
    def is_spent(self) -> bool:
        """Whether HiGHS has had its say on every zone that is left, and cannot be trusted on it."""
        zones = self._finds.zones
        return zones.are_tracked and bool(np.isinf(zones.efforts[:, PROGRAMS]).all())

    def admits_archive(self) -> bool:
        """Whether every point found is a solution of the linear program too, at the same costs."""
        archive, whole = self._finds.archive, self._finds.whole
        slots, costs = archive.members()
        solutions = unpack(archive.tree.solutions[slots], whole.problem.size)
        rounding = np.spacing(np.abs(costs).max(axis=0, initial=0.0))
        errors = np.where(whole.doubts > 0, whole.doubts + rounding, 0.0)
        return self._sub_mips.admit(solutions, costs, errors)

    def dive(self, allowance: int, left: int) -> None:
        finds, before = self._finds, self._finds.work
        zone, top, effort = self._choose(DIVES)
        prices = self._prices(top, min(max(allowance, effort), left))
        if prices is None:
            return
        self._note(zone, DIVES, effort)
        purse = prices.purse(top) if finds.zones.are_tracked else float(prices.prices.sum())
        level = np.nextafter(prices.floor, -np.inf)
        if purse >= 0:  # It is worth at least as much work as its prices were.
            reached = self._dive(
                prices, purse, 2 * finds.work - before, finds.work + min(effort, left)
            )
            level = prices.floor + reached if reached >= 0 else level
        if finds.zones.are_tracked:
            finds.gains += finds.zones.close_under(prices.weights, level)
        finds.charge(200_000 + 8 * len(finds.zones) + 10 * len(prices.base))

    def program(self, allowance: int, left: int) -> None:
        finds, linear = self._finds, self._linear
        zone, top, effort = self._choose(PROGRAMS)
        prices = self._prices(top, min(effort, left))
        if zone is None or (prices is None and not self._relaxation.has_failed):
            return
        nothing = np.zeros(linear.matrix.shape[1])
        prices = prices or Prices(np.ones(len(top)), nothing > 0, nothing, -np.inf, nothing)
        # Where a step is too fine for HiGHS, it is asked for a gain that it can see.
        top = top if linear.is_trusted else top - 2 * finds.whole.doubts - linear.least_gains
        verdict = self._sub_mips.solve(top, prices, min(effort, left), finds.clock)
        finds.charge(verdict.work)
        self._note(zone, PROGRAMS, effort)
        is_new = verdict.bits is not None and finds.adopt(verdict.bits)
        # With one objective, the only zone left is the one below the best.
        is_empty = verdict.bits is None or (is_new and len(top) == 1 == len(finds.zones))
        if verdict.status == CUT_SHORT:
            return
        if verdict.status != FAILED and linear.is_trusted and is_empty:
            finds.zones.close(zone)
            finds.gains += 1
        elif not is_new:
            self._note(zone, PROGRAMS, np.inf)

    def _choose(self, way: int) -> tuple[int | None, Floats, int]:
        """A zone that has been tried the least, its top, and the effort that it gets now."""
        finds, zones, rng = self._finds, self._finds.zones, self._finds.rng
        least, first_share, later_share = _EFFORTS[way]
        effort = max(least, first_share * finds.work)
        if not zones.are_tracked:
            front = finds.archive.members()[1]
            finds.charge(4 * front.size)
            near = spans(front) * rng.normal(0, 0.05, front.shape[1])
            return None, front[rng.integers(len(front))] + near, int(max(least, effort / 10))
        efforts = zones.efforts[:, way]
        some = rng.choice(np.flatnonzero(efforts == efforts.min()), _NEAREST_OF)
        zone = int(some[np.abs(zones.top(some) - self._last_top).sum(axis=1).argmin()])
        self._last_top = zones.top(zone)
        effort = max(effort, min(_NEXT_EFFORT * efforts[zone], later_share * finds.work))
        return zone, self._last_top, int(effort)

    def _note(self, zone: int | None, way: int, effort: float) -> None:
        if zone is not None:
            efforts = self._finds.zones.efforts
            efforts[zone, way] = max(efforts[zone, way] + 1, effort)

    def _prices(self, top: Floats, allowance: int) -> Prices | None:
        if self._relaxation.has_failed:
            self._finds.charge(allowance / 10)
            return None
        prices, work = self._relaxation.near(top, allowance)
        self._finds.charge(work)
        return prices

    def _dive(self, prices: Prices, purse: float, at_least: int, until: int) -> float:
        finds, menu = self._finds, self._finds.menu
        menu.prices[:], menu.order[:] = prices.prices, prices.prices.argsort(kind="stable")
        rows = (-np.abs(prices.duals)).argsort(kind="stable")[:PRICED_ROWS]
        menu.duals[:] = 0
        menu.priced_rows[: len(rows)], menu.duals[: len(rows)] = rows, prices.duals[rows]
        finds.charge(40 * len(menu.order))
        finds.adopt(prices.base)
        paid = min(int((prices.prices == 0).sum()) + _FIRST_FLIPS, len(menu.order) - 1)
        limit, reached = min(prices.prices[menu.order[paid]] or purse, purse), -1.0
        while True:
            ends = purse, at_least, until, finds.clock.stop
            reached = max(finds.call(dive, menu, max(limit, reached), *ends), reached)
            if not finds.is_full:
                return reached
