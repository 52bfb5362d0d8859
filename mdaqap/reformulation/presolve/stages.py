"""The stages of presolve, in order."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError
from mdaqap.problems import Problem, Qubo
from mdaqap.reformulation.base import Reformulation, unchanged
from mdaqap.reformulation.precision import precision_of
from mdaqap.reformulation.presolve.bounds import NoBoundError, with_tight_bounds
from mdaqap.reformulation.presolve.linear_rows import with_linear_rows
from mdaqap.reformulation.presolve.removal import without_fixed, without_slacks
from mdaqap.reformulation.presolve.rescaling import on_grid

_STAGES: tuple[Callable[[Any], Reformulation], ...] = (
    on_grid,
    without_slacks,  # Before the bounds, since a slack need have none, and hides an inequality.
    with_tight_bounds,
    with_linear_rows,  # After the bounds, which its big-M coefficients come from.
    without_fixed,
)


def presolve(problem: Problem) -> Reformulation:
    """A problem over bits, with only linear rows, is left as it is."""
    made = unchanged(problem)
    if isinstance(problem, Qubo) and (problem.domain.bounds is not None or problem.nonlinear):
        try:
            for stage in _STAGES:
                made = made.then(stage)
        except NoBoundError as error:
            raise InputError(_refusal(error, (made.steps or {}).get(error.label))) from None
    return made._replace(precision=precision_of(problem, made.problem, made.steps or {}))


def _refusal(error: NoBoundError, step: Fraction | None) -> str:
    """`step` is None for an integer."""
    if np.isinf(error.ends).any():
        side = "an upper" if error.ends[1] == np.inf else "a lower"
        return (
            f"mdaqap could not find {side} bound for '{error.label}', though there may be one, and "
            "it searches only between bounds. Give it one."
        )
    farthest = np.abs(error.ends).max() * float(step or 1)
    if step is None or step == 1:
        return (
            f"'{error.label}' may reach {farthest:,.0f}, past the limit of ±{limits.INTEGER:,}; "
            "narrow its bounds, or measure it in larger units."
        )
    return (
        f"'{error.label}' may reach {farthest:.6g}, which is past the limit of {limits.INTEGER:,} "
        f"times its step of {float(step):.6g}. That step is too fine: round the numbers that it "
        "comes from, or narrow the variable's bounds."
    )
