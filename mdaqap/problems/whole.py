"""Problems restated in whole numbers, every objective minimised.

Kernels add and subtract coefficients millions of times. Whole numbers below 2^53 do that
exactly in float64, so equal solutions compare equal and no error builds up. Integers and short
decimals are restated without loss; other reals are rounded to the finest grid that fits.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array, Floats, all_whole, largest
from mdaqap.problems.qap import cost_bounds
from mdaqap.problems.quadratic import Quadratic

# Leaves room below 2^53 for the partial sums of a move's cost.
_LARGEST_COST = 2.0**50
_MOST_DECIMALS = 12


class Unit(NamedTuple):
    """The worth of one whole step, as a fraction so that 3 steps of 1/10 give exactly 0.3."""

    numerator: float
    denominator: float
    exact: bool

    def times(self, other: "Unit") -> "Unit":
        return Unit(
            self.numerator * other.numerator,
            self.denominator * other.denominator,
            self.exact and other.exact,
        )

    @property
    def value(self) -> float:
        return self.numerator / self.denominator


_ONE = Unit(1.0, 1.0, exact=True)


@dataclass(frozen=True, eq=False)
class WholeQap:
    problem: Qap
    flows: Floats
    distances: Floats
    units: list[Unit]

    def own_costs(self, costs: Floats, solutions: Array) -> Floats:
        """Whole costs in the problem's own units."""
        if all(unit.exact for unit in self.units):
            return _in_units(costs, self.units)
        # Flows and distances share the precision, so their grid is too coarse to report from.
        return self.problem.evaluate(solutions)


@dataclass(frozen=True, eq=False)
class WholeQubo:
    problem: Qubo
    forms: list[Quadratic]
    units: list[Unit]
    constraint: Quadratic | None
    constraint_unit: float
    tolerance: float
    """The largest absolute value of `constraint` that is still feasible."""

    def own_costs(self, costs: Floats, solutions: Array) -> Floats:
        """Whole costs in the problem's own units and sense."""
        return _in_units(costs, self.units)


Whole = WholeQap | WholeQubo


def restate(problem: Problem, *, permutations_only: bool = False) -> Whole:
    """A search that stays among permutations meets smaller costs, so it gets a finer grid."""
    signs = [-1.0 if maximised else 1.0 for maximised in problem.maximise]
    if isinstance(problem, Qap):
        whole = _restate_qap(problem, permutations_only)
        pairs = zip(whole.units, signs, strict=True)
        units = [unit._replace(numerator=sign * unit.numerator) for unit, sign in pairs]
        return WholeQap(
            problem, whole.flows * np.reshape(signs, (-1, 1, 1)), whole.distances, units
        )
    forms, own_units = zip(*map(_restate_form, problem.forms, signs), strict=True)
    if problem.constraint is None:
        return WholeQubo(problem, list(forms), list(own_units), None, 1.0, 0.0)
    constraint, unit = _restate_form(problem.constraint, 1.0)
    tolerance = problem.constraint.round_off / unit.value
    return WholeQubo(problem, list(forms), list(own_units), constraint, unit.value, tolerance)


def _restate_qap(problem: Qap, permutations_only: bool) -> WholeQap:
    flows, distances = problem.flows, problem.distances
    if permutations_only:
        bounds = cost_bounds(flows, distances)
    else:
        bounds = np.abs(flows).sum(axis=(1, 2)) * np.abs(distances).sum()
    if bounds.max() <= _LARGEST_COST and not problem.round_off.any():
        return WholeQap(problem, flows, distances, [_ONE] * len(flows))
    products = np.abs(flows).max(axis=(1, 2)) * largest(distances)
    # What the largest flow times the largest distance may come to, for each objective.
    room = _LARGEST_COST * np.divide(products, bounds, out=np.ones(len(flows)), where=bounds > 0)
    flow_share = max(largest(_to_whole(flow, np.sqrt(room.min()))[0]) for flow in flows)
    distances, distance_unit = _to_whole(distances, room.min() / max(flow_share, 1.0))
    whole_flows, units = zip(
        *map(_to_whole, flows, room / max(largest(distances), 1.0)), strict=True
    )
    return WholeQap(
        problem, np.array(whole_flows), distances, [unit.times(distance_unit) for unit in units]
    )


def _restate_form(form: Quadratic, sign: float) -> tuple[Quadratic, Unit]:
    values = sign * np.append(form.upper.data, form.constant)
    whole, unit = _to_whole(values, _LARGEST_COST * largest(values) / (form.bound or 1.0))
    upper = type(form.upper)((whole[:-1], form.upper.indices, form.upper.indptr), form.upper.shape)
    return Quadratic(upper, float(whole[-1])), unit._replace(numerator=sign * unit.numerator)


def _to_whole(values: Floats, ceiling: float) -> tuple[Floats, Unit]:
    """`values` as whole multiples of one unit, none larger than `ceiling`."""
    top = largest(values)
    if top <= ceiling and all_whole(values):
        return values, _ONE
    for power in 10.0 ** np.arange(_MOST_DECIMALS + 1):
        # A sample rules most powers out cheaply.
        if top * power >= 2**53 or not _nearly_whole(values.ravel()[:64] * power):
            continue
        if _nearly_whole(values * power):
            whole = np.rint(values * power)
            divisor = float(np.gcd.reduce(whole.astype(np.int64), axis=None))
            if top * power / divisor <= ceiling:
                return whole / divisor, Unit(divisor, power, exact=True)
            break
    steps = np.floor(ceiling)
    return np.rint(values / top * steps), Unit(top, steps, exact=False)


def _nearly_whole(values: Floats) -> bool:
    return bool((np.abs(values - np.rint(values)) <= 1e-15 * np.abs(values)).all())


def _in_units(costs: Floats, units: list[Unit]) -> Floats:
    numerators, denominators, _ = np.array(units).T
    return np.asarray(costs * numerators / denominators + 0.0)
