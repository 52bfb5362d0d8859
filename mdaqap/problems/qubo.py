"""The general multi-objective QUBO, with an optional constraint."""

import hashlib
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mdaqap import limits
from mdaqap.errors import InputError, located
from mdaqap.problems.arrays import Array, Floats, finite_floats
from mdaqap.problems.quadratic import Quadratic


class Qubo:
    """Optimise each `x @ Q @ x + constant` over the bit vectors `x` where the constraint is 0.

    Each objective, and the constraint, is a NumPy array, a SciPy sparse matrix or a dimod
    binary quadratic model. Triangular, symmetric and full forms of a matrix are one problem.

    >>> problem = Qubo([[[1, -3], [0, 1]], [[2, 0], [0, 5]]], maximise=[False, True])
    >>> problem.evaluate([1, 1])
    array([-1.,  7.])
    """

    def __init__(
        self,
        objectives: Any,
        *,
        constants: ArrayLike = 0.0,
        maximise: bool | Sequence[bool] = False,
        constraint: Any = None,
        constraint_constant: float = 0.0,
        name: str = "qubo",
    ) -> None:
        self.name = name
        given = _as_list(objectives)
        self.objectives: int = len(given)
        limits.check_count(self.objectives, limits.OBJECTIVES, "objectives")
        self.maximise = tuple(bool(flag) for flag in self._each(maximise, "maximise"))
        offsets = list(self._each(constants, "constants"))
        names = [f"objective {number}" for number in range(1, len(given) + 1)]
        if constraint is not None:
            given.append(constraint)
            offset = finite_floats(constraint_constant, "constraint_constant")
            if offset.size != 1:
                raise InputError("constraint_constant must be one number.")
            offsets.append(offset.item())
            names.append("the constraint")

        models = [source for source in given if _is_dimod(source)]
        self.variables: Sequence[Hashable] = _variables_of(models)
        self._spin = bool(models) and all(model.vartype.name == "SPIN" for model in models)
        forms = []
        for source, constant, what in zip(given, offsets, names, strict=True):
            with located(what):
                forms.append(self._form(source, constant))
                if forms[-1].size != forms[0].size:
                    raise InputError(
                        f"has {forms[-1].size} variables, but objective 1 has {forms[0].size}; "
                        "give every matrix the same shape."
                    )
        self.size: int = forms[0].size
        self.variables = self.variables or range(self.size)
        self.constraint = forms.pop() if constraint is not None else None
        self.forms = tuple(forms)
        self.round_off: Floats = np.array([form.round_off for form in forms])

    def __repr__(self) -> str:
        return f"<Qubo {self.name!r}: size {self.size}, {self.objectives} objective(s)>"

    def evaluate(self, solutions: ArrayLike) -> Floats:
        """The costs of one solution, or a row of costs for each row of solutions."""
        return np.stack([form.evaluate(solutions) for form in self.forms], axis=-1)

    def is_feasible(self, solutions: ArrayLike) -> Array:
        """Whether each solution is all bits and makes the constraint 0."""
        feasible = np.isin(solutions, (0, 1)).all(axis=-1)
        if self.constraint is not None:
            feasible &= np.abs(self.constraint.evaluate(solutions)) <= self.constraint.round_off
        return np.asarray(feasible)

    def decode(self, solution: ArrayLike) -> dict[Any, Any]:
        """One solution as a value for each variable's label: ±1 for spin models, else 0 or 1."""
        bits = np.asarray(solution, dtype=int)
        values = 2 * bits - 1 if self._spin else bits
        return dict(zip(self.variables, values.tolist(), strict=True))

    def checksum(self) -> str:
        digest = hashlib.sha256(f"qubo {self.size} {self.maximise}".encode())
        for form in (*self.forms, *([self.constraint] if self.constraint else [])):
            for part in (form.upper.indptr, form.upper.indices, form.upper.data, form.constant):
                digest.update(np.asarray(part, dtype="<f8").tobytes())
        return digest.hexdigest()

    def _each(self, values: Any, what: str) -> Floats:
        numbers = finite_floats(values, what)
        if numbers.shape not in ((), (self.objectives,)):
            raise InputError(f"{what} must be one value, or one for each objective.")
        return np.broadcast_to(numbers, self.objectives)

    def _form(self, source: Any, constant: float) -> Quadratic:
        if _is_dimod(source):
            return Quadratic.from_dimod(source, self.variables, constant)
        return Quadratic.from_matrix(source, constant)


def _is_dimod(source: Any) -> bool:
    return hasattr(source, "change_vartype") and hasattr(source, "to_numpy_vectors")


def _as_list(objectives: Any) -> list[Any]:
    """A list of matrices or models, from one or from several."""
    if _is_dimod(objectives) or getattr(objectives, "ndim", None) == 2:
        return [objectives]
    try:
        items = list(objectives)
    except TypeError:
        raise InputError("objectives must be matrices or dimod models.") from None
    first = items[0] if items and isinstance(items[0], list | tuple) else []
    return [items] if first and np.isscalar(first[0]) else items


def _variables_of(models: list[Any]) -> Sequence[Hashable]:
    labels = list(dict.fromkeys(label for model in models for label in model.variables))
    # Numbered variables keep their numbers, so that they line up with matrix rows.
    return tuple(range(len(labels)) if set(labels) == set(range(len(labels))) else labels)
