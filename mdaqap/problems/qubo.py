"""The general multi-objective QUBO, with any integers and constraints."""

import hashlib
from collections.abc import Hashable, Sequence
from operator import call
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mdaqap._system import limits
from mdaqap.errors import InputError, located
from mdaqap.problems.arithmetic import smallest
from mdaqap.problems.arrays import Array, Floats, finite_floats, one_for_each
from mdaqap.problems.entries import moved, sum_of
from mdaqap.problems.files import FromFile
from mdaqap.problems.labels import named_objectives
from mdaqap.problems.models import from_dimod
from mdaqap.problems.nonlinear_rows import NonlinearRows
from mdaqap.problems.objectives import Objective, as_list, as_objective, fitted, is_dimod
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows, as_rows
from mdaqap.problems.steps import Steps, with_steps
from mdaqap.problems.variables import Variables, match


class Qubo(FromFile):
    """Optimise each `x @ Q @ x + constant` over the vectors `x` that meet the constraints.

    An objective is a matrix (NumPy, SciPy or a DataFrame), a vector, a `{(i, j): value}` dict, a
    dimod model, or the `(Q, offset)` that its `to_qubo()` returns.

    Variables are matched by label, or else by number. They are bits, unless a dimod model says
    otherwise or `bounds=(lower, upper)` makes them integers. Triangular, symmetric and full forms
    of a matrix are one problem. `step` puts a model's continuous variables on a grid: one number
    for all, or a dict by name.

    `constraints` are SciPy's `LinearConstraint`s, in a list or in a dict that names them; a dimod
    CQM brings its own. `constraint` is one more QUBO, which must be 0.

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
        constraints: Any = (),
        bounds: Any = None,
        step: Steps = None,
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
        parts = list(map(_part, given, offsets, names))
        self.domain, places = match([part.variables for part in parts], names)
        if bounds is not None:
            self.domain = self.domain.bounded(*_ends(bounds))
        self.domain = with_steps(self.domain, step)
        self.variables: Sequence[Hashable] = self.domain.labels
        self.size: int = len(self.variables)
        placed = list(zip(parts, places, strict=True))
        forms = [part.over(self.domain, own) for part, own in placed]
        self.forms = tuple(forms[: self.objectives])
        self.objective_names = named_objectives([p.name for p in parts[: self.objectives]])
        zeros = [moved(form, own, self.size) for part, own in placed for form in part.equalities]
        zeros += forms[self.objectives :]
        total = sum_of(zeros) if len(zeros) > 1 else next(iter(zeros), None)
        self.constraint = total and fitted(total, self.domain)
        # What must each be 0. `constraint` is only their sum, in which misses could cancel.
        self.equalities = _kept_apart(zeros, self.constraint, self.domain)
        own_rows = [part.rows.moved(own, self.size) for part, own in placed if part.rows]
        added = as_rows(() if constraints is None else constraints, self.size)
        rows = Rows.stacked([*own_rows, *(each.over_spins(self.domain.spins) for each in added)])
        self.rows = rows and rows.within(self.domain.reach, self.domain.continuous)
        nonlinear = NonlinearRows.stacked(
            [part.nonlinear.moved(own, self.size) for part, own in placed if part.nonlinear]
        )
        self.nonlinear = nonlinear and nonlinear.within(self.domain)

    def __repr__(self) -> str:
        return f"<Qubo {self.name!r}: size {self.size}, {self.objectives} objective(s)>"

    def evaluate(self, solutions: Any) -> Floats:
        """The costs of one solution, or a row for each of several. `decode`'s dicts will do."""
        solutions = self.domain.solutions(solutions)
        return np.stack([form.evaluate(solutions) for form in self.forms], axis=-1)

    def is_feasible(self, solutions: Any) -> Array:
        """Whether each solution is within the variables' bounds, and meets every constraint."""
        solutions = self.domain.solutions(solutions)
        feasible = self.domain.contain(solutions)
        for equality in self.equalities:
            feasible = feasible & equality.is_zero(solutions)
        for rows in (self.rows, self.nonlinear):
            feasible = feasible & rows.hold(solutions) if rows else feasible
        return np.asarray(feasible)

    def decode(self, solution: ArrayLike) -> dict[Any, Any]:
        """One solution as a value for each variable's label. A spin's is ±1."""
        values = self.domain.values(self.domain.solutions(solution)).tolist()
        kinds = (float if is_continuous else int for is_continuous in self.domain.is_continuous)
        return dict(zip(self.variables, map(call, kinds, values), strict=True))

    @property
    def is_plain(self) -> bool:
        """Whether it is only matrices over bits, as most formats hold."""
        are_bits = self.domain.bounds is None and not self.domain.spins.any()
        return are_bits and not self.rows and not self.nonlinear and len(self.equalities) < 2

    @property
    def is_linear(self) -> bool:
        has_products = self.nonlinear is not None and self.nonlinear.pairs.size > 0
        return (
            not self.constraint and not has_products and all(form.is_linear for form in self.forms)
        )

    @property
    def round_off(self) -> Floats:
        """For each objective, the most that the data's own rounding could do; 0 if it is exact."""
        return np.array([form.round_off for form in self.forms])

    @property
    def finest_terms(self) -> Floats:
        return np.array([smallest(form.coefficients) for form in self.forms])

    @property
    def has_whole_costs(self) -> bool:
        return all(form.scale == 1 and not self._has_continuous(form) for form in self.forms)

    def cost_range(self) -> tuple[Floats, Floats]:
        """Bounds below and above each objective, which need not be reached."""
        bounds = np.array([np.inf if self.domain.is_open else form.bound for form in self.forms])
        if self.domain.bounds is not None:
            return -bounds * (1 + 1e-9), bounds * (1 + 1e-9)
        middles = np.array([form.constant + form.upper.sum() / 2 for form in self.forms])
        reaches = np.array([abs(form.upper).sum() / 2 for form in self.forms]) + 1e-9 * bounds
        return middles - reaches, middles + reaches

    def checksum(self) -> str:
        digest = hashlib.sha256(f"qubo {self.size} {self.maximise}".encode())
        parts: list[Any] = []
        for form in (*self.forms, *([self.constraint] if self.constraint else [])):
            parts += [form.upper.indptr, form.upper.indices, form.upper.data, form.constant]
            parts += [] if form.squares is None else [form.squares]
        if self.rows:
            matrix = self.rows.matrix
            parts += [matrix.indptr, matrix.indices, matrix.data, self.rows.lower, self.rows.upper]
        if nonlinear := self.nonlinear:
            matrix, ends = nonlinear.rows.matrix, (nonlinear.rows.lower, nonlinear.rows.upper)
            parts += [matrix.indptr, matrix.indices, matrix.data, *ends]
            parts += [nonlinear.pairs, nonlinear.switches]
        parts += [own for own in (self.domain.continuous, self.domain.steps) if own is not None]
        for part in parts if self.domain.bounds is None else [*parts, self.domain.bounds]:
            digest.update(np.asarray(part, dtype="<f8").tobytes())
        if self.domain.spins.any():
            digest.update(self.domain.spins.tobytes())
        return digest.hexdigest()

    def _has_continuous(self, form: Quadratic) -> bool:
        return self.domain.continuous is not None and bool(form.uses[self.domain.continuous].any())


