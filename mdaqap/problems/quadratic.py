"""One quadratic function of bits or integers, in a single canonical form."""

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mdaqap._system import limits
from mdaqap.errors import InputError
from mdaqap.problems import arithmetic
from mdaqap.problems.arithmetic import (
    MOST_SURE_STEPS,
    ROUNDING,
    fraction_behind,
    in_steps,
    is_exact,
)
from mdaqap.problems.arrays import Array, Floats, all_whole, batches, finite_floats, largest

_TILE = 128  # Solutions at a time. Fewer waste calls, and more spill out of the cache.
_OBJECT_WORDS = 16  # About what a term takes in memory, as Python's integers.
_MOST_DIVISOR = 1000  # Of the smallest real coefficient, in search of a common measure.


@dataclass(frozen=True, eq=False)
class Quadratic:
    """For bits, `x @ upper @ x + constant`, where `upper` is an upper-triangular SciPy CSR array.

    The diagonal is the linear term for integers too, and `squares` multiplies their squares.
    """

    upper: Any
    constant: float
    squares: Floats | None = None
    reach: Floats | None = None
    """With integers: what no variable's absolute value can pass."""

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
        if arithmetic.decimal_scale(upper.data) is None:  # Decimals may have lost digits there.
            full.data, scale = in_steps(full.data)
            if scale != 1:
                upper = sparse.csr_array(sparse.triu(full) + sparse.tril(full, -1).T)
                upper.data /= scale
        upper.sum_duplicates()
        upper.eliminate_zeros()
        return cls(upper, float(constant) + 0.0).checked()

    def checked(self) -> Self:
        limits.check_cost(self.bound)
        return self

    def plus(self, constant: float) -> Self:
        return replace(self, constant=self.constant + constant).checked() if constant else self

    def nothing(self) -> Self:
        """The form that is always 0, over the same variables."""
        return type(self)(type(self.upper)(self.upper.shape), 0.0)

    @property
    def size(self) -> int:
        return int(self.upper.shape[0])

    @cached_property
    def is_linear(self) -> bool:
        has_squares = self.squares is not None and bool(self.squares.any())
        return not has_squares and self.upper.nnz <= np.count_nonzero(self.upper.diagonal())

    @cached_property
    def in_products(self) -> Array:
        """Whether each variable is in a product or a square."""
        terms, found = self.upper.tocoo(), np.zeros(self.size, dtype=bool)
        for ends in terms.coords:
            found[ends[terms.row != terms.col]] = True
        return found if self.squares is None else found | (self.squares != 0)

    @property
    def uses(self) -> Array:
        """Whether each variable is in any term."""
        return np.asarray(self.in_products | (self.upper.diagonal() != 0))

    @property
    def coefficients(self) -> Floats:
        """The entries of `upper`, any squares, and last the constant."""
        squares = () if self.squares is None else self.squares
        return np.concatenate([self.upper.data, squares, [self.constant]])

    def with_coefficients(self, values: Floats) -> Self:
        old, count = self.upper, self.upper.nnz
        upper = type(old)((values[:count], old.indices, old.indptr), old.shape)
        squares = None if self.squares is None else values[count:-1]
        return replace(self, upper=upper, constant=float(values[-1]), squares=squares)

    @cached_property
    def bound(self) -> float:
        """What no value can pass."""
        with np.errstate(over="ignore"):
            return float((np.abs(self.coefficients) * self._term_sizes()).sum())

    @cached_property
    def scale(self) -> float | None:
        """The power of ten in whose steps it is exact, if there is one."""
        scale = arithmetic.decimal_scale(self.coefficients)
        return scale if is_exact(scale, self.bound) else None

    @cached_property
    def short_scale(self) -> float | None:
        """The power of ten that makes it whole, if it has too few digits for that to be chance."""
        values = self.coefficients
        scale = arithmetic.decimal_scale(values)
        return scale if scale and largest(values) * scale <= MOST_SURE_STEPS else None

    @cached_property
    def limbs(self) -> list[Self]:
        """Forms that are each evaluated exactly. Their sum, over any `scale`, is this one."""
        if self.scale:
            steps = np.rint(self.coefficients * self.scale) if self.scale != 1 else None
            # A shallow copy, since a form that held itself would outlive its problem.
            return [copy(self) if steps is None else self.with_coefficients(steps)]
        parts = arithmetic.limbs(
            self.coefficients, self._term_sizes(), 2 if self.reach is None else 4
        )
        return list(map(self.with_coefficients, parts))

    @property
    def round_off(self) -> float:
        """The most by which the data's own rounding could have changed a value."""
        if self.scale or (self.reach is not None and self.short_scale):
            return 0.0
        return ROUNDING * self.rounded_terms.bound

    @property
    def is_exact_constraint(self) -> bool:
        """Stricter than for a cost, since a fraction that is taken for a decimal would miss 0."""
        return is_exact(self.scale, self.bound, MOST_SURE_STEPS)

    @cached_property
    def rounded_terms(self) -> Self:
        """The sizes of the coefficients that may have been rounded."""
        sizes = np.abs(self.coefficients)
        may_be_rounded = (sizes != np.rint(sizes)) | (sizes > MOST_SURE_STEPS)
        return self.with_coefficients(sizes * may_be_rounded)

    def in_whole_numbers(self) -> Self | None:
        """A multiple of it, which is 0 in the same places. None if it has no common measure."""
        if self.is_exact_constraint:
            return self.limbs[0]
        values = self.coefficients
        ratios = values / np.abs(values[values != 0]).min()
        for divisor in range(1, _MOST_DIVISOR):
            steps = ratios * divisor
            if largest(steps) > 2**36:
                break
            if all(
                (np.abs(part - np.rint(part)) <= 2**-46 * np.abs(part)).all()
                for part in (steps[:64], steps)
            ):
                return self.with_coefficients(np.rint(steps))
        return None

    def evaluate(self, solutions: ArrayLike) -> Floats:
        """The exact values, rounded once. So solutions of equal cost get the very same float."""
        given = np.asarray(solutions)
        rows, form = np.atleast_2d(given), self
        if self.reach is not None and np.isfinite(rows).all():
            sizes = np.abs(rows).max(axis=0, initial=0)
            form = self if (sizes <= self.reach).all() else replace(self, reach=sizes.astype(float))
            has_fraction = rows.dtype.kind == "f" and not all_whole(rows[:, self.uses])
            if has_fraction or (not form.scale and self.short_scale):
                return self._sums_of_fractions(rows).reshape(given.shape[:-1])
        total = sum(limb._plain_sum(rows) for limb in form.limbs)
        return np.asarray(total / (form.scale or 1.0) + 0.0).reshape(given.shape[:-1])

    def is_zero(self, solutions: Array) -> Array:
        """Exactly, or to within the rounding of the terms that each solution takes in."""
        values, rows = np.abs(self.evaluate(solutions)), np.atleast_2d(solutions)
        if self.is_exact_constraint:
            return np.asarray(values == 0)
        active = self.rounded_terms._plain_sum(np.abs(rows)).reshape(values.shape)
        return np.asarray(values <= ROUNDING * active)

    def term_ratios(self, ratios: Array) -> Floats:
        """What each coefficient is multiplied by, if each variable is multiplied by a fraction.

        Both are a row of numerators above a row of denominators.
        """
        return np.asarray(np.c_[ratios.astype(float), [1, 1]][:, self._factors].prod(axis=1))

    @property
    def _factors(self) -> Array:
        """(2, coefficients): the two variables of each term. `size` stands for the number 1."""
        terms = self.upper.tocoo()
        seconds = np.where(terms.row == terms.col, self.size, terms.col)
        squared = np.arange(0 if self.squares is None else self.size)
        return np.array([np.r_[ends, squared, self.size] for ends in (terms.row, seconds)])

    def _sums_of_fractions(self, solutions: Array) -> Floats:
        """In Python's integers, which are slow but never round."""
        scale = self.scale or self.short_scale
        if scale:
            steps = np.rint(self.coefficients * scale).astype(np.int64).astype(object)
        else:
            steps, scale = _over_one_denominator([c.as_integer_ratio() for c in self.coefficients])
        used, (first, second) = np.append(self.uses, True), self._factors[:, steps != 0]
        first, second = (np.cumsum(used)[own] - 1 for own in (first, second))
        steps, sums = steps[steps != 0], np.empty(len(solutions))
        for rows in batches(len(solutions), _OBJECT_WORDS * (len(steps) + int(used.sum()))):
            values = np.c_[solutions[rows], np.ones(len(sums[rows]))][:, used]
            numerators, denominators = _rows_as_fractions(values)
            totals = (steps * numerators[:, first] * numerators[:, second]).sum(axis=1)
            sums[rows] = totals / (int(scale) * denominators**2)
        return sums

    def _term_sizes(self) -> Floats | float:
        if self.reach is None:
            return 1.0
        return np.asarray(np.append(self.reach, 1.0)[self._factors].prod(axis=0))

    def _plain_sum(self, solutions: Array) -> Floats:
        from scipy import sparse

        values, matrix, linear = np.empty(len(solutions)), self.upper, np.zeros((self.size, 1))
        if self.reach is not None or self.is_linear:
            linear, matrix = matrix.diagonal()[:, np.newaxis], sparse.triu(matrix, 1, format="csr")
            matrix = matrix if self.squares is None else matrix + sparse.diags_array(self.squares)
        # Dense products are far faster, once there are enough of them to pay for the copy.
        if matrix.nnz > self.size**2 / 16 and len(solutions) > 16:
            return _dense_sums(matrix.toarray(), linear, solutions) + self.constant
        for rows in batches(len(solutions), self.size):
            columns = solutions[rows].T.astype(np.float64, order="C")
            factors = linear if self.is_linear else matrix @ columns + linear
            values[rows] = np.einsum("ip,ip->p", np.broadcast_to(factors, columns.shape), columns)
        return values + self.constant


