"""Numbers in constraints that look like fractions cut to a file's digits, such as 0.333333333333.

They are taken as written, so a solution that meets a row exactly in thirds can miss it by a hair.
Solvers with a tolerance accept that solution, and a user who compares the two needs to be told.
"""

from decimal import Decimal
from fractions import Fraction

import numpy as np

from mdaqap.problems.arithmetic import ROUNDING
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.rows import Rows, owners_of

_FEWEST_DIGITS = 6  # A shorter number is taken to be meant as it is.
_LARGEST_DENOMINATOR = 1000
_MOST_CHANCE = 1e-3  # That a number with random digits comes as near to so simple a fraction.
_MOST_ROWS_TRIED, _MOST_NUMBERS_TRIED = 200, 12
_NEAR_MISS = 1e-6  # A share of a row's terms. It is the usual tolerance of other solvers.


def rounded_fractions(rows: Rows | None) -> list[str]:
    """A warning about the first row whose long numbers are mostly rounded fractions, if any is."""
    if not rows:
        return []
    matrix = rows.matrix
    has_long = _are_long(rows.lower) | _are_long(rows.upper)
    has_long[owners_of(matrix)[_are_long(matrix.data)]] = True
    for row in np.flatnonzero(has_long)[:_MOST_ROWS_TRIED]:
        entries = matrix.data[matrix.indptr[row] : matrix.indptr[row + 1]]
        numbers = np.unique(np.abs([*entries, rows.lower[row], rows.upper[row]]))
        tried = numbers[_are_long(numbers)][:_MOST_NUMBERS_TRIED].tolist()
        found = {number: fraction for number in tried if (fraction := _fraction_behind(number))}
        if 2 * len(found) > len(tried):
            number, fraction = next(iter(found.items()))
            return [
                f"'{rows.names[row]}' has {number!r}, which looks like {fraction} after rounding. "
                "It is taken as written, so a solution may miss the constraint by that rounding "
                f"alone. If {fraction} is meant, multiply the constraint so that it is whole."
            ]
    return []


def near_miss(rows: Rows, solution: Array) -> str | None:
    """A warning, if this solution breaks rows, but none by more than rounding would explain."""
    broken = np.flatnonzero(rows.broken(solution[np.newaxis]))
    matrix = rows.matrix[broken]
    sums = matrix @ solution
    misses = np.maximum(sums - rows.upper[broken], rows.lower[broken] - sums)
    # A miss by a whole unit is no matter of digits, however large the terms are.
    allowed = np.minimum(_NEAR_MISS * (abs(matrix) @ np.abs(solution)), 0.5)
    if len(broken) == 0 or (misses > allowed).any():
        return None
    return (
        f"one solution misses '{rows.names[broken[misses.argmax()]]}' by only {misses.max():.1g}, "
        "which may be the rounding of its numbers' digits. Write that constraint in whole numbers, "
        "or give its bounds that much room."
    )


def _are_long(values: Floats) -> Array:
    sizes = np.abs(np.where(np.isfinite(values) & (values != np.rint(values)), values, 1.0))
    leading = sizes * 10.0 ** (_FEWEST_DIGITS - 2 - np.floor(np.log10(sizes)).clip(min=-99))
    return np.asarray(np.abs(leading - np.rint(leading)) > 1e-9)


def _fraction_behind(number: float) -> Fraction | None:
    last_place = 10.0 ** int(Decimal(repr(number)).as_tuple().exponent)
    fraction = Fraction(number).limit_denominator(_LARGEST_DENOMINATOR)
    error = abs(Fraction(number) - fraction)
    is_telling = last_place * fraction.denominator**2 <= _MOST_CHANCE
    return fraction if is_telling and ROUNDING * number < error < last_place else None
