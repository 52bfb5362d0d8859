"""Turning a `constraint` QUBO back into the rows that it was made from, without their slack bits.

A modeller writes the row a @ x ≤ u as the penalty (a @ x + s - u)², where s is a sum of slack bits.
A search does far better with the row itself, since it need not keep s in step with x.
"""

from typing import Any, NamedTuple

import numpy as np

from mdaqap.problems import Problem, Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.entries import Entries, form_of
from mdaqap.problems.objectives import Objective
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows
from mdaqap.reformulation.base import Reformulation, unchanged
from mdaqap.reformulation.binary_encoding import encode
from mdaqap.reformulation.penalty_rows import MOST_VARIABLES, rows_in


class _Slack(NamedTuple):
    """Bits that cost nothing, are in one row alone, and can make every whole sum in a range."""

    row: int
    bits: Array
    coefficients: Floats

    @property
    def least(self) -> float:
        return float(self.coefficients.clip(max=0).sum())

    @property
    def most(self) -> float:
        return float(self.coefficients.clip(min=0).sum())

    def making(self, sums: Floats) -> Array:
        """The bits that add up to each of these, or to `least` if that is more."""
        magnitudes = encode((sums - self.least).clip(min=0), np.abs(self.coefficients))
        # `least` has the negative bits set, so each of those adds its size by being cleared.
        return np.asarray(magnitudes ^ (self.coefficients < 0))


def rows_from_penalty(problem: Problem) -> Reformulation:
    """`problem` is over bits."""
    if not isinstance(problem, Qubo) or not problem.constraint or problem.size > MOST_VARIABLES:
        return unchanged(problem)
    is_used = _used_outside_the_penalty(problem)
    rows = rows_in(problem.constraint, is_used)
    if rows is None:
        return unchanged(problem)
    slacks = _slacks(rows, is_used) if is_used.any() else []  # Or no variable might be left.
    return _without_slack(problem, rows, slacks)


def _used_outside_the_penalty(problem: Qubo) -> Array:
    is_used = np.full(problem.size, problem.domain.encoding is not None)  # As parts of integers.
    for form in problem.forms:
        sizes = abs(form.upper)
        is_used |= sizes.sum(axis=0) + sizes.sum(axis=1) > 0
    if problem.rows:
        is_used[problem.rows.matrix.indices] = True
    return is_used


def _slacks(rows: Rows, is_used: Array) -> list[_Slack]:
    matrix = rows.matrix
    is_spare = ~is_used & (np.bincount(matrix.indices, minlength=len(is_used)) == 1)
    slacks = []
    for row in np.flatnonzero(abs(matrix) @ is_spare).tolist():
        entries = np.arange(matrix.indptr[row], matrix.indptr[row + 1])
        spare = entries[is_spare[matrix.indices[entries]]]
        spare = spare[np.abs(matrix.data[spare]).argsort(kind="stable")]
        # The sums have no gap as long as each bit is at most 1 more than all the smaller together.
        sizes = np.abs(matrix.data[spare])
        smaller = sizes.cumsum() - sizes
        chosen = spare[np.logical_and.accumulate(sizes <= 1 + smaller)]
        slacks.append(_Slack(row, matrix.indices[chosen], matrix.data[chosen]))
    return slacks


def _without_slack(problem: Qubo, rows: Rows, slacks: list[_Slack]) -> Reformulation:
    """Each row's bounds widen by what its slack could make up."""
    is_kept = np.ones(problem.size, dtype=bool)
    lower, upper = rows.lower.copy(), rows.upper.copy()
    for slack in slacks:
        is_kept[slack.bits] = False
        lower[slack.row] -= slack.most
        upper[slack.row] -= slack.least
    matrix = rows.matrix[:, is_kept]
    recovered = _restricted_problem(problem, is_kept, Rows.of(matrix, lower, upper, rows.names))

    def map_back(solutions: Array) -> Array:
        full = np.zeros((len(solutions), len(is_kept)), dtype=np.uint8)
        full[:, is_kept] = solutions
        for slack in slacks:
            shortfalls = rows.lower[slack.row] - (matrix[[slack.row]] @ solutions.T)[0]
            full[:, slack.bits] = slack.making(shortfalls)
        return full

    is_exact = bool(problem.constraint and problem.constraint.is_exact_constraint)
    return Reformulation(
        recovered, map_back, lambda solutions: solutions[:, is_kept], keeps_the_front=is_exact
    )


def _restricted_problem(problem: Qubo, is_kept: Array, found: Rows) -> Qubo:
    """On the kept bits, with the rows that were found in place of its penalty."""
    rows = [found]
    if given := problem.rows:
        rows.insert(0, Rows.of(given.matrix[:, is_kept], given.lower, given.upper, given.names))
    first, *rest = (Objective.plain(_restricted(form, is_kept)) for form in problem.forms)
    objectives = [first._replace(rows=Rows.stacked(rows)), *rest]
    restricted = Qubo(objectives, maximise=problem.maximise, name=problem.name)
    if is_kept.all():
        restricted.domain = problem.domain
    return restricted


def _restricted(form: Quadratic, is_kept: Array) -> Quadratic:
    terms: Any = form.upper[is_kept][:, is_kept].tocoo()
    return form_of(Entries(terms.shape[0], terms.row, terms.col, terms.data), form.constant)
