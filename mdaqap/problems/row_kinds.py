"""Classifying linear constraints: one-hot, at-most-one, cardinality, capacity and so on."""

from collections import Counter

import numpy as np

from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array
from mdaqap.problems.rows import Rows, activity_range, largest_in_rows

ONE_HOT, AT_MOST_ONE, CARDINALITY = "one-hot", "at-most-one", "cardinality"
_KINDS = (ONE_HOT, AT_MOST_ONE, CARDINALITY, "capacity", "covering", "equality")


def kinds_of(rows: Rows, integers: Array | None = None) -> Array:
    """A word for each row, whatever number it has been multiplied by."""
    matrix, lower, upper = rows.scaled[:3]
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
    integers = problem.domain.non_bits
    return Counter(kinds_of(problem.rows, integers).tolist() if problem.rows else ())
