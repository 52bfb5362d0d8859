"""NumPy's `.npy`, checked from its header before it is loaded. Nothing is ever unpickled."""

import io
import math
from typing import IO

import numpy as np

from mdaqap import limits
from mdaqap.errors import InputError
from mdaqap.problems.arrays import Array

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
    if len(shape) > 1:
        limits.check_count(shape[-1], limits.DENSE_VARIABLES, "dense variables")
    return max(dtype.itemsize, 8) * math.prod(shape)
