"""Sharing the work among subsolvers, in favour of those that have lately gained the most.

This is stride scheduling (Waldspurger and Weihl, 1995), with shares that adapt. Each turn:

1. The subsolver with the lowest score runs.
2. Its recent rate of gain is updated. A gain is a point added to the archive, or a part of
   objective space shown to have no more: a search zone closed.
3. Its score rises by the work that it did, divided by its share. That share is a fixed minimum,
   plus its part of all the subsolvers' rates, so one that gains often gets more turns.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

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
# The share that is handed out in proportion to the rates of gain, on top of the least shares. A
# higher one adapts more, but favours a subsolver that finds many points over one that finds better.
_GAIN_SHARE = 1.0


@dataclass
class _Entry:
    """What the scheduler knows about one subsolver."""

    subsolver: Subsolver
    statistics: Statistics
    least_share: float
    score: float
    first_turns: int
    recent_gains: float = 0.0
    recent_work: float = 1.0

    @property
    def rate(self) -> float:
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

        It starts with this `score`, so a lower one gives it a turn sooner. Its `first_turns` come
        before any other's, and do not raise its score. With a share of 0 it gets only those.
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
        work_before = state.work
        points_before, closed_before = state.points_found, state.zones.closed
        turn_work = int(np.clip(_TURN_SHARE * state.work, _SHORTEST_TURN, _LONGEST_TURN))
        with entry.statistics.turn():
            entry.subsolver.run(turn_work, work_left)
        points, closed = state.points_found - points_before, state.zones.closed - closed_before
        entry.statistics.points += points
        entry.statistics.zones_closed += closed
        if entry.first_turns:
            entry.first_turns -= 1
        else:
            self._update_score(entry, state.work - work_before, gains=points + closed)

    def _next_entry(self) -> _Entry:
        has_solution = self._state.points_found > 0
        ready = [own for own in self._entries if has_solution or not own.subsolver.needs_solution]
        lowest = min(entry.score for entry in ready)
        for entry in self._entries:  # Those that wait must not save up turns meanwhile.
            entry.score = max(entry.score, lowest)
        return min(ready, key=lambda entry: (-entry.first_turns, entry.score))

    def _update_score(self, entry: _Entry, work: int, gains: int) -> None:
        memory = _MEMORY_SHARE * entry.least_share * self._state.work + 1
        fading = 1 / (1 + work / memory)
        entry.recent_gains = fading * entry.recent_gains + gains
        entry.recent_work = fading * entry.recent_work + work
        # A rate of one gain in the whole run is added, so that rates below it earn next to nothing.
        all_rates = sum(other.rate for other in self._entries) + 1 / self._state.work
        share = entry.least_share + _GAIN_SHARE * entry.rate / all_rates
        entry.score += max(work, 1) / share
