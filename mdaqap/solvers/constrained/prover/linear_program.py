"""A problem as an integer linear program, scaled for HiGHS."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.rows import Rows, largest_in_rows
from mdaqap.reformulation.integer_scaling import WholeQubo
from mdaqap.reformulation.linearisation import over_products, product_links

# HiGHS lets an integer be off by its tolerance. Times a coefficient, that must stay well under a
# step, and a tolerance below the least is more than its arithmetic can keep.
USUAL_TOLERANCE, LEAST_TOLERANCE, SHARE_OF_A_STEP = 1e-6, 1e-8, 0.1
_TRUSTED_RANGE = SHARE_OF_A_STEP / LEAST_TOLERANCE


@dataclass(frozen=True, eq=False)
class Linear:
    """Its columns are the problem's bits, then one for each product of two."""

    size: int
    """The bits."""
    pairs: Array
    """(2, products): the bits behind each further column."""
    matrix: Any
    """CSC: the rows, and last the objectives without their constants."""
    lower: Floats
    upper: Floats
    constants: Floats
    scales: Floats
    """What each row was multiplied by: a power of two, which changes no digit."""
    tolerance: float
    is_trusted: bool
    """Whether HiGHS's tolerances are too fine to hide a solution."""

    @classmethod
    def of(cls, whole: WholeQubo, rows: Rows, bounds: tuple[Floats, Floats]) -> Self:
        """`bounds` are those of the rows' whole parts."""
        from scipy import sparse

        zero = [whole.constraint] if whole.constraint else []
        forms, pairs = over_products([*zero, *whole.forms])
        given = rows.whole.matrix.copy()
        given.resize(len(rows), forms.shape[1])
        links, link_bounds = product_links(pairs, whole.problem.size)
        matrix = sparse.vstack([given, links, forms], format="csr")
        ends = [
            [[-form.constant - whole.tolerance], [-form.constant + whole.tolerance]]
            for form in zero
        ]
        free = np.full((2, len(whole.forms)), [[-np.inf], [np.inf]])
        lower, upper = np.hstack([bounds, link_bounds, *ends, free])
        tops = largest_in_rows(matrix).clip(min=1)
        scales = np.where(tops > _TRUSTED_RANGE, np.ldexp(1.0, 14 - np.frexp(tops)[1]), 1.0)
        # What counts in an objective is a step. In a row it is the smallest coefficient.
        inverses = matrix.copy()
        inverses.data = np.divide(1, matrix.data, where=matrix.data != 0, out=inverses.data)
        finest = np.where(
            np.arange(len(tops)) < len(tops) - len(whole.forms), largest_in_rows(inverses), 1
        )
        widest = float((tops * finest).max())
        return cls(
            whole.problem.size,
            pairs,
            sparse.csc_array(sparse.diags_array(scales) @ matrix),
            lower * scales,
            upper * scales,
            np.array([form.constant for form in whole.forms]),
            scales,
            float(np.clip(SHARE_OF_A_STEP / tops.max(), LEAST_TOLERANCE, USUAL_TOLERANCE)),
            widest <= _TRUSTED_RANGE and not whole.doubts.any(),
        )

    @property
    def objective_scales(self) -> Floats:
        return self.scales[-len(self.constants) :]

    @property
    def least_gains(self) -> Floats:
        """For each objective, a difference that is well clear of HiGHS's tolerances."""
        tops = largest_in_rows(self.matrix[-len(self.constants) :]) / self.objective_scales
        return np.asarray(np.floor(tops / _TRUSTED_RANGE * 10))

    def upper_within(self, top: Floats) -> Floats:
        """The rows' upper bounds, with no objective above `top`."""
        return np.append(self.upper[: -len(top)], (top - self.constants) * self.objective_scales)

    def weighted(self, weights: Floats) -> Floats:
        """Each column's coefficient in a weighted sum of the objectives."""
        rows = np.zeros(len(self.lower))
        rows[-len(weights) :] = weights / self.objective_scales
        return np.asarray(self.matrix.T @ rows)
