"""Rows as one `constraint` QUBO with slack bits, which is how the annealers take them."""

from typing import Any

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError
from mdaqap.problems import Problem, Qubo
from mdaqap.problems.arrays import Floats
from mdaqap.problems.entries import moved, sum_of
from mdaqap.problems.objectives import Objective
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows, activity_range, largest_in_rows
from mdaqap.reformulation.base import Reformulation, unchanged
from mdaqap.reformulation.binary_encoding import place_values_for
from mdaqap.reformulation.equalities import as_bits
from mdaqap.reformulation.qap_encoding import as_rows_of_bits

_ROOM = 2.0**48  # For the sum of the rows' weighted squares, which must stay exact.


def as_penalised_bits(problem: Problem) -> Reformulation:
    return as_rows_of_bits(problem).then(as_bits).then(with_penalty)


def with_penalty(problem: Problem) -> Reformulation:
    """`problem` is over bits."""
    if not isinstance(problem, Qubo) or not problem.rows:
        return unchanged(problem)
    penalty, size = _penalty(problem.rows), problem.size
    places = np.arange(size)
    zero = problem.constraint and moved(problem.constraint, places, penalty.size)
    penalised = Qubo(
        [Objective.plain(moved(form, places, penalty.size)) for form in problem.forms],
        maximise=problem.maximise,
        constraint=Objective.plain(sum_of([penalty, zero]) if zero else penalty),
        name=problem.name,
    )
    return Reformulation(
        penalised,
        lambda solutions: solutions[:, :size],
        None if penalty.size > size else np.asarray,
    )


def _penalty(rows: Rows) -> Quadratic:
    """The sum of w (a @ x + slack - low) (a @ x + slack - high), where high - low is 0 or 1."""
    from scipy import sparse

    matrix, lower, upper = _binding(rows)
    # So that a flip breaks a row of ones about as badly as it breaks a budget.
    tops, spans = largest_in_rows(matrix).clip(min=1), abs(matrix).sum(axis=1).clip(min=1)
    heaviest = _ROOM / max(len(tops), 1) / (2 * spans) ** 2
    weights = np.floor(np.minimum((tops.max(initial=1) / tops) ** 2, heaviest)).clip(min=1)
    widths = upper - lower
    owners, place_values = place_values_for(np.where(widths > 1, widths, 0))
    slack = sparse.csr_array(
        (place_values, (owners, np.arange(len(owners)))), (len(widths), len(owners))
    )
    matrix, low = sparse.hstack([matrix, slack], format="csr"), np.where(widths == 1, lower, upper)
    entries = (np.diff(matrix.indptr).astype(float) ** 2).sum() / 2
    if entries > limits.ENTRIES or matrix.shape[1] > limits.SPARSE_VARIABLES:
        raise InputError(
            f"as penalties, the constraints need {entries:,.0f} entries and {matrix.shape[1]:,} "
            "bits, which is past the limits; use pls, which takes them as they are."
        )
    limits.check_memory(100 * entries, "the penalty", "use pls, which needs none")
    weighted = sparse.diags_array(weights) @ matrix
    square = matrix.T @ weighted - sparse.diags_array(weighted.T @ (low + upper))
    return Quadratic.from_matrix(square, (weights * low * upper).sum() + (widths < 0).any())


def _binding(rows: Rows) -> tuple[Any, Floats, Floats]:
    """The rows that can be broken, in small whole numbers. One too fine to square is rounded."""
    matrix, lower, upper = rows.scaled.matrix.copy(), rows.scaled.lower, rows.scaled.upper
    lengths = np.diff(matrix.indptr)
    divisors = np.ones(len(rows))
    starts = matrix.indptr[:-1][lengths > 0]
    divisors[lengths > 0] = np.gcd.reduceat(np.abs(matrix.data).astype(np.int64), starts)
    finest = abs(matrix).sum(axis=1) / np.sqrt(_ROOM / len(rows)) * 2
    is_rounded = finest > divisors
    divisors = np.maximum(divisors, finest).clip(min=1)
    matrix.data = np.rint(matrix.data / divisors.repeat(lengths))
    least, most = activity_range(matrix)
    lower = np.ceil(lower / divisors - is_rounded).clip(least, most + 1)
    upper = np.floor(upper / divisors + is_rounded).clip(least - 1, most)
    binds = (lower > least) | (upper < most)
    return matrix[binds], lower[binds], upper[binds]
