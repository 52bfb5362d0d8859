"""Continuous variables as multiples of a step, which makes them integers.

Three arguments show that a step loses no point of the front: kinds of *implied integrality*.

1. An equality decides the variable, and everything else in it is on a grid already.
2. No objective gains by raising the variable, so it can be lowered until a bound or a row stops it,
   and everything else in those rows is on a grid already. A makespan is like that. The same holds
   with the directions reversed.
3. The variables form a network, as `networks` explains.

Any that are left need a step from the user, and the front is then that of the grid.
"""

import math
from collections import deque
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from mdaqap.errors import InputError
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows
from mdaqap.reformulation.base import Reformulation, unchanged
from mdaqap.reformulation.presolve import parts
from mdaqap.reformulation.presolve.networks import whole_in_networks

# A finer step than 1 over this is not taken. Its multiples would pass the limit on integers.
_LARGEST_DENOMINATOR = 10**9
_FEWEST_SUGGESTED_VALUES = 10  # A step that is suggested leaves each variable at least so many.


class Grid(NamedTuple):
    steps: dict[int, Fraction]
    """For each continuous variable."""
    is_given: Array
    """Whether each variable's step is the user's, and may lose points."""


def on_grid(problem: Qubo) -> Reformulation:
    domain = problem.domain
    if domain.continuous is None:
        return unchanged(problem)
    steps, is_given = find_grid(problem)
    ratios = np.ones((2, problem.size), dtype=np.int64)
    ratios[:, list(steps)] = np.transpose([step.as_integer_ratio() for step in steps.values()])
    numerators, denominators = ratios
    integers = replace(domain, continuous=None, steps=None)
    integers = integers.bounded(*domain.ends * denominators / numerators)
    forms, equalities = (
        [_form_on_grid(form, ratios) for form in own] for own in (problem.forms, problem.equalities)
    )
    rows, nonlinear = problem.rows and _rows_on_grid(problem.rows, ratios), problem.nonlinear
    if nonlinear:
        widened = nonlinear.with_products(ratios).astype(np.int64)
        nonlinear = replace(nonlinear, rows=_rows_on_grid(nonlinear.rows, widened))
    is_implied, is_whole = domain.continuous & ~is_given, denominators == 1
    given = sorted({float(steps[place]) for place in np.flatnonzero(is_given).tolist()})
    return Reformulation(
        parts.rebuilt(problem, integers, forms, equalities, rows, nonlinear),
        lambda solutions: solutions * numerators / denominators,
        lambda solutions: np.rint(solutions * denominators / numerators).astype(np.int64),
        keeps_the_front=_is_exact(problem, (ratios != 1).any(axis=0)),
        grid=" and ".join(f"{step:.15g}" for step in given),
        findings=(
            *parts.finding(
                "continuous variables that can only be whole", problem, is_implied & is_whole
            ),
            *parts.finding(
                "continuous variables that the others decide", problem, is_implied & ~is_whole
            ),
            *parts.finding("continuous variables put on a grid", problem, is_given),
        ),
    )


def find_grid(problem: Qubo) -> Grid:
    """Raises an `InputError` that names a variable, if one needs a step and has none."""
    search = _Search(problem)
    given = np.zeros(problem.size) if problem.domain.steps is None else problem.domain.steps
    is_given = np.zeros(problem.size, dtype=bool)
    search.infer()
    # A slack or a makespan gets the user's step only if it is not decided once the others have it.
    has_cost = search.costs.any(axis=0)
    for is_due in (~search.may_follow, has_cost, given > 0):
        places = np.flatnonzero(search.is_left & is_due & (given > 0)).tolist()
        for place in places:
            search.settle(place, _checked(_fraction(given[place]), problem.variables[place]))
        is_given[places] = True
        if places:
            search.infer()
    if search.is_left.any():
        raise InputError(_refusal(problem, search))
    return Grid(search.steps, is_given)


