"""Quadratic forms from lists of entries. Repeats add up, and decimals do so exactly."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mdaqap._system import limits
from mdaqap.problems.arithmetic import in_steps
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.quadratic import Quadratic

_PLACE_BITS = limits.SPARSE_VARIABLES.bit_length()
_SPARE_BITS = 64 - 2 * _PLACE_BITS


class Entries(NamedTuple):
    """Finite values at places from 0 to `size - 1`. One on the diagonal is a linear term."""

    size: int
    rows: Array
    columns: Array
    values: Floats


def form_of(entries: Entries, constant: float = 0.0, spins: Array | None = None) -> Quadratic:
    """The form over bits. `spins` marks the variables that the entries take to be ±1."""
    size, rows, columns, _ = entries
    limits.check_count(max(size, 1), limits.SPARSE_VARIABLES, "variables")
    steps, scale = in_steps(np.append(entries.values, constant))
    values, constant = steps[:-1], float(steps[-1])
    if spins is not None and spins.any():
        # A spin is 2x - 1. A linear term is a product with the number 1.
        is_pair = rows != columns
        slopes, bases = 1.0 + spins, 0.0 - spins
        other_slope, other_base = slopes[columns] * is_pair, np.where(is_pair, bases[columns], 1)
        constant = math.fsum([constant, *(values * bases[rows] * other_base).tolist()])
        linear = np.bincount(rows, values * slopes[rows] * other_base, size)
        linear = linear + np.bincount(columns, values * bases[rows] * other_slope, size)
        entries = Entries(size, rows, columns, values * slopes[rows] * other_slope)
        return _assemble(entries, linear, constant, scale)
    return _assemble(Entries(size, rows, columns, values), np.zeros(size), constant, scale)


def cut_of(edges: Entries) -> Quadratic:
    """The weight of the edges that are cut: each one where a + b - 2ab is 1."""
    size, rows, columns, _ = edges
    weights, scale = in_steps(edges.values)
    linear = np.bincount(rows, weights, size) + np.bincount(columns, weights, size)
    return _assemble(Entries(size, rows, columns, -2 * weights), linear, 0.0, scale)


def moved(form: Quadratic, places: Array, size: int) -> Quadratic:
    """The same form, with its variables at these places among `size`."""
    if np.array_equal(places, np.arange(size)):
        return form
    terms = form.upper.tocoo()
    entries = Entries(size, places[terms.row], places[terms.col], terms.data)
    squares = (
        None if form.squares is None else np.bincount(places, form.squares, size).astype(float)
    )
    return replace(_assemble(entries, np.zeros(size), form.constant, 1.0), squares=squares)


def linear_form(values: Floats, constant: float = 0.0, spins: Array | None = None) -> Quadratic:
    places = np.arange(len(values))
    return form_of(Entries(len(values), places, places, values), constant, spins)


def sum_of(forms: Sequence[Quadratic]) -> Quadratic:
    terms = [form.upper.tocoo() for form in forms]
    columns = (np.concatenate([getattr(t, part) for t in terms]) for part in ("row", "col", "data"))
    steps, scale = in_steps(np.array([form.constant for form in forms]))
    total = form_of(Entries(forms[0].size, *columns), steps.sum() / scale)
    squares = [form.squares for form in forms if form.squares is not None]
    return replace(total, squares=np.sum(squares, axis=0) if squares else None)


def _assemble(entries: Entries, linear: Array, constant: float, scale: float) -> Quadratic:
    from scipy import sparse

    size, diagonal = entries.size, np.flatnonzero(linear)
    places, values = _sorted(
        np.concatenate([np.minimum(entries.rows, entries.columns), diagonal], dtype=np.int64),
        np.concatenate([np.maximum(entries.rows, entries.columns), diagonal], dtype=np.int32),
        np.concatenate([entries.values, linear[diagonal]]),
    )
    starts = places.searchsorted(np.arange(size + 1) << _PLACE_BITS)
    places &= (1 << _PLACE_BITS) - 1
    upper: Any = sparse.csr_array(
        (values, places.astype(np.int32), starts.astype(np.int32)), shape=(size, size)
    )
    upper.has_sorted_indices = True
    upper.sum_duplicates()
    upper.eliminate_zeros()
    if scale != 1:
        upper.data /= scale
    return Quadratic(upper, constant / scale + 0.0).checked()


def _sorted(places: Array, columns: Array, values: Floats) -> tuple[Array, Floats]:
    """By row and column, as one number. Sorting numbers is several times quicker than SciPy's way.

    `places` comes in as the rows, and is overwritten.
    """
    places <<= _PLACE_BITS
    places |= columns
    if len(places) >> _SPARE_BITS:
        order = places.argsort(kind="stable")
        return places[order], values[order]
    keys = places.view(np.uint64)
    keys <<= _SPARE_BITS
    keys |= np.arange(len(keys), dtype=np.uint32)
    keys.sort()
    order = keys.astype(np.uint32)
    order &= (1 << _SPARE_BITS) - 1
    keys >>= _SPARE_BITS
    return places, values.take(order)
