"""The choice of pls's search, and the loop that runs one within a budget."""

import math
from dataclasses import replace

from mdaqap.problems import Problem, Qubo
from mdaqap.solvers.base import Result
from mdaqap.solvers.constrained.portfolio import RowSearch
from mdaqap.solvers.control import Control
from mdaqap.solvers.pls.search import Search
from mdaqap.solvers.pls.settings import (
    PlsSettings,
    needs_chains,
)

_EXCHANGE_EVERY = 0.04  # A share of the time so far, and at least as many seconds.


def solve(problem: Problem, settings: PlsSettings, seed: int, control: Control) -> Result:
    budget, seconds = settings.iterations or math.inf, settings.seconds or math.inf
    with control.stopping_at(settings.seconds):
        if isinstance(problem, Qubo) and needs_chains(problem):
            return run(RowSearch(problem, seed, budget, seconds, control), settings, control)
        return run(Search(problem, seed, budget, seconds, control), settings, control)


def run(search: Search | RowSearch, settings: PlsSettings, control: Control) -> Result:
    next_exchange = 0.0
    if control.start is not None:
        search.adopt(control.start)
    while True:
        search.advance()
        if control.board and control.seconds >= next_exchange:
            search.exchange(control.board)
            next_exchange = control.seconds + max(
                _EXCHANGE_EVERY * control.seconds, _EXCHANGE_EVERY
            )
        if control.has_target:
            control.report(search.costs())
        time_spent = control.seconds / (settings.seconds or math.inf)
        spent = max(search.iterations / search.budget, time_spent)
        if spent >= 1 or control.stopped or search.is_finished:
            break
        control.offer(search.iterations, lambda: search.front().costs)
    front = search.front()
    work = search.iterations, search.moves_made
    result = Result(*front, control.seconds, *work, len(front.costs))
    return replace(result, exact=search.is_complete, _why_unproved=search.why_unproved)
