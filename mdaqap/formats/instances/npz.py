"""Any problem as NumPy's `.npz`. Nothing in one is ever unpickled."""

import io
import re
import zipfile
from typing import Any, BinaryIO

import numpy as np

from mdaqap import limits
from mdaqap.errors import InputError, located, suggest
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.formats.npy import checked_bytes
from mdaqap.formats.tables.cells import is_workbook
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array, all_whole, finite_floats
from mdaqap.problems.labels import from_text
from mdaqap.problems.objectives import Objective
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.variables import Variables

_OPTIONS = ("constants", "maximise", "constraint_constant")
_KEYS = {"flows", "distances", "objectives", "constraint", "size", "labels", "spins", *_OPTIONS}
_OBJECTIVE = re.compile(r"objectives|(?:objective_?|arr_|[Qq]_?)(\d*)")
_SCIPY_KEYS = {"format", "shape", "data"}


def recognise(source: Source) -> Fit:
    is_zip = source.data.startswith(b"PK\x03\x04")
    return Fit.SIGNED if is_zip and not is_workbook(source.data) else Fit.NO


def read(source: Source) -> Problem:
    arrays = _load(source.data)
    if arrays.keys() >= _SCIPY_KEYS:
        return Qubo(_load_scipy(source.data, arrays["shape"]))
    for key in arrays:
        if key not in _KEYS and not _OBJECTIVE.fullmatch(key):
            raise InputError(f"unknown array '{key}'. {suggest(key, _KEYS)}")
    if arrays.keys() & {"flows", "distances"}:
        if arrays.keys() - {"maximise"} != {"flows", "distances"}:
            raise InputError("a QAP must have the arrays 'flows' and 'distances', and no others.")
        maximise: Any = arrays.get("maximise", False)
        return Qap(arrays["flows"], arrays["distances"], maximise=maximise)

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
    problem = Qubo(objectives, constraint=constraints[0], **options)
    if not arrays.keys() & {"labels", "spins"}:
        return problem
    domain = _variables(arrays, problem.size)
    return Qubo(
        [Objective(form, domain) for form in problem.forms],
        maximise=problem.maximise,
        constraint=problem.constraint and Objective(problem.constraint, domain),
    )


def write(problem: Problem, file: BinaryIO) -> None:
    arrays: dict[str, Any]
    if isinstance(problem, Qap):
        used = len(problem.facilities)
        arrays = {"flows": problem.flows[:, :used, :used], "distances": problem.distances}
        arrays |= {"maximise": problem.maximise} if any(problem.maximise) else {}
    else:
        arrays = {f"objective_{k}": _to_triples(form) for k, form in enumerate(problem.forms, 1)}
        constants = [form.constant for form in problem.forms]
        arrays |= {"size": problem.size, "maximise": problem.maximise, "constants": constants}
        if problem.constraint:
            arrays["constraint"] = _to_triples(problem.constraint)
            arrays["constraint_constant"] = problem.constraint.constant
        if problem.domain.are_named:
            arrays["labels"] = list(map(str, problem.variables))
        if problem.domain.spins.any():
            arrays["spins"] = problem.domain.spins
    np.savez_compressed(file, **arrays)


def _load(data: bytes) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            needed = sum(_checked_bytes(archive, name) for name in archive.namelist())
        limits.check_memory(6 * needed, "this file", "use a smaller problem, or the sparse layout")
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            return dict(arrays)
    except InputError:
        raise
    except Exception:  # zipfile, zlib and NumPy raise many kinds, and all mean the same here.
        raise InputError("is not a whole .npz file; save it again with numpy.savez.") from None


def _checked_bytes(archive: zipfile.ZipFile, name: str) -> int:
    if not name.endswith(".npy"):
        raise InputError("is a zip file, but no .npz and no workbook; unpack it first.")
    with archive.open(name) as member, located(f"array '{name[:-4]}'"):
        return checked_bytes(member)


def _variables(arrays: dict[str, Array], size: int) -> Variables:
    for key in arrays.keys() & {"labels", "spins"}:
        if arrays[key].shape != (size,):
            raise InputError(f"'{key}' must have one entry for each of the {size} variables.")
    labels = from_text(arrays["labels"].astype(str).tolist()) if "labels" in arrays else range(size)
    if len(set(labels)) < size:
        raise InputError("'labels' has one twice; give each variable its own.")
    spins = finite_floats(arrays.get("spins", np.zeros(size)), "'spins'") != 0
    return Variables(labels, spins, are_typed="spins" in arrays)


def _load_scipy(data: bytes, shape: Array) -> Any:
    from scipy import sparse

    limits.check_count(_size(shape.max(initial=0)), limits.SPARSE_VARIABLES, "variables")
    try:
        matrix = sparse.load_npz(io.BytesIO(data))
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
    from scipy import sparse

    triples, size = finite_floats(array, "entries"), _size(stated_size)
    if triples.ndim != 2 or triples.shape[1] != 3:
        raise InputError("beside 'size', each row must be (row, column, value).")
    limits.check_count(size, limits.SPARSE_VARIABLES, "variables")
    places = triples[:, :2]
    if not all_whole(places) or ((places < 0) | (places >= size)).any():
        raise InputError(f"rows and columns must be whole numbers from 0 to {size - 1}.")
    rows, columns = places.T.astype(np.int64)
    return sparse.coo_array((triples[:, 2], (rows, columns)), shape=(size, size))


def _to_triples(form: Quadratic) -> Array:
    entries = form.upper.tocoo()
    return np.column_stack([entries.row, entries.col, entries.data])
