"""The calls to HiGHS, and how their work is counted."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mdaqap.problems.arrays import Array, Floats

# In the kernels' units of work, which are about this long.
SECONDS_A_WORK = 2e-9
_CALL_WORK, _PROGRAM_WORK = 300_000, 2_000_000
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    # Good solutions come from our own search, and on small programs these take most of the time.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}


class Clock(NamedTuple):
    stop: Array
    seconds_left: Callable[[], float]
    repeats: bool
    """Whether the work done must depend on counts alone, never on time."""


class Program(NamedTuple):
    """Minimise `costs @ x`, with `lower <= matrix @ x <= upper` and `least <= x <= most`."""

    costs: Floats
    matrix: Any  # CSC
    lower: Floats
    upper: Floats
    least: Floats
    most: Floats


class Outcome(NamedTuple):
    values: Floats | None
    is_final: bool
    """Whether they are the best, or else that there are none."""
    work: int


def loaded(program: Program, *, is_integer: bool) -> Any:
    import highspy  # Slow to import, and most problems never need it.

    highs, (costs, matrix, lower, upper, least, most) = highspy.Highs(), program
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    shape = matrix.shape[1], matrix.shape[0], matrix.nnz
    entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    kinds = np.full(len(costs), is_integer, dtype=np.int32)
    by_column, minimise = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
    highs.passModel(
        *shape, by_column, minimise, 0.0, costs, least, most, lower, upper, *entries, kinds
    )
    return highs


def pivot_work(matrix: Any) -> int:
    return int(3000 + 40 * matrix.shape[0] + 6 * matrix.shape[1] + matrix.nnz // 2)


def run_simplex(highs: Any, matrix: Any, allowance: int, clock: Clock) -> tuple[str, int]:
    """Returns the status's name, and the work. A later call goes on from where this one stops."""
    highs.setOptionValue("simplex_iteration_limit", 20 + allowance // pivot_work(matrix))
    highs.setOptionValue("time_limit", highs.getRunTime() + max(clock.seconds_left(), 0.0))
    highs.run()
    pivots = max(highs.getInfoValue("simplex_iteration_count")[1], 0)
    work = _CALL_WORK + 30 * matrix.nnz + 100 * matrix.shape[1] + pivots * pivot_work(matrix)
    return highs.getModelStatus().name, work


def solve_integers(program: Program, tolerance: float, allowance: float, clock: Clock) -> Outcome:
    if len(program.costs) == 0:
        is_feasible = ((program.lower <= 0) & (program.upper >= 0)).all()
        return Outcome(np.zeros(0) if is_feasible else None, True, _CALL_WORK)
    highs, each, polls = loaded(program, is_integer=True), 40 * pivot_work(program.matrix), 0

    def poll(event: Any) -> None:
        nonlocal polls
        polls += 1
        if clock.stop[0] or (clock.repeats and polls * each > allowance):
            event.interrupt()

    highs.cbMipInterrupt += poll
    seconds = math.inf if clock.repeats else allowance * SECONDS_A_WORK
    highs.setOptionValue("time_limit", max(min(seconds, clock.seconds_left()), 0.0))
    highs.setOptionValue("mip_feasibility_tolerance", tolerance)
    highs.run()
    solution, status = highs.getSolution(), highs.getModelStatus().name
    work = _PROGRAM_WORK + polls * each if clock.repeats else highs.getRunTime() / SECONDS_A_WORK
    values = (
        np.rint(solution.col_value) if solution.value_valid and status != "kInfeasible" else None
    )
    return Outcome(values, status in ("kOptimal", "kInfeasible"), _CALL_WORK + int(work))
