"""The search over settings: elitist iterated racing (López-Ibáñez et al., 2016, "irace").

1. A few new candidates join the leader, which is the best so far.
2. They run on the same (instance, seed) pairs, in stages that double. After each stage, those that
   a paired t-test puts behind the best are dropped, and no more than half go on.
3. The best at the last stage leads, and every score informs the next proposals.

The last part of the budget goes to a longer race among the best candidates of all. If there are
so few settings that all have been tried, what is left goes to sequential halving among them all
(Karnin et al., 2013).
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtr

from mdaqap.errors import InputError, MdaqapError
from mdaqap.tuning.candidates import Candidate, Evaluator
from mdaqap.tuning.journal import Journal
from mdaqap.tuning.space import Point
from mdaqap.tuning.task import Task

if TYPE_CHECKING:  # Optuna is an extra.
    from mdaqap.tuning.proposals import Proposer

_NEW_IN_A_RACE = 8  # Candidates. More keep more jobs busy; fewer let the proposals learn sooner.
_FINALISTS = 6
_FINAL_SHARE = 0.12  # Of the runs. It buys a surer choice with fewer candidates.
_DROP_LEVEL = 0.1  # A one-sided p. Higher saves runs, and loses more good candidates by chance.
_FIRST_PAIRS = 2, 4  # The fewest and the most that a candidate gets before it can be dropped.
_FULL_PAIRS = 12  # A race goes on to at least this many, and to every instance.
_MOST_FOR_ONE = 0.1  # The share of the runs that one candidate may get before the final.
_MOST_FAILURES = 20  # Candidates, after which it gives up if all have failed.


def stages(instances: int, runs: int) -> list[int]:
    """The number of pairs at the end of each stage. Where it can, each instance has as many."""
    fewest, most = _FIRST_PAIRS
    ends = [min(max(instances, fewest), most)]
    while ends[-1] < max(_FULL_PAIRS, instances):
        doubled = 2 * ends[-1]
        end = doubled - doubled % instances if doubled > instances else doubled
        if end > _MOST_FOR_ONE * runs:
            break
        ends.append(end)
    return ends


def check_budget(task: Task, runs: int) -> None:
    least = (len(task.first_candidates) + 1) * stages(len(task.plan.problems), runs)[0]
    if runs < least:
        raise InputError(f"`runs={runs}` is too few to compare any settings; give {least} or more.")


class Search:
    def __init__(
        self, task: Task, runs: int, proposer: "Proposer", evaluator: Evaluator, journal: Journal
    ) -> None:
        self.candidates: list[Candidate] = []
        self.leaders: list[Candidate] = []
        """The leader after each race."""
        self._task, self._runs, self._space = task, runs, task.space
        self._proposer, self._evaluator, self._journal = proposer, evaluator, journal
        self._stages = stages(len(task.plan.problems), runs)

    def winner(self) -> Candidate:
        for origin, values in self._task.first_candidates.items():
            self.candidates.append(Candidate(len(self.candidates), origin, values, None))
        entrants = list(self.candidates)
        budget = max(int(self._runs * (1 - _FINAL_SHARE)), (len(entrants) + 1) * self._stages[0])
        while True:
            room = (budget - self._evaluator.spent) // self._stages[0] - len(entrants)
            entrants += self._new_candidates(min(room, _NEW_IN_A_RACE))
            if not entrants:
                if room > 0:
                    return self._by_halving() or self._final()
                break
            self._race(entrants, budget)
            self._record(entrants)
            entrants = []
            if not self.leaders and len(self.candidates) >= _MOST_FAILURES:
                break
        return self._final()

    def _new_candidates(self, wanted: int) -> list[Candidate]:
        """Fewer if every choice has been tried."""
        first, entries = len(self.candidates), []
        for trial in range(first, first + wanted):
            entry = self._journal.find("trial", trial)
            if entry is None:
                point = next(filter(self._is_new, self._proposer.points(trial)), None)
                if point is None:
                    break
                entry = {"trial": trial, "point": point, "settings": self._space.values_at(point)}
                entries.append(entry)
            self.candidates.append(Candidate(trial, "search", entry["settings"], entry["point"]))
        self._journal.add(entries)
        return self.candidates[first:]

    def _is_new(self, point: Point) -> bool:
        values = self._space.values_at(point)
        is_default = self._task.solver_with(values) == self._task.default
        return not is_default and all(values != own.values for own in self.candidates)

    def _race(self, entrants: list[Candidate], budget: int) -> None:
        """The leader is never dropped, and is replaced only by one that has had as many runs."""
        leader = self.leaders[-1:]
        field, reached = entrants, 0
        for pairs in self._stages:
            left = budget - self._evaluator.spent - _cost(leader, pairs)
            affordable = left // (pairs - reached)
            if affordable < 1 or not field:
                break
            self._evaluator.run(field[:affordable] + leader, pairs)
            field, reached = _ranked(field[:affordable], pairs), pairs
            if field:
                best = _ranked(field + leader, pairs)[0]
                field = _not_behind(field, best, pairs)[: math.ceil(len(field) / 2)]
        contenders = _deepest(_ranked(entrants + leader))
        for candidate in entrants:
            candidate.is_dropped = candidate not in contenders
        if contenders:
            self.leaders.append(contenders[0])

    def _record(self, entrants: list[Candidate]) -> None:
        for candidate in entrants:
            if candidate.point is not None:
                self._proposer.record(candidate.point, self.estimate(candidate))

    def estimate(self, candidate: Candidate) -> float:
        """Its score if it had run on all the leader's pairs, since some pairs are easier."""
        if candidate.error:
            return -math.inf
        leader = self.leaders[-1]
        shared = min(len(candidate.scores), len(leader.scores))
        return leader.score() + candidate.score(shared) - leader.score(shared)

    def _by_halving(self) -> Candidate | None:
        """Each round gets an equal share of the runs, and the better half goes on.

        Those that a race dropped take part, since a few runs may well have misjudged them.
        """
        field = _ranked(self.candidates)
        while len(field) > 1:
            share = (self._runs - self._evaluator.spent) // math.ceil(math.log2(len(field)))
            pairs = min(len(own.scores) for own in field)
            while _cost(field, pairs + self._stages[0]) <= share:
                pairs += self._stages[0]
            self._evaluator.run(field, pairs)
            field = _ranked(field, pairs)[: math.ceil(len(field) / 2)]
        for candidate in self.candidates:
            candidate.is_dropped = candidate not in field
        return field[0] if field else None

    def _final(self) -> Candidate:
        """Among those that have been through the most stages. If they all fail, among the rest."""
        working = _ranked(self.candidates)
        if not working:
            last = self.candidates[-1]
            raise MdaqapError(f"every candidate failed. The last, trial {last.trial}: {last.error}")
        field = _deepest(working)[:_FINALISTS]
        while len(field) > 1:
            pairs = len(field[0].scores) + self._stages[0]
            if _cost(field, pairs) > self._runs - self._evaluator.spent:
                break
            self._evaluator.run(field, pairs)
            field = _ranked(field)
            field = _not_behind(field, field[0], pairs) if field else []
        if not field:
            return self._final()
        return field[0]


def _cost(field: list[Candidate], pairs: int) -> int:
    return sum(max(pairs - len(own.scores), 0) for own in field)


def _deepest(candidates: list[Candidate]) -> list[Candidate]:
    """Those that have had the most runs."""
    most = max((len(own.scores) for own in candidates), default=0)
    return [own for own in candidates if len(own.scores) == most]


def _ranked(candidates: list[Candidate], pairs: int | None = None) -> list[Candidate]:
    """The best first, and without those that failed. In a tie, the earlier trial comes first."""
    working = [own for own in candidates if not own.error]
    return sorted(working, key=lambda own: (-own.score(pairs), own.trial))


def _not_behind(field: list[Candidate], best: Candidate, pairs: int) -> list[Candidate]:
    kept = []
    for candidate in field:
        leads = np.subtract(candidate.scores[:pairs], best.scores[:pairs])
        error = max(leads.std(ddof=1) / math.sqrt(pairs), 1e-300)
        if stdtr(pairs - 1, max(leads.mean(), -1e3 * error) / error) > _DROP_LEVEL:
            kept.append(candidate)
    return kept
