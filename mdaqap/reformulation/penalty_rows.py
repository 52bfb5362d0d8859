"""Finding the linear rows that a penalty QUBO was made from.

A row a with weight w and bounds l and u, which are equal or 1 apart, adds the penalty
w (a @ x - l) (a @ x - u). So it couples its variables i and j by 2w a[i] a[j], whatever its bounds.

1. Two coupled variables are taken to share a row, along with all that both are coupled to. That
   row's couplings are subtracted, and so on until none is left.
2. The linear terms then give each row's l + u.
3. The rows are multiplied out again. The first step only guesses, so they are used only if they
   give exactly the same QUBO.
"""

from collections import defaultdict
from fractions import Fraction
from math import gcd
from typing import Any, NamedTuple

import numpy as np

from mdaqap.problems.arrays import Array, Floats, all_whole
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows
from mdaqap.reformulation.base import is_overdue

MOST_VARIABLES = 50_000  # Each takes a few calls of NumPy.
_MOST_ROWS_A_VARIABLE = 32
_REFINEMENTS = 3  # Of least squares, each on the residual of the last, to get within rounding.


class _Row(NamedTuple):
    variables: Array  # ascending
    coefficients: Floats
    weight: float  # 2w


class _Couplings(NamedTuple):
    """One variable's."""

    partners: Array  # ascending
    strengths: Floats


class _Remainder:
    """A form's couplings, less those of the rows that have been found."""

    def __init__(self, couplings: Any) -> None:
        """`couplings` is a symmetric CSR matrix with no diagonal."""
        self._couplings = couplings
        self.rows_of: dict[int, list[_Row]] = defaultdict(list)

    def subtract(self, row: _Row) -> None:
        for variable in row.variables.tolist():
            self.rows_of[variable].append(row)

    def couplings_of(self, variable: int) -> _Couplings | None:
        entries = slice(*self._couplings.indptr[variable : variable + 2])
        partners = [self._couplings.indices[entries]]
        strengths = [self._couplings.data[entries]]
        for row in self.rows_of[variable]:
            is_own = row.variables == variable
            partners.append(row.variables[~is_own])
            strengths.append(-row.weight * row.coefficients[is_own] * row.coefficients[~is_own])
        distinct, index = np.unique(np.concatenate(partners), return_inverse=True)
        sums = np.bincount(index, np.concatenate(strengths), len(distinct))
        return _Couplings(distinct[sums != 0], sums[sums != 0]) if sums.any() else None


def rows_in(form: Quadratic, is_used: Array) -> Rows | None:
    """`form` is over bits. Those that are not used elsewhere in the problem may be slack."""
    whole = form.in_whole_numbers()
    if whole is None:
        return None
    rows = _rows_without_bounds(whole, is_used)
    return _with_bounds(whole, rows) if rows else None


def is_sum_of_squares(form: Quadratic) -> bool:
    """Whether rows can be found in a form over bits, which shows that it is never negative."""
    if form.size > MOST_VARIABLES or not form.is_exact_constraint:
        return False
    return rows_in(form, np.ones(form.size, dtype=bool)) is not None


def _rows_without_bounds(form: Quadratic, is_used: Array) -> list[_Row] | None:
    from scipy import sparse

    above = sparse.triu(form.upper, 1)
    couplings = sparse.csr_array(above + above.T)
    degrees = np.diff(couplings.indptr)
    # A slack bit is in one row alone, so its couplings are that row's and no other's. Hence the
    # unused bits come first, and then those with the fewest couplings.
    order = np.lexsort([abs(couplings).sum(axis=1), degrees, is_used])
    ranks = order.argsort()
    remainder = _Remainder(couplings)
    rows = []
    for variable in order.tolist():
        if is_overdue():
            return None
        while own := remainder.couplings_of(variable):
            partner = int(own.partners[ranks[own.partners].argmin()])
            row = _row_through(variable, own, partner, remainder.couplings_of(partner) or own)
            if row is None or len(remainder.rows_of[variable]) > _MOST_ROWS_A_VARIABLE:
                return None
            rows.append(row)
            remainder.subtract(row)
    linear = form.upper.diagonal()
    for variable in np.flatnonzero((degrees == 0) & (linear != 0)):  # A row of one variable.
        rows.append(_Row(np.array([variable]), np.ones(1), 2 * abs(linear[variable])))
    return rows


