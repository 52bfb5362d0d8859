"""NumPy's `.npy`, checked from its header before it is loaded. Nothing is ever unpickled."""

import io
import math
from typing import IO, Any

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError
from mdaqap.problems.arrays import Array, all_whole, finite_floats

NPY_MARK = b"\x93NUMPY"


def read_npy(data: bytes) -> Array:
    try:
        needed = checked_bytes(io.BytesIO(data))
        limits.check_memory(6 * needed, "this file", "use a smaller one")
        return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))
    except InputError:
        raise
    except Exception:  # NumPy raises many kinds, and all mean the same here.
        raise InputError("is not a whole .npy file; save it again with numpy.save.") from None


def checked_bytes(file: IO[bytes]) -> int:
    """What an array will take as float64, from its header alone."""
    header = np.lib.format
    is_first_version = header.read_magic(file) == (1, 0)
    reader = header.read_array_header_1_0 if is_first_version else header.read_array_header_2_0
    shape, _, dtype = reader(file)
    if dtype.hasobject:
        raise InputError("holds pickled objects, which are unsafe to load; save plain numbers.")
    if len(shape) > 1 and shape[-2] == shape[-1]:
        limits.check_count(shape[-1], limits.DENSE_VARIABLES, "dense variables")
    return max(dtype.itemsize, 8) * math.prod(shape)


def stated_size(value: Any) -> int:
    size = finite_floats(value, "'size'")
    if size.size != 1 or not all_whole(size):
        raise InputError("'size' must be one whole number.")
    limits.check_count(int(size.item()), limits.SPARSE_VARIABLES, "variables")
    return int(size.item())


def from_triples(array: Array, height: int, width: int) -> Any:
    """A sparse matrix, from rows of (row, column, value)."""
    from scipy import sparse

    triples = finite_floats(array, "entries")
    if triples.ndim != 2 or triples.shape[1] != 3:
        raise InputError("beside 'size', each row must be (row, column, value).")
    places = triples[:, :2]
    if not all_whole(places) or ((places < 0) | (places >= (height, width))).any():
        raise InputError(f"rows and columns must be whole numbers within {height} by {width}.")
    rows, columns = places.T.astype(np.int64)
    return sparse.coo_array((triples[:, 2], (rows, columns)), shape=(height, width))


def to_triples(matrix: Any) -> Array:
    entries = matrix.tocoo()
    return np.column_stack([entries.row, entries.col, entries.data])
