"""Millions of lines of `i j value`, through SciPy's and pandas's compiled readers."""

import csv
import io
import re
import warnings

import numpy as np

from mdaqap._system import limits
from mdaqap.formats.text import SPREADSHEET_ERROR
from mdaqap.problems.arithmetic import decimal_scale
from mdaqap.problems.arrays import Array, Floats

Columns = tuple[Array, Array, Floats]
_LONG_NUMBER = re.compile(rb"[\d.]{17}|\d[eE]")


def read_quickly(data: bytes, above: int) -> Columns | None:
    """None for anything odd, which reading line by line then takes, or explains."""
    start = 0
    for _ in range(above):
        start = data.find(b"\n", start) + 1 or len(data)
    body = data[start:]
    if re.search(SPREADSHEET_ERROR.pattern.encode(), body):  # pandas would take it for a comment.
        return None
    try:
        with warnings.catch_warnings(action="error"):
            return _by_scipy(body) or _by_pandas(body)
    except (ValueError, TypeError, OverflowError, Warning):
        return None


def _by_scipy(text: bytes) -> Columns | None:
    """The quickest. It passes over what follows a number, so it gets only the plainest lines."""
    from scipy.io import mmread

    size = limits.SPARSE_VARIABLES
    marks = np.frombuffer(text.translate(None, b"0123456789"), np.uint8)
    ends = np.flatnonzero(marks == ord("\n"))
    # Without its digits, a line is two spaces, perhaps a minus, perhaps a point, and its end.
    has_point = marks[ends - 1] == ord(".")
    has_minus = marks[ends - 1 - has_point] == ord("-")
    is_plain = (
        text.endswith(b"\n")
        and (np.diff(ends, prepend=-1) - has_point - has_minus == 3).all()
        and np.count_nonzero(marks == ord(" ")) == 2 * len(ends)
    )
    if not is_plain:
        return None
    header = b"%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n" % (
        size,
        size,
        len(ends),
    )
    try:
        matrix = mmread(io.BytesIO(header + text))
    except ValueError:  # They may be numbered from 0.
        return None
    is_right = np.array_equal(np.signbit(matrix.data), has_minus) and np.isfinite(matrix.data).all()
    return (matrix.row + 1, matrix.col + 1, matrix.data) if is_right else None


def _by_pandas(body: bytes, *, exactly: bool = False) -> Columns | None:
    import pandas as pd

    middle = body[len(body) // 2 : len(body) // 2 + 4096]
    exactly = exactly or bool(_LONG_NUMBER.search(middle))
    frame = pd.read_csv(
        io.BytesIO(body),
        sep=next((mark for mark in ";," if middle.count(mark.encode()) > 100), r"\s+"),
        header=None,
        comment="#",
        quoting=csv.QUOTE_NONE,
        na_filter=False,
        dtype={0: np.int64, 1: np.int64, 2: np.float64},
        float_precision="round_trip" if exactly else None,
    )
    rows, columns, values = (frame[column].to_numpy() for column in frame)
    if not np.isfinite(values).all():
        return None
    # The quicker way can miss the last digits of a long number.
    if exactly or decimal_scale(values):
        return rows, columns, values
    return _by_pandas(body, exactly=True)
