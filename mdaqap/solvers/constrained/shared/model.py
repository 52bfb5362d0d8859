"""A constrained problem as the plain arrays that compiled code can read."""

from typing import Any, NamedTuple

import numpy as np

from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline
from mdaqap.problems import Qubo
from mdaqap.problems.arithmetic import ROUNDING
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows, owners_of
from mdaqap.problems.variables import BinaryEncoding
from mdaqap.reformulation.integer_scaling import ScaledQubo


@bundle
class Model(NamedTuple):
    """The quadratic forms, the linear constraints or *rows*, and how bits encode the integers.

    The forms are, in order: the objectives; their residues, which are the fractions that scaling
    them to integers cut off, if it cut off any; and the quadratic equality constraint, which must
    be within `tolerance` of 0.
    """

    objectives: int
    residues: int  # as many as there are objectives, or 0
    tolerance: float
    # The forms' products of two bits, as a CSR matrix with a value for each form.
    coupling_starts: Array
    partners: Array
    couplings: Floats  # (couplings, forms)
    # The rows' entries, as a CSC matrix.
    entry_starts: Array
    entry_rows: Array
    entry_variables: Array
    entry_values: Floats
    row_starts: Array  # where each row would start if the entries were sorted by row
    lower: Floats  # the rows' bounds, from `outer_bounds`
    upper: Floats
    # The *real* rows, which cannot be scaled to integers exactly. Above they are rounded, with
    # wider bounds. Here they are as the user gave them, as a CSR matrix over the user's own
    # variables, and a solution is checked against them before it enters the archive.
    real_starts: Array
    real_variables: Array  # each by its first bit
    real_terms: Floats  # (entries, 2): a coefficient's integer part, and its fraction
    real_bounds: Floats  # (real rows, 2)
    # For each bit: the first bit of its integer, its place value, and that integer's lower bound.
    first_bits: Array
    place_values: Array
    origins: Array


@inline
def end_of_integer(model: Model, bit: int) -> int:
    """One past the last bit of the integer that this bit helps to encode."""
    end = bit + 1
    while end < len(model.first_bits) and model.first_bits[end] < end:
        end += 1
    return end


def forms_of(scaled: ScaledQubo) -> list[Quadratic]:
    """In the order that `Model` has them. With no quadratic equality, the last is always 0."""
    return [*scaled.forms, *scaled.residues, scaled.constraint or scaled.forms[0].nothing()]


def rows_of(problem: Qubo) -> Rows:
    """A problem with no rows gets one that always holds, so that no array is empty."""
    return problem.rows or Rows.trivial(problem.size)


def outer_bounds(rows: Rows) -> tuple[Floats, Floats]:
    """The scaled rows' bounds, widened by the most that dropping their fractions could matter."""
    matrix, lower, upper, residue, is_exact = rows.scaled
    errors = abs(residue).sum(axis=1) + ROUNDING * abs(matrix).sum(axis=1) + 1
    widening = np.where(is_exact, 0.0, errors)
    return lower - widening, upper + widening


def new_model(scaled: ScaledQubo) -> Model:
    size, rows = scaled.problem.size, rows_of(scaled.problem)
    by_row = rows.scaled.matrix
    by_column = by_row.tocsc()
    encoding = scaled.problem.domain.encoding or BinaryEncoding.plain(size, rows)
    given = (encoding.rows or Rows.trivial(size)).scaled
    is_real = ~given.exact
    real = given.matrix[is_real]
    lower, upper = outer_bounds(rows)
    return Model(
        len(scaled.forms),
        len(scaled.residues),
        scaled.tolerance,
        *_couplings(forms_of(scaled)),
        entry_starts=by_column.indptr.astype(np.int64),
        entry_rows=by_column.indices.astype(np.uint32),
        entry_variables=owners_of(by_column.T).astype(np.uint32),
        entry_values=by_column.data,
        row_starts=by_row.indptr.astype(np.int64),
        lower=lower,
        upper=upper,
        real_starts=real.indptr.astype(np.int64),
        real_variables=np.unique(encoding.first_bits)[real.indices].astype(np.uint32),
        real_terms=np.column_stack([real.data, given.residue[is_real].data]),
        real_bounds=np.column_stack([given.lower[is_real], given.upper[is_real]]),
        first_bits=encoding.first_bits.astype(np.int64),
        place_values=encoding.place_values.astype(np.int64),
        origins=encoding.origins.astype(np.int64),
    )


def _couplings(forms: list[Quadratic]) -> tuple[Array, Array, Floats]:
    """`Model`'s coupling_starts, partners and couplings. All the forms share one pattern."""
    from scipy import sparse

    size = forms[0].size
    above = [sparse.triu(form.upper, 1, format="csr") for form in forms]
    symmetric = [(matrix + matrix.T).tocoo() for matrix in above]
    pattern: Any = sum(abs(matrix) for matrix in symmetric)
    pattern = sparse.csr_array(pattern)
    pattern.sort_indices()
    keys = owners_of(pattern) * size + pattern.indices
    couplings = np.zeros((len(keys), len(forms)))
    for form, matrix in enumerate(symmetric):
        couplings[keys.searchsorted(matrix.row * np.int64(size) + matrix.col), form] = matrix.data
    return pattern.indptr.astype(np.int64), pattern.indices.astype(np.uint32), couplings
