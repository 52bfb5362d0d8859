"""Problems restated for the kernels: in whole numbers, with every objective minimised.

Kernels add and subtract coefficients millions of times. In whole numbers they do that exactly,
so no error builds up. What is not exact in steps is cut to the finest grid that fits, and the
search then judges its finds with what was cut off as well.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arithmetic import ROUNDING, grid_step
from mdaqap.problems.arrays import Floats, largest
from mdaqap.problems.quadratic import Quadratic

# Leaves room below 2^53 for the partial sums of a swap's change.
_LARGEST_QAP_COST = 2.0**50


class Unit(NamedTuple):
    """The worth of one whole step, as a fraction so that 3 steps of 1/10 give exactly 0.3."""

    numerator: float
    denominator: float

    @property
    def value(self) -> float:
        return self.numerator / self.denominator


class WholeForm(NamedTuple):
    form: Quadratic
    unit: Unit
    residue: Quadratic | None
    """What was cut off, in steps. None if nothing was."""

    @property
    def doubt(self) -> float:
        """How far the whole value can be from the true one."""
        return self.residue.bound if self.residue else 0.0


@dataclass(frozen=True, eq=False)
class WholeQap:
    problem: Qap
    flows: Floats
    distances: Floats
    placements: Floats
    units: list[Unit]
    is_exact: bool


@dataclass(frozen=True, eq=False)
class WholeQubo:
    problem: Qubo
    objectives: list[WholeForm]
    zero: WholeForm | None
    """The constraint."""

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
    def doubts(self) -> Floats:
        return np.array([objective.doubt for objective in self.objectives])

    @property
    def constraint(self) -> Quadratic | None:
        return self.zero.form if self.zero else None

    @cached_property
    def zero_in_full(self) -> list[Quadratic]:
        """Unless the constraint is exact: its whole part, its residue and each one's tolerance."""
        given = self.problem.constraint
        if not given or not self.zero or given.is_exact_constraint:
            return []
        form, unit, residue = self.zero
        tolerances = given.rounded_terms.coefficients * (ROUNDING / unit.value)
        return [form, residue or form.nothing(), given.with_coefficients(tolerances)]

    @property
    def tolerance(self) -> float:
        """No feasible solution takes `constraint` further from 0."""
        return sum((form.bound for form in self.zero_in_full[1:]), 0.0)

    @property
    def is_exact(self) -> bool:
        return not self.doubts.any() and not self.tolerance


Whole = WholeQap | WholeQubo


def restate(problem: Problem, *, permutations_only: bool = False) -> Whole:
    """A search among permutations meets smaller costs, and judges inexact ones for itself."""
    signs = np.where(problem.maximise, -1.0, 1.0)
    if isinstance(problem, Qap):
        return _restate_qap(problem, signs, permutations_only)
    zero = _restate_form(problem.constraint, 1.0) if problem.constraint else None
    return WholeQubo(problem, list(map(_restate_form, problem.forms, signs)), zero)


def own_costs(whole: Whole, costs: Floats) -> Floats:
    """Whole costs in the problem's own units and sense."""
    numerators, denominators = np.array(whole.units).T
    return np.asarray(costs * numerators / denominators + 0.0)


def _restate_form(form: Quadratic, sign: float) -> WholeForm:
    coarse, *fine = (limb.coefficients for limb in form.limbs)
    if form.scale:
        # Smaller numbers fit narrower types.
        divisor = 1 if form.scale == 1 else int(np.gcd.reduce(coarse.astype(np.int64))) or 1
        unit = Unit(sign * divisor, form.scale)
    else:
        unit = Unit(sign * grid_step(form.bound * (1 + 2**-20)), 1.0)
    residue = form.with_coefficients(fine[0] / unit.numerator) if fine and fine[0].any() else None
    whole = (
        form if unit == (1, 1) and form.scale else form.with_coefficients(coarse / unit.numerator)
    )
    return WholeForm(whole, unit, residue)


def _restate_qap(problem: Qap, signs: Floats, permutations_only: bool) -> WholeQap:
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
    return WholeQap(problem, flows, distances, placements * each, units, bool(fits.all()))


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
