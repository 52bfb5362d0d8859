"""The calls to HiGHS, and how their work is counted.

HiGHS keeps a pool of threads for each thread that calls it, and refuses a later call there that
asks for another number. So these functions must run on a thread of ours, never on a user's.
"""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mdaqap._system import workers
from mdaqap.errors import MdaqapError
from mdaqap.problems.arrays import Array, Floats

# Effort is counted in work, so that a run can repeat exactly. A unit is about one look at a matrix
# entry, and takes about this long.
SECONDS_PER_WORK = 2e-9
# Estimates of the work in any call, and of what an integer program takes on top of that.
_CALL_WORK, _PROGRAM_WORK = 300_000, 2_000_000
_PIVOTS_PER_POLL = 40  # About how many HiGHS makes between its checks for an interrupt.
_FEWEST_PIVOTS = 20  # Allowed in a call of the simplex method, so that each makes progress.
_SIMPLEX_WORK_BETWEEN_POLLS = 200_000_000  # Less answers Ctrl-C sooner, but restarts more often.
# HiGHS heeds neither its clock nor an interrupt while it steps through the values of an integer,
# and seldom while it presolves. A program with more values or entries than this gets a process,
# which takes a few tenths of a second to start, but can be killed.
_MOST_VALUES_IN_PROCESS, _MOST_ENTRIES_IN_PROCESS = 1_000_000, 50_000
_SECONDS_TO_FINISH = 0.1  # After a stop, for HiGHS to hand in what it has found.
_SECONDS_TO_START = 1.0  # The most that starting a process is expected to take.
# HiGHS's default feasibility tolerance, and the finest that its arithmetic can keep to.
USUAL_TOLERANCE, LEAST_TOLERANCE = 1e-6, 1e-8
# HiGHS lets an integer variable be off by its tolerance. Times the largest coefficient, that error
# must stay under this share of the smallest difference that matters, or a solution could be missed.
SAFE_SHARE = 0.1
# So HiGHS can be trusted only while the largest coefficient is at most this many such differences.
TRUSTED_RANGE = SAFE_SHARE / LEAST_TOLERANCE
_HEURISTICS = (
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_root_reduced_cost",
    "mip_allow_restart",
)
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    # On small programs, and where only a proof is wanted, these take most of the time.
    **dict.fromkeys(_HEURISTICS, False),
}
WITH_HEURISTICS = tuple((option, True) for option in _HEURISTICS)
"""Options that give HiGHS its own defaults back."""
OPTIMAL, INFEASIBLE, CUT_SHORT, FAILED = "optimal", "infeasible", "cut short", "failed"
_STATUSES = {"kOptimal": OPTIMAL, "kInfeasible": INFEASIBLE} | dict.fromkeys(
    ("kIterationLimit", "kTimeLimit", "kInterrupt"), CUT_SHORT
)


class Clock(NamedTuple):
    """When a call must end: once `stop[0]` is set, or no seconds are left."""

    stop: Array
    seconds_left: Callable[[], float]
    repeats: bool
    """Whether the work done must depend on counts alone, never on time."""


class LinearProgram(NamedTuple):
    """Minimise `costs @ x`, with `lower <= matrix @ x <= upper` and `least <= x <= most`."""

    costs: Floats
    matrix: Any  # CSC
    lower: Floats
    upper: Floats
    least: Floats
    most: Floats
    continuous: Array | None = None
    """The variables that are not integers even when the program is solved in integers."""
    start: Floats | None = None
    """A feasible solution, for HiGHS to improve on."""
    options: tuple[tuple[str, object], ...] = ()
    """For HiGHS, in place of the usual ones."""


class Outcome(NamedTuple):
    values: Floats | None
    status: str
    work: int


def loaded(program: LinearProgram, *, is_integer: bool) -> Any | None:
    """None if HiGHS refuses the program, or changes it by dropping entries that are tiny."""
    import highspy  # Slow to import, and most problems never need it.

    highs, (costs, matrix, lower, upper, least, most) = highspy.Highs(), program[:6]
    for option, value in (*_OPTIONS.items(), *program.options):
        set_option(highs, option, value)
    shape = matrix.shape[1], matrix.shape[0], matrix.nnz
    entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    kinds = np.full(len(costs), is_integer, dtype=np.int32)
    if program.continuous is not None:
        kinds[program.continuous] = False
    by_column, minimise = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
    status = highs.passModel(
        *shape, by_column, minimise, 0.0, costs, least, most, lower, upper, *entries, kinds
    )
    is_whole = highs.getNumNz() == np.count_nonzero(matrix.data)
    return highs if is_whole and not is_error(status) else None


def is_trusted(matrix: Any) -> bool:
    """Whether the coefficients of each row are near enough in size for a proof."""
    entries = matrix.tocoo()
    sizes = np.abs(entries.data)
    smallest = np.full(matrix.shape[0], np.inf)
    np.minimum.at(smallest, entries.row, sizes)
    return bool((sizes <= TRUSTED_RANGE * smallest[entries.row]).all())


def set_option(highs: Any, option: str, value: object) -> None:
    if is_error(highs.setOptionValue(option, value)):
        raise MdaqapError(
            f"HiGHS {highs.version()} refuses the option {option} = {value}; install another "
            "version of highspy."
        )


def is_error(status: Any) -> bool:
    return bool(status.name == "kError")


