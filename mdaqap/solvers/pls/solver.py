"""pls's settings, the choice of its search, and the loop that runs one within a budget."""

import math
from dataclasses import replace

import numpy as np

from mdaqap.problems import Problem, Qubo
from mdaqap.problems.equalities import as_bits
from mdaqap.problems.penalties import with_penalty
from mdaqap.problems.recasting import Recasting, unchanged
from mdaqap.problems.recovery import rows_from_penalty
from mdaqap.problems.structure import AT_MOST_ONE, CARDINALITY, as_qap, kinds_of
from mdaqap.solvers.archive.archive import ARCHIVE_BYTES
from mdaqap.solvers.base import BudgetSettings, Result
from mdaqap.solvers.control import Control
from mdaqap.solvers.pls.rows.search import RowSearch
from mdaqap.solvers.pls.search import Search

_TERMS_A_VARIABLE = 4  # With fewer, a chain is cheap to cost.
_MOST_PROVED = 40  # Variables, up to which chains may well try every solution.
_EXCHANGE_EVERY = 0.04  # A share of the time so far, and at least as many seconds.


class PlsSettings(BudgetSettings):
    """An iteration is about one look at a neighbourhood: a step, a sweep, or a member explored."""

    def memory(self, problem: Problem) -> float:
        return super().memory(problem) + 3 * ARCHIVE_BYTES  # It is copied as it grows.


def recast(problem: Problem) -> Recasting:
    """With all the structure that can be found in it."""
    return as_bits(problem).then(rows_from_penalty).then(as_qap).then(_for_flips)


def _for_flips(problem: Problem) -> Recasting:
    """Counts and packings are low walls, which tabu search crosses faster than chains go round."""
    if not isinstance(problem, Qubo) or not problem.rows or problem.domain.digits is not None:
        return unchanged(problem)
    rows, terms = problem.rows, max(form.upper.nnz for form in problem.forms)
    kinds, lengths = kinds_of(rows), np.diff(rows.matrix.indptr)
    are_low = (kinds == AT_MOST_ONE) | ((kinds == CARDINALITY) & (rows.lower == rows.upper))
    is_dense = terms > _TERMS_A_VARIABLE * problem.size and terms * 20 > (lengths**2.0).sum()
    suits = are_low.all() and is_dense and problem.size > _MOST_PROVED
    return with_penalty(problem) if suits else unchanged(problem)


def needs_chains(problem: Problem) -> bool:
    return isinstance(problem, Qubo) and (bool(problem.rows) or problem.domain.digits is not None)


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
