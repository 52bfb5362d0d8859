"""The settings of exact, and the form in which it takes a problem."""

from mdaqap._system import limits
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.reformulation.base import Reformulation
from mdaqap.reformulation.binary_encoding import products_in_bits
from mdaqap.reformulation.equalities import as_bits
from mdaqap.reformulation.linearisation import count_products
from mdaqap.reformulation.qap_encoding import as_rows_of_bits, least_products
from mdaqap.reformulation.row_recovery import rows_from_penalty
from mdaqap.solvers.pls.settings import PlsSettings


class ExactSettings(PlsSettings):
    default_time_limit = None  # It runs until it has its proof.

    def check(self, problem: Problem) -> list[str]:
        assert isinstance(problem, Qubo)
        _check_products(count_products([*problem.forms, *problem.equalities]))
        return []


def reformulate(problem: Problem) -> Reformulation:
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
