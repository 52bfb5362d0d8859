"""A complete search for a layout that keeps every rule, or for a proof that none does.

Each node makes the facilities' possible locations arc consistent, and solves a linear assignment
that ignores the rules between pairs. It branches on a facility that violates one of those, chosen
by the dom/wdeg heuristic with restarts (Boussemart et al., 2004).
"""

import time
from collections.abc import Iterator

import numpy as np

from mdaqap.problems.arrays import Array
from mdaqap.problems.rules import NOWHERE, Rules, moved

# It restarts after this many dead ends, and allows this many times more each time. Early restarts
# escape bad first choices, and the growth keeps the search complete.
_FIRST_DEAD_ENDS, _GROWTH = 8, 1.5


class RuleSearch:
    """It keeps the locations that each facility could still have, and is complete given time."""

    def __init__(self, rules: Rules, size: int) -> None:
        self._rules, self._size = rules, size
        self._fits = [(~tie.barred & ~np.eye(size, dtype=bool)).astype("f4") for tie in rules.ties]
        self._conflicts = np.ones(size)
        self._costs = np.zeros((size, size))
        if rules.limit:
            homes = rules.limit.homes[:, np.newaxis]
            self._costs[: len(homes)] = (homes != np.arange(size)) & (homes != NOWHERE)
        self.solution: Array | None = None
        self.work_per_node = 100_000 + size**2 * sum(len(tie.pairs) for tie in rules.ties)
        self._search = self._nodes()

    def is_impossible(self, seconds: float = np.inf, nodes: float = np.inf) -> bool:
        """False if it finds a solution, or runs out of time or nodes. It can then go on."""
        deadline = time.monotonic() + seconds
        for visited, _ in enumerate(self._search):
            if self.solution is not None or visited >= nodes or time.monotonic() > deadline:
                return False
        return self.solution is None

    def _nodes(self) -> Iterator[None]:
        most_dead_ends = float(_FIRST_DEAD_ENDS)
        while True:
            waiting, dead_ends = [self._rules.allowed(self._size)], 0
            while waiting and dead_ends < most_dead_ends:
                branches = self._branches(waiting.pop())
                waiting, dead_ends = waiting + branches, dead_ends + (not branches)
                yield
            if not waiting:
                return
            most_dead_ends *= _GROWTH

    def _branches(self, allowed: Array) -> list[Array]:
        places = self._assignment(allowed) if self._propagate(allowed) else None
        if places is None:
            return []
        ties = self._rules.ties
        breaking = [pairs[barred[tuple(places[pairs].T)]].ravel() for _, pairs, barred in ties]
        culprits = np.concatenate([np.zeros(0, int), *breaking])
        if len(culprits) == 0:
            self.solution = places
            return []
        choices = allowed[culprits].sum(axis=1)
        facility = culprits[
            np.where(choices > 1, choices / self._conflicts[culprits], np.inf).argmin()
        ]
        stays, leaves, place = allowed.copy(), allowed, places[facility]
        stays[facility] = stays[:, place] = leaves[facility, place] = False
        stays[facility, place] = True
        return [leaves, stays]

    def _propagate(self, allowed: Array) -> bool:
        """Strike out locations that leave a partner none. False if a facility is left with none."""
        count = np.inf
        while count > (count := allowed.sum()):
            for (_, pairs, _), fits in zip(self._rules.ties, self._fits, strict=True):
                first, second = pairs.T
                np.logical_and.at(allowed, first, allowed[second] @ fits.T > 0)
                np.logical_and.at(allowed, second, allowed[first] @ fits > 0)
                if not allowed[pairs].any(axis=2).all():
                    self._conflicts[pairs] += 1
                    return False
        return True

    def _assignment(self, allowed: Array) -> Array | None:
        """With the fewest moves."""
        from scipy.optimize import linear_sum_assignment

        try:
            places: Array = linear_sum_assignment(np.where(allowed, self._costs, np.inf))[1]
        except ValueError:  # There are too few locations to go round.
            places = np.zeros(0)
        limit = self._rules.limit
        if len(places) and not (limit and moved(limit.homes, places).sum() > limit.most_moves):
            return places
        self._conflicts += 1 / allowed.sum(axis=1).clip(min=1)
        return None
