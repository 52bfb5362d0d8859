"""Bounds from a linear relaxation that do not rest on HiGHS's word.

On ill-scaled rows HiGHS can call a solution optimal that is far from it. But any multipliers of the
rows give a true bound, so its dual values are taken only as a suggestion, and the bound is worked
out here (Neumaier and Shcherbina, 2004).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mdaqap.problems.arrays import Floats
from mdaqap.reformulation import highs

_WORK = 500_000_000  # For each call of HiGHS: about 1 s.
_NOISE = 2.0**-40  # The share of a sum's terms that may be round-off, from HiGHS or from here.


class DualBound(NamedTuple):
    value: float
    """Infinite if there is none, and minus infinity if the relaxation has no solution."""
    is_sure: bool = True


def highest(
    solver: Any, program: highs.LinearProgram, gains: Floats, clock: highs.Clock
) -> DualBound:
    """A bound on `gains @ x`. `solver` holds the program, whose rows have only upper bounds."""
    columns = np.flatnonzero(gains).astype(np.int32)
    solver.changeColsCost(len(columns), columns, -gains[columns])
    status, _ = highs.run_simplex(solver, program.matrix, _WORK, clock)
    bound = DualBound(math.inf)
    if status == highs.OPTIMAL:
        bound = _from_multipliers(program, gains, np.abs(solver.getSolution().row_dual))
    elif status == highs.INFEASIBLE:  # Farkas's multipliers then show that 0 is below 0.
        zero = _from_multipliers(program, 0 * gains, np.abs(solver.getDualRay()[2]))
        bound = zero._replace(value=-math.inf) if zero.value < 0 else bound
    solver.changeColsCost(len(columns), columns, np.zeros(len(columns)))
    return bound


def _from_multipliers(
    program: highs.LinearProgram, gains: Floats, multipliers: Floats
) -> DualBound:
    if len(multipliers) != len(program.upper) or not np.isfinite(multipliers).all():
        return DualBound(math.inf)
    reduced = gains - program.matrix.T @ multipliers
    noise = _NOISE * (abs(program.matrix).T @ multipliers)
    ends = np.where(reduced > 0, program.most, program.least)
    # A variable with no bound must cancel, which floats can show only to within their noise.
    cancels = (np.abs(reduced) <= noise) & np.isinf([program.least, program.most]).any(axis=0)
    ends[cancels] = 0.0
    if np.isinf(ends).any():
        return DualBound(math.inf)
    farthest = np.where(cancels, 0.0, np.maximum(np.abs(program.least), np.abs(program.most)))
    sizes = np.where(np.abs(reduced) <= noise, farthest, np.abs(ends))
    margin = _NOISE * (multipliers @ np.abs(program.upper)) + noise @ sizes
    value = float(multipliers @ program.upper + reduced @ ends + margin)
    is_sure = not noise[cancels].any() or highs.is_trusted(program.matrix[multipliers > 0])
    return DualBound(value, is_sure)
