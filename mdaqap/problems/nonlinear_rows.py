"""Indicator constraints and quadratic inequalities, as linear rows with two additions.

A row may have columns that stand for products of two variables. And it may have a *switch*: a bit
that must have a given value for the row to apply.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mdaqap.problems.arrays import Array, batches
from mdaqap.problems.rows import Rows
from mdaqap.problems.variables import Variables

ALWAYS = -1
"""The switch of a row that has none."""


@dataclass(frozen=True, eq=False)
class NonlinearRows:
    rows: Rows
    """Its columns are the variables, and then the products."""
    pairs: Array
    """(2, products): the two variables of each product. They are the same one for a square."""
    switches: Array
    """(2, rows): each row's switch, and the value at which the row applies."""

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self | None:
        """The parts are over the same variables."""
        if len(parts) < 2:
            return parts[0] if parts else None
        size, pairs = parts[0].size, np.hstack([part.pairs for part in parts])
        pairs, columns = np.unique(pairs, axis=1, return_inverse=True)
        owned = np.split(columns.ravel(), np.cumsum([part.pairs.shape[1] for part in parts])[:-1])
        width = size + pairs.shape[1]
        rows = Rows.stacked(
            [
                part.rows.moved(np.r_[:size, size + own], width)
                for part, own in zip(parts, owned, strict=True)
            ]
        )
        assert rows
        return cls(rows, pairs, np.hstack([part.switches for part in parts]))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def size(self) -> int:
        """The number of variables."""
        return int(self.rows.matrix.shape[1] - self.pairs.shape[1])

    @property
    def is_switched(self) -> Array:
        return np.asarray(self.switches[0] != ALWAYS)

    def moved(self, places: Array, size: int) -> Self:
        """The same constraints, with their variables at these places among `size`."""
        products = self.pairs.shape[1]
        rows = self.rows.moved(np.r_[places, size : size + products], size + products)
        switches = np.where(self.is_switched, places[self.switches[0]], ALWAYS), self.switches[1]
        return type(self)(rows, places[self.pairs], np.array(switches))

    def within(self, domain: Variables) -> Self:
        reach = np.ones(self.size) if domain.reach is None else domain.reach
        is_continuous = domain.is_continuous
        continuous = np.r_[is_continuous, is_continuous[self.pairs].any(axis=0)]
        return replace(self, rows=self.rows.within(self.with_products(reach), continuous))

    def with_products(self, solutions: Any) -> Array:
        values = np.asarray(solutions, dtype=float)
        products = values[..., self.pairs[0]] * values[..., self.pairs[1]]
        return np.concatenate([values, products], axis=-1)

    def hold(self, solutions: Array) -> Array:
        given = np.atleast_2d(solutions)
        holds = np.empty(len(given), dtype=bool)
        for some in batches(len(given), max(self.rows.matrix.shape)):
            applies = ~self.is_switched | (given[some][:, self.switches[0]] == self.switches[1])
            holds[some] = ~(self.rows.broken(self.with_products(given[some])) & applies).any(axis=1)
        return holds.reshape(solutions.shape[:-1])
