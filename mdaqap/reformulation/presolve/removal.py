"""Removing the variables that the others determine: slacks, sums, and those that are fixed."""

from dataclasses import replace
from typing import Any

import numpy as np

from mdaqap._system import limits
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.entries import Entries, form_of
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows, owners_of
from mdaqap.reformulation.base import Reformulation, unchanged
from mdaqap.reformulation.presolve import parts


def without_slacks(problem: Qubo) -> Reformulation:
    """Substitute each integer that is in one equality and no other row: a free column singleton.

    Modelling tools write these for ranges, and for the value of an objective.
    """
    if not problem.rows:
        return unchanged(problem)
    is_singleton = np.bincount(problem.rows.matrix.indices, minlength=problem.size) == 1
    return _by_equalities(problem, problem.rows, is_singleton)


def without_defined(problem: Qubo, places: Array) -> Reformulation:
    """Substitute some of these integers, wherever they occur, each by an equality that gives it."""
    rows = problem.rows
    if not rows:
        return unchanged(problem)
    is_in_exact_rows = abs(rows.matrix).T @ ~rows.scaled.exact == 0
    return _by_equalities(
        problem, rows, np.isin(np.arange(problem.size), places) & is_in_exact_rows
    )


def _by_equalities(problem: Qubo, rows: Rows, is_wanted: Array) -> Reformulation:
    """An equality that is used becomes a range, which keeps its variable's bounds."""
    from scipy import sparse

    matrix, lower, upper = rows.unrounded()
    entries = _defining_entries(rows, is_wanted & _is_removable(problem) & problem.domain.non_bits)
    own_rows, removed = owners_of(matrix)[entries], matrix.indices[entries]
    values, is_kept = matrix.data[entries], ~np.isin(np.arange(problem.size), removed)
    definitions = matrix[own_rows]
    definitions.data = -definitions.data / values.repeat(np.diff(definitions.indptr))
    definitions, constants = sparse.csr_array(definitions[:, is_kept]), lower[own_rows] / values

    is_other = ~np.isin(np.arange(len(rows)), own_rows)
    uses = sparse.diags_array(is_other.astype(float)) @ matrix[:, removed]
    sizes = abs(uses) @ (abs(definitions).sum(axis=1) + np.abs(constants))
    if len(removed) == 0 or sizes.max() > limits.EXACT_COST / 2:
        return unchanged(problem)
    spans = lower[own_rows] - values * problem.domain.ends[:, removed]
    lower, upper = np.array([lower, upper]) - uses @ constants
    lower[own_rows], upper[own_rows] = spans.min(axis=0), spans.max(axis=0)
    ranges = Rows.of(matrix[:, is_kept] + uses @ definitions, lower, upper, rows.names)
    made = _substituted(problem, removed, definitions, constants, ranges)
    found = parts.finding("slack or helper variables substituted", problem, ~is_kept)
    return made._replace(findings=found)


def _defining_entries(rows: Rows, may_go: Array) -> Array:
    """Entries of equalities that give their variables in terms of variables that stay."""
    matrix, lower, upper = rows.unrounded()
    owners, columns = owners_of(matrix), matrix.indices
    is_equality = rows.scaled.exact & (lower == upper) & (np.diff(matrix.indptr) > 1)
    divisors = np.zeros(len(rows), dtype=np.int64)
    np.gcd.at(divisors, owners, np.where(is_equality[owners], matrix.data, 0).astype(np.int64))
    # Its coefficient must divide the rest of the row, or it would not always come out whole.
    fits = may_go[columns] & is_equality[owners] & (np.abs(matrix.data) == divisors[owners])
    fits[fits] = lower[owners[fits]] % matrix.data[fits] == 0
    entries = np.flatnonzero(fits)
    for sharing in (owners, columns):
        entries = entries[np.sort(np.unique(sharing[entries], return_index=True)[1])]
    is_apart = (matrix[owners[entries]][:, columns[entries]] != 0).sum(axis=1) == 1
    return np.asarray(entries[is_apart] if is_apart.any() else entries[:1])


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
