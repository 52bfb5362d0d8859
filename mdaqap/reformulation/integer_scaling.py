"""Integer scaling: a problem with integer coefficients, and every objective minimised.

The compiled searches add and subtract coefficients millions of times. With integers they do that
exactly, so no error builds up. Decimals are multiplied by a power of ten. Other real numbers are
multiplied by the largest power of two that fits, and split into an integer part and a *residue*.
The search is steered by the integer parts, and adds the residues before it keeps a solution.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arithmetic import ROUNDING, grid_step
from mdaqap.problems.arrays import Floats, largest
from mdaqap.problems.quadratic import Quadratic

# Leaves room below 2^53 for the partial sums of a swap's change.
_LARGEST_QAP_COST = 2.0**50
_LARGEST_EXCESS = 2.0**50


class Unit(NamedTuple):
    """What 1 is worth after scaling, as a fraction so that 3 × 1/10 gives exactly 0.3."""

    numerator: float
    denominator: float

    @property
    def value(self) -> float:
        return self.numerator / self.denominator


class ScaledForm(NamedTuple):
    form: Quadratic
    unit: Unit
    residue: Quadratic | None
    """The fractions that were cut off, in the scaled units. None if there were none."""

    @property
    def error_bound(self) -> float:
        """How far the value of `form` can be from the true one, in the scaled units."""
        return self.residue.bound if self.residue else 0.0


class Inequalities(NamedTuple):
    """`matrix @ x <= limits`, in whole numbers, and in the scaled units of the constraint."""

    matrix: Any
    limits: Floats


@dataclass(frozen=True, eq=False)
class ScaledQap:
    problem: Qap
    flows: Floats
    distances: Floats
    placements: Floats
    units: list[Unit]
    is_exact: bool


@dataclass(frozen=True, eq=False)
class ScaledQubo:
    problem: Qubo
    objectives: list[ScaledForm]
    scaled_constraint: ScaledForm | None

    @property
    def forms(self) -> list[Quadratic]:
        return [objective.form for objective in self.objectives]

    @property
    def units(self) -> list[Unit]:
        return [objective.unit for objective in self.objectives]

    @property
    def residues(self) -> list[Quadratic]:
        """One for each objective, or none if all are exact."""
        if not any(objective.residue for objective in self.objectives):
            return []
        return [residue or form.nothing() for form, _, residue in self.objectives]

    @property
    def error_bounds(self) -> Floats:
        return np.array([objective.error_bound for objective in self.objectives])

    @property
    def constraint(self) -> Quadratic | None:
        return self.scaled_constraint.form if self.scaled_constraint else None

    @cached_property
    def inequalities(self) -> Inequalities | None:
        """The rows with no lower bound, which `penalties.with_excess` has made whole."""
        rows = self.problem.rows
        if not rows or not (chosen := np.isneginf(rows.lower)).any():
            return None
        matrix, limits = rows.matrix[chosen], rows.upper[chosen]
        unit = self.scaled_constraint.unit.value if self.scaled_constraint else 1.0
        room = _LARGEST_EXCESS / (abs(matrix).sum() + np.abs(limits).sum())
        factor = max(np.floor(min(1 / unit, room)), 1.0)
        return Inequalities(matrix * factor, limits * factor)

    @cached_property
    def constraint_parts(self) -> list[Quadratic]:
        """The constraint's integer part, residue and tolerances. Empty if it is exact."""
        given = self.problem.constraint
        if not given or not self.scaled_constraint or given.is_exact_constraint:
            return []
        form, unit, residue = self.scaled_constraint
        tolerances = given.rounded_terms.coefficients * (ROUNDING / unit.value)
        return [form, residue or form.nothing(), given.with_coefficients(tolerances)]

    @property
    def tolerance(self) -> float:
        """No feasible solution takes `constraint` further from 0."""
        return sum((form.bound for form in self.constraint_parts[1:]), 0.0)

    @property
    def is_exact(self) -> bool:
        return not self.error_bounds.any() and not self.tolerance


