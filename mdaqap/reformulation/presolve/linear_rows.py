"""Indicator constraints and quadratic inequalities as linear rows, over bounded integers.

An indicator constraint gets a big-M term, with the least M that the bounds allow. A product of a
bit and an integer becomes a new integer, tied to them by McCormick's four rows, which are exact in
that case. In a product of two integers, the one with the smaller range is first written in bits.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from mdaqap._system import limits
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.nonlinear_rows import NonlinearRows
from mdaqap.problems.rows import Rows
from mdaqap.reformulation.base import Reformulation, unchanged
from mdaqap.reformulation.binary_encoding import encode, place_values_for
from mdaqap.reformulation.presolve import parts

_HELPER = "a product"  # The name of the rows that are added.


def with_linear_rows(problem: Qubo) -> Reformulation:
    nonlinear = problem.nonlinear
    if not nonlinear:
        return unchanged(problem)
    size = problem.size
    products = _Products(problem.domain.ends, nonlinear.pairs)
    width, places = products.ends.shape[1], np.arange(size)
    matrix, lower, upper = nonlinear.rows.unrounded()
    linear = Rows.of(matrix @ products.columns, lower, upper, nonlinear.rows.names)
    given = [problem.rows.moved(places, width)] if problem.rows else []
    rows = [*given, *_with_big_m(linear, nonlinear, products.ends), *products.links()]
    old = problem.domain
    labels = (*old.labels, *(f"helper {number}" for number in range(1, 1 + width - size)))
    domain = replace(old, labels=labels, spins=np.pad(old.spins, (0, width - size)))
    forms, equalities = (
        parts.moved_forms(own, places, width) for own in (problem.forms, problem.equalities)
    )
    stacked = Rows.stacked(rows)
    made = parts.rebuilt(problem, domain.bounded(*products.ends), forms, equalities, stacked, None)
    return Reformulation(
        made,
        lambda solutions: solutions[:, :size],
        products.completed,
        keeps_the_front=bool(nonlinear.rows.scaled.exact.all()),
    )


class _Products:
    """The new variables: bits for the integers that need them, then each bit times a factor."""

    def __init__(self, ends: Array, pairs: Array) -> None:
        from scipy import sparse

        size, ranges = ends.shape[1], ends[1] - ends[0]
        narrow, wide = np.where(ranges[pairs[0]] <= ranges[pairs[1]], pairs, pairs[::-1])
        is_bit = (ends.T == (0, 1)).all(axis=1)
        self._encoded = np.unique(narrow[~is_bit[narrow]])
        self._origins = ends[0, self._encoded]
        self._owners, self._place_values = place_values_for(ranges[self._encoded])
        bits = len(self._owners)
        # Each narrow factor, as its lower bound plus `in_bits @ x`.
        in_bits = sparse.csr_array(
            (
                np.r_[np.ones(is_bit.sum()), self._place_values],
                (
                    np.r_[np.flatnonzero(is_bit), self._encoded[self._owners]],
                    np.r_[np.flatnonzero(is_bit), size : size + bits],
                ),
            ),
            (size, size + bits),
        )
        self._in_bits, terms = in_bits[self._encoded], in_bits[narrow].tocoo()
        self._bits, self._factors = terms.col, wide[terms.row]
        self._first, count = size + bits, terms.nnz
        limits.check_count(4 * count or 1, limits.ROWS, "rows for the quadratic constraints")
        own = ends[:, self._factors]
        self.ends = np.hstack(
            [ends, np.tile([[0], [1]], bits), [own[0].clip(max=0), own[1].clip(min=0)]]
        )
        entries = (
            np.r_[np.ones(size), ends[0, narrow], terms.data],
            (
                np.r_[: size + len(narrow), size + terms.row],
                np.r_[:size, wide, self._first : self._first + count],
            ),
        )
        self.columns = sparse.csr_array(entries, (size + len(narrow), self._first + count))
        """Each of the old columns, whether a variable or a product, as a sum of the new ones."""

    def links(self) -> list[Rows]:
        """The rows that tie the new variables to the old."""
        from scipy import sparse

        width = self.ends.shape[1]

        def picking(places: Array, values: Floats | float = 1.0) -> Any:
            entries = np.broadcast_to(values, len(places)), (np.arange(len(places)), places)
            return sparse.csr_array(entries, (len(places), width), dtype=float)

        sums = self._in_bits.copy()
        sums.resize(len(self._encoded), width)
        least, most = self.ends[:, self._factors]
        product, factor = picking(np.arange(self._first, width)), picking(self._factors)
        at_least = product - picking(self._bits, least)
        at_most = product - picking(self._bits, most)
        blocks = [
            (picking(self._encoded) - sums, self._origins, self._origins),
            (at_least, 0, np.inf),
            (at_most, -np.inf, 0),
            (at_least - factor, -np.inf, -least),
            (at_most - factor, -most, np.inf),
        ]
        return [
            Rows.of(matrix, lower, upper, [_HELPER] * matrix.shape[0])
            for matrix, lower, upper in blocks
            if matrix.shape[0]
        ]

    def completed(self, solutions: Array) -> Array:
        """Solutions over the old variables, with the new variables' values added."""
        amounts = (solutions[:, self._encoded] - self._origins).T
        bits = [
            encode(own, self._place_values[self._owners == number])
            for number, own in enumerate(amounts)
        ]
        known = np.hstack([solutions, *bits]).astype(np.int64)
        return np.hstack([known, known[:, self._bits] * known[:, self._factors]])


def _with_big_m(rows: Rows, nonlinear: NonlinearRows, ends: Array) -> list[Rows]:
    """A switched row becomes one for each side, which the switch's other value makes redundant."""
    from scipy import sparse

    made = [rows.only(~nonlinear.is_switched)]
    switches, values = nonlinear.switches
    for matrix, limit in ((rows.matrix, rows.upper), (-rows.matrix, -rows.lower)):
        excess = matrix.maximum(0) @ ends[1] + matrix.minimum(0) @ ends[0] - limit
        binds = nonlinear.is_switched & (excess > 0)
        big_m = np.ceil(np.where(binds, excess, 0.0))
        entries = np.where(values == 1, big_m, -big_m), (np.arange(len(rows)), switches.clip(min=0))
        relaxed = matrix + sparse.csr_array(entries, matrix.shape)
        made.append(Rows.of(relaxed, -np.inf, limit + values * big_m, rows.names).only(binds))
    return [own for own in made if len(own)]
