"""One objective, from whichever of Python's usual containers holds it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mdaqap.errors import InputError
from mdaqap.problems.arrays import finite_floats
from mdaqap.problems.entries import Entries, form_of
from mdaqap.problems.labels import Labels, are_numbers, is_frame, square_frame
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.variables import Variables


class Objective(NamedTuple):
    """A form over variables of its own, not yet matched with those of others."""

    form: Quadratic
    variables: Variables

    @classmethod
    def plain(cls, form: Quadratic) -> "Objective":
        return cls(form, Variables.bits(range(form.size)))


def as_list(objectives: Any) -> list[Any]:
    """The objectives, from one or from several. Rows of numbers are one matrix."""
    is_one = isinstance(objectives, Objective | Mapping) or is_dimod(objectives)
    if is_one or getattr(objectives, "ndim", None) == 2:
        return [objectives]
    try:
        items = list(objectives)
    except TypeError:
        raise InputError("objectives must be matrices, dicts of pairs or dimod models.") from None
    first = items[0] if items and isinstance(items[0], list | tuple) else []
    return [items] if first and np.isscalar(first[0]) else items


def as_objective(source: Any, constant: float) -> Objective:
    if isinstance(source, Objective):
        return source._replace(form=source.form.plus(constant))
    if is_dimod(source):
        return _from_dimod(source, constant)
    if isinstance(source, Mapping):
        return _from_pairs(source, constant)
    if is_frame(source):
        values, labels = square_frame(source)
        return Objective(Quadratic.from_matrix(values, constant), Variables.bits(labels))
    return Objective.plain(Quadratic.from_matrix(source, constant))


def is_dimod(source: Any) -> bool:
    return hasattr(source, "iter_quadratic") and hasattr(source, "offset")


def _from_pairs(pairs: Mapping[Any, Any], constant: float) -> Objective:
    for key in pairs:
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(f"the key {key!r} is not a pair; write (i, i) for a linear term.")
    labels: Labels = tuple(dict.fromkeys(label for key in pairs for label in key))
    labels = tuple(sorted(labels)) if are_numbers(labels) else labels  # type: ignore[type-var]
    entries = _entries(labels, [(*key, value) for key, value in pairs.items()])
    return Objective(form_of(entries, constant), Variables.bits(labels))


def _from_dimod(model: Any, constant: float) -> Objective:
    labels = tuple(model.variables)
    if hasattr(model, "to_numpy_vectors"):  # A BQM, which can give all its terms at once.
        kinds = [model.vartype.name] * len(labels)
        linear, (rows, columns, values), _ = model.to_numpy_vectors(list(labels))
        diagonal = np.arange(len(labels))
        values = finite_floats(np.concatenate([linear, values]), "coefficients")
        entries = Entries(len(labels), np.r_[diagonal, rows], np.r_[diagonal, columns], values)
    else:
        kinds = [model.vartype(label).name for label in labels]
        linear = [(label, label, bias) for label, bias in model.iter_linear()]
        entries = _entries(labels, [*linear, *model.iter_quadratic()])
    for label, kind in zip(labels, kinds, strict=True):
        if kind not in ("BINARY", "SPIN"):
            raise InputError(f"'{label}' is {kind.lower()}, but variables must be bits or spins.")
    spins = np.array([kind == "SPIN" for kind in kinds], dtype=bool)
    offset = constant + float(finite_floats(model.offset, "the offset"))
    return Objective(form_of(entries, offset, spins), Variables(labels, spins, are_typed=True))


def _entries(labels: Labels, terms: list[tuple[Any, Any, Any]]) -> Entries:
    index = {label: place for place, label in enumerate(labels)}
    rows, columns = (np.array([index[term[end]] for term in terms], np.intp) for end in (0, 1))
    values = finite_floats([term[2] for term in terms], "coefficients")
    if values.ndim != 1:
        raise InputError("each pair must have one number.")
    return Entries(len(labels), rows, columns, values)
