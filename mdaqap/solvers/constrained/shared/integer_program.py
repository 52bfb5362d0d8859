"""A problem as a 0-1 linear program, scaled to suit HiGHS's tolerances."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.rows import largest_in_rows
from mdaqap.reformulation.highs import LEAST_TOLERANCE, SAFE_SHARE, TRUSTED_RANGE, USUAL_TOLERANCE
from mdaqap.reformulation.integer_scaling import ScaledQubo
from mdaqap.reformulation.linearisation import over_products, product_links
from mdaqap.solvers.constrained.shared.model import outer_bounds, rows_of

_SCALED_DOWN_BITS = 14  # A row with larger coefficients is scaled down to under 2 to this power.
_VISIBLE_MARGIN = 10  # In smallest trusted differences: a gain that HiGHS is sure to notice.


@dataclass(frozen=True, eq=False)
class IntegerProgram:
    """`lower <= matrix @ x <= upper`. Its columns are the bits, then the products of two bits."""

    size: int
    """The number of the problem's own bits."""
    pairs: Array
    """(2, products): the two bits behind each further column."""
    matrix: Any
    """CSC. The last rows are the objectives without their constants, and have no bounds."""
    lower: Floats
    upper: Floats
    constants: Floats
    """The objectives' constants."""
    scales: Floats
    """What each row was multiplied by: a power of two, which causes no rounding."""
    tolerance: float
    """The feasibility tolerance to give HiGHS."""
    is_trusted: bool
    """Whether HiGHS's "optimal" and "infeasible" may be used in a proof."""

    @classmethod
    def of(cls, scaled: ScaledQubo) -> Self:
        from scipy import sparse

        # Its rows, in order: the model's own; those that tie each product to its two bits; the
        # quadratic equality, if there is one; and the objectives.
        size, objectives, rows = scaled.problem.size, len(scaled.forms), rows_of(scaled.problem)
        equalities = [scaled.constraint] if scaled.constraint else []
        forms, pairs = over_products([*equalities, *scaled.forms])
        given = rows.scaled.matrix.copy()
        given.resize(len(rows), forms.shape[1])
        links, link_bounds = product_links(pairs, size)
        matrix = sparse.vstack([given, links, forms], format="csr")
        equality_bounds = [
            [[-form.constant - scaled.tolerance], [-form.constant + scaled.tolerance]]
            for form in equalities
        ]
        no_bounds = np.full((2, objectives), [[-np.inf], [np.inf]])
        lower, upper = np.hstack([outer_bounds(rows), link_bounds, *equality_bounds, no_bounds])

        largest = largest_in_rows(matrix).clip(min=1)
        scaled_down = np.ldexp(1.0, _SCALED_DOWN_BITS - np.frexp(largest)[1])
        scales = np.where(largest > TRUSTED_RANGE, scaled_down, 1.0)
        # A row's range is its largest coefficient over the smallest difference that matters in it.
        # That is its smallest coefficient, or in an objective, 1.
        inverses = matrix.copy()
        np.divide(1, matrix.data, where=matrix.data != 0, out=inverses.data)
        ranges = largest * np.append(largest_in_rows(inverses)[:-objectives], np.ones(objectives))
        return cls(
            size=size,
            pairs=pairs,
            matrix=sparse.csc_array(sparse.diags_array(scales) @ matrix),
            lower=lower * scales,
            upper=upper * scales,
            constants=np.array([form.constant for form in scaled.forms]),
            scales=scales,
            tolerance=float(np.clip(SAFE_SHARE / largest.max(), LEAST_TOLERANCE, USUAL_TOLERANCE)),
            is_trusted=bool(ranges.max() <= TRUSTED_RANGE) and not scaled.error_bounds.any(),
        )

    @property
    def objective_scales(self) -> Floats:
        return self.scales[-len(self.constants) :]

    @property
    def visible_gains(self) -> Floats:
        """For each objective, an improvement that is well clear of HiGHS's tolerances."""
        largest = largest_in_rows(self.matrix[-len(self.constants) :]) / self.objective_scales
        return np.asarray(np.floor(largest / TRUSTED_RANGE * _VISIBLE_MARGIN))

    def upper_within(self, max_costs: Floats) -> Floats:
        """`upper`, with each objective held to at most its value in `max_costs`."""
        return np.append(
            self.upper[: -len(max_costs)], (max_costs - self.constants) * self.objective_scales
        )

    def weighted(self, weights: Floats) -> Floats:
        """Each column's coefficient in a weighted sum of the objectives."""
        multipliers = np.zeros(len(self.lower))
        multipliers[-len(weights) :] = weights / self.objective_scales
        return np.asarray(self.matrix.T @ multipliers)
