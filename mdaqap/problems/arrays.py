"""Array types and checks that both kinds of problem share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mdaqap.errors import InputError

Floats = NDArray[np.float64]
Array = NDArray[Any]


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


def one_for_each(values: Any, objectives: int, what: str) -> Floats:
    numbers = finite_floats(values, what)
    if numbers.shape not in ((), (objectives,)):
        raise InputError(f"{what} must be one value, or one for each objective.")
    return np.broadcast_to(numbers, objectives)


def all_whole(values: Floats) -> bool:
    return all((part == np.rint(part)).all() for part in in_cache(values))


def in_cache(values: Floats) -> list[Floats]:
    """Parts that are small enough for several passes over one to be cheap."""
    flat = np.ravel(values)
    return [flat[start : start + 2**16] for start in range(0, len(flat), 2**16)]


def largest(values: Floats) -> float:
    """The largest absolute value, or 0 if there is none."""
    return float(max(values.max(initial=0.0), -values.min(initial=0.0)))


def batches(rows: int, row_size: int, numbers: int = 2**21) -> list[slice]:
    """Slices over `rows` that keep a temporary of `row_size` numbers a row near `numbers`."""
    step = max(1, numbers // max(row_size, 1))
    return [slice(start, start + step) for start in range(0, rows, step)]
