"""Rows as penalties.

The annealers and the searches square an equality, and penalise an inequality by its excess. A
dimod sampler takes only a QUBO, so there an inequality is squared too, with slack bits.
"""

from itertools import compress
from typing import Any

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.entries import moved, sum_of
from mdaqap.problems.objectives import Objective
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows, activity_range, as_inequalities, largest_in_rows, owners_of
from mdaqap.reformulation.base import Reformulation, unchanged
from mdaqap.reformulation.binary_encoding import place_values_for
from mdaqap.reformulation.equalities import as_bits
from mdaqap.reformulation.qap_encoding import as_rows_of_bits

_ROOM = 2.0**48  # For the sum of the rows' weighted squares, which must stay exact.


def may_have_inequalities(problem: Problem) -> bool:
    """Once it is over bits. Bounds and products that are encoded become inequalities too."""
    if isinstance(problem, Qap):
        return bool(problem.rules)
    has_own = problem.rows and (problem.rows.lower != problem.rows.upper).any()
    is_encoded = problem.domain.bounds is not None or problem.nonlinear or problem.equalities[1:]
    return bool(has_own or is_encoded)


def as_penalised_bits(problem: Problem) -> Reformulation:
    return as_rows_of_bits(problem).then(as_bits).then(with_penalty)


def with_penalty(problem: Problem) -> Reformulation:
    """Square every row. `problem` is over bits."""
    if not isinstance(problem, Qubo) or not problem.rows:
        return unchanged(problem)
    return _penalised(problem, _squares(problem.rows)[0], None)


def with_excess(problem: Problem, kept: Array | None = None) -> Reformulation:
    """Square the equalities, and leave each inequality as a·x ≤ b, for its excess to be penalised.

    `problem` is over bits. `kept` is a mask of equalities that stay, since no move breaks them.
    """
    if not isinstance(problem, Qubo) or not (rows := problem.rows):
        return unchanged(problem)
    is_equality = rows.lower == rows.upper
    kept = np.zeros(len(rows), dtype=bool) if kept is None else kept
    equalities, inequalities = _chosen(rows, is_equality & ~kept), _chosen(rows, ~is_equality)
    squares, harm = _squares(equalities) if equalities else (None, 1.0)
    remaining = [] if (own := _chosen(rows, kept)) is None else [own]
    if inequalities:
        matrix, lower, upper = _binding(inequalities, _ROOM / len(rows))
        least, most = activity_range(matrix)
        lower, upper = np.where(
            [lower > least, upper < most], [lower, upper], [[-np.inf], [np.inf]]
        )
        matrix, ends = as_inequalities(matrix, lower, upper)
        if len(ends):
            # So that a flip breaks any row about as badly as any other.
            tops, spans = largest_in_rows(matrix).clip(min=1), abs(matrix).sum(axis=1).clip(min=1)
            weights = np.minimum(max(harm, tops.max()) / tops, _ROOM / len(rows) / spans)
            weights = np.floor(weights).clip(min=1)
            matrix.data *= weights[owners_of(matrix)]
            remaining.append(Rows.of(matrix, -np.inf, ends * weights, ["excess"] * len(ends)))
            if squares:
                factor = max(np.floor(min(tops.max() / harm, _ROOM / (squares.bound or 1))), 1.0)
                squares = squares.with_coefficients(squares.coefficients * factor)
    return _penalised(problem, squares, Rows.stacked(remaining))


def _chosen(rows: Rows, mask: Array) -> Rows | None:
    if not mask.any():
        return None
    return Rows.of(
        rows.matrix[mask], rows.lower[mask], rows.upper[mask], [*compress(rows.names, mask)]
    )


def _penalised(problem: Qubo, penalty: Quadratic | None, rows: Rows | None) -> Reformulation:
    """With these in place of its rows. The penalty may have slack bits, after the problem's own."""
    size, places = problem.size, np.arange(problem.size)
    total = penalty.size if penalty else size
    zeros = [penalty] if penalty else []
    zeros += [moved(problem.constraint, places, total)] if problem.constraint else []
    first, *rest = (Objective.plain(moved(form, places, total)) for form in problem.forms)
    penalised = Qubo(
        [first._replace(rows=rows and rows.moved(places, total)), *rest],
        maximise=problem.maximise,
        constraint=Objective.plain(sum_of(zeros) if zeros[1:] else zeros[0]) if zeros else None,
        name=problem.name,
    )
    return Reformulation(
        penalised, lambda solutions: solutions[:, :size], None if total > size else np.asarray
    )


def _squares(rows: Rows) -> tuple[Quadratic, float]:
    """The sum of w (a @ x + slack - low) (a @ x + slack - high), where high - low is 0 or 1.

    Also about what the worst flip from a feasible solution adds to that, for one row.
    """
    from scipy import sparse

    matrix, lower, upper = _binding(rows, np.sqrt(_ROOM / len(rows)) / 2)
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
    constant = (weights * low * upper).sum() + (widths < 0).any()
    return Quadratic.from_matrix(square, constant), float(tops.max(initial=1) ** 2)


def _binding(rows: Rows, widest: float) -> tuple[Any, Floats, Floats]:
    """The rows that can be broken, in small whole numbers. One whose sum of sizes would pass
    `widest` is rounded outwards."""
    matrix, lower, upper = rows.scaled.matrix.copy(), rows.scaled.lower, rows.scaled.upper
    lengths = np.diff(matrix.indptr)
    divisors = np.ones(len(rows))
    starts = matrix.indptr[:-1][lengths > 0]
    divisors[lengths > 0] = np.gcd.reduceat(np.abs(matrix.data).astype(np.int64), starts)
    finest = abs(matrix).sum(axis=1) / widest
    is_rounded = finest > divisors
    divisors = np.maximum(divisors, finest).clip(min=1)
    matrix.data = np.rint(matrix.data / divisors.repeat(lengths))
    least, most = activity_range(matrix)
    lower = np.ceil(lower / divisors - is_rounded).clip(least, most + 1)
    upper = np.floor(upper / divisors + is_rounded).clip(least - 1, most)
    binds = (lower > least) | (upper < most)
    return matrix[binds], lower[binds], upper[binds]
