"""Counting each continuous variable in steps of its grid, which makes it an integer.

With a step of 0.25, a variable x from 0 to 2 becomes an integer from 0 to 8, and x's coefficients
are multiplied by 0.25. `implied_grid.py` chooses the steps.
"""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from mdaqap.errors import InputError
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows, owners_of
from mdaqap.problems.variables import Variables, whole_ends
from mdaqap.reformulation.base import Reformulation, unchanged
from mdaqap.reformulation.presolve import parts
from mdaqap.reformulation.presolve.implied_grid import Grid, find_grid

Ratios = Array
"""(2, variables): the numerator and the denominator of each one's step. An integer's are 1."""


def on_grid(problem: Qubo) -> Reformulation:
    if problem.domain.continuous is None:
        return unchanged(problem)
    grid = find_grid(problem)
    ratios = np.ones((2, problem.size), dtype=np.int64)
    for place, step in grid.steps.items():
        ratios[:, place] = step.as_integer_ratio()
    numerators, denominators = ratios
    given = {float(step) for place, step in grid.steps.items() if grid.is_given[place]}
    return Reformulation(
        _in_steps(problem, grid, ratios),
        map_back=lambda counts: counts * numerators / denominators,
        map_forward=lambda values: np.rint(values * denominators / numerators).astype(np.int64),
        keeps_the_front=_is_exact(problem, is_rescaled=(ratios != 1).any(axis=0)),
        grid=" and ".join(f"{step:.15g}" for step in sorted(given)),
        steps={problem.variables[place]: Fraction(step) for place, step in grid.steps.items()},
        findings=_findings(problem, grid, is_whole=denominators == 1),
    )


def _in_steps(problem: Qubo, grid: Grid, ratios: Ratios) -> Qubo:
    integers, rows = _variables_in_steps(problem, grid, ratios)
    objectives = [_form_in_steps(form, ratios) for form in problem.forms]
    equalities = [_form_in_steps(form, ratios) for form in problem.equalities]
    if problem.rows:
        rows.append(_rows_in_steps(problem.rows, ratios))
    nonlinear = problem.nonlinear
    if nonlinear:  # Its rows have a column for each product too, whose step is that of both.
        with_products = nonlinear.with_products(ratios).astype(np.int64)
        nonlinear = replace(nonlinear, rows=_rows_in_steps(nonlinear.rows, with_products))
    return parts.rebuilt(problem, integers, objectives, equalities, Rows.stacked(rows), nonlinear)


def _variables_in_steps(problem: Qubo, grid: Grid, ratios: Ratios) -> tuple[Variables, list[Rows]]:
    """A variable with no multiple of its implied step within its bounds makes a model infeasible.

    Bounds may not cross, so it gets a row that cannot hold instead. Those rows are returned too.
    """
    from scipy import sparse

    numerators, denominators = ratios
    lower, upper = whole_ends(problem.domain.ends * denominators / numerators)
    is_empty = lower > upper
    if (is_too_coarse := is_empty & grid.is_given).any():
        place = int(is_too_coarse.argmax())
        raise InputError(
            f"'{problem.variables[place]}' has no multiple of {float(grid.steps[place]):.15g} "
            "within its bounds; give it a finer step."
        )
    integers = replace(problem.domain, continuous=None, steps=None)
    integers = integers.bounded(lower, np.maximum(lower, upper))
    if not is_empty.any():
        return integers, []
    empty = np.flatnonzero(is_empty)
    names = [f"the bounds of {problem.variables[place]}" for place in empty.tolist()]
    unit_rows = sparse.eye_array(problem.size, format="csr")[empty]
    return integers, [Rows.of(unit_rows, -np.inf, upper[empty], names)]


def _form_in_steps(form: Quadratic, ratios: Ratios) -> Quadratic:
    numerators, denominators = form.term_ratios(ratios)
    if not form.scale:
        return form.with_coefficients(form.coefficients * numerators / denominators)
    # Decimal coefficients are kept as whole numbers over a scale, so one division rounds them.
    whole = form.limbs[0].coefficients
    return form.with_coefficients(whole * numerators / (denominators * form.scale))


def _rows_in_steps(rows: Rows, ratios: Ratios) -> Rows:
    """Each row is multiplied so that its coefficients become whole numbers, if they are decimal."""
    matrix: Any = rows.matrix.copy()
    owners = owners_of(matrix)  # The row of each entry.
    numerators, denominators = ratios[:, matrix.indices]

    common = np.ones(len(rows), dtype=np.int64)  # Each row's least common denominator.
    np.lcm.at(common, owners, denominators)
    has_overflowed = (common[owners] <= 0) | (common[owners] % denominators != 0)
    if has_overflowed.any():
        raise InputError(
            f"'{rows.names[owners[has_overflowed.argmax()]]}': the steps of its continuous "
            "variables have no common measure within the limit of 2^53 for exact arithmetic; "
            "round its coefficients."
        )

    scales = rows.decimal_scales()
    is_decimal = scales > 0
    whole = np.where(is_decimal[owners], np.rint(matrix.data * scales[owners]), matrix.data)
    matrix.data = whole * numerators * (common[owners] // denominators)
    multipliers = common * np.where(is_decimal, scales, 1.0)
    return Rows.of(matrix, rows.lower * multipliers, rows.upper * multipliers, rows.names)


def _is_exact(problem: Qubo, is_rescaled: Array) -> bool:
    """Whether the constraints that were rescaled had decimal numbers, and so were not rounded."""
    if any(form.uses[is_rescaled].any() for form in problem.equalities):
        return False
    rows, products, _ = parts.all_rows(problem)
    is_column_rescaled = np.r_[is_rescaled, is_rescaled[products].any(axis=0)]
    is_row_rescaled = abs(rows.matrix) @ is_column_rescaled > 0
    return bool((rows.decimal_scales() > 0)[is_row_rescaled].all())


def _findings(problem: Qubo, grid: Grid, is_whole: Array) -> tuple[str, ...]:
    is_implied = problem.domain.continuous & ~grid.is_given
    kinds = {
        "continuous variables that can only be whole": is_implied & is_whole,
        "continuous variables that the others decide": is_implied & ~is_whole,
        "continuous variables put on a grid": grid.is_given,
    }
    return tuple(
        finding
        for words, marks in kinds.items()
        for finding in parts.finding(words, problem, marks)
    )
