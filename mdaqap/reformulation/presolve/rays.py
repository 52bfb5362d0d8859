"""Showing that a model is unbounded, by a *ray*: a direction in which a solution improves for ever.

HiGHS suggests the ray, and it is then checked in fractions, so no tolerance can make a false one.
"""

from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from mdaqap.errors import InputError
from mdaqap.problems import Qubo
from mdaqap.problems.arithmetic import fraction_behind
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.rows import largest_in_rows
from mdaqap.reformulation import highs
from mdaqap.reformulation.presolve import parts
from mdaqap.reformulation.presolve.propagation import Propagator

_WORK, _SECONDS = 500_000_000, 1.0  # For each objective.
_LARGEST_DENOMINATORS = (10**3, 10**6, 10**9, 10**15)  # Tried in turn, on HiGHS's rounded values.


def refuse_if_unbounded(problem: Qubo, rows: Propagator, solution: Array) -> None:
    """`solution` is feasible. Its switches and the variables in products stay as they are."""
    from scipy import sparse

    sides = rows.sides[rows.applying(np.array([solution, solution]))][:, : problem.size]
    may_move = np.isinf(problem.domain.ends) & ~parts.is_nonlinear(problem)
    least, most = may_move * [[-1.0], [1.0]]
    moving = sides @ sparse.diags_array(may_move.any(axis=0).astype(float))
    scaled = sparse.csc_array(sparse.diags_array(1 / largest_in_rows(moving).clip(min=1)) @ moving)
    zeros = np.zeros(sides.shape[0])
    for name, costs in zip(problem.objective_names, parts.minimised_costs(problem), strict=True):
        unit_costs = costs / (np.abs(costs[may_move.any(axis=0)]).max(initial=0) or 1)
        program = highs.LinearProgram(unit_costs, scaled, zeros - np.inf, zeros, least, most)
        direction = parts.with_highs(partial(_lowest, program), _SECONDS).clip(least, most)
        if any(_is_ray(direction, sides, costs, limit) for limit in _LARGEST_DENOMINATORS):
            place = int((costs * direction < 0).argmax())
            verb = "rises" if direction[place] > 0 else "falls"
            raise InputError(
                f"'{problem.variables[place]}' is unbounded: {name} improves for ever as it "
                f"{verb}, and no constraint stops that. Give it a bound, or add a constraint."
            )


def _lowest(program: highs.LinearProgram, clock: highs.Clock) -> Floats:
    solver = highs.loaded(program, is_integer=False)
    if (
        solver is None
        or highs.run_simplex(solver, program.matrix, _WORK, clock)[0] != highs.OPTIMAL
    ):
        return np.zeros(len(program.costs))
    return np.array(solver.getSolution().col_value)


def _is_ray(direction: Floats, sides: Any, costs: Floats, largest_denominator: int) -> bool:
    """Some multiple of a ray in fractions is whole, so it serves for integers too."""
    moving = np.flatnonzero(direction)
    steps = [Fraction(own).limit_denominator(largest_denominator) for own in direction[moving]]
    terms = sides[:, moving].tocoo()
    changes = [Fraction(0)] * sides.shape[0]
    for row, column, value in zip(*terms.coords, terms.data.tolist(), strict=True):
        changes[row] += fraction_behind(value) * steps[column]
    pairs = zip(costs[moving].tolist(), steps, strict=True)
    gain = -sum(fraction_behind(cost) * step for cost, step in pairs)
    return gain > 0 and max(changes, default=0) <= 0
