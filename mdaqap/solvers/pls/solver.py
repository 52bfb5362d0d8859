"""The choice of pls's search, and the loop that runs one within a budget."""

import math

from mdaqap.problems import Problem, Qubo
from mdaqap.solvers.base import Result
from mdaqap.solvers.constrained.portfolio import Portfolio
from mdaqap.solvers.control import Control
from mdaqap.solvers.pls.search import Search
from mdaqap.solvers.pls.settings import PlsSettings, needs_portfolio

# Jobs exchange their archives after this share of the time so far, or this many seconds if that is
# longer. More often keeps them better informed, but each exchange copies an archive.
_EXCHANGE_SHARE = _EXCHANGE_SECONDS = 0.04


def solve(problem: Problem, settings: PlsSettings, seed: int, control: Control) -> Result:
    budget, seconds = settings.iterations or math.inf, settings.seconds or math.inf
    with control.stopping_at(settings.seconds):
        if isinstance(problem, Qubo) and needs_portfolio(problem):
            return run(Portfolio(problem, seed, budget, seconds, control), seconds, control)
        return run(Search(problem, seed, budget, seconds, control), seconds, control)


def run(search: Search | Portfolio, seconds: float, control: Control) -> Result:
    next_exchange = 0.0
    if control.start is not None:
        search.offer(control.start)
    while True:
        search.advance()
        if control.shared_fronts and control.seconds >= next_exchange:
            search.exchange(control.shared_fronts)
            wait = max(_EXCHANGE_SHARE * control.seconds, _EXCHANGE_SECONDS)
            next_exchange = control.seconds + wait
        if control.has_target:
            control.report(search.costs())
        is_spent = search.iterations >= search.budget or control.seconds >= seconds
        if is_spent or control.stopped or search.is_finished:
            return result_of(search, control)
        control.offer(search.iterations, lambda: search.front().costs)


def result_of(search: Search | Portfolio, control: Control) -> Result:
    front = search.front()
    return Result(
        *front,
        seconds=control.seconds,
        iterations=search.iterations,
        moves=search.moves_made,
        front_size_with_repeats=len(front.costs),
        exact=search.is_proved,
        _why_unproved=search.why_unproved,
        _statistics=search.statistics,
    )
