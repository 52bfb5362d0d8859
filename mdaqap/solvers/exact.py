"""exact: pls first, and then whatever it takes to prove the front."""

import math

from mdaqap import limits
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.encoding import as_rows_of_bits, least_products
from mdaqap.problems.equalities import as_bits
from mdaqap.problems.expansion import products_in_bits
from mdaqap.problems.linearisation import count_products
from mdaqap.problems.recasting import Recasting
from mdaqap.problems.recovery import rows_from_penalty
from mdaqap.solvers.base import Result
from mdaqap.solvers.control import Control
from mdaqap.solvers.pls import solver as pls
from mdaqap.solvers.pls.rows.search import RowSearch
from mdaqap.solvers.pls.search import Search

_FIRST_ITERATIONS = 20_000  # Of flips, unless a sweep is still under way.


class ExactSettings(pls.PlsSettings):
    @property
    def seconds(self) -> float | None:
        return self.time_limit

    def check(self, problem: Problem) -> list[str]:
        assert isinstance(problem, Qubo)
        _check_products(count_products([*problem.forms, *problem.equalities]))
        return []


def recast(problem: Problem) -> Recasting:
    """A problem that is far too large is refused before its products are made."""
    if isinstance(problem, Qap):
        _check_products(least_products(problem))
    elif problem.domain.bounds is not None:
        _check_products(max(products_in_bits(problem, form) for form in problem.forms))
    return as_rows_of_bits(problem).then(as_bits).then(rows_from_penalty)


def _check_products(count: float) -> None:
    if count > limits.PRODUCTS:
        raise limits.LimitError(
            f"exact takes up to {limits.PRODUCTS:,} products of two bits, and this has at least "
            f"{count:,.0f}; use pls."
        )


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
        control.offer(search.iterations, lambda: search.front().costs)
