"""The general multi-objective QUBO, with an optional constraint."""

import hashlib
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mdaqap import limits
from mdaqap.errors import InputError, located
from mdaqap.problems.arrays import Array, Floats, all_whole, finite_floats, one_for_each
from mdaqap.problems.entries import moved
from mdaqap.problems.objectives import as_list, as_objective
from mdaqap.problems.variables import match


class Qubo:
    """Optimise each `x @ Q @ x + constant` over the bit vectors `x` where the constraint is 0.

    Each objective, and the constraint, is a NumPy array, a SciPy sparse matrix, a DataFrame, a
    `{(i, j): value}` dict or a dimod model. Variables are matched by label, or else by number.
    Triangular, symmetric and full forms of a matrix are one problem.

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
        given = as_list(objectives)
        self.objectives: int = len(given)
        limits.check_count(self.objectives, limits.OBJECTIVES, "objectives")
        self.maximise = tuple(map(bool, one_for_each(maximise, self.objectives, "maximise")))
        offsets = list(one_for_each(constants, self.objectives, "constants"))
        names = [f"objective {number}" for number in range(1, len(given) + 1)]
        if constraint is not None:
            given.append(constraint)
            offset = finite_floats(constraint_constant, "constraint_constant")
            if offset.size != 1:
                raise InputError("constraint_constant must be one number.")
            offsets.append(offset.item())
            names.append("the constraint")

        parts = []
        for source, constant, what in zip(given, offsets, names, strict=True):
            with located(what):
                parts.append(as_objective(source, constant))
        self.domain, places = match([part.variables for part in parts], names)
        self.variables: Sequence[Hashable] = self.domain.labels
        self.size: int = len(self.variables)
        forms = [moved(part.form, own, self.size) for part, own in zip(parts, places, strict=True)]
        self.constraint = forms.pop() if constraint is not None else None
        self.forms = tuple(forms)
        self.round_off: Floats = np.array([form.round_off for form in forms])

    def __repr__(self) -> str:
        return f"<Qubo {self.name!r}: size {self.size}, {self.objectives} objective(s)>"

    def evaluate(self, solutions: Any) -> Floats:
        """The costs of one solution, or a row for each of several. `decode`'s dicts will do."""
        solutions = self.domain.solutions(solutions)
        return np.stack([form.evaluate(solutions) for form in self.forms], axis=-1)

    def is_feasible(self, solutions: Any) -> Array:
        """Whether each solution is all bits and makes the constraint 0."""
        solutions = self.domain.solutions(solutions)
        feasible = np.isin(solutions, (0, 1)).all(axis=-1)
        if self.constraint is not None:
            feasible &= np.abs(self.constraint.evaluate(solutions)) <= self.constraint.round_off
        return np.asarray(feasible)

    def decode(self, solution: ArrayLike) -> dict[Any, Any]:
        """One solution as a value for each variable's label: ±1 for a spin, else 0 or 1."""
        values = self.domain.values(self.domain.solutions(solution).astype(int))
        return dict(zip(self.variables, values.tolist(), strict=True))

    @property
    def has_whole_costs(self) -> bool:
        return all(all_whole(form.upper.data) and form.constant.is_integer() for form in self.forms)

    def cost_range(self) -> tuple[Floats, Floats]:
        """Bounds below and above each objective, which need not be reached."""
        middles = np.array([form.constant + form.upper.sum() / 2 for form in self.forms])
        reaches = np.array([abs(form.upper).sum() / 2 + 1e-9 * form.bound for form in self.forms])
        return middles - reaches, middles + reaches

    def checksum(self) -> str:
        digest = hashlib.sha256(f"qubo {self.size} {self.maximise}".encode())
        for form in (*self.forms, *([self.constraint] if self.constraint else [])):
            for part in (form.upper.indptr, form.upper.indices, form.upper.data, form.constant):
                digest.update(np.asarray(part, dtype="<f8").tobytes())
        if self.domain.spins.any():
            digest.update(self.domain.spins.tobytes())
        return digest.hexdigest()