Scaled = ScaledQap | ScaledQubo


def integer_scaled(problem: Problem, *, permutations_only: bool = False) -> Scaled:
    """A search that visits `permutations_only` meets smaller costs, so less is cut off for it."""
    if isinstance(problem, Qap):
        return _scaled_qap(problem, np.where(problem.maximise, -1.0, 1.0), permutations_only)
    return scaled_qubo(problem)


def scaled_qubo(problem: Qubo) -> ScaledQubo:
    objectives = map(_scaled_form, problem.forms, np.where(problem.maximise, -1.0, 1.0))
    constraint = _scaled_form(problem.constraint, 1.0) if problem.constraint else None
    return ScaledQubo(problem, list(objectives), constraint)


def unscaled_costs(scaled: Scaled, costs: Floats) -> Floats:
    """Scaled costs in the problem's own units and sense."""
    numerators, denominators = np.array(scaled.units).T
    return np.asarray(costs * numerators / denominators + 0.0)


def _scaled_form(form: Quadratic, sign: float) -> ScaledForm:
    coarse, *fine = (limb.coefficients for limb in form.limbs)
    if form.scale:
        # Smaller numbers fit narrower types.
        divisor = 1 if form.scale == 1 else int(np.gcd.reduce(coarse.astype(np.int64))) or 1
        unit = Unit(sign * divisor, form.scale)
    else:
        unit = Unit(sign * grid_step(form.bound * (1 + 2**-20)), 1.0)
    residue = form.with_coefficients(fine[0] / unit.numerator) if fine and fine[0].any() else None
    scaled = (
        form if unit == (1, 1) and form.scale else form.with_coefficients(coarse / unit.numerator)
    )
    return ScaledForm(scaled, unit, residue)


def _scaled_qap(problem: Qap, signs: Floats, permutations_only: bool) -> ScaledQap:
    flows, distances, placements, scales, exact = problem.steps
    bounds = problem.steps.bounds if permutations_only else _bounds_over_all_bits(flows, distances)
    fits = exact & (bounds <= _LARGEST_QAP_COST)
    factors, distance_factor = np.ones(len(flows)), 1.0
    if not fits.all() and permutations_only:
        factors = np.where(fits, 1.0, np.ldexp(1.0, np.minimum(50 - np.frexp(bounds)[1], 900)))
    elif not fits.all():
        factors, distance_factor = _shared_grid(flows, distances, bounds)
    each = (signs * factors).reshape(-1, 1, 1)
    flows, distances = flows * each, distances * distance_factor
    if not permutations_only:
        flows, distances = np.rint(flows), np.rint(distances)
    units = list(map(Unit, signs.tolist(), (scales * factors * distance_factor).tolist()))
    return ScaledQap(problem, flows, distances, placements * each, units, bool(fits.all()))


def _bounds_over_all_bits(flows: Floats, distances: Floats) -> Floats:
    return np.asarray(np.abs(flows).sum(axis=(1, 2)) * np.abs(distances).sum())


def _shared_grid(flows: Floats, distances: Floats, bounds: Floats) -> tuple[Floats, float]:
    """Factors that fill the range. Flows and distances share it, unless one is whole in less."""
    tops, far = np.abs(flows).max(axis=(1, 2)), largest(distances) or 1.0
    # What the largest flow times the largest distance may come to, for each objective.
    room = _LARGEST_QAP_COST * np.divide(
        tops * far, bounds, out=np.ones(len(tops)), where=bounds > 0
    )
    share = np.sqrt(room.min())
    flow_share = tops.max() if (flows % 1 == 0).all() and 0 < tops.max() < share else share
    keeps_distances = (distances % 1 == 0).all() and far <= room.min() / flow_share
    distance_factor = 1.0 if keeps_distances else room.min() / flow_share / far
    factors = room / (far * distance_factor) / np.where(tops > 0, tops, 1.0)
    return 2.0 ** np.floor(np.log2(factors)), float(distance_factor)
