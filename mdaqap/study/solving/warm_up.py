"""What is done once for a problem, before any run: reformulating it, and loading kernels."""

from threading import RLock
from weakref import WeakKeyDictionary

from mdaqap.problems import Problem
from mdaqap.reformulation.base import Reformulation, is_overdue, unchanged
from mdaqap.reformulation.presolve.stages import presolve
from mdaqap.solvers.algorithms import algorithm_named
from mdaqap.solvers.base import Settings
from mdaqap.solvers.control import Control, SharedFronts

_lock = RLock()
_loaded: WeakKeyDictionary[Problem, set[object]] = WeakKeyDictionary()
# None stands for the problem unchanged. A value that held its own key would never be freed.
_reformulations: WeakKeyDictionary[Problem, dict[object, Reformulation | None]]
_reformulations = WeakKeyDictionary()


def reformulation_of(problem: Problem, algorithm: str, settings: Settings) -> Reformulation:
    """Presolved, and in the form that the algorithm needs."""
    reformulate = settings.own_reformulate or algorithm_named(algorithm).reformulate
    if reformulate is unchanged:  # A user's function gets the problem as it was given.
        return unchanged(problem)
    with _lock:
        known = _reformulations.setdefault(problem, {})
        if reformulate not in known:
            made = presolve(problem).then(reformulate)
            if is_overdue():  # It may have been cut short, and a later call may have time.
                return made
            known[reformulate] = None if made.problem is problem else made
    return known[reformulate] or unchanged(problem)


def load_kernels(problem: Problem, algorithm: str, settings: Settings) -> None:
    """By a run that is stopped before it starts."""
    with _lock:
        key = algorithm, settings.own_reformulate, getattr(settings, "archive", None)
        if key not in _loaded.setdefault(problem, set()):
            control = Control(SharedFronts())
            control.stop()
            brief = settings.without_users_code().model_copy(update={"iterations": 1})
            algorithm_named(algorithm).solve(problem, brief, 0, control)
            _loaded[problem].add(key)
