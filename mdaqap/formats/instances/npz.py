"""Any problem as NumPy's `.npz`. Nothing in one is ever unpickled."""

import math
import re
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mdaqap import limits
from mdaqap.errors import InputError, located, suggest
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array, all_whole, finite_floats
from mdaqap.problems.quadratic import Quadratic

_OPTIONS = ("constants", "maximise", "constraint_constant")
_KEYS = {"flows", "distances", "objectives", "constraint", "size", *_OPTIONS}
_OBJECTIVE = re.compile(r"objectives|(?:objective_?|arr_|[Qq]_?)(\d*)")
_SCIPY_KEYS = {"format", "shape", "data"}


def read(path: Path) -> Problem:
    arrays = _load(path)
    if arrays.keys() >= _SCIPY_KEYS:
        return Qubo(_load_scipy(path, arrays["shape"]))
    for key in arrays:
        if key not in _KEYS and not _OBJECTIVE.fullmatch(key):
            raise InputError(f"unknown array '{key}'. {suggest(key, _KEYS)}")
    if arrays.keys() & {"flows", "distances"}:
        if arrays.keys() != {"flows", "distances"}:
            raise InputError("a QAP must have the arrays 'flows' and 'distances', and no others.")
        return Qap(arrays["flows"], arrays["distances"])

    def matrices(key: str) -> list[Any]:
        with located(key):
            if "size" in arrays:
                return [_from_triples(arrays[key], arrays["size"])]
            return list(arrays[key]) if arrays[key].ndim == 3 else [arrays[key]]

    numbered = [(int(found[1] or 0), key) for key in arrays if (found := _OBJECTIVE.fullmatch(key))]
    objectives = [matrix for _, key in sorted(numbered) for matrix in matrices(key)]
    constraints = matrices("constraint") if "constraint" in arrays else [None]
    if len(constraints) != 1:
        raise InputError("'constraint' must be one matrix; add its parts together.")
    options: dict[str, Any] = {key: arrays[key] for key in _OPTIONS if key in arrays}
    return Qubo(objectives, constraint=constraints[0], **options)


def write(problem: Problem, file: BinaryIO) -> None:
    arrays: dict[str, Any]
    if isinstance(problem, Qap):
        used = len(problem.facilities)
        arrays = {"flows": problem.flows[:, :used, :used], "distances": problem.distances}
    else:
        arrays = {f"objective_{k}": _to_triples(form) for k, form in enumerate(problem.forms, 1)}
        constants = [form.constant for form in problem.forms]
        arrays |= {"size": problem.size, "maximise": problem.maximise, "constants": constants}
        if problem.constraint:
            arrays["constraint"] = _to_triples(problem.constraint)
            arrays["constraint_constant"] = problem.constraint.constant
    np.savez_compressed(file, **arrays)


def _load(path: Path) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(path) as archive:
            needed = sum(_checked_bytes(archive, name) for name in archive.namelist())
        limits.check_memory(6 * needed, "this file", "use a smaller problem, or the sparse layout")
        with np.load(path, allow_pickle=False) as arrays:
            return dict(arrays)
    except InputError:
        raise
    except Exception:  # zipfile, zlib and NumPy raise many kinds, and all mean the same here.
        raise InputError("is not a whole .npz file; save it again with numpy.savez.") from None


def _checked_bytes(archive: zipfile.ZipFile, name: str) -> int:
    """What an array will take as float64, from its header alone."""
    if not name.endswith(".npy"):
        raise InputError(
            "is a zip file but no .npz. Give spreadsheets with --distances and --flows."
        )
    header = np.lib.format
    with archive.open(name) as member, located(f"array '{name[:-4]}'"):
        is_first_version = header.read_magic(member) == (1, 0)
        reader = header.read_array_header_1_0 if is_first_version else header.read_array_header_2_0
        shape, _, dtype = reader(member)
        if dtype.hasobject:
            raise InputError("holds pickled objects, which are unsafe to load; save plain numbers.")
        if len(shape) > 1:
            limits.check_count(shape[-1], limits.DENSE_VARIABLES, "dense variables")
    return max(dtype.itemsize, 8) * math.prod(shape)


def _load_scipy(path: Path, shape: Array) -> Any:
    from scipy import sparse

    limits.check_count(_size(shape.max(initial=0)), limits.SPARSE_VARIABLES, "variables")
    try:
        matrix = sparse.load_npz(path)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    except Exception:
        raise InputError("is not a whole sparse matrix; save it again with save_npz.") from None
    return matrix


def _size(value: Any) -> int:
    size = finite_floats(value, "'size'")
    if size.size != 1 or not all_whole(size):
        raise InputError("'size' must be one whole number.")
    return int(size.item())


def _from_triples(array: Array, stated_size: Array) -> Any:
    triples, size = finite_floats(array, "entries"), _size(stated_size)
    if triples.ndim != 2 or triples.shape[1] != 3:
        raise InputError("beside 'size', each row must be (row, column, value).")
    limits.check_count(size, limits.SPARSE_VARIABLES, "variables")
    places = triples[:, :2]
    if not all_whole(places) or ((places < 0) | (places >= size)).any():
        raise InputError(f"rows and columns must be whole numbers from 0 to {size - 1}.")
    rows, columns = places.T.astype(np.int64)
    return Quadratic.from_entries(size, rows, columns, triples[:, 2]).upper


def _to_triples(form: Quadratic) -> Array:
    entries = form.upper.tocoo()
    return np.column_stack([entries.row, entries.col, entries.data])
