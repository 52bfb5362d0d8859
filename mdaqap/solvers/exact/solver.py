"""exact: pls first, and then whatever it takes to prove the front."""

import math

from mdaqap.problems import Problem, Qubo
from mdaqap.solvers.base import Result
from mdaqap.solvers.constrained.portfolio import RowSearch
from mdaqap.solvers.control import Control
from mdaqap.solvers.exact.settings import ExactSettings
from mdaqap.solvers.pls import solver as pls
from mdaqap.solvers.pls.search import Search
from mdaqap.solvers.pls.settings import needs_chains

_FIRST_ITERATIONS = 20_000  # Of flips, unless a sweep is still under way.


def solve(problem: Problem, settings: ExactSettings, seed: int, control: Control) -> Result:
    assert isinstance(problem, Qubo)
    budget, seconds = settings.iterations or math.inf, settings.seconds or math.inf
    with control.stopping_at(settings.seconds):
        prover = RowSearch(problem, seed, budget, seconds, control, must_prove=True)
        if not needs_chains(problem):
            search = _by_flips(problem, seed, budget, control)
            front = search.front()
            if search.is_complete:
                work = search.iterations, search.moves_made
                return Result(*front, control.seconds, *work, len(front.costs), exact=True)
            prover.adopt(front.solutions)
        return pls.run(prover, settings, control)


def _by_flips(problem: Qubo, seed: int, budget: float, control: Control) -> Search:
    search = Search(problem, seed, budget, math.inf, control)
    while True:
        search.advance()
        is_early = search.iterations < _FIRST_ITERATIONS or search.is_sweeping
        if search.is_complete or control.stopped or search.iterations >= budget or not is_early:
            return search
        control.offer(search.iterations, lambda: search.front().costs)