def _part(source: Any, constant: float, what: str) -> Objective:
    with located(what):
        return (from_dimod if is_dimod(source) else as_objective)(source, constant)


def _kept_apart(
    forms: list[Quadratic], total: Quadratic | None, domain: Variables
) -> tuple[Quadratic, ...]:
    """The distinct equalities, with those that are plainly never negative added up."""
    if total is None or len(forms) == 1:
        return (total,) if total else ()
    may_be_negative = (domain.ends < 0).any()
    signed, unsigned = dict[bytes, Quadratic](), []
    for form in forms:
        if may_be_negative or (form.coefficients < 0).any():
            parts = form.upper.indptr, form.upper.indices, form.coefficients
            signed[b"".join(part.tobytes() for part in parts)] = form
        else:
            unsigned.append(form)
    apart = [*signed.values(), *([sum_of(unsigned)] if unsigned else [])]
    return (total,) if len(apart) == 1 else tuple(fitted(form, domain) for form in apart)


def _ends(bounds: Any) -> tuple[Any, Any]:
    if hasattr(bounds, "lb"):
        return bounds.lb, bounds.ub
    if not isinstance(bounds, list | tuple) or len(bounds) != 2:
        raise InputError("bounds must be (lower, upper), or a scipy.optimize.Bounds.")
    return bounds[0], bounds[1]