class _Search:
    """The steps found so far, and for each row, the step of its other terms and its bounds."""

    def __init__(self, problem: Qubo) -> None:
        self._problem, self.costs = problem, parts.minimised_costs(problem)
        self.steps: dict[int, Fraction] = {}
        self.is_left = problem.domain.is_continuous.copy()
        rows, pairs, self._always_apply = parts.all_rows(problem)
        self._is_nonlinear = parts.is_nonlinear(problem)
        # Decimal rows are scaled to integers. Nothing is inferred from any other.
        scales = rows.decimal_scales()
        matrix = rows.matrix.copy()
        matrix.data = np.where(
            (own := scales[parts.owners_of(matrix)]) > 0, np.rint(matrix.data * own), matrix.data
        )
        is_continuous = np.r_[self.is_left, self.is_left[pairs].any(axis=0)]
        continuous_products = abs(matrix[:, problem.size :]) @ is_continuous[problem.size :]
        self._is_usable = (scales > 0) & (continuous_products == 0)
        self._matrix, self._columns = matrix[:, : problem.size], matrix[:, : problem.size].tocsc()
        self._has_lower, self._has_upper = np.isfinite([rows.lower, rows.upper])
        self._is_equality = (rows.lower == rows.upper) & self._always_apply
        self._left_counts = ((self._matrix != 0) @ self.is_left.astype(int)).astype(int)
        divisors = np.zeros(len(rows), dtype=np.int64)
        integer_entries = np.where(is_continuous[matrix.indices], 0, matrix.data)
        np.gcd.at(divisors, parts.owners_of(matrix), integer_entries.astype(np.int64))
        self.row_steps = {
            row: _gcd(
                int(divisors[row]),
                *(
                    _fraction(end) * int(scales[row])
                    for end in (rows.lower[row], rows.upper[row])
                    if math.isfinite(end)
                ),
            )
            for row in np.flatnonzero(self._left_counts).tolist()
        }
        self._waiting = deque(np.flatnonzero(self.is_left).tolist())

    @property
    def may_follow(self) -> Array:
        """Whether each variable looks like a slack or a makespan, which the others would decide."""
        entries = self._columns.tocoo()
        lowers, raises = (
            np.bincount(entries.col, self._stops(entries.row, entries.data, way), entries.shape[1])
            for way in (-1, 1)
        )
        is_slack = np.diff(self._columns.indptr) == 1
        return np.asarray((is_slack | (lowers == 0) | (raises == 0)) & ~self._is_nonlinear)

    def infer(self) -> None:
        while True:
            while self._waiting:
                place = self._waiting.popleft()
                step = self._implied_step(place) if self.is_left[place] else None
                if step is not None and step.denominator <= _LARGEST_DENOMINATOR:
                    self.settle(place, step or Fraction(1))
            if not self.is_left.any() or not (whole := self._whole_in_networks()):
                return
            for place in whole:
                self.settle(place, Fraction(1))

    def settle(self, place: int, step: Fraction) -> None:
        self.steps[place], self.is_left[place] = step, False
        for row, value in zip(*(own.tolist() for own in self._entries(place)), strict=True):
            self.row_steps[row] = _gcd(self.row_steps[row], int(value) * step)
            self._left_counts[row] -= 1
            if self._left_counts[row] == 1:
                others = self._matrix.indices[slice(*self._matrix.indptr[row : row + 2])]
                self._waiting += others[self.is_left[others]].tolist()

    def step_to_try(self, place: int) -> Fraction:
        """One that fits the data of the variable's rows, or 0 if they suggest none."""
        rows, values = self._entries(place)
        usable = self._is_usable[rows]
        return _gcd(*self._steps_from(rows[usable], values[usable]))

    def _implied_step(self, place: int) -> Fraction | None:
        lower, upper = self._problem.domain.ends[:, place].tolist()
        if lower == upper:
            return abs(_fraction(lower))
        rows, values = self._entries(place)
        is_alone = (self._left_counts[rows] == 1) & self._is_usable[rows]
        if (decides := is_alone & self._is_equality[rows]).any():
            return max(
                step or Fraction(1) for step in self._steps_from(rows[decides], values[decides])
            )
        for way, end in ((-1, lower), (1, upper)):
            stops = self._stops(rows, values, way)
            is_harmless = not self._is_nonlinear[place] and (way * self.costs[:, place] <= 0).all()
            if is_harmless and is_alone[stops].all():
                ends = [_fraction(end)] if math.isfinite(end) else []
                # If nothing stops it, it can go as far as the next multiple of any step.
                return _gcd(*self._steps_from(rows[stops], values[stops]), *ends)
        return None

    def _whole_in_networks(self) -> list[int]:
        places = np.flatnonzero(self.is_left)
        rows = np.flatnonzero(self._left_counts)
        block = self._matrix[rows][:, places]
        largest = abs(block).max(axis=1).toarray().ravel() if len(rows) else np.zeros(0)
        has_whole_rest = [
            self._is_usable[row] and self.row_steps[row] % int(size) == 0
            for row, size in zip(rows.tolist(), largest.tolist(), strict=True)
        ]
        ends = self._problem.domain.ends[:, places]
        is_plain = (np.rint(ends) == ends).all(axis=0) & ~self._is_nonlinear[places]
        found = whole_in_networks(
            block, np.array(has_whole_rest, bool), is_plain, self.costs[:, places]
        )
        return list(places[found].tolist())

    def _entries(self, place: int) -> tuple[Array, Floats]:
        own = slice(*self._columns.indptr[place : place + 2])
        return self._columns.indices[own], self._columns.data[own]

    def _stops(self, rows: Array, values: Floats, way: int) -> Array:
        """Whether each row could stop a variable from falling, for `way` -1, or rising, for 1."""
        return np.asarray(np.where(way * values > 0, self._has_upper[rows], self._has_lower[rows]))

    def _steps_from(self, rows: Array, values: Floats) -> list[Fraction]:
        """The step of a variable's value when each of these rows is tight."""
        pairs = zip(rows.tolist(), values.tolist(), strict=True)
        return [self.row_steps[row] / abs(int(value)) for row, value in pairs]


