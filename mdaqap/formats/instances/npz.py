"""Any problem as NumPy's `.npz`. Nothing in one is ever unpickled."""

import io
import re
import zipfile
from typing import Any, BinaryIO

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError, located, suggest
from mdaqap.formats.instances import npz_model, npz_rules
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import Fit
from mdaqap.formats.npy import checked_bytes, from_triples, stated_size, to_triples
from mdaqap.formats.tables.cells import is_workbook
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array
from mdaqap.problems.labels import numbered_objectives

_OPTIONS = ("constants", "maximise", "constraint_constant")
_QAP_KEYS = {"flows", "distances", "placements", "maximise", "objective_names", *npz_rules.KEYS}
_KEYS = {"objectives", "constraint", "size", *_OPTIONS, *_QAP_KEYS, *npz_model.KEYS}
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
        if not {"flows", "distances"} <= arrays.keys() <= _QAP_KEYS:
            raise InputError("a QAP must have the arrays 'flows' and 'distances', and no others.")
        maximise: Any = arrays.get("maximise", False)
        linear = arrays.get("placements")
        qap = Qap(arrays["flows"], arrays["distances"], placements=linear, maximise=maximise)
        qap.objective_names = npz_model.objective_names(arrays, qap.objectives)
        qap.rules = npz_rules.rules_of(arrays, qap)
        return qap

    def matrices(key: str) -> list[Any]:
        with located(key):
            if "size" in arrays:
                return [from_triples(arrays[key], *[stated_size(arrays["size"])] * 2)]
            return list(arrays[key]) if arrays[key].ndim == 3 else [arrays[key]]

    numbered = [(int(found[1] or 0), key) for key in arrays if (found := _OBJECTIVE.fullmatch(key))]
    objectives = [matrix for _, key in sorted(numbered) for matrix in matrices(key)]
    constraints = matrices("constraint") if "constraint" in arrays else [None]
    if len(constraints) != 1:
        raise InputError("'constraint' must be one matrix; add its parts together.")
    options: dict[str, Any] = {key: arrays[key] for key in _OPTIONS if key in arrays}
    problem = Qubo(objectives, constraint=constraints[0], **options)
    return npz_model.completed(problem, arrays) if arrays.keys() & npz_model.KEYS else problem


def write(problem: Problem, file: BinaryIO) -> None:
    arrays: dict[str, Any]
    if isinstance(problem, Qap):
        used = len(problem.facilities)
        arrays = {"flows": problem.flows[:, :used, :used], "distances": problem.distances}
        arrays |= {"maximise": problem.maximise} if any(problem.maximise) else {}
        arrays |= {"placements": problem.placements[:, :used]} if problem.placements.any() else {}
        arrays |= npz_rules.arrays_of(problem)
    else:
        arrays = {
            f"objective_{k}": to_triples(form.upper) for k, form in enumerate(problem.forms, 1)
        }
        constants = [form.constant for form in problem.forms]
        arrays |= {"size": problem.size, "maximise": problem.maximise, "constants": constants}
        for first in problem.equalities[:1]:
            arrays["constraint"] = to_triples(first.upper)
            arrays["constraint_constant"] = first.constant
        arrays |= npz_model.arrays_of(problem)
    if problem.objective_names != numbered_objectives(problem.objectives):
        arrays["objective_names"] = problem.objective_names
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


def _load_scipy(data: bytes, shape: Array) -> Any:
    from scipy import sparse

    stated_size(shape.max(initial=0))
    try:
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    except Exception:
        raise InputError("is not a whole sparse matrix; save it again with save_npz.") from None
    return matrix
