"""The arrays of an `.npz` that go beyond matrices over bits: names, spins, integers and rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from mdaqap.errors import InputError
from mdaqap.formats.npy import from_triples, to_triples
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, finite_floats
from mdaqap.problems.labels import from_text, named_objectives, numbered_objectives
from mdaqap.problems.objectives import Objective
from mdaqap.problems.rows import Rows
from mdaqap.problems.variables import Variables

_ROW_KEYS = {"rows", "row_bounds", "row_names"}
KEYS = {"labels", "spins", "bounds", "squares", "objective_names", *_ROW_KEYS}


def arrays_of(problem: Qubo) -> dict[str, Any]:
    domain, rows = problem.domain, problem.rows
    arrays: dict[str, Any] = {"labels": list(map(str, domain.labels))} if domain.are_named else {}
    if domain.spins.any():
        arrays["spins"] = domain.spins
    if domain.bounds is not None:
        forms = [*problem.forms, *filter(None, [problem.constraint])]
        squares = [np.zeros(f.size) if f.squares is None else f.squares for f in forms]
        arrays |= {"bounds": domain.bounds, "squares": squares}
    if rows:
        arrays["rows"], arrays["row_names"] = to_triples(rows.matrix), list(rows.names)
        arrays["row_bounds"] = [rows.lower, rows.upper]
    return arrays


def completed(plain: Qubo, arrays: dict[str, Array]) -> Qubo:
    domain = _variables(arrays, plain.size)
    forms = [*plain.forms, *filter(None, [plain.constraint])]
    if "squares" in arrays:
        squares = finite_floats(_shaped(arrays, "squares", len(forms), plain.size), "'squares'")
        forms = [replace(form, squares=own) for form, own in zip(forms, squares, strict=True)]
    names = objective_names(arrays, plain.objectives)
    first, *rest = (Objective(f, domain, name=n) for f, n in zip(forms, names, strict=False))
    first = first._replace(
        rows=_rows(arrays, plain.size), constraint=plain.constraint and forms[-1]
    )
    return Qubo([first, *rest], maximise=plain.maximise)


def objective_names(arrays: dict[str, Array], count: int) -> tuple[str, ...]:
    if "objective_names" not in arrays:
        return numbered_objectives(count)
    return named_objectives(_shaped(arrays, "objective_names", count).astype(str).tolist())


def _shaped(arrays: dict[str, Array], key: str, *shape: int) -> Array:
    if key not in arrays or arrays[key].shape != shape:
        raise InputError(f"'{key}' must be an array of shape {shape}.")
    return arrays[key]


def _variables(arrays: dict[str, Array], size: int) -> Variables:
    labels: Any = range(size)
    if "labels" in arrays:
        labels = from_text(_shaped(arrays, "labels", size).astype(str).tolist())
    if len(set(labels)) < size:
        raise InputError("'labels' has one twice; give each variable its own.")
    spins = _shaped(arrays, "spins", size) if "spins" in arrays else np.zeros(size)
    variables = Variables(labels, finite_floats(spins, "'spins'") != 0, "spins" in arrays)
    return (
        variables.bounded(*_shaped(arrays, "bounds", 2, size)) if "bounds" in arrays else variables
    )


def _rows(arrays: dict[str, Array], size: int) -> Rows | None:
    if not arrays.keys() & _ROW_KEYS:
        return None
    if not arrays.keys() >= _ROW_KEYS or arrays["row_bounds"].dtype.kind not in "iuf":
        raise InputError("'rows' goes with 'row_names', and with numbers in 'row_bounds'.")
    names = arrays["row_names"].ravel().astype(str).tolist()
    lower, upper = _shaped(arrays, "row_bounds", 2, len(names))
    return Rows.of(from_triples(arrays["rows"], len(names), size), lower, upper, names)
