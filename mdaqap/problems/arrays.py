"""Array types and checks that both kinds of problem share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mdaqap.errors import InputError

Floats = NDArray[np.float64]
Array = NDArray[Any]

# Real costs closer than this share of the largest possible cost differ only by round-off.
ROUND_OFF = 1e-13


def finite_floats(values: Any, what: str) -> Floats:
    """A float64 copy of `values`, refused unless it is all real, finite numbers."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError
        floats = np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be real numbers, in rows of one length.") from None
    if not np.isfinite(floats).all():
        raise InputError(f"{what} must be finite; replace each NaN or infinity with a number.")
    floats += 0.0  # Turns -0.0 into 0.0, so that equal data have equal checksums.
    return floats


def all_whole(values: Floats) -> bool:
    return bool((values == np.rint(values)).all())


def largest(values: Floats) -> float:
    """The largest absolute value, or 0 if there is none."""
    return float(np.abs(values).max(initial=0.0))


def batches(rows: int, row_size: int) -> list[slice]:
    """Slices over `rows` that keep a temporary of `row_size` numbers a row near 16 MB."""
    step = max(1, 2**21 // max(row_size, 1))
    return [slice(start, start + step) for start in range(0, rows, step)]
