"""The settings of pls, and the form in which it takes a problem."""

import numpy as np

from mdaqap._system.limits import ARCHIVE_BYTES
from mdaqap.problems import Problem, Qubo
from mdaqap.problems.row_kinds import AT_MOST_ONE, CARDINALITY, kinds_of
from mdaqap.reformulation.base import Reformulation, unchanged
from mdaqap.reformulation.equalities import as_bits
from mdaqap.reformulation.penalties import with_penalty
from mdaqap.reformulation.qap_recognition import as_qap
from mdaqap.reformulation.row_recovery import rows_from_penalty
from mdaqap.solvers.base import BudgetSettings

# Rows become a penalty only if the objectives have more terms for each variable than this. With
# fewer, the portfolio evaluates its ejection chains cheaply, and does better.
_TERMS_A_VARIABLE = 4
_MOST_PENALTY_TERMS = 20  # For each of the objectives' terms. A denser penalty slows every flip.
_MOST_PROVED = 40  # Variables, up to which the portfolio may well enumerate every solution.


class PlsSettings(BudgetSettings):
    """An iteration is about one look at a neighbourhood: a step, a sweep, or a member explored."""

    def memory(self, problem: Problem) -> float:
        return super().memory(problem) + 3 * ARCHIVE_BYTES  # It is copied as it grows.


def reformulate(problem: Problem) -> Reformulation:
    """Find what structure the problem has, since that decides which search it gets."""
    return as_bits(problem).then(rows_from_penalty).then(as_qap).then(_for_flips)


def _for_flips(problem: Problem) -> Reformulation:
    """Turn cardinality and packing rows into a penalty, where the objectives are dense.

    A flip or two repairs such a row, so tabu search handles it faster than the portfolio does.
    """
    if not isinstance(problem, Qubo) or not problem.rows or problem.domain.encoding is not None:
        return unchanged(problem)
    rows, terms = problem.rows, max(form.upper.nnz for form in problem.forms)
    kinds, lengths = kinds_of(rows), np.diff(rows.matrix.indptr)
    are_simple = (kinds == AT_MOST_ONE) | ((kinds == CARDINALITY) & (rows.lower == rows.upper))
    is_dense = (
        terms > _TERMS_A_VARIABLE * problem.size
        and terms * _MOST_PENALTY_TERMS > (lengths**2.0).sum()
    )
    suits = are_simple.all() and is_dense and problem.size > _MOST_PROVED
    return with_penalty(problem) if suits else unchanged(problem)


def needs_portfolio(problem: Problem) -> bool:
    return isinstance(problem, Qubo) and (bool(problem.rows) or problem.domain.encoding is not None)
