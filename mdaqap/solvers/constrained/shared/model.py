"""A problem with rows, as the arrays that the kernels read."""

from typing import Any, NamedTuple

import numpy as np

from mdaqap.compiled.bundles import bundle
from mdaqap.problems import Qubo
from mdaqap.problems.arithmetic import ROUNDING
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.row_kinds import ONE_HOT, kinds_of
from mdaqap.problems.rows import Rows
from mdaqap.problems.variables import Digits
from mdaqap.reformulation.integer_scaling import WholeQubo

_FULL_FROM = 0.25  # A density of couplings, past which a full row saves more than its zeros cost.


@bundle
class Model(NamedTuple):
    """Its forms are the objectives, then any residues of those, and last the constraint QUBO."""

    objectives: int
    residues: int
    tolerance: float
    # Each variable's couplings, as a sparse matrix with a value for each form.
    link_starts: Array
    partners: Array
    couplings: Floats  # (links, forms)
    # The rows' entries, by variable.
    entry_starts: Array
    entry_rows: Array
    entry_variables: Array
    entry_values: Floats
    row_starts: Array
    lower: Floats  # with room for what a real row has lost
    upper: Floats
    is_grouped: Array  # whether each variable is in a one-hot row
    # The real rows as the user gave them, for judging: over integers, not over their bits.
    real_starts: Array
    real_variables: Array  # each integer's first bit
    real_terms: Floats  # (entries, 2): whole part and residue
    real_bounds: Floats  # (real rows, 2)
    # For each bit: the first bit of its integer, its worth, and the integer's least value.
    firsts: Array
    worths: Array
    origins: Array


def forms_of(whole: WholeQubo) -> list[Quadratic]:
    return [*whole.forms, *whole.residues, whole.constraint or whole.forms[0].nothing()]


def rows_of(problem: Qubo) -> Rows:
    """With one that always holds, if there are none."""
    return problem.rows or _no_rows(problem.size)


def _no_rows(size: int) -> Rows:
    return Rows.of(np.zeros((1, size)), 0, 0, ["none"])


def new_model(whole: WholeQubo) -> Model:
    problem, rows = whole.problem, rows_of(whole.problem)
    matrix, digits = rows.whole.matrix, problem.domain.digits or Digits.plain(problem.size, rows)
    given = (digits.rows or _no_rows(problem.size)).whole
    columns, is_real = matrix.tocsc(), ~given.exact
    real = given.matrix[is_real]
    return Model(
        len(whole.forms),
        len(whole.residues),
        whole.tolerance,
        *_links(forms_of(whole)),
        columns.indptr.astype(np.int64),
        columns.indices.astype(np.uint32),
        np.arange(problem.size, dtype=np.uint32).repeat(np.diff(columns.indptr)),
        columns.data,
        matrix.indptr.astype(np.int64),
        *outer_bounds(rows),
        abs(matrix).T @ (kinds_of(rows) == ONE_HOT) > 0,
        real.indptr.astype(np.int64),
        np.unique(digits.firsts)[real.indices].astype(np.uint32),
        np.column_stack([real.data, given.residue[is_real].data]),
        np.column_stack([given.lower[is_real], given.upper[is_real]]),
        digits.firsts.astype(np.int64),
        digits.worths.astype(np.int64),
        digits.origins.astype(np.int64),
    )


def outer_bounds(rows: Rows) -> tuple[Floats, Floats]:
    """Bounds on the whole parts that shut out no feasible solution."""
    matrix, lower, upper, residue, exact = rows.whole
    room = ~exact * (abs(residue).sum(axis=1) + ROUNDING * abs(matrix).sum(axis=1) + 1)
    return lower - room, upper + room


def _links(forms: list[Quadratic]) -> tuple[Array, Array, Floats]:
    from scipy import sparse

    size = forms[0].size
    above = [sparse.triu(form.upper, 1, format="csr") for form in forms]
    both_ways = [(matrix + matrix.T).tocoo() for matrix in above]
    pattern: Any = sum(abs(matrix) for matrix in both_ways)
    if pattern.nnz > _FULL_FROM * size**2:
        pattern = np.ones((size, size))
    pattern = sparse.csr_array(pattern)
    pattern.sort_indices()
    keys = np.arange(size).repeat(np.diff(pattern.indptr)) * size + pattern.indices
    couplings = np.zeros((len(keys), len(forms)))
    for index, matrix in enumerate(both_ways):
        couplings[keys.searchsorted(matrix.row * np.int64(size) + matrix.col), index] = matrix.data
    return pattern.indptr.astype(np.int64), pattern.indices.astype(np.uint32), couplings
