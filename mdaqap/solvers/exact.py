"""exact: pls first, and then whatever it takes to prove the front."""

import math

from mdaqap.errors import InputError
from mdaqap.problems import Problem, Qubo
from mdaqap.problems.encoding import as_rows_of_bits
from mdaqap.problems.expansion import in_bits
from mdaqap.problems.recasting import Recasting
from mdaqap.problems.recovery import rows_from_penalty
from mdaqap.solvers.base import Result
from mdaqap.solvers.control import Control
from mdaqap.solvers.pls import solver as pls
from mdaqap.solvers.pls.rows.search import RowSearch
from mdaqap.solvers.pls.search import Search
from mdaqap.solvers.prover.linear import MOST_PRODUCTS, count_products

_FIRST_ITERATIONS = 20_000  # Of flips, unless a sweep is still under way.


class ExactSettings(pls.PlsSettings):
    @property
    def seconds(self) -> float | None:
        return self.time_limit

    def check(self, problem: Problem) -> list[str]:
        assert isinstance(problem, Qubo)
        products = count_products([*problem.forms, *filter(None, [problem.constraint])])
        if products > MOST_PRODUCTS:
            raise InputError(
                f"exact takes up to {MOST_PRODUCTS:,} products of two bits, and this has "
                f"{products:,}; use pls."
            )
        return []


def recast(problem: Problem) -> Recasting:
    return as_rows_of_bits(problem).then(in_bits).then(rows_from_penalty)


def solve(problem: Problem, settings: ExactSettings, seed: int, control: Control) -> Result:
    assert isinstance(problem, Qubo)
    budget, seconds = settings.iterations or math.inf, settings.seconds or math.inf
    with control.stopping_at(settings.seconds):
        prover = RowSearch(problem, seed, budget, seconds, control, must_prove=True)
        if not pls.needs_chains(problem):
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
