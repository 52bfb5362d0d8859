"""Proving the front of a model over bits, and judging whether that proof can be trusted.

There are three methods. Complete enumeration sees every feasible solution. Enumeration by reduced
costs, and sub-MIPs, each close the zones in which a further point could lie. A search may share the
archive and run the methods between its own steps, but they work from an empty archive too.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import cycle

from mdaqap.compiled.bits import unpack
from mdaqap.problems import Qubo
from mdaqap.problems.front import Front, distinct
from mdaqap.reformulation.integer_scaling import WholeQubo, own_costs, restate
from mdaqap.solvers.base import Result
from mdaqap.solvers.constrained.prover.closing import Closing
from mdaqap.solvers.constrained.prover.complete_enumeration import Exhausting
from mdaqap.solvers.constrained.shared.state import Finds
from mdaqap.solvers.control import Control
from mdaqap.solvers.highs import Clock

MOST_ZONES = 2_000_000
METHODS = ("enumerate_all", "enumerate_zone", "solve_zone")
_TURN_WORK = 500_000


class Prover:
    """Each of its `METHODS` takes the work that would be a fair turn, and the most that is left."""

    def __init__(self, problem: Qubo, most_zones: int, clock: Clock, seed: int) -> None:
        whole = restate(problem)
        assert isinstance(whole, WholeQubo)
        self.finds = Finds(whole, most_zones, clock, seed)
        self._exhausting = Exhausting(self.finds)
        self._closing: Closing | None = None

    def enumerate_all(self, allowance: int, left: int) -> None:
        self._exhausting.advance(allowance, left)

    def enumerate_zone(self, allowance: int, left: int) -> None:
        """For a linear model only: it has no prices for products."""
        self._relaxed().dive(allowance, left)

    def solve_zone(self, allowance: int, left: int) -> None:
        self._relaxed().program(allowance, left)

    @property
    def has_seen_all(self) -> bool:
        zones = self.finds.zones
        return self._exhausting.is_done or (zones.are_tracked and len(zones) == 0)

    @property
    def is_proved(self) -> bool:
        return self.has_seen_all and not self._flaw

    @property
    def is_stuck(self) -> bool:
        """Whether the zones that are left cannot be closed by HiGHS, however long it is given."""
        return not self.finds.zones.are_tracked or bool(self._closing and self._closing.is_spent)

    @property
    def why_unproved(self) -> str:
        """Empty if it is proved, or if all that it lacks is time."""
        if self.has_seen_all:
            return self._flaw
        if not self.finds.zones.are_tracked:
            return "the front has too many gaps to keep track of"
        if self.is_stuck:
            return (
                "HiGHS cannot be relied on to tell such fine steps apart among such large numbers"
            )
        return ""

    def front(self) -> Front:
        (slots, costs), whole = self.finds.archive.members(), self.finds.whole
        solutions = unpack(self.finds.archive.tree.solutions[slots], whole.problem.size)
        return distinct(own_costs(whole, costs), solutions)

    @cached_property
    def _flaw(self) -> str:
        """What keeps the front from being proved, once every solution has been accounted for."""
        if not self.finds.archive.is_exact:
            return "the front has more points than memory holds, and was thinned"
        if self.finds.whole.tolerance:
            return "a quadratic constraint has real numbers, and holds only to their rounding"
        if not self._exhausting.is_done and not self._relaxed().admits_archive():
            return "the program that HiGHS was given disagrees with the model on a solution"
        return ""

    def _relaxed(self) -> Closing:
        """Set up on first use, since that takes longer than many a whole search."""
        self._closing = self._closing or Closing(self.finds)
        return self._closing


def prove(problem: Qubo, seed: int, control: Control, methods: Sequence[str] = METHODS) -> Result:
    """Run these methods in turn, with no search, until there is a proof or can be none."""
    prover = Prover(problem, MOST_ZONES, Clock(control.flag, lambda: math.inf, True), seed)
    for method in cycle(m for m in methods if m != "enumerate_zone" or problem.is_linear):
        if prover.has_seen_all or prover.is_stuck or control.stopped:
            break
        getattr(prover, method)(_TURN_WORK, 2**60)
    front = prover.front()
    result = Result(*front, control.seconds, 0, 0, len(front.costs))
    return replace(result, exact=prover.is_proved, _why_unproved=prover.why_unproved)
