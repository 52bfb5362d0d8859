"""Linear constraints, as the named rows of a sparse matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, located
from mdaqap.problems.arithmetic import (
    MOST_SURE_STEPS,
    POWERS_OF_TEN,
    ROUNDING,
    are_decimals,
    in_steps,
)
from mdaqap.problems.arrays import Array, Floats, batches, finite_floats

# A fractional value is rounded itself, and so is each sum that it enters. This share of a row's
# terms allows for that.
_CONTINUOUS_ROUNDING = 2.0**-44


class ScaledRows(NamedTuple):
    """Each row times a number that makes it whole, or else as near to whole as a float allows."""

    matrix: Any
    lower: Floats
    upper: Floats
    residue: Any
    """What is left of the rows that are not exact: under 1 in each entry."""
    exact: Array


@dataclass(frozen=True, eq=False)
class Rows:
    """`lower <= matrix @ x <= upper`, where `matrix` is a SciPy CSR array with no zeros in it."""

    matrix: Any
    lower: Floats
    upper: Floats
    names: Sequence[str]
    reach: Floats | None = None
    """With integers: what no variable's absolute value can pass."""
    continuous: Array | None = None
    """Whether each variable is continuous. A row that has one is never exact."""

    @classmethod
    def of(cls, matrix: Any, lower: Any, upper: Any, names: Sequence[str]) -> Self:
        from scipy import sparse

        limits.check_count(len(names), limits.ROWS, "constraints")
        matrix = sparse.csr_array(matrix if sparse.issparse(matrix) else finite_floats(matrix, "A"))
        limits.check_count(matrix.nnz or 1, limits.ENTRIES, "entries")
        values = finite_floats(matrix.data, "coefficients")
        matrix = sparse.csr_array(
            (values, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape
        )
        if not matrix.has_canonical_format:  # Decimals of one variable must add up exactly.
            matrix = _without_repeats(matrix)
        matrix.eliminate_zeros()
        ends = np.array([np.broadcast_to(end, len(names)) for end in (lower, upper)], float) + 0.0
        for row in np.flatnonzero(np.isnan(ends).any(axis=0)).tolist():
            raise InputError(f"'{names[row]}' has NaN for a bound; write a number or infinity.")
        return cls(matrix, ends[0], ends[1], tuple(names))

    @classmethod
    def trivial(cls, size: int) -> Self:
        """One row that always holds, for code that cannot do with none."""
        return cls.of(np.zeros((1, size)), 0, 0, ["none"])

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self | None:
        from scipy import sparse

        if len(parts) < 2:
            return parts[0] if parts else None
        lower, upper = np.concatenate([[part.lower, part.upper] for part in parts], axis=1)
        names = [name for part in parts for name in part.names]
        return cls.of(sparse.vstack([part.matrix for part in parts]), lower, upper, names)

    def __len__(self) -> int:
        return len(self.names)

    def moved(self, places: Array, size: int) -> Self:
        """The same rows, with their variables at these places among `size`."""
        old = self.matrix
        matrix = type(old)((old.data, places[old.indices], old.indptr), (len(self), size))
        return self.of(matrix, self.lower, self.upper, self.names)

    def over_spins(self, spins: Array) -> Self:
        """Rows that take these variables to be ±1, as rows over their bits."""
        if not spins.any():
            return self
        origins = 0.0 - spins
        matrix, lower, upper = self.shifted(origins, np.abs(origins))
        return self.of(matrix * (1.0 + spins), lower, upper, self.names)

    def shifted(self, origins: Floats, sizes: Floats) -> tuple[Any, Floats, Floats]:
        """The matrix, and the bounds on `matrix @ (x - origins)`.

        A real row may miss by the rounding of its terms, and moving terms into the bounds would
        hide theirs. So its bounds get room for the rounding of variables of these `sizes`.
        """
        matrix, lower, upper = self.unrounded()
        shift = matrix @ origins
        roundings = 2 + np.diff(matrix.indptr) / 8  # Summing the shift rounds once for each term.
        room = ~self.scaled.exact * ROUNDING * roundings * (abs(matrix) @ sizes)
        return matrix, lower - shift - room, upper - shift + room

    def within(self, reach: Floats | None, continuous: Array | None = None) -> Self:
        rows = replace(self, reach=reach, continuous=continuous)
        for row in np.flatnonzero(~(rows._bounds <= limits.EXACT_COST)).tolist():
            with located(f"'{self.names[row]}'"):
                limits.check_cost(rows._bounds[row])
        return rows

    def unrounded(self) -> tuple[Any, Floats, Floats]:
        """The matrix and its bounds: in whole numbers where those are exact, else as given."""
        scaled = self.scaled
        is_exact, matrix = self._each_entry(scaled.exact), self.matrix.copy()
        matrix.data = np.where(is_exact, scaled.matrix.data, matrix.data)
        lower, upper = np.where(
            scaled.exact, [scaled.lower, scaled.upper], [self.lower, self.upper]
        )
        return matrix, lower, upper

    @cached_property
    def scaled(self) -> ScaledRows:
        scales = np.where(self._have_continuous, 0.0, self.decimal_scales())
        exact = scales > 0
        scales[~exact] = np.ldexp(1.0, np.minimum(50 - np.frexp(self._bounds[~exact])[1], 900))
        matrix, residue = self.matrix.copy(), self.matrix.copy()
        scaled, is_exact = matrix.data * self._each_entry(scales), self._each_entry(exact)
        matrix.data = np.where(is_exact, np.rint(scaled), np.trunc(scaled))
        residue.data = np.where(is_exact, 0.0, scaled - matrix.data)
        with np.errstate(invalid="ignore", over="ignore"):
            ends = np.array([self.lower, self.upper]) * scales
            has_strayed = np.abs(ends - np.rint(ends)) <= ROUNDING * np.abs(ends)
        lower, upper = np.where(has_strayed & exact, np.rint(ends), ends)
        lower, upper = np.where(exact, [np.ceil(lower), np.floor(upper)], ends)
        return ScaledRows(matrix, lower + 0.0, upper + 0.0, residue, exact)

    def broken(self, solutions: Array) -> Array:
        """Which rows each solution breaks, by more than the rounding of the terms it takes in."""
        matrix, lower, upper, residue, exact = self.scaled
        columns = solutions.T.astype(np.float64, order="C")
        sums, rest, allowed = (matrix @ columns).T, 0.0, 0.0
        if not exact.all():
            rest = (residue @ columns).T
            shares = np.where(self._have_continuous, _CONTINUOUS_ROUNDING, ROUNDING) * ~exact
            allowed = shares * (abs(matrix + residue) @ np.abs(columns)).T
        return np.asarray((sums - upper + rest > allowed) | (lower - sums - rest > allowed))

    def hold(self, solutions: Array) -> Array:
        rows = np.atleast_2d(solutions)
        holds = np.empty(len(rows), dtype=bool)
        for some in batches(len(rows), max(self.matrix.shape)):
            holds[some] = ~self.broken(rows[some]).any(axis=1)
        return holds.reshape(solutions.shape[:-1])

    @cached_property
    def _bounds(self) -> Floats:
        reach = np.ones(self.matrix.shape[1]) if self.reach is None else self.reach
        return np.asarray(abs(self.matrix) @ reach)

    @cached_property
    def _have_continuous(self) -> Array:
        if self.continuous is None:
            return np.zeros(len(self), dtype=bool)
        return np.asarray(abs(self.matrix) @ self.continuous > 0)

    def only(self, kept: Array) -> Self:
        """The rows at which a mask is true."""
        names = tuple(compress(self.names, kept))
        return type(self)(self.matrix[kept], self.lower[kept], self.upper[kept], names)

    def _each_entry(self, values: Array) -> Array:
        return values.repeat(np.diff(self.matrix.indptr))

    def decimal_scales(self) -> Floats:
        """0 for a row that no power of ten makes whole."""
        scales, values = np.zeros(len(self)), self.matrix.data
        owners = owners_of(self.matrix)
        for scale in (1.0, *POWERS_OF_TEN):
            fits = values % 1 == 0 if scale == 1 else are_decimals(values, scale)
            is_whole = np.bincount(owners[~fits], minlength=len(self)) == 0
            is_whole &= (scales == 0) & ((self._bounds * scale <= MOST_SURE_STEPS) | (scale == 1))
            scales[is_whole] = scale
            values, owners = values[scales[owners] == 0], owners[scales[owners] == 0]
        return scales


def _without_repeats(matrix: Any) -> Any:
    plain = matrix.copy()
    plain.sum_duplicates()
    if plain.nnz == matrix.nnz:
        return plain
    matrix.data, scale = in_steps(matrix.data)
    matrix.sum_duplicates()
    matrix.data /= scale
    return matrix


def activity_range(matrix: Any) -> tuple[Floats, Floats]:
    """The least and the most that each row can come to, over bits."""
    return matrix.minimum(0).sum(axis=1), matrix.maximum(0).sum(axis=1)


def largest_in_rows(matrix: Any) -> Floats:
    return np.asarray(abs(matrix).max(axis=1).toarray()).ravel()


def owners_of(matrix: Any) -> Array:
    """The row of each entry of a CSR matrix."""
    return np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))


