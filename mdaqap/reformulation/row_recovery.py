"""Finding the rows that a `constraint` QUBO was made from, and the slack bits in them.

A row with weight w and bounds l and u, which are equal or 1 apart, adds w (a @ x - l) (a @ x - u).
So it couples its variables by 2w a[i] a[j], and rows can be peeled off the couplings one by one.
Whatever is found is multiplied out again, and is used only if it gives the same QUBO.
"""

from collections import defaultdict
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from mdaqap.problems import Problem, Qubo
from mdaqap.problems.arrays import Array, Floats, all_whole
from mdaqap.problems.entries import Entries, form_of
from mdaqap.problems.objectives import Objective
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows
from mdaqap.reformulation.base import Reformulation, is_overdue, unchanged
from mdaqap.reformulation.binary_encoding import encode

_MOST_VARIABLES = 50_000  # Each takes a few calls of NumPy.
_MOST_ROWS_A_VARIABLE = 32


class _Square(NamedTuple):
    places: Array  # ascending
    values: Floats
    weight: float  # twice w


class _Slack(NamedTuple):
    row: int
    places: Array
    values: Floats


def rows_from_penalty(problem: Problem) -> Reformulation:
    """`problem` is over bits."""
    if not isinstance(problem, Qubo) or not problem.constraint or problem.size > _MOST_VARIABLES:
        return unchanged(problem)
    uses = [abs(form.upper).sum(axis=0) + abs(form.upper).sum(axis=1) for form in problem.forms]
    is_used = np.any(uses, axis=0) | (problem.domain.encoding is not None)
    if problem.rows:
        is_used[problem.rows.matrix.indices] = True
    rows = _rows_in(problem.constraint, is_used)
    if rows is None:
        return unchanged(problem)
    slacks = _slacks(rows, is_used) if is_used.any() else []
    return _without_slack(problem, rows, slacks)


def is_sum_of_squares(form: Quadratic) -> bool:
    """Whether rows can be found in a form over bits, which shows that it is never negative."""
    if form.size > _MOST_VARIABLES or not form.is_exact_constraint:
        return False
    return _rows_in(form, np.ones(form.size, dtype=bool)) is not None


def _rows_in(form: Quadratic, is_used: Array) -> Rows | None:
    scaled = form.in_whole_numbers()
    squares = scaled and _peeled(scaled, is_used)
    return _with_bounds(scaled, squares) if scaled and squares else None


def _peeled(form: Quadratic, is_used: Array) -> list[_Square] | None:
    from scipy import sparse

    above = sparse.triu(form.upper, 1)
    couplings, linear = sparse.csr_array(above + above.T), form.upper.diagonal()
    degrees = np.diff(couplings.indptr)
    # A slack bit is in one row alone, so its couplings are that row's and no other's.
    order = np.lexsort([abs(couplings).sum(axis=1), degrees, is_used])
    ranks, found = order.argsort(), []
    owners: dict[int, list[_Square]] = defaultdict(list)

    def left(variable: int) -> tuple[Array, Floats] | None:
        entries = slice(couplings.indptr[variable], couplings.indptr[variable + 1])
        others, values = couplings.indices[entries], couplings.data[entries]
        for places, factors, weight in owners[variable]:
            own = places == variable
            others = np.concatenate([others, places[~own]])
            values = np.concatenate([values, -weight * factors[own] * factors[~own]])
        others, index = np.unique(others, return_inverse=True)
        values = np.bincount(index, values, len(others))
        return (others[values != 0], values[values != 0]) if values.any() else None

    for variable in order.tolist():
        if is_overdue():
            return None
        while own := left(variable):
            partner = int(own[0][ranks[own[0]].argmin()])
            square = _square_through(variable, own, partner, left(partner) or own)
            if square is None or len(owners[variable]) > _MOST_ROWS_A_VARIABLE:
                return None
            found.append(square)
            for place in square.places.tolist():
                owners[place].append(square)
    alone = np.flatnonzero((degrees == 0) & (linear != 0))
    return found + [_Square(np.array([j]), np.ones(1), 2 * abs(linear[j])) for j in alone]


def _square_through(
    variable: int, own: tuple[Array, Floats], partner: int, theirs: tuple[Array, Floats]
) -> _Square | None:
    """The row that holds both of two coupled variables, given what couplings each has left."""
    shared, here, there = np.intersect1d(own[0], theirs[0], return_indices=True)
    link = int(own[1][own[0] == partner][0])
    ratio = Fraction(1 if link > 0 else -1)  # Of the variable's coefficient to its partner's.
    if len(shared):
        _, first, counts = np.unique(own[1][here] / theirs[1][there], True, return_counts=True)
        usual = first[counts.argmax()]
        ratio = Fraction(int(own[1][here[usual]]), int(theirs[1][there[usual]]))
    values: list[Any] = [ratio * link, link, *own[1][here].astype(np.int64).tolist()]
    scaled: Any = np.array([int(value * (ratio * link).denominator) for value in values], "O")
    scaled //= np.gcd.reduce(scaled) * (1 if scaled[0] > 0 else -1)
    weight = Fraction(link, scaled[0] * scaled[1])
    if weight <= 0 or weight.denominator > 1:
        return None
    places = np.r_[variable, partner, shared]
    return _Square(np.sort(places), scaled[places.argsort()].astype(float), float(weight))


