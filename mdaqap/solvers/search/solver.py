"""Running a search: compiled, or as plain Python."""

import linecache
import math
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from pathlib import Path

import numpy as np

from mdaqap._system.workers import described
from mdaqap.errors import InputError
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats
from mdaqap.solvers.annealer.preparation import prepared, scales_for
from mdaqap.solvers.annealer.rules.users import Rule, RuleError
from mdaqap.solvers.base import Result, Used
from mdaqap.solvers.coefficients import typical_changes
from mdaqap.solvers.control import Control
from mdaqap.solvers.search import guards, interface, watchdog
from mdaqap.solvers.search import run as runs
from mdaqap.solvers.search.compiling import compile_search
from mdaqap.solvers.search.lowering import OperationError
from mdaqap.solvers.search.operations.table import ADD_UP_CHANGES
from mdaqap.solvers.search.session import OutOfRangeError, Session
from mdaqap.solvers.search.settings import SearchSettings
from mdaqap.solvers.search.space import Space
from mdaqap.solvers.user_code.jitting import as_constant
from mdaqap.solvers.user_code.references import is_library
from mdaqap.solvers.user_code.seeding import Generators, seed_numba

# `normalisation: move` tries this many moves in all, from up to so many random solutions. Large
# problems get fewer solutions, in proportion to their bytes.
_MOVES_TRIED, _MOST_SOLUTIONS, _BYTES_TRIED = 2**15, 256, 2**24
_EXPLANATIONS = {
    UnboundLocalError: "a variable is used before it has a value; set it before the loop",
    OverflowError: "a number has grown too large. Work in floats, and bound what math.exp is given",
}


def solve(problem: Problem, settings: SearchSettings, seed: int, control: Control) -> Result:
    rule, options = settings.rule, deepcopy(settings.arguments)
    with control.paused():
        space = prepared(prepare, problem, settings, control)
        session = Session(space, seed, control, settings.iterations, settings.time_limit)
        compiled = compile_search(rule, list(options.values())) if settings.compile else None
        seed_numba(seed)
    notes: tuple[str, ...] = ()
    guards.latest.place = None
    try:
        if control.stopped:  # As when it is only to load its kernels.
            pass
        elif compiled:
            with _timed(session, settings, control):
                compiled(session.search_block, *map(as_constant, options.values()))
        else:
            with ExitStack() as stack:
                with control.paused():  # Searches in Python take turns.
                    stack.enter_context(Generators(seed).in_use())
                    fresh = rule.imported_afresh()
                    function = fresh.function
                    stack.enter_context(fresh.importing())
                with _timed(session, settings, control):
                    function(interface.Search(session, session.search_block), **options)
    except (Exception, SystemExit, guards.Overdue) as error:
        notes = (_note_or_raise(rule, session, error, control),)
    seconds, front = control.seconds, session.front()
    iterations, moves = session.words[[runs.ITERATION, runs.MOVES]].tolist()
    control.note_tally(session.tally)
    used = Used(penalty=float(space.penalties.mean()) if space.can_violate else math.nan)
    return Result(*front, seconds, iterations, moves, len(front.costs), _notes=notes, _used=used)


@contextmanager
def _timed(session: Session, settings: SearchSettings, control: Control) -> Iterator[None]:
    limit = settings.time_limit
    with watchdog.watching(control, limit, session.words, is_compiled=settings.compile):
        session.start_clock()
        yield


def prepare(problem: Problem, settings: SearchSettings, control: Control) -> Space:
    space = Space(problem, swaps=settings.neighbourhood != "flip")
    if settings.normalisation == "move":
        space.scales = 1 / _mean_changes(space)
    else:
        space.scales = scales_for(space.scaled, settings, control)
    space.set_penalties(settings.penalty, control)
    return space


def _mean_changes(space: Space) -> Floats:
    """The mean size of what a random move from a random solution adds to each cost."""
    session, sums = Session(space, 0, Control()), np.zeros(len(space.scales))
    search = interface.Search(session, session.search_block)
    solutions = int(np.clip(_BYTES_TRIED // space.solution_bytes, 2, _MOST_SOLUTIONS))
    each = _MOVES_TRIED // solutions
    for _ in range(solutions):
        x = search.random_solution()
        if session.call(ADD_UP_CHANGES, x._block, each, sums.ctypes.data):
            raise session.error()
    if sums.all():
        return sums / (solutions * each)
    return np.where(sums > 0, sums / (solutions * each), typical_changes(space.scaled))


def _note_or_raise(rule: Rule, session: Session, error: BaseException, control: Control) -> str:
    """A search that was ended keeps its front, with a note. Any other failure is the run's."""
    place = _place(guards.latest.place or _innermost_line(error))
    error = session.error() if isinstance(error, OperationError) else error
    if isinstance(error, RuleError | KeyboardInterrupt):
        raise error
    if not isinstance(error, guards.Overdue):
        is_ours = isinstance(error, InputError | OutOfRangeError)
        words = str(error).rstrip(".") if is_ours else described(error).rstrip(".")
        if type(error) in _EXPLANATIONS and not str(error):
            words = _EXPLANATIONS[type(error)]
        hint = "" if is_ours else " Correct it; compile: false lets you use a debugger."
        raise rule.error(f"failed{place}: {words}.{hint}") from None
    advice = "Have that loop end when search.step() is False."
    if not control.stopped and not session.words[runs.REFUSALS]:
        raise rule.error(f"made no step for {watchdog.PATIENCE:g} s{place}. {advice}") from None
    return f"the search went on past its budget, and was ended{place}. {advice}"


def _innermost_line(error: BaseException) -> tuple[str, int] | None:
    ours = Path(__file__).parents[2]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not is_library(frame.filename) and not Path(frame.filename).is_relative_to(ours):
            return frame.filename, frame.lineno or 0
    return None


def _place(found: tuple[str, int] | None) -> str:
    if found is None:
        return ""
    source = linecache.getline(*found).strip()
    return f" in {Path(found[0]).name}, line {found[1]}" + (f", `{source:.80}`" if source else "")
