"""Linear inequalities a·x ≤ b, which add their excess max(0, a·x − b) to the violation.

The excess is not quadratic, but each bit still has a local field: what the excess gains when the
bit goes from 0 to 1. It is kept in the constraint's field, so acceptance rules need no more code.
"""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bits import bit
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, routine
from mdaqap.compiled.state import State
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.rows import largest_in_rows
from mdaqap.reformulation.integer_scaling import Inequalities


@bundle
class Excess(NamedTuple):
    """One sparse matrix twice over: by rows, and by variables."""

    row_starts: Array = np.zeros(0, np.int64)
    variables: Array = np.zeros(0, np.int64)
    row_values: Floats = np.zeros(0)
    largest: Floats = np.zeros(0)  # (rows,): the size of each one's largest coefficient
    variable_starts: Array = np.zeros(0, np.int64)
    rows: Array = np.zeros(0, np.int64)
    variable_values: Floats = np.zeros(0)


def with_excess(state: State, inequalities: Inequalities) -> tuple[Excess, State]:
    """`state` must have no bit set."""
    by_row, by_variable = inequalities.matrix, inequalities.matrix.tocsc()
    by_variable.sort_indices()
    overs = 0.0 - inequalities.limits
    before = overs[by_variable.indices]
    gains = by_variable.copy()
    gains.data = (before + gains.data).clip(min=0) - before.clip(min=0)
    state.constraint_field[: by_row.shape[1]] += gains.sum(axis=0)
    state.costs[-1] += overs.clip(min=0).sum()
    excess = Excess(
        by_row.indptr.astype(np.int64),
        by_row.indices.astype(np.int64),
        by_row.data,
        largest_in_rows(by_row),
        by_variable.indptr.astype(np.int64),
        by_variable.indices.astype(np.int64),
        by_variable.data,
    )
    return excess, state._replace(overs=overs)


@routine
def update_excess(excess: Excess, state: State, position: int, sign: float) -> None:
    """After a flip. It costs time only for the rows of that bit, and little for a slack one."""
    for entry in range(excess.variable_starts[position], excess.variable_starts[position + 1]):
        row = excess.rows[entry]
        before = state.overs[row]
        after = state.overs[row] = before + sign * excess.variable_values[entry]
        reach = excess.largest[row]
        if max(before, after) <= -reach or min(before, after) >= reach:
            continue  # No single flip crosses the limit, so no field has changed.
        own = state.constraint_field[position]
        for other in range(excess.row_starts[row], excess.row_starts[row + 1]):
            variable, value = excess.variables[other], excess.row_values[other]
            included = value * bit(state.bits, variable)
            change = _gain(after - included, value) - _gain(before - included, value)
            state.constraint_field[variable] += change
        state.constraint_field[position] = own


@inline
def interaction(excess: Excess, state: State, cleared: int, added: int) -> float:
    """What clearing one bit and setting another adds to the excess, beyond each flip alone."""
    total, other = 0.0, excess.variable_starts[added]
    for entry in range(excess.variable_starts[cleared], excess.variable_starts[cleared + 1]):
        row = excess.rows[entry]
        while other < excess.variable_starts[added + 1] and excess.rows[other] < row:
            other += 1
        if other < excess.variable_starts[added + 1] and excess.rows[other] == row:
            over, value = state.overs[row], excess.variable_values[other]
            total += _gain(over - excess.variable_values[entry], value) - _gain(over, value)
    return total


@inline
def _gain(over: float, value: float) -> float:
    return max(over + value, 0.0) - max(over, 0.0)
