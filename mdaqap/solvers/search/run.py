"""What the operations know of a run, and how they count its budget and report a fault."""

import math
from typing import NamedTuple

from mdaqap.compiled.addresses import at, call
from mdaqap.compiled.bits import is_raised
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.clock import nanoseconds
from mdaqap.compiled.jit import inline, routine
from mdaqap.compiled.random import Random
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.box_tree import Tree
from mdaqap.solvers.search.blocks import DATA, NO_BLOCK, free_block, header
from mdaqap.solvers.search.neighbourhood import Neighbourhood, Solution

# The places in `Run.words`.
ITERATION, UNTIL, STRIDE, PAUSE_AT, REFUSALS = range(5)
ORIGIN, LAST_READING = 5, 6  # Of the clock, in nanoseconds.
TREE, LISTING = 7, 8  # The addresses of the front, and of the table of its members.
MOVES, JUMPS, FEASIBLE, IS_FEASIBLE, ARCHIVED = range(9, 14)  # For the diagnostics.
FAULT, VALUE, LIMIT, WORDS = range(14, 18)
# The places in `Run.numbers`.
PROGRESS, TIME_SHARE, PAUSE_SHARE, TEMPERATURE, NUMBERS = range(5)

# What an operation may ask of Python.
GROW, MAKE_ROOM, CHECKPOINT, REPORT, SPREAD = range(5)
# What an operation may find wrong. It then returns FAILED.
IN_PYTHON, OVERDUE, BAD_MOVE, BAD_MEMBER, BAD_PUT, FULL, BAD_SIZE, BAD_COUNT = range(8)
FAILED = -1

_READING_NANOSECONDS = 20_000  # Between readings of the clock. Fewer make `progress` smoother.
_MOST_STRIDE = 256  # Steps between readings, in case steps suddenly slow down.
_MOST_REFUSALS = 100_000  # Nested loops each ask once more. So many ignore the answer.


@bundle
class Run(NamedTuple):
    moves: Neighbourhood
    words: Array
    numbers: Floats
    iterations: float  # the budget, or infinity
    time_limit: float  # in nanoseconds, or infinity
    stop: Array
    random: Random
    scales: Floats  # (k,)
    penalty: Floats  # (k,): for the violation in the constraint's own units
    violation_unit: float
    targets: Floats  # (points, k): those that are not reached yet, and otherwise -inf
    pools: Array
    penalty_block: int
    front_block: int
    first_tree: Tree  # For its type. The tree is replaced as it grows.
    python: int  # the address of a C function that takes a request and a number


@inline
def fail(run: Run, fault: int, value: int, limit: int) -> int:
    run.words[FAULT], run.words[VALUE], run.words[LIMIT] = fault, value, limit
    return FAILED


@routine
def ask_python(run: Run, request: int, number: int) -> int:
    return fail(run, IN_PYTHON, 0, 0) if call(run.python, request, number) else 0


@inline
def new_block(run: Run, pool: int) -> int:
    """Or FAILED."""
    block = free_block(run.pools, pool)
    return block if block != NO_BLOCK else _block_after_growing(run, pool)


@routine
def _block_after_growing(run: Run, pool: int) -> int:
    return FAILED if ask_python(run, GROW, pool) else free_block(run.pools, pool)


@inline
def solution_in(run: Run, block: int) -> Solution:
    return at(header(block)[DATA], run.moves.blank)


@inline
def tree_of(run: Run) -> Tree:
    return at(run.words[TREE], run.first_tree)


@inline
def step(run: Run) -> int:
    """1 if there is to be another iteration, 0 if not, or FAILED."""
    words = run.words
    if words[ITERATION] >= words[UNTIL] or is_raised(run.stop):
        may_go_on = _review(run)
        if may_go_on != 1:
            return may_go_on
    words[FEASIBLE] += words[IS_FEASIBLE] * (words[ITERATION] > 0)
    words[ITERATION] += 1
    run.numbers[PROGRESS] = max(words[ITERATION] / run.iterations, run.numbers[TIME_SHARE])
    return 1


@routine
def _review(run: Run) -> int:
    """Read the clock, take any checkpoint that is due, and say when to do this next."""
    words, numbers = run.words, run.numbers
    now = nanoseconds()
    numbers[TIME_SHARE] = max(numbers[TIME_SHARE], (now - words[ORIGIN]) / run.time_limit)
    share = max(words[ITERATION] / run.iterations, numbers[TIME_SHARE])
    if share >= 1 or is_raised(run.stop):
        numbers[PROGRESS], words[UNTIL] = 1.0, 0
        words[REFUSALS] += 1
        return fail(run, OVERDUE, 0, 0) if words[REFUSALS] > _MOST_REFUSALS else 0
    is_due = words[ITERATION] >= words[PAUSE_AT] or share >= numbers[PAUSE_SHARE]
    if is_due and words[ITERATION] and ask_python(run, CHECKPOINT, 0):
        return FAILED
    fitting = words[STRIDE] * _READING_NANOSECONDS // max(now - words[LAST_READING], 1)
    words[STRIDE] = max(min(fitting, 2 * words[STRIDE], _MOST_STRIDE), 1)
    words[LAST_READING], until = now, min(words[ITERATION] + words[STRIDE], words[PAUSE_AT])
    words[UNTIL] = min(until, int(run.iterations)) if run.iterations < math.inf else until
    return 1
