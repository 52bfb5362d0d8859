"""exact: pls first, and then whatever it takes to prove the front."""

import math

from mdaqap.problems import Problem, Qubo
from mdaqap.solvers.base import Result
from mdaqap.solvers.constrained.portfolio import Portfolio
from mdaqap.solvers.control import Control
from mdaqap.solvers.exact.settings import ExactSettings
from mdaqap.solvers.pls import solver as pls
from mdaqap.solvers.pls.search import Search
from mdaqap.solvers.pls.settings import needs_portfolio

# For a QUBO with no rows, the search by flips goes first, for this many iterations or until its
# dynamic programming ends. A better front leaves the prover fewer zones to close.
_FIRST_ITERATIONS = 20_000


def solve(problem: Problem, settings: ExactSettings, seed: int, control: Control) -> Result:
    assert isinstance(problem, Qubo)
    budget, seconds = settings.iterations or math.inf, settings.seconds or math.inf
    with control.stopping_at(settings.seconds):
        portfolio = Portfolio(problem, seed, budget, seconds, control, must_prove=True)
        if not needs_portfolio(problem):
            search = _search_by_flips(problem, seed, budget, control)
            if search.is_proved:
                return pls.result_of(search, control)
            portfolio.offer(search.front().solutions)
            portfolio.statistics += search.statistics
        return pls.run(portfolio, seconds, control)


def _search_by_flips(problem: Qubo, seed: int, budget: float, control: Control) -> Search:
    search = Search(problem, seed, budget, math.inf, control)
    while True:
        search.advance()
        is_early = search.iterations < _FIRST_ITERATIONS or search.may_prove
        if search.is_proved or control.stopped or search.iterations >= budget or not is_early:
            return search
        control.offer(search.iterations, lambda: search.front().costs)
