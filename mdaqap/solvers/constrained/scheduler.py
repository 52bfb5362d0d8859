"""Sharing the work among subsolvers, in favour of those that have lately gained the most.

This is stride scheduling (Waldspurger and Weihl, 1995), with shares that adapt. Each turn:

1. The subsolver with the lowest score runs.
2. Its recent rates of gain are updated: in hypervolume, and in points added or zones closed.
3. Its score rises by the work that it did, divided by its share. That share is a fixed minimum,
   plus its part of all the subsolvers' rates, so one that gains often gets more turns.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import moocore
import numpy as np

from mdaqap.problems.arrays import Floats
from mdaqap.solvers.base import Statistics
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.constrained.shared.subsolver import Subsolver

# A turn is this share of all the work so far, within limits. Longer turns waste less in switching,
# and shorter ones adapt sooner.
_TURN_SHARE = 0.02
_SHORTEST_TURN, _LONGEST_TURN = 500_000, 100_000_000
# A subsolver's gains fade over this share of the work that it is guaranteed. A longer memory is
# steadier, but slower to notice that a subsolver has run dry.
_MEMORY_SHARE = 0.1
# The shares of the work that follow each kind of gain: growth in hypervolume, and the count of
# points added and zones closed. The first favours large improvements, and the second keeps a proof
# going once the hypervolume has stopped growing.
_GAIN_SHARES = np.array([1.0, 0.25])
_LEAST_GAINS = np.array([1e-3, 1])  # In the whole run. Rates below these earn next to nothing.
_MOST_MEASURED = 1000  # Points. A larger front's hypervolume is too slow to measure at every turn.
_CORNER_MARGIN = 0.1  # Beyond the worst costs, as a share of their range, so that the ends count.


@dataclass
class _Entry:
    subsolver: Subsolver
    statistics: Statistics
    least_share: float
    score: float
    first_turns: int
    recent_gains: Floats = field(default_factory=lambda: np.zeros(2))
    recent_work: float = 1.0

    @property
    def rates(self) -> Floats:
        return self.recent_gains / self.recent_work


class Scheduler:
    """The subsolvers that get turns, and the statistics of all that have had any."""

    def __init__(self, state: SearchState) -> None:
        self._state = state
        self._entries: list[_Entry] = []
        self.statistics: list[Statistics] = []

    @property
    def lowest_score(self) -> float:
        return min(entry.score for entry in self._entries)

    def add(
        self, subsolver: Subsolver, least_share: float, score: float = 0.0, first_turns: int = 0
    ) -> None:
        """`least_share` is its relative share of the work while it gains nothing.

        Its `first_turns` come before any other's, and do not count towards its score. With a share
        of 0 it gets only those.
        """
        self.statistics.append(Statistics(subsolver.name))
        score = score if least_share else math.inf
        self._entries.append(
            _Entry(subsolver, self.statistics[-1], least_share, score, first_turns)
        )

    def keep_only(self, is_kept: Callable[[Subsolver], bool]) -> None:
        self._entries = [entry for entry in self._entries if is_kept(entry.subsolver)]

    def run_turn(self, work_left: int) -> None:
        state = self._state
        entry = self._next_entry()
        work, points, zones = state.work, state.points_found, state.zones.closed
        before = state.archive.members()[1]
        with entry.statistics.turn():
            turn_work = int(np.clip(_TURN_SHARE * work, _SHORTEST_TURN, _LONGEST_TURN))
            entry.subsolver.run(turn_work, work_left)
        points, zones = state.points_found - points, state.zones.closed - zones
        entry.statistics.points += points
        entry.statistics.zones_closed += zones
        if entry.first_turns:
            entry.first_turns -= 1
            return
        growth = _growth(before, state.archive.members()[1]) if points else 0.0
        self._update_score(entry, state.work - work, np.array([growth, points + zones]))

    def _next_entry(self) -> _Entry:
        has_solution = self._state.points_found > 0
        ready = [own for own in self._entries if has_solution or not own.subsolver.needs_solution]
        lowest = min(entry.score for entry in ready)
        for entry in self._entries:  # Those that wait must not save up turns meanwhile.
            entry.score = max(entry.score, lowest)
        return min(ready, key=lambda entry: (-entry.first_turns, entry.score))

    def _update_score(self, entry: _Entry, work: int, gains: Floats) -> None:
        memory = _MEMORY_SHARE * entry.least_share * self._state.work + 1
        fading = 1 / (1 + work / memory)
        entry.recent_gains = fading * entry.recent_gains + gains
        entry.recent_work = fading * entry.recent_work + work
        all_rates = sum(other.rates for other in self._entries) + _LEAST_GAINS / self._state.work
        share = entry.least_share + float(_GAIN_SHARES @ (entry.rates / all_rates))
        entry.score += max(work, 1) / share


def _growth(before: Floats, after: Floats) -> float:
    """The share of the archive's hypervolume that is new. It is 0 where that is slow to measure."""
    if len(before) == 0:
        return 1.0
    if after.shape[1] > 2 or len(after) > _MOST_MEASURED:
        return 0.0
    low, high = after.min(axis=0), np.maximum(before.max(axis=0), after.max(axis=0))
    corner = high + _CORNER_MARGIN * np.maximum(high - low, _CORNER_MARGIN * np.abs(low)) + 1
    return float(1 - moocore.hypervolume(before, corner) / moocore.hypervolume(after, corner))