def pivot_work(matrix: Any) -> int:
    """An estimate of one simplex iteration, from the rows, the columns and the entries."""
    return int(3000 + 40 * matrix.shape[0] + 6 * matrix.shape[1] + matrix.nnz // 2)


def run_simplex(highs: Any, matrix: Any, allowance: int, clock: Clock) -> tuple[str, int]:
    """Returns the status and the work. A later call goes on from where this one stops."""
    work = 0
    while True:
        turn = min(allowance - work, _SIMPLEX_WORK_BETWEEN_POLLS)
        set_option(
            highs, "simplex_iteration_limit", int(_FEWEST_PIVOTS + turn // pivot_work(matrix))
        )
        set_option(highs, "time_limit", highs.getRunTime() + max(clock.seconds_left(), 0.0))
        status = _run(highs)
        pivots = max(highs.getInfo().simplex_iteration_count, 0)
        work += _CALL_WORK + 30 * matrix.nnz + 100 * matrix.shape[1] + pivots * pivot_work(matrix)
        is_over = work >= allowance or clock.stop[0] or clock.seconds_left() <= 0
        if status != CUT_SHORT or is_over:
            return status, work


def solve_integers(
    program: LinearProgram,
    tolerance: float,
    allowance: float,
    clock: Clock,
    on_solution: Callable[[Floats], object] = lambda _: None,
) -> Outcome:
    """`on_solution` is called with some of the solutions that HiGHS finds on its way."""
    if len(program.costs) == 0:
        is_feasible = ((program.lower <= 0) & (program.upper >= 0)).all()
        if is_feasible:
            return Outcome(np.zeros(0), OPTIMAL, _CALL_WORK)
        return Outcome(None, INFEASIBLE, _CALL_WORK)
    ranges = program.most - program.least
    values = ranges[slice(None) if program.continuous is None else ~program.continuous].sum()
    is_large = values > _MOST_VALUES_IN_PROCESS or program.matrix.nnz > _MOST_ENTRIES_IN_PROCESS
    return (_solve_in_worker if is_large else _solve)(
        program, tolerance, allowance, clock, on_solution
    )


def _solve(
    program: LinearProgram,
    tolerance: float,
    allowance: float,
    clock: Clock,
    on_solution: Callable[[Floats], object],
) -> Outcome:
    started, highs = time.monotonic(), loaded(program, is_integer=True)
    poll_work, polls = _PIVOTS_PER_POLL * pivot_work(program.matrix), 0
    if highs is None:
        return Outcome(None, FAILED, _CALL_WORK)

    def poll(event: Any) -> None:
        nonlocal polls
        polls += 1
        if clock.stop[0] or (clock.repeats and polls * poll_work > allowance):
            event.interrupt()

    def rounded(values: Any) -> Floats:
        is_continuous = False if program.continuous is None else program.continuous
        return np.asarray(np.where(is_continuous, values, np.rint(values)))

    highs.cbMipInterrupt += poll
    highs.cbMipImprovingSolution += lambda event: on_solution(rounded(event.data_out.mip_solution))
    set_option(highs, "time_limit", _seconds_allowed(allowance, clock))
    set_option(highs, "mip_feasibility_tolerance", tolerance)
    if program.start is not None:
        columns = np.arange(len(program.start), dtype=np.int32)
        highs.setSolution(len(columns), columns, program.start)
    status, solution = _run(highs), highs.getSolution()
    work = (time.monotonic() - started) / SECONDS_PER_WORK
    if clock.repeats:
        work = _PROGRAM_WORK + polls * poll_work
    has_values = solution.value_valid and status in (OPTIMAL, CUT_SHORT)
    if status == OPTIMAL and not has_values:
        status = FAILED
    values = rounded(solution.col_value) if has_values else None
    return Outcome(values, status, _CALL_WORK + int(work))


def _solve_in_worker(
    program: LinearProgram,
    tolerance: float,
    allowance: float,
    clock: Clock,
    on_solution: Callable[[Floats], object],
) -> Outcome:
    started, seconds = time.monotonic(), _seconds_allowed(allowance, clock)
    deadline, latest = started + seconds + _SECONDS_TO_START, None

    def is_overdue() -> bool:
        nonlocal deadline, latest
        if worker.interim is not latest:
            latest = worker.interim
            if not clock.repeats:  # Which ones are seen here depends on the timing.
                on_solution(latest)
        if clock.stop[0] or clock.seconds_left() <= 0:
            deadline = min(deadline, time.monotonic() + _SECONDS_TO_FINISH)
        return time.monotonic() > deadline

    task = tolerance, allowance, seconds, clock.repeats
    try:
        with workers.borrowed() as worker:
            return worker.call(_solve_unwatched, program, *task, give_up=is_overdue)
    except MdaqapError as error:
        status = CUT_SHORT if isinstance(error, workers.GivenUpError) else FAILED
        return Outcome(latest, status, int((time.monotonic() - started) / SECONDS_PER_WORK))


def _solve_unwatched(
    program: LinearProgram, tolerance: float, allowance: float, seconds: float, repeats: bool
) -> Outcome:
    clock = Clock(np.zeros(1), lambda: seconds, repeats)
    return _solve(program, tolerance, allowance, clock, workers.hand_in)


def _seconds_allowed(allowance: float, clock: Clock) -> float:
    seconds = math.inf if clock.repeats else allowance * SECONDS_PER_WORK
    return float(max(min(seconds, clock.seconds_left()), 0.0))


def _run(highs: Any) -> str:
    if is_error(highs.run()):
        return FAILED
    return _STATUSES.get(highs.getModelStatus().name, FAILED)