def _rows_as_fractions(values: Floats) -> tuple[Array, Array]:
    """Their numerators, and one denominator for each row."""
    distinct, places = np.unique(values, return_inverse=True)
    fractions = [fraction_behind(value).as_integer_ratio() for value in distinct.tolist()]
    tops, bottoms = np.array(fractions, dtype=object).T[:, places.reshape(values.shape)]
    common = np.array([math.lcm(*row) for row in bottoms.tolist()], dtype=object)
    return tops * (common[:, np.newaxis] // bottoms), common


def _over_one_denominator(fractions: list[tuple[int, int]]) -> tuple[Array, int]:
    common = math.lcm(*(denominator for _, denominator in fractions))
    return np.array([top * (common // bottom) for top, bottom in fractions], dtype=object), common


def _dense_sums(upper: Floats, linear: Floats, solutions: Array) -> Floats:
    """In tiles that stay in the cache, and that leave out the zeros below the diagonal."""
    values = np.zeros(len(solutions))
    for first in range(0, len(solutions), _TILE):
        columns = solutions[first : first + _TILE].T.astype(np.float64, order="C")
        for top in range(0, len(upper), _TILE // 2):
            band = slice(top, top + _TILE // 2)
            factors = upper[band, top:] @ columns[top:] + linear[band]
            values[first : first + _TILE] += np.einsum("ip,ip->p", factors, columns[band])
    return values
