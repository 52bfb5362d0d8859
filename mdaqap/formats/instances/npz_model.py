"""The arrays of an `.npz` that go beyond matrices over bits: names, spins, integers and rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError
from mdaqap.formats.npy import from_triples, to_triples
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, finite_floats
from mdaqap.problems.labels import from_text, named_objectives, numbered_objectives
from mdaqap.problems.nonlinear_rows import ALWAYS, NonlinearRows
from mdaqap.problems.objectives import Objective
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows
from mdaqap.problems.variables import Variables

_ROW_KEYS = ("rows", "row_bounds", "row_names")
_NONLINEAR_KEYS = tuple(f"nonlinear_{key}" for key in (*_ROW_KEYS, "pairs", "switches"))
_EQUALITY_KEYS = {"equalities", "equality_constants"}
KEYS = {"labels", "spins", "bounds", "continuous", "steps", "squares", "objective_names"}
KEYS |= {*_ROW_KEYS, *_NONLINEAR_KEYS, *_EQUALITY_KEYS}


def arrays_of(problem: Qubo) -> dict[str, Any]:
    domain, rows = problem.domain, problem.rows
    arrays: dict[str, Any] = {"labels": list(map(str, domain.labels))} if domain.are_named else {}
    if domain.spins.any():
        arrays["spins"] = domain.spins
    if domain.bounds is not None:
        forms = [*problem.forms, *problem.equalities]
        squares = [np.zeros(f.size) if f.squares is None else f.squares for f in forms]
        arrays |= {"bounds": domain.bounds, "squares": squares}
    optional = {"continuous": domain.continuous, "steps": domain.steps}
    arrays |= {key: array for key, array in optional.items() if array is not None}
    if rows:
        arrays.update(zip(_ROW_KEYS, _row_arrays(rows), strict=True))
    if nonlinear := problem.nonlinear:
        own = *_row_arrays(nonlinear.rows), nonlinear.pairs, nonlinear.switches
        arrays.update(zip(_NONLINEAR_KEYS, own, strict=True))
    if further := problem.equalities[1:]:  # The first is stored as `constraint`.
        from scipy import sparse

        arrays["equalities"] = to_triples(sparse.vstack([form.upper for form in further]))
        arrays["equality_constants"] = [form.constant for form in further]
    return arrays


def _row_arrays(rows: Rows) -> tuple[Any, ...]:
    return to_triples(rows.matrix), [rows.lower, rows.upper], list(rows.names)


def completed(plain: Qubo, arrays: dict[str, Array]) -> Qubo:
    domain = _variables(arrays, plain.size)
    forms = [*plain.forms, *plain.equalities, *_further_equalities(arrays, plain.size)]
    if "squares" in arrays:
        squares = finite_floats(_shaped(arrays, "squares", len(forms), plain.size), "'squares'")
        forms = [replace(form, squares=own) for form, own in zip(forms, squares, strict=True)]
    names = objective_names(arrays, plain.objectives)
    first, *rest = (Objective(f, domain, name=n) for f, n in zip(forms, names, strict=False))
    equalities = tuple(forms[plain.objectives :])
    rows, nonlinear = _rows(arrays, plain.size, _ROW_KEYS), _nonlinear(arrays, domain)
    first = first._replace(rows=rows, equalities=equalities, nonlinear=nonlinear)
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
    optional = {
        key: np.abs(finite_floats(_shaped(arrays, key, size), f"'{key}'"))
        for key in ("continuous", "steps")
        if key in arrays
    }
    if optional:
        _shaped(arrays, "bounds", 2, size)  # They mean nothing without those.
        continuous = optional.get("continuous", np.zeros(size)) != 0
        variables = replace(variables, continuous=continuous, steps=optional.get("steps"))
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


def _rows(arrays: dict[str, Array], size: int, keys: tuple[str, ...]) -> Rows | None:
    if arrays.keys().isdisjoint(keys):
        return None
    entries, bounds, titles = keys
    if not arrays.keys() >= set(keys) or arrays[bounds].dtype.kind not in "iuf":
        raise InputError(f"'{entries}' goes with '{titles}', and with numbers in '{bounds}'.")
    names = arrays[titles].ravel().astype(str).tolist()
    lower, upper = _shaped(arrays, bounds, 2, len(names))
    return Rows.of(from_triples(arrays[entries], len(names), size), lower, upper, names)


def _nonlinear(arrays: dict[str, Array], domain: Variables) -> NonlinearRows | None:
    if arrays.keys().isdisjoint(_NONLINEAR_KEYS):
        return None
    if not arrays.keys() >= set(_NONLINEAR_KEYS):
        raise InputError(f"these arrays go together: {', '.join(_NONLINEAR_KEYS)}.")
    size, (pairs_key, switches_key) = len(domain.labels), _NONLINEAR_KEYS[3:]
    pairs = _shaped(arrays, pairs_key, 2, arrays[pairs_key].size // 2)
    rows = _rows(arrays, size + pairs.shape[1], _NONLINEAR_KEYS[:3])
    assert rows
    switches = _shaped(arrays, switches_key, 2, len(rows))
    binaries = np.flatnonzero((domain.ends[0] >= 0) & (domain.ends[1] <= 1) & ~domain.is_continuous)
    allowed = (pairs, np.arange(size)), (switches[0], [ALWAYS, *binaries]), (switches[1], [0, 1])
    if not all(np.isin(own, values).all() for own, values in allowed):
        raise InputError(
            f"'{pairs_key}' must hold variables, and '{switches_key}' bits and values."
        )
    return NonlinearRows(rows, pairs.astype(np.int64), switches.astype(np.int64))
