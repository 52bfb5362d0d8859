"""One quadratic function of bits, in a single canonical form."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mdaqap import limits
from mdaqap.errors import InputError
from mdaqap.problems.arrays import ROUND_OFF, Floats, all_whole, batches, finite_floats


@dataclass(frozen=True, eq=False)
class Quadratic:
    """`x @ upper @ x + constant`, where `upper` is an upper-triangular SciPy CSR array."""

    upper: Any
    constant: float

    @classmethod
    def from_matrix(cls, matrix: Any, constant: float = 0.0) -> Self:
        from scipy import sparse  # Slow to import, and a QAP never needs it.

        is_sparse = sparse.issparse(matrix)
        if not is_sparse and not isinstance(matrix, np.ndarray):
            matrix = finite_floats(matrix, "coefficients")
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise InputError(f"must be a square matrix, not of shape {matrix.shape}.")
        if is_sparse:
            limits.check_count(matrix.shape[0], limits.SPARSE_VARIABLES, "variables")
            full = sparse.csr_array(matrix, copy=True)
            full.data = finite_floats(full.data, "coefficients")
        else:
            limits.check_count(matrix.shape[0], limits.DENSE_VARIABLES, "dense variables")
            full = sparse.csr_array(finite_floats(matrix, "coefficients"))
        upper = sparse.csr_array(sparse.triu(full) + sparse.tril(full, -1).T)
        upper.sum_duplicates()
        upper.eliminate_zeros()
        return cls.checked(upper, constant)

    @classmethod
    def checked(cls, upper: Any, constant: float) -> Self:
        form = cls(upper, float(constant) + 0.0)
        limits.check_cost(form.bound)
        return form

    def plus(self, constant: float) -> Self:
        return self.checked(self.upper, self.constant + constant) if constant else self

    @property
    def size(self) -> int:
        return int(self.upper.shape[0])

    @cached_property
    def bound(self) -> float:
        """What no value can pass."""
        with np.errstate(over="ignore"):
            return float(np.abs(self.upper.data).sum() + abs(self.constant))

    @cached_property
    def round_off(self) -> float:
        """The largest difference between two values that still counts as none."""
        exact = all_whole(self.upper.data) and self.constant.is_integer()
        return 0.0 if exact else ROUND_OFF * self.bound

    def evaluate(self, solutions: ArrayLike) -> Floats:
        given = np.asarray(solutions)
        bits = np.atleast_2d(given)
        values = np.empty(len(bits))
        # Dense products are far faster, once there are enough of them to pay for the copy.
        is_dense = self.upper.nnz > self.size**2 / 16 and len(bits) > 16
        matrix = self.upper.toarray() if is_dense else self.upper
        for rows in batches(len(bits), self.size):
            columns = bits[rows].T.astype(np.float64, order="C")
            values[rows] = np.einsum("ip,ip->p", matrix @ columns, columns)
        return (values + self.constant).reshape(given.shape[:-1])
