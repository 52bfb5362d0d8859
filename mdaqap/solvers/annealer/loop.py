"""The one loop of DA, SB-DA and MDA: Algorithms 1 and 3 of Ayodele et al. (GECCO 2022).

They differ in four parts. Each is a named tuple that implements some of the generic functions
below, and numba compiles the loop for each combination.

| part       | module        | DA and SB-DA       | MDA                              |
| ---------- | ------------- | ------------------ | -------------------------------- |
| acceptance | `acceptance`  | of a weighted sum  | strict, lenient or a user's      |
| choice     | `flip_choice` | uniform            | the same, through lists of flips |
| archive    | `archives`    | the best solution  | explore, exploit or another      |
| escape     | `escapes`     | raise the offset   | jump to a member of the archive  |
"""

from typing import Any, NamedTuple

from mdaqap.compiled.bits import is_raised
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import kernel
from mdaqap.compiled.state import Couplings, State
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.annealer.nomination import NONE, UNKNOWN, Trials, randomise
from mdaqap.solvers.annealer.schedule import Pace, Schedule, cooled, is_clock_due, paced

Part = Any


class Chain(NamedTuple):
    """A solution with its local fields, and what is needed to try its flips."""

    couplings: Couplings
    state: State
    trials: Trials
    schedule: Schedule


@bundle
class Watch(NamedTuple):
    """What goes on beside the algorithm."""

    has_failed: Array  # (1,): raised by a user's rule
    pace: Pace
    is_counting: Array  # (1,): whether the run is traced
    counts: Floats  # by FEASIBLE and JUMPS: the iterations that ended so
    tolerance: float  # of the violation


FEASIBLE, JUMPS = range(2)


class Progress(NamedTuple):
    """With its parts' arrays, all that a paused run needs to go on."""

    iteration: int
    temperature: float
    flips: int = 0
    idle: int = 0  # the iterations since the last flip
    lowest: float = UNKNOWN  # a lower bound on the barriers of the current solution's flips


@kernel
def anneal(
    chain: Chain,
    acceptance: Part,
    choice: Part,
    archive: Part,
    escape: Part,
    watch: Watch,
    progress: Progress,
    until: int,
    stop: Array,
) -> tuple[int, float, int, int, float]:
    """Run up to iteration `until`, and return the fields of the new `Progress`.

    It ends sooner if another thread raises `stop`, a user's rule fails, or its time is up.
    """
    iteration, temperature, flips, idle, lowest = progress
    if iteration == 0:
        randomise(chain.couplings, chain.state, chain.trials)
        begin(archive, chain.state)
        start(choice, chain)
    has_failed, is_timed, is_counting = watch.has_failed, watch.pace.is_timed, watch.is_counting[0]
    while iteration < until and not is_raised(stop) and not has_failed[0]:
        iteration += 1
        temperature = cooled(chain.schedule, iteration, temperature)
        if is_timed and is_clock_due(iteration):
            temperature, is_over = paced(chain.schedule, watch.pace, temperature)
            until = iteration if is_over else until
        now, skipped = Progress(iteration, temperature, flips, idle, lowest), 0
        chosen, lowest = flip_one(choice, acceptance, chain, now, offset_of(escape, idle))
        if chosen != NONE:
            flips, idle, lowest = flips + 1, 0, UNKNOWN
            update(archive, acceptance, chain)
        else:
            now = Progress(iteration, temperature, flips, idle + 1, lowest)
            skipped, lowest = get_unstuck(escape, chain, now, until)
            iteration, idle = iteration + skipped, idle + 1 + skipped
        if is_counting:
            count(escape, chain, watch, chosen != NONE, skipped)
    pause(choice, chain)
    return iteration, temperature, flips, idle, lowest


def start(choice: Part, chain: Chain) -> None:
    """Take note of a run's first state."""
    raise NotImplementedError


def pause(choice: Part, chain: Chain) -> None:
    """Finish any work that was put off, since Python is about to look."""
    raise NotImplementedError


def flip_one(
    choice: Part, acceptance: Part, chain: Chain, now: Progress, offset: float
) -> tuple[int, float]:
    """Try every flip, and make one of those that are accepted, at random.

    Returns its position or NONE, and a new `Progress.lowest` for the solution before the flip.
    """
    raise NotImplementedError


def begin(archive: Part, state: State) -> None:
    """Take note of a run's first solution."""
    raise NotImplementedError


def update(archive: Part, acceptance: Part, chain: Chain) -> None:
    """Offer the solution that a flip has just made."""
    raise NotImplementedError


def offset_of(escape: Part, idle: int) -> float:
    """What is taken off every barrier, after so many iterations with no flip."""
    raise NotImplementedError


def get_unstuck(escape: Part, chain: Chain, now: Progress, until: int) -> tuple[int, float]:
    """Act on an iteration that accepted no flip.

    Returns how many further iterations are sure to accept none, and a new `Progress.lowest`.
    """
    raise NotImplementedError


def count(escape: Part, chain: Chain, watch: Watch, has_flipped: bool, skipped: int) -> None:
    """Add an iteration to `watch.counts`, and those that were skipped after it."""
    raise NotImplementedError