def _fraction(number: float) -> Fraction:
    """The decimal that was written, or the simple fraction that a float stands for."""
    written = Fraction(repr(float(number)))
    if written.denominator <= _LARGEST_DENOMINATOR:
        return written
    simple = written.limit_denominator(math.isqrt(_LARGEST_DENOMINATOR))
    return simple if float(simple) == number else written


def _gcd(*numbers: Fraction | int) -> Fraction:
    numerator = math.gcd(*(number.numerator for number in numbers))
    return Fraction(numerator, math.lcm(*(number.denominator for number in numbers)))


def _checked(step: Fraction, name: object) -> Fraction:
    if max(step.as_integer_ratio()) > _LARGEST_DENOMINATOR:
        raise InputError(f"the step of '{name}' has more than nine digits; give a rounder one.")
    return step


def _refusal(problem: Qubo, search: _Search) -> str:
    left = np.flatnonzero(search.is_left)
    leading = left[~search.may_follow[left]]
    named = leading if len(leading) else left
    step = float(_gcd(1, *map(search.step_to_try, named.tolist())))
    ranges = np.diff(problem.domain.ends[:, named], axis=0)
    coarsest = 10 ** np.floor(np.log10(ranges.min() / _FEWEST_SUGGESTED_VALUES))
    # A decimal step that fits the data is best, unless it is so fine that it is hard to search.
    step = min(step if step >= 0.01 and step == round(step, 2) else 0.1, coarsest)
    others = f", as are {len(left) - 1:,} more" if len(left) > 1 else ""
    return (
        f"'{problem.variables[named[0]]}' is continuous{others}, and the other variables do not "
        f"decide its value. mdaqap searches only grids, so give it one: try --step {step:g}, or "
        f"step={step:g} in Python or a config."
    )


def _form_on_grid(form: Quadratic, ratios: Array) -> Quadratic:
    terms = form.upper.tocoo()
    ratios = ratios.astype(float)
    pairs = ratios[:, terms.row] * np.where(terms.row == terms.col, 1, ratios[:, terms.col])
    squares = ratios[:, :0] if form.squares is None else ratios**2
    numerators, denominators = np.hstack([pairs, squares, np.ones((2, 1))])
    steps = form.limbs[0].coefficients if form.scale else form.coefficients
    return form.with_coefficients(steps * numerators / (denominators * (form.scale or 1.0)))


def _rows_on_grid(rows: Rows, ratios: Array) -> Rows:
    """A row is multiplied by its denominators, so that integers stay integers."""
    matrix: Any = rows.matrix.copy()
    owners, (numerators, denominators) = parts.owners_of(matrix), ratios[:, matrix.indices]
    factors = np.ones(len(rows), dtype=np.int64)
    np.lcm.at(factors, owners, denominators)
    scales = rows.decimal_scales()
    scaled = np.where(scales[owners] > 0, np.rint(matrix.data * scales[owners]), matrix.data)
    matrix.data = scaled * numerators * (factors[owners] // denominators)
    multipliers = factors * np.where(scales > 0, scales, 1.0)
    return Rows.of(matrix, rows.lower * multipliers, rows.upper * multipliers, rows.names)


def _is_exact(problem: Qubo, is_rescaled: Array) -> bool:
    """Whether the constraints that were rescaled had decimal numbers, and so were not rounded."""
    rows, pairs, _ = parts.all_rows(problem)
    is_changed = abs(rows.matrix) @ np.r_[is_rescaled, is_rescaled[pairs].any(axis=0)] > 0
    in_equality = any(form.uses[is_rescaled].any() for form in problem.equalities)
    return not in_equality and bool((rows.decimal_scales() > 0)[is_changed].all())
