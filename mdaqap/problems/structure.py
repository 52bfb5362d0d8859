"""The kinds of rows, and the QAP that rows of one-hot groups may amount to."""

from collections import Counter
from functools import partial

import numpy as np

from mdaqap import limits
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array
from mdaqap.problems.encoding import blocks_of, factorised
from mdaqap.problems.entries import moved
from mdaqap.problems.recasting import Recasting, unchanged
from mdaqap.problems.rows import Rows, activity_range, largest_in_rows

ONE_HOT, AT_MOST_ONE, CARDINALITY = "one-hot", "at-most-one", "cardinality"
_KINDS = (ONE_HOT, AT_MOST_ONE, CARDINALITY, "capacity", "covering", "equality")


def kinds_of(rows: Rows, integers: Array | None = None) -> Array:
    """A word for each row, whatever number it has been multiplied by."""
    matrix, lower, upper = rows.whole[:3]
    least, most = activity_range(matrix)
    is_negated, tops = most == 0, largest_in_rows(matrix).clip(min=1)
    lower, upper = np.where(is_negated, [-upper, -lower], [lower, upper]) / tops
    has_one_sign = is_negated | (least == 0)
    counts = has_one_sign & ((most - least) / tops == np.diff(matrix.indptr))
    if integers is not None:
        counts &= abs(matrix) @ integers == 0
    is_capped = upper < (most - least) / tops if integers is None else np.isfinite(upper)
    tests = [
        counts & (np.ceil(lower) == 1) & (np.floor(upper) == 1),
        counts & (lower <= 0) & (np.floor(upper) == 1),
        counts & is_capped,
        has_one_sign & (lower <= 0),
        has_one_sign & ~is_capped,
        lower == upper,
    ]
    return np.select(tests, _KINDS, "general")


def count_kinds(problem: Qubo) -> Counter[str]:
    integers = problem.domain.integers
    return Counter(kinds_of(problem.rows, integers).tolist() if problem.rows else ())


def assignment_grid(problem: Qubo) -> Array | None:
    """The variables by facility and location, if the rows say just that each has its own."""
    rows = problem.rows
    if not rows or problem.constraint or rows.matrix.nnz != 2 * problem.size:
        return None
    kinds, columns = kinds_of(rows), rows.matrix.tocsc()
    if not np.isin(kinds, (ONE_HOT, AT_MOST_ONE)).all() or (np.diff(columns.indptr) != 2).any():
        return None
    pairs = columns.indices.reshape(-1, 2)
    is_facility = np.zeros(len(rows), dtype=bool)
    is_facility[pairs[(pairs == pairs[0, 1]).any(axis=1)]] = True  # The rows that cross one row.
    is_facility[pairs[0, 1]] = False
    if 2 * is_facility.sum() > len(rows) or (kinds[is_facility] != ONE_HOT).any():
        is_facility = ~is_facility
    count, spaces = int(is_facility.sum()), int((~is_facility).sum())
    is_full = count == spaces or (count < spaces and (kinds[~is_facility] == AT_MOST_ONE).all())
    if not is_full or count * spaces != problem.size or (kinds[is_facility] != ONE_HOT).any():
        return None
    if (is_facility[pairs].sum(axis=1) != 1).any():
        return None
    numbers = np.where(is_facility, is_facility.cumsum(), (~is_facility).cumsum()) - 1
    pairs = np.where(is_facility[pairs[:, :1]], pairs, pairs[:, ::-1])
    grid = np.full((count, spaces), -1)
    grid[numbers[pairs[:, 0]], numbers[pairs[:, 1]]] = np.arange(problem.size)
    return grid if (grid >= 0).all() else None


def as_qap(problem: Problem) -> Recasting:
    """`problem` is over bits. A linear assignment is better served as rows."""
    if not isinstance(problem, Qubo) or all(form.is_linear for form in problem.forms):
        return unchanged(problem)
    grid = assignment_grid(problem)
    if grid is None or grid.shape[1] ** 2 > limits.DENSE_VARIABLES:
        return unchanged(problem)
    for cells in (grid, grid.T) if len(grid) == len(grid.T) else (grid,):
        if qap := _qap_on(problem, cells):
            return Recasting(qap, partial(_as_bits, cells), partial(_as_places, qap, cells))
    return unchanged(problem)


def _as_bits(cells: Array, solutions: Array) -> Array:
    bits = np.zeros((len(solutions), cells.size), dtype=np.uint8)
    np.put_along_axis(bits, cells[np.arange(len(cells)), solutions[:, : len(cells)]], 1, axis=1)
    return bits


def _as_places(qap: Qap, cells: Array, solutions: Array) -> Array:
    return np.array(list(map(qap.completed, solutions[:, cells].argmax(axis=2))))


def _qap_on(problem: Qubo, cells: Array) -> Qap | None:
    count, size = cells.shape
    forms = [moved(form, cells.ravel().argsort(), size**2) for form in problem.forms]
    blocks = np.array([blocks_of(form.upper, size) for form in forms])
    same = np.arange(size) * (size + 1)
    blocks[:, same] = blocks[:, :, same] = 0  # No permutation sets two bits of one row or column.
    factors = factorised(blocks)
    if factors is None:
        return None
    placements = np.array([form.upper.diagonal() for form in forms]).reshape(-1, size, size)
    placements[:, 0] += [[form.constant] for form in forms]
    return Qap(
        factors[0][:, :count, :count],
        factors[1],
        placements=placements[:, :count],
        maximise=problem.maximise,
        name=problem.name,
    )