def _row_through(variable: int, own: _Couplings, partner: int, theirs: _Couplings) -> _Row | None:
    """The row that holds both of two coupled variables, if it has whole numbers.

    The variable's couplings are the other coefficients, all times one factor. Its own coefficient
    follows from its ratio to the partner's, which shows in their couplings to any third variable.
    """
    shared, in_own, in_theirs = np.intersect1d(own.partners, theirs.partners, return_indices=True)
    own_shared, their_shared = own.strengths[in_own], theirs.strengths[in_theirs]
    link = int(own.strengths[own.partners == partner][0])
    ratio = Fraction(1 if link > 0 else -1)
    if len(shared):  # Other rows disturb some of these ratios, so the commonest is taken.
        _, first, counts = np.unique(
            own_shared / their_shared, return_index=True, return_counts=True
        )
        usual = first[counts.argmax()]
        ratio = Fraction(int(own_shared[usual]), int(their_shared[usual]))

    leading = ratio * link
    multiples = [leading.numerator, *(int(s) * leading.denominator for s in (link, *own_shared))]
    divisor = gcd(*multiples) if leading > 0 else -gcd(*multiples)
    coefficients = [multiple // divisor for multiple in multiples]
    weight = Fraction(link, coefficients[0] * coefficients[1])
    if weight <= 0 or weight.denominator > 1:
        return None
    variables = np.r_[variable, partner, shared]
    order = variables.argsort()
    return _Row(variables[order], np.array(coefficients, dtype=float)[order], float(weight))


def _with_bounds(form: Quadratic, rows: list[_Row]) -> Rows | None:
    """None unless some bounds make these rows' penalties add up to exactly this form."""
    from scipy import sparse

    variables, coefficients, weights = zip(*rows, strict=True)
    starts = np.cumsum([0, *map(len, variables)])
    matrix = sparse.csr_array(
        (np.concatenate(coefficients), np.concatenate(variables), starts), (len(rows), form.size)
    )
    weighted = (sparse.diags_array(np.array(weights)) @ matrix).T
    if (sparse.triu(weighted @ matrix, 1) - sparse.triu(form.upper, 1)).count_nonzero():
        return None

    # As x² = x, twice a linear term is the sum over the rows of 2w a[i] (a[i] - l - u).
    wanted = weighted.multiply(matrix.T).sum(axis=1) - 2 * form.upper.diagonal()
    sums = _least_squares(matrix, np.array(weights), wanted)
    if not all_whole(sums) or not np.array_equal(weighted @ sums, wanted):
        return None

    lower, upper = np.floor(sums / 2), np.ceil(sums / 2)
    terms = zip(weights, lower, upper, strict=True)
    if sum(int(weight) * int(low) * int(high) for weight, low, high in terms) != 2 * int(
        form.constant
    ):
        return None
    return Rows.of(matrix, lower, upper, ["the constraint"] * len(rows))


def _least_squares(matrix: Any, weights: Floats, wanted: Floats) -> Floats:
    """The s, rounded, for which `matrix.T @ (weights * s)` is nearest to `wanted`.

    Rows may depend on each other, as an assignment's do. It then gives the s of least norm.
    """
    from scipy import sparse
    from scipy.sparse.linalg import lsqr

    roots = np.sqrt(weights)
    weighted = (sparse.diags_array(weights) @ matrix).T
    balanced = (sparse.diags_array(roots) @ matrix).T
    solution = np.zeros(len(weights))
    for _ in range(_REFINEMENTS):
        residual = wanted - weighted @ solution
        step = lsqr(balanced, residual, atol=1e-15, btol=1e-15, conlim=0, iter_lim=1000)[0]
        solution += step / roots
    return np.rint(solution)
