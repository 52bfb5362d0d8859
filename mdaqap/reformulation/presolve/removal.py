"""Removing the variables that the others determine: slacks, and those that are fixed."""

from dataclasses import replace
from typing import Any

import numpy as np

from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.entries import Entries, form_of
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows, owners_of
from mdaqap.reformulation.base import Reformulation, unchanged
from mdaqap.reformulation.presolve import parts


def without_slacks(problem: Qubo) -> Reformulation:
    """Substitute each integer that is in one equality and no other row: a free column singleton.

    Modelling tools write these for ranges, and for the value of an objective. The equality becomes
    a range, which keeps the variable's bounds.
    """
    from scipy import sparse

    rows = problem.rows
    if not rows:
        return unchanged(problem)
    matrix, lower, upper = rows.unrounded()
    owners, columns = owners_of(matrix), matrix.indices
    is_equality = rows.scaled.exact & (lower == upper)
    divisors = np.zeros(len(rows), dtype=np.int64)
    np.gcd.at(divisors, owners, np.where(is_equality[owners], matrix.data, 0).astype(np.int64))
    may_go = _is_removable(problem) & problem.domain.non_bits
    may_go &= np.bincount(columns, minlength=problem.size) == 1
    # Its coefficient must divide the rest of the row, or it would not always come out whole.
    is_slack = may_go[columns] & is_equality[owners] & (np.abs(matrix.data) == divisors[owners])
    is_slack[is_slack] = lower[owners[is_slack]] % matrix.data[is_slack] == 0
    is_slack &= np.diff(matrix.indptr)[owners] > 1
    own_rows, firsts = np.unique(owners[is_slack], return_index=True)
    entries = np.flatnonzero(is_slack)[firsts]
    slacks, values = columns[entries], matrix.data[entries]
    definitions = matrix[own_rows]
    definitions.data = -definitions.data / values.repeat(np.diff(definitions.indptr))
    is_kept = np.ones(problem.size, dtype=bool)
    is_kept[slacks] = False

    lower, upper = lower.copy(), upper.copy()
    constants = lower[own_rows] / values
    spans = lower[own_rows] - values * problem.domain.ends[:, slacks]
    lower[own_rows], upper[own_rows] = spans.min(axis=0), spans.max(axis=0)
    ranges = Rows.of(matrix[:, is_kept], lower, upper, rows.names)
    definitions = sparse.csr_array(definitions[:, is_kept])
    made = _substituted(problem, slacks, definitions, constants, ranges)
    found = parts.finding("slack or helper variables substituted", problem, ~is_kept)
    return made._replace(findings=found)


def without_fixed(problem: Qubo) -> Reformulation:
    from scipy import sparse

    (lower, upper), rows = problem.domain.ends, problem.rows
    is_fixed = lower == upper
    goes = is_fixed & _is_removable(problem)
    if rows:  # Moving a term of a row with real numbers into its bounds would round it.
        goes &= (lower == 0) | (abs(rows.matrix).T @ ~rows.scaled.exact == 0)
    goes[0] &= not goes.all()  # A problem needs a variable.
    if rows and goes.any():
        matrix, least, most = rows.unrounded()
        shift = matrix @ np.where(goes, lower, 0.0)
        rows = Rows.of(matrix[:, ~goes], least - shift, most - shift, rows.names)
    nothing = sparse.csr_array((int(goes.sum()), int((~goes).sum())))
    made = _substituted(problem, np.flatnonzero(goes), nothing, lower[goes].astype(float), rows)
    return made._replace(findings=parts.finding("variables fixed", problem, is_fixed))


def _is_removable(problem: Qubo) -> Array:
    """Whether each variable is only in linear rows, and in exact objectives as a linear term."""
    is_held = parts.is_nonlinear(problem)
    for form in problem.forms:
        is_held |= form.uses & (form.scale is None)
    if problem.nonlinear:
        is_held |= abs(problem.nonlinear.rows.matrix).sum(axis=0)[: problem.size] > 0
    return ~is_held


def _substituted(
    problem: Qubo, removed: Array, definitions: Any, constants: Floats, rows: Rows | None
) -> Reformulation:
    """Each removed variable equals its row of `definitions @ kept + constants`.

    `rows` are over the variables that are kept.
    """
    if len(removed) == 0:
        return unchanged(problem)
    kept = np.setdiff1d(np.arange(problem.size), removed)
    size, places = problem.size, np.zeros(problem.size, dtype=np.int64)
    places[kept] = np.arange(len(kept))

    def substitute(form: Quadratic) -> Quadratic:
        steps = form.limbs[0] if form.scale else form  # Integers, which add up exactly.
        terms, costs = steps.upper.tocoo(), steps.upper.diagonal()[removed]
        stays, diagonal = np.isin(terms.row, kept), np.arange(len(kept))
        ends = (np.r_[places[own[stays]], diagonal] for own in terms.coords)
        values = np.r_[terms.data[stays], definitions.T @ costs] / (form.scale or 1.0)
        constant = (steps.constant + costs @ constants) / (form.scale or 1.0)
        made = form_of(Entries(len(kept), next(ends), next(ends), values), constant)
        return replace(made, squares=None if form.squares is None else form.squares[kept])

    def map_back(solutions: Array) -> Array:
        full = np.zeros((len(solutions), size), dtype=np.int64)
        full[:, kept] = solutions
        full[:, removed] = (definitions @ solutions.T.astype(float)).T + constants
        return full

    old = problem.domain
    labels = tuple(old.labels[place] for place in kept.tolist())
    domain = replace(old, labels=labels, spins=old.spins[kept]).bounded(*old.ends[:, kept])
    forms, equalities = ([*map(substitute, own)] for own in (problem.forms, problem.equalities))
    nonlinear = problem.nonlinear and problem.nonlinear.moved(places, len(kept))
    smaller = parts.rebuilt(problem, domain, forms, equalities, rows, nonlinear)
    return Reformulation(smaller, map_back, lambda solutions: solutions[:, kept], True)
