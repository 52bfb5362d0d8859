"""Several quadratic equalities, for solvers that take rows and one `constraint` QUBO.

Equalities that are never negative can be added up, since their sum is 0 only where each is. Any
other becomes a row, with a new bit for each of its products.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from mdaqap._system import limits
from mdaqap.problems import Problem, Qubo
from mdaqap.problems.arrays import Array
from mdaqap.problems.entries import moved, sum_of
from mdaqap.problems.objectives import Objective
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows
from mdaqap.problems.variables import Variables
from mdaqap.reformulation.base import Reformulation, unchanged
from mdaqap.reformulation.binary_encoding import in_bits
from mdaqap.reformulation.linearisation import over_products, product_links
from mdaqap.reformulation.penalty_rows import is_sum_of_squares


def as_bits(problem: Problem) -> Reformulation:
    """Over bits, with a `constraint` that is 0 only where every quadratic equality holds."""
    return in_bits(problem).then(_signed_as_rows)


def _signed_as_rows(problem: Problem) -> Reformulation:
    if not isinstance(problem, Qubo) or len(problem.equalities) < 2:
        return unchanged(problem)
    signed = [form for form in problem.equalities if _may_be_negative(form)]
    if not signed:
        return unchanged(problem)
    matrix, pairs = over_products(signed)
    size, places = matrix.shape[1], np.arange(problem.size)
    limits.check_count(size, limits.SPARSE_VARIABLES, "bits for the quadratic equalities")

    rows = [problem.rows.moved(places, size)] if problem.rows else []
    rows += _linearised(signed, matrix, pairs)
    others = [moved(form, places, size) for form in problem.equalities if form not in signed]
    domain = _with_products(problem.domain, size)
    first, *rest = (Objective(moved(form, places, size), domain) for form in problem.forms)
    first = first._replace(rows=Rows.stacked(rows), equalities=(sum_of(others),) if others else ())
    linear = Qubo([first, *rest], maximise=problem.maximise, name=problem.name)
    linear.domain = domain

    def map_forward(solutions: Array) -> Array:
        return np.hstack([solutions, solutions[:, pairs[0]] * solutions[:, pairs[1]]])

    return Reformulation(
        linear,
        lambda solutions: solutions[:, places],
        map_forward,
        keeps_the_front=all(form.is_exact_constraint for form in signed),
    )


def _may_be_negative(form: Quadratic) -> bool:
    return bool((form.coefficients < 0).any()) and not is_sum_of_squares(form)


def _linearised(equalities: list[Quadratic], matrix: Any, pairs: Array) -> list[Rows]:
    sides = [-form.constant for form in equalities]
    rows = [Rows.of(matrix, sides, sides, ["the constraint"] * len(sides))]
    if pairs.size:
        links, bounds = product_links(pairs, equalities[0].size)
        rows.append(Rows.of(links, bounds[0], bounds[1], ["the constraint"] * links.shape[0]))
    return rows


def _with_products(domain: Variables, size: int) -> Variables:
    encoding = domain.encoding and domain.encoding.padded(size)
    return replace(Variables.bits(range(size)), encoding=encoding)
