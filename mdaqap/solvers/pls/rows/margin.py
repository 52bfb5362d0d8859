"""The parts of the search that work zone by zone, from the relaxation's prices.

Near one point of the front nearly every variable is plainly in or plainly out, and its price says
so. A dive tries all that a zone can afford of the rest. Where that is too much, HiGHS takes them.
"""

import numpy as np

from mdaqap.compiled.random import log_uniform
from mdaqap.problems.arrays import Floats
from mdaqap.problems.front import spans
from mdaqap.solvers.exact.cores import solve_zone
from mdaqap.solvers.exact.linear import Linear
from mdaqap.solvers.exact.relaxation import Prices, Relaxation
from mdaqap.solvers.exact.zones import DIVES, PROGRAMS
from mdaqap.solvers.pls.rows.enumeration import dive
from mdaqap.solvers.pls.rows.finds import Finds
from mdaqap.solvers.pls.rows.model import outer_bounds, rows_of

# The work of a first try at a zone. Every zone has one before any has a second, which is larger.
_FIRST_EFFORTS, _NEXT_EFFORT = {DIVES: 1_000_000, PROGRAMS: 100_000_000}, 4
_LARGEST_SHARE = {DIVES: 0.1, PROGRAMS: 1.0}  # Of all the work so far, for one try.
_FIRST_FLIPS = 8  # A dive's first round can afford about this many that are not free.
_PAST_THE_ZONE = 1.03  # A little further closes its neighbours too.


class Margin:
    def __init__(self, finds: Finds) -> None:
        self._finds, rows = finds, rows_of(finds.whole.problem)
        self._linear = Linear.of(finds.whole, rows, outer_bounds(rows))
        self._relaxation = Relaxation(self._linear, finds.clock)
        self._digits = np.array([finds.model.firsts, finds.model.worths])

    @property
    def is_spent(self) -> bool:
        """Whether HiGHS has had its say on every zone that is left, and cannot be trusted on it."""
        zones = self._finds.zones
        return zones.are_tracked and bool(np.isinf(zones.efforts[:, PROGRAMS]).all())

    def dive(self, allowance: int, left: int) -> None:
        finds, menu = self._finds, self._finds.menu
        top, effort = self._choose(DIVES)
        prices = self._prices(top, min(allowance, left))
        if prices is None:
            return
        self._note(top, DIVES, effort)
        purse, reached = prices.purse(top) * _PAST_THE_ZONE, -1.0
        if not finds.zones.are_tracked:
            purse = float(prices.prices.sum())
        if purse >= 0:
            reached = self._dive(prices, purse, finds.work + int(min(effort, left)))
        level = prices.floor + reached if reached >= 0 else np.nextafter(prices.floor, -np.inf)
        if finds.zones.are_tracked:
            finds.gains += finds.zones.close_under(prices.weights, level)
            finds.charge(8 * len(finds.zones) + len(menu.order))

    def program(self, allowance: int, left: int) -> None:
        finds, linear = self._finds, self._linear
        top, effort = self._choose(PROGRAMS)
        prices = self._prices(top, min(allowance, left))
        if prices is None and not self._relaxation.has_failed:
            return
        nothing = np.zeros(linear.matrix.shape[1])
        prices = prices or Prices(np.ones(len(top)), nothing > 0, nothing, -np.inf)
        # Where a step is too fine for HiGHS, it is asked for a gain that it can see.
        asked = top if linear.is_trusted else top - 2 * finds.whole.doubts - linear.least_gains
        bits, is_final, work = solve_zone(
            linear, self._digits, asked, prices, min(effort, left), finds.clock
        )
        finds.charge(work)
        self._note(top, PROGRAMS, effort)
        is_new = bits is not None and finds.adopt(bits)
        if is_final and linear.is_trusted and (bits is None or (is_new and len(top) == 1)):
            finds.gains += finds.zones.close(finds.zones.within(top))
        elif is_final and not is_new:
            self._note(top, PROGRAMS, np.inf)

    def _choose(self, way: int) -> tuple[Floats, float]:
        """The top of a zone that has had the least effort, and the effort that it gets now."""
        finds, zones, rng = self._finds, self._finds.zones, self._finds.rng
        most = max(_FIRST_EFFORTS[way], _LARGEST_SHARE[way] * finds.work)
        if zones.are_tracked:
            efforts = zones.efforts[:, way]
            zone = rng.choice(np.flatnonzero(efforts == efforts.min()))
            return zones.tops[zone], np.clip(
                _NEXT_EFFORT * efforts[zone], _FIRST_EFFORTS[way], most
            )
        front = finds.archive.members()[1]
        finds.charge(4 * front.size)
        top = front[rng.integers(len(front))] + spans(front) * rng.normal(0, 0.05, front.shape[1])
        return np.floor(top), log_uniform(
            rng, (_FIRST_EFFORTS[way], max(most / 10, _FIRST_EFFORTS[way])), 1
        )[0]

    def _note(self, top: Floats, way: int, effort: float) -> None:
        efforts, tried = self._finds.zones.efforts, self._finds.zones.within(top)
        efforts[tried, way] = np.maximum(efforts[tried, way] + 1, effort)

    def _prices(self, top: Floats, allowance: int) -> Prices | None:
        if self._relaxation.has_failed:
            self._finds.charge(allowance)
            return None
        prices, work = self._relaxation.near(top, allowance)
        self._finds.charge(work)
        return prices

    def _dive(self, prices: Prices, purse: float, until: int) -> float:
        finds, menu = self._finds, self._finds.menu
        is_affordable = prices.prices <= purse
        cheap = np.flatnonzero(is_affordable)
        cheap = cheap[prices.prices[cheap].argsort(kind="stable")]
        menu.prices[:], menu.order[:] = prices.prices, np.r_[cheap, np.flatnonzero(~is_affordable)]
        finds.charge(30 * len(cheap))
        finds.adopt(prices.base)
        paid = prices.prices[cheap][prices.prices[cheap] > 0]
        limit, reached = paid[_FIRST_FLIPS] if len(paid) > _FIRST_FLIPS else purse, -1.0
        while True:
            reached = max(
                finds.call(dive, menu, max(limit, reached), purse, until, finds.clock.stop), reached
            )
            if not finds.is_full:
                return reached
