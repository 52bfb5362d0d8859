"""The arrays of an `.npz` that go beyond matrices over bits: names, spins, integers and rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from mdaqap import limits
from mdaqap.errors import InputError
from mdaqap.formats.npy import from_triples, to_triples
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, finite_floats
from mdaqap.problems.labels import from_text, named_objectives, numbered_objectives
from mdaqap.problems.objectives import Objective
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows
from mdaqap.problems.variables import Variables

_ROW_KEYS = {"rows", "row_bounds", "row_names"}
_EQUALITY_KEYS = {"equalities", "equality_constants"}
KEYS = {"labels", "spins", "bounds", "squares", "objective_names", *_ROW_KEYS, *_EQUALITY_KEYS}


def arrays_of(problem: Qubo) -> dict[str, Any]:
    domain, rows = problem.domain, problem.rows
    arrays: dict[str, Any] = {"labels": list(map(str, domain.labels))} if domain.are_named else {}
    if domain.spins.any():
        arrays["spins"] = domain.spins
    if domain.bounds is not None:
        forms = [*problem.forms, *problem.equalities]
        squares = [np.zeros(f.size) if f.squares is None else f.squares for f in forms]
        arrays |= {"bounds": domain.bounds, "squares": squares}
    if rows:
        arrays["rows"], arrays["row_names"] = to_triples(rows.matrix), list(rows.names)
        arrays["row_bounds"] = [rows.lower, rows.upper]
    if further := problem.equalities[1:]:  # The first is stored as `constraint`.
        from scipy import sparse

        arrays["equalities"] = to_triples(sparse.vstack([form.upper for form in further]))
        arrays["equality_constants"] = [form.constant for form in further]
    return arrays


def completed(plain: Qubo, arrays: dict[str, Array]) -> Qubo:
    domain = _variables(arrays, plain.size)
    forms = [*plain.forms, *plain.equalities, *_further_equalities(arrays, plain.size)]
    if "squares" in arrays:
        squares = finite_floats(_shaped(arrays, "squares", len(forms), plain.size), "'squares'")
        forms = [replace(form, squares=own) for form, own in zip(forms, squares, strict=True)]
    names = objective_names(arrays, plain.objectives)
    first, *rest = (Objective(f, domain, name=n) for f, n in zip(forms, names, strict=False))
    equalities = tuple(forms[plain.objectives :])
    first = first._replace(rows=_rows(arrays, plain.size), equalities=equalities)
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


def _further_equalities(arrays: dict[str, Array], size: int) -> list[Quadratic]:
    """Their matrices are stored one below the other."""
    if not arrays.keys() & _EQUALITY_KEYS:
        return []
    if not arrays.keys() >= _EQUALITY_KEYS:
        raise InputError("'equalities' goes with 'equality_constants'.")
    constants = finite_floats(arrays["equality_constants"], "'equality_constants'").ravel()
    limits.check_count(len(constants) * size, limits.ENTRIES, "rows of 'equalities'")
    stacked = from_triples(arrays["equalities"], len(constants) * size, size).tocsr()
    return [
        Quadratic.from_matrix(stacked[number * size : (number + 1) * size], constant)
        for number, constant in enumerate(constants)
    ]


def _rows(arrays: dict[str, Array], size: int) -> Rows | None:
    if not arrays.keys() & _ROW_KEYS:
        return None
    if not arrays.keys() >= _ROW_KEYS or arrays["row_bounds"].dtype.kind not in "iuf":
        raise InputError("'rows' goes with 'row_names', and with numbers in 'row_bounds'.")
    names = arrays["row_names"].ravel().astype(str).tolist()
    lower, upper = _shaped(arrays, "row_bounds", 2, len(names))
    return Rows.of(from_triples(arrays["rows"], len(names), size), lower, upper, names)