def as_inequalities(matrix: Any, lower: Floats, upper: Floats) -> tuple[Any, Floats]:
    """Rows with two bounds as `rows @ x <= limits`: the finite upper bounds, then the lower."""
    from scipy import sparse

    has_lower, has_upper = np.isfinite([lower, upper])
    rows = sparse.vstack([matrix[has_upper], -matrix[has_lower]], format="csr")
    return rows, np.r_[upper[has_upper], -lower[has_lower]]


def as_rows(constraints: Any, size: int) -> list[Rows]:
    """From SciPy's `LinearConstraint`: one, a list of them, or a dict that names them."""
    if isinstance(constraints, Mapping):
        named = [(str(name), value) for name, value in constraints.items()]
    else:
        listed = constraints if isinstance(constraints, list | tuple) else [constraints]
        named = [(f"constraint_{number}", value) for number, value in enumerate(listed, 1)]
    parts = []
    for name, given in named:
        with located(name):
            if not all(hasattr(given, part) for part in ("A", "lb", "ub")):
                raise InputError(
                    f"is a {type(given).__name__}, but must be a scipy.optimize.LinearConstraint."
                )
            count, width = given.A.shape
            if width != size:
                raise InputError(f"has {width} columns, but there are {size} variables.")
            names = [name] if count == 1 else [f"{name}({row})" for row in range(count)]
            parts += [Rows.of(given.A, given.lb, given.ub, names)] if count else []
    return parts