def _with_bounds(form: Quadratic, squares: list[_Square]) -> Rows | None:
    """The linear terms fix the sum of each row's bounds. Least squares settles what they leave."""
    from scipy import sparse
    from scipy.sparse.linalg import lsqr

    places, values, weights = zip(*squares, strict=True)
    starts = np.cumsum([0, *map(len, places)])
    matrix = sparse.csr_array(
        (np.concatenate(values), np.concatenate(places), starts), (len(squares), form.size)
    )
    weighted, roots = (sparse.diags_array(np.array(weights)) @ matrix).T, np.sqrt(weights)
    above = sparse.triu(weighted @ matrix, 1) - sparse.triu(form.upper, 1)
    target = weighted.multiply(matrix.T).sum(axis=1) - 2 * form.upper.diagonal()
    system, sums = (sparse.diags_array(roots) @ matrix).T, np.zeros(len(squares))
    for _ in range(3):
        sums += lsqr(system, target - weighted @ sums, 0, 1e-15, 1e-15, 0, 1000)[0] / roots
    sums = np.rint(sums)
    lower, upper = np.floor(sums / 2), np.ceil(sums / 2)
    if above.count_nonzero() or not np.array_equal(weighted @ sums, target) or not all_whole(sums):
        return None
    twice = sum(int(w) * int(a) * int(b) for w, a, b in zip(weights, lower, upper, strict=True))
    if twice != 2 * int(form.constant):
        return None
    return Rows.of(matrix, lower, upper, ["the constraint"] * len(squares))


def _slacks(rows: Rows, is_used: Array) -> list[_Slack]:
    """Bits that cost nothing, are in one row, and can make every sum up to their total."""
    matrix, slacks = rows.matrix, []
    is_spare = ~is_used & (np.bincount(matrix.indices, minlength=len(is_used)) == 1)
    for row in np.flatnonzero(abs(matrix) @ is_spare).tolist():
        entries = np.arange(matrix.indptr[row], matrix.indptr[row + 1])
        entries = entries[is_spare[matrix.indices[entries]]]
        entries = entries[np.abs(matrix.data[entries]).argsort(kind="stable")]
        sizes = np.abs(matrix.data[entries])
        entries = entries[np.logical_and.accumulate(sizes <= 1 + sizes.cumsum() - sizes)]
        slacks.append(_Slack(row, matrix.indices[entries], matrix.data[entries]))
    return slacks


def _without_slack(problem: Qubo, rows: Rows, slacks: list[_Slack]) -> Reformulation:
    is_kept, lower, upper = np.ones(problem.size, dtype=bool), rows.lower.copy(), rows.upper.copy()
    for row, places, values in slacks:
        is_kept[places] = False
        lower[row] -= values.clip(min=0).sum()
        upper[row] -= values.clip(max=0).sum()
    matrix = rows.matrix[:, is_kept]
    parts = [Rows.of(matrix, lower, upper, rows.names)]
    if given := problem.rows:
        parts.insert(0, Rows.of(given.matrix[:, is_kept], given.lower, given.upper, given.names))
    first, *rest = (Objective.plain(_restricted(form, is_kept)) for form in problem.forms)
    objectives = [first._replace(rows=Rows.stacked(parts)), *rest]
    recovered = Qubo(objectives, maximise=problem.maximise, name=problem.name)
    recovered.domain = problem.domain if is_kept.all() else recovered.domain

    def map_back(solutions: Array) -> Array:
        full = np.zeros((len(solutions), len(is_kept)), dtype=np.uint8)
        full[:, is_kept] = solutions
        for row, places, values in slacks:
            # A bit that counts against the row counts for it once it is cleared.
            short = rows.lower[row] - (matrix[[row]] @ solutions.T)[0] - values.clip(max=0).sum()
            full[:, places] = encode(short.clip(min=0), np.abs(values)) ^ (values < 0)
        return full

    is_exact = bool(problem.constraint and problem.constraint.is_exact_constraint)
    return Reformulation(
        recovered, map_back, lambda solutions: solutions[:, is_kept], keeps_the_front=is_exact
    )


def _restricted(form: Quadratic, is_kept: Array) -> Quadratic:
    terms: Any = form.upper[is_kept][:, is_kept].tocoo()
    return form_of(Entries(terms.shape[0], terms.row, terms.col, terms.data), form.constant)
