"""Quadratic forms over bits as linear ones, with a new column for each product of two bits.

This is the standard linearisation (Glover and Woolsey, 1974).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.quadratic import Quadratic


def count_products(forms: Sequence[Quadratic]) -> int:
    """No more than this many columns stand for products."""
    pattern: Any = sum(abs(form.upper) for form in forms)
    return int(pattern.nnz - np.count_nonzero(pattern.diagonal()))


def over_products(forms: Sequence[Quadratic]) -> tuple[Any, Array]:
    """The forms as rows, without their constants, and the pair of bits behind each new column."""
    from scipy import sparse

    size, terms = forms[0].size, [form.upper.tocoo() for form in forms]
    first, second, values = (
        np.concatenate([getattr(each, part) for each in terms]) for part in ("row", "col", "data")
    )
    is_product, columns = first != second, first.astype(np.int64)
    keys, index = np.unique((columns * size + second)[is_product], return_inverse=True)
    columns[is_product] = size + index
    owners = np.arange(len(forms)).repeat([each.nnz for each in terms])
    matrix = sparse.csr_array((values, (owners, columns)), shape=(len(forms), size + len(keys)))
    return matrix, np.array(np.divmod(keys, size))


def product_links(pairs: Array, size: int) -> tuple[Any, Floats]:
    """Rows, and their bounds, that say y = a b: as y <= a, y <= b and a + b - y <= 1."""
    from scipy import sparse

    count = pairs.shape[1]
    a, b, y = (
        sparse.csr_array((np.ones(count), (np.arange(count), columns)), (count, size + count))
        for columns in (*pairs, size + np.arange(count))
    )
    upper = np.repeat([0.0, 0.0, 1.0], count)
    return sparse.vstack([y - a, y - b, a + b - y]), np.array([upper - np.inf, upper])
