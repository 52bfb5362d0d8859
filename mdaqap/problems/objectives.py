"""One objective, from whichever of Python's usual containers holds it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from mdaqap.errors import InputError
from mdaqap.problems.arrays import Array, finite_floats
from mdaqap.problems.entries import Entries, form_of, linear_form, moved
from mdaqap.problems.labels import Labels, are_numbers, is_frame, square_frame
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows
from mdaqap.problems.variables import Variables


class Objective(NamedTuple):
    """A form over variables of its own, not yet matched with those of others."""

    form: Quadratic
    variables: Variables
    rows: Rows | None = None
    constraint: Quadratic | None = None
    name: str | None = None
    origin: Literal["matrix", "vector", "model"] = "model"
    """A matrix or a vector takes its variables to be whatever the rest of the problem says."""

    @classmethod
    def plain(cls, form: Quadratic) -> "Objective":
        return cls(form, Variables.bits(range(form.size)), origin="matrix")

    def over(self, domain: Variables, places: Array) -> Quadratic:
        """Its form among all the problem's variables."""
        form = moved(self.form, places, len(domain.labels))
        if self.origin == "vector" and domain.spins.any():
            form = linear_form(form.upper.diagonal(), form.constant, domain.spins)
        return fitted(form, domain, is_matrix=self.origin == "matrix")


def fitted(form: Quadratic, domain: Variables, *, is_matrix: bool = False) -> Quadratic:
    """With squares for the integers alone: a bit is its own square."""
    if domain.bounds is None and form.squares is None:
        return form if form.reach is None else replace(form, reach=None)
    squares = np.zeros(form.size) if form.squares is None else form.squares
    terms, integers = form.upper.tocoo(), domain.integers
    is_square = is_matrix & (terms.row == terms.col) & integers[terms.row]
    squares = squares + np.bincount(terms.row, terms.data * is_square, form.size)
    places = np.arange(form.size)
    values = np.r_[terms.data * ~is_square, squares * ~integers]
    form = form_of(
        Entries(form.size, np.r_[terms.row, places], np.r_[terms.col, places], values),
        form.constant,
    )
    squares = squares * integers + 0.0
    return replace(form, squares=squares if squares.any() else None, reach=domain.reach).checked()


def as_list(objectives: Any) -> list[Any]:
    """The objectives, from one or from several. A square of numbers is one matrix."""
    dimensions = getattr(objectives, "ndim", None)
    is_array = dimensions == 2 or (dimensions == 1 and objectives.dtype != object)
    if is_array or isinstance(objectives, Objective | Mapping) or is_dimod(objectives):
        return [objectives]
    try:
        items = list(objectives)
    except TypeError:
        raise InputError(
            "objectives must be matrices, vectors, dicts of pairs or dimod models."
        ) from None
    first = items[0] if items and isinstance(items[0], list | tuple) else []
    is_matrix = first and np.isscalar(first[0]) and len(first) == len(items)
    return [items] if is_matrix or (items and np.isscalar(items[0])) else items


def as_objective(source: Any, constant: float) -> Objective:
    """From anything but a dimod model."""
    if isinstance(source, Objective):
        return source._replace(form=source.form.plus(constant))
    if isinstance(source, Mapping):
        return _from_dict(source, constant)
    if is_frame(source):
        values, labels = square_frame(source)
        matrix = Objective.plain(Quadratic.from_matrix(values, constant))
        return matrix._replace(variables=Variables.bits(labels))
    if hasattr(source, "iloc"):  # A Series.
        if not source.index.is_unique:
            raise InputError("has a label twice; give each its own.")
        if source.index.tolist() != list(range(len(source))):
            return _from_vector(source.to_numpy(), tuple(source.index.tolist()), constant)
    array = source if hasattr(source, "ndim") else finite_floats(source, "coefficients")
    if array.ndim == 1:
        return _from_vector(array, range(array.shape[0]), constant)
    return Objective.plain(Quadratic.from_matrix(array, constant))


def is_dimod(source: Any) -> bool:
    return hasattr(source, "iter_quadratic") or hasattr(source, "constraint_labels")


def entries_of(index: Mapping[Any, int], terms: list[tuple[Any, Any, Any]]) -> Entries:
    rows, columns = (np.array([index[term[end]] for term in terms], np.intp) for end in (0, 1))
    values = finite_floats([term[2] for term in terms], "coefficients")
    if values.ndim != 1:
        raise InputError("each pair must have one number.")
    return Entries(len(index), rows, columns, values)


def _from_vector(values: Any, labels: Labels, constant: float) -> Objective:
    numbers = finite_floats(values.toarray() if hasattr(values, "nnz") else values, "coefficients")
    if numbers.ndim != 1:
        raise InputError("each variable must have one number.")
    return Objective(linear_form(numbers, constant), Variables.bits(labels), origin="vector")


def _from_dict(terms: Mapping[Any, Any], constant: float) -> Objective:
    if terms and not any(isinstance(key, tuple) for key in terms):
        return _from_vector(list(terms.values()), tuple(terms), constant)
    for key in terms:
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(f"the key {key!r} is not a pair; write (i, i) for a linear term.")
    labels: Labels = tuple(dict.fromkeys(label for key in terms for label in key))
    labels = tuple(sorted(labels)) if are_numbers(labels) else labels  # type: ignore[type-var]
    index = {label: place for place, label in enumerate(labels)}
    entries = entries_of(index, [(*key, value) for key, value in terms.items()])
    return Objective(form_of(entries, constant), Variables.bits(labels), origin="matrix")
