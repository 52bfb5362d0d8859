"""The work behind each method in `interface`.

Every operation takes the run, the block of its subject, and two arguments, and gives one number.
A solution, an archive or an array goes as its block's address, and a float as its bits. Every index
is checked here, since kernels have no bounds checks of their own.
"""

import math

import numpy as np

from mdaqap.compiled.addresses import addresses_of, array_at, floats_at, words_at
from mdaqap.compiled.bits import copy, is_raised
from mdaqap.compiled.jit import inline, kernel, routine
from mdaqap.compiled.random import below
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.box_tree import NONE, cost_of, room
from mdaqap.solvers.pls.neighbours import submit
from mdaqap.solvers.search import neighbourhood
from mdaqap.solvers.search import run as runs
from mdaqap.solvers.search.blocks import (
    CAPACITY,
    COUNT,
    DATA,
    ROWS,
    SOLUTIONS,
    VECTORS,
    header,
    pool_for,
    retained,
)
from mdaqap.solvers.search.interface import PLACES
from mdaqap.solvers.search.neighbourhood import Solution, violation_of
from mdaqap.solvers.search.run import FAILED, Run, ask_python, fail, new_block, solution_in, tree_of

MOST_WEIGHTS = 10_000


@inline
def _address(block: int, word: int) -> int:
    """Of a word of its data."""
    return header(block)[DATA] + 8 * word


@inline
def _bits_of(number: float) -> int:
    return np.float64(number).view(np.int64)  # type: ignore[return-value]


@routine
def _new_table(run: Run, rows: int, words: float) -> int:
    block = new_block(run, pool_for(words))
    if block != FAILED:
        header(block)[ROWS] = rows
    return block


@inline
def _new_vector(run: Run) -> int:
    block = new_block(run, VECTORS)
    if block != FAILED:
        header(block)[ROWS] = len(run.scales)
    return block


@inline
def _write_energies(run: Run, costs: Floats, violation: float, energies: Floats) -> None:
    for k in range(len(run.scales)):
        energies[k] = run.scales[k] * costs[k]
        if violation:
            energies[k] += run.penalty[k] * (violation * run.violation_unit)


@inline
def _violation(run: Run, x: Solution, change: float) -> float:
    return violation_of(run.moves, x.costs[-1] + change)


@inline
def _write_changes(run: Run, x: Solution, changes: Floats, energies: Floats) -> None:
    change = changes[len(run.scales)]
    rise = _violation(run, x, change) - _violation(run, x, 0.0) if change else 0.0
    _write_energies(run, changes, rise, energies)


@inline
def _visit(run: Run, x: Solution, counter: int) -> int:
    """Keep the diagnostics' counts."""
    run.words[counter] += 1
    run.words[runs.IS_FEASIBLE] = _violation(run, x, 0.0) == 0
    return 0


# The search.


@inline
def search_objectives(run: Run, _: int, __: int, ___: int) -> int:
    return len(run.scales)


@inline
def search_step(run: Run, _: int, __: int, ___: int) -> int:
    return runs.step(run)


@inline
def search_progress(run: Run, _: int, __: int, ___: int) -> int:
    return _bits_of(run.numbers[runs.PROGRESS])


@inline
def search_random_solution(run: Run, _: int, __: int, ___: int) -> int:
    block = new_block(run, SOLUTIONS)
    if block != FAILED:
        _randomise(run, solution_in(run, block))
        run.words[runs.IS_FEASIBLE] = _violation(run, solution_in(run, block), 0.0) == 0
    return block


@routine
def _randomise(run: Run, x: Solution) -> None:
    neighbourhood.randomise(run.moves, x, run.random)


@inline
def search_front(run: Run, _: int, __: int, ___: int) -> int:
    return run.front_block


@inline
def search_penalty(run: Run, _: int, __: int, ___: int) -> int:
    return retained(run.penalty_block)


@inline
def search_note_temperature(run: Run, _: int, temperature: int, __: int) -> int:
    run.numbers[runs.TEMPERATURE] = np.int64(temperature).view(np.float64)
    return 0


@inline
def search_weights(run: Run, _: int, count: int, __: int) -> int:
    if not 1 <= count <= MOST_WEIGHTS:
        return fail(run, runs.BAD_COUNT, count, MOST_WEIGHTS)
    block = _new_table(run, count, float(count * len(run.scales)))
    return FAILED if block == FAILED or ask_python(run, runs.SPREAD, block) else block


# A solution.


@inline
def _vector_of(run: Run, x: Solution, violation: float) -> int:
    block = _new_vector(run)
    if block != FAILED:
        _write_energies(run, x.costs, violation, floats_at(_address(block, 0), len(run.scales)))
    return block


@inline
def solution_costs(run: Run, subject: int, _: int, __: int) -> int:
    return _vector_of(run, solution_in(run, subject), 0.0)


@inline
def solution_energies(run: Run, subject: int, _: int, __: int) -> int:
    x = solution_in(run, subject)
    return _vector_of(run, x, _violation(run, x, 0.0))


@inline
def solution_violation(run: Run, subject: int, _: int, __: int) -> int:
    return _bits_of(_violation(run, solution_in(run, subject), 0.0) * run.violation_unit)


@inline
def solution_moves(run: Run, _: int, __: int, ___: int) -> int:
    return run.moves.total


@inline
def _evaluated(run: Run, x: Solution, move: int) -> int:
    """A vector with what a move adds to the unscaled costs and to the violation, or FAILED."""
    if not 0 <= move < run.moves.total:
        return fail(run, runs.BAD_MOVE, move, run.moves.total)
    block = _new_vector(run)
    if block != FAILED:
        neighbourhood.evaluate(run.moves, x, move, floats_at(_address(block, 0), len(x.costs)))
    return block


@inline
def solution_changes(run: Run, subject: int, move: int, _: int) -> int:
    x = solution_in(run, subject)
    block = _evaluated(run, x, move)
    if block != FAILED:
        changes = floats_at(_address(block, 0), len(x.costs))
        _write_changes(run, x, changes, changes)
    return block


@inline
def solution_energies_after(run: Run, subject: int, move: int, _: int) -> int:
    x = solution_in(run, subject)
    block = _evaluated(run, x, move)
    if block != FAILED:
        costs = floats_at(_address(block, 0), len(x.costs))
        for k in range(len(run.scales)):
            costs[k] += x.costs[k]
        _write_energies(run, costs, _violation(run, x, costs[len(run.scales)]), costs)
    return block


@inline
def solution_all_changes(run: Run, subject: int, _: int, __: int) -> int:
    x, count, objectives = solution_in(run, subject), run.moves.total, len(run.scales)
    block = _new_table(run, count, float(count) * objectives + 1)
    if block != FAILED:
        neighbourhood.expect_all(run.moves, x)
        for move in range(count):  # Each row's violation spills into the next, which comes later.
            row = floats_at(_address(block, move * objectives), objectives + 1)
            neighbourhood.evaluate_one_of_all(run.moves, x, move, row)
            _write_changes(run, x, row, row)
    return block


@inline
def solution_apply(run: Run, subject: int, move: int, _: int) -> int:
    if not 0 <= move < run.moves.total:
        return fail(run, runs.BAD_MOVE, move, run.moves.total)
    neighbourhood.make(run.moves, solution_in(run, subject), move)
    return _visit(run, solution_in(run, subject), runs.MOVES)


@routine
def _assign(run: Run, x: Solution, other: Solution) -> None:
    neighbourhood.assign(run.moves, x, other)


@inline
def solution_copy(run: Run, subject: int, _: int, __: int) -> int:
    block = new_block(run, SOLUTIONS)
    if block != FAILED:
        _assign(run, solution_in(run, block), solution_in(run, subject))
    return block


@inline
def solution_assign(run: Run, subject: int, other: int, _: int) -> int:
    _assign(run, solution_in(run, subject), solution_in(run, other))
    return 0


@inline
def solution_distance(run: Run, subject: int, other: int, _: int) -> int:
    return neighbourhood.distance(run.moves, solution_in(run, subject), solution_in(run, other))


@routine
def _load(run: Run, x: Solution, values: Array) -> int:
    neighbourhood.restore(run.moves, x, values)
    return _visit(run, x, runs.JUMPS)


# The front.


@inline
def front_add(run: Run, _: int, solution: int, __: int) -> int:
    x, tree, is_beaten = solution_in(run, solution), tree_of(run), True
    # The member that last turned a solution away most often turns away the next one too.
    for k in range(len(run.scales)):
        is_beaten &= cost_of(tree, tree.rival[0], k) <= x.costs[k] - tree.error_bounds[k]
    return 0 if is_beaten or _violation(run, x, 0.0) else _submit(run, x)


@routine
def _submit(run: Run, x: Solution) -> int:
    # What is found after the stop is too late. What was found before it may still be handed in.
    is_late = is_raised(run.stop) and not run.words[runs.REFUSALS]
    if is_late or not submit(run.moves.shared, tree_of(run), x.costs, x.values, NONE, False):
        return 0
    if run.words[runs.LISTING]:
        header(run.words[runs.LISTING])[COUNT] -= 1
        run.words[runs.LISTING] = 0
    if room(tree_of(run)) == 0 and ask_python(run, runs.MAKE_ROOM, 0):
        return FAILED
    for point in range(len(run.targets)):
        is_reached = True
        for k in range(len(run.scales)):
            is_reached &= x.costs[k] <= run.targets[point, k]
        if is_reached:
            return FAILED if ask_python(run, runs.REPORT, 0) else 1
    return 1


@routine
def _listing(run: Run) -> int:
    """A table of the members' costs, with their slots after it. It lasts until one is added."""
    if not run.words[runs.LISTING]:
        tree, objectives, count = tree_of(run), len(run.scales), 0
        for slot in range(tree.used[0]):
            count += not math.isnan(cost_of(tree, slot, 0))
        block = _new_table(run, count, float(count * (objectives + 1)))
        if block == FAILED:
            return FAILED
        costs = floats_at(_address(block, 0), count * objectives)
        slots, row = words_at(_address(block, len(costs)), count), 0
        for slot in range(tree.used[0]):
            if not math.isnan(cost_of(tree, slot, 0)):
                for k in range(objectives):
                    costs[row * objectives + k] = run.scales[k] * cost_of(tree, slot, k)
                slots[row], row = slot, row + 1
        run.words[runs.LISTING] = block
    return run.words[runs.LISTING]


@inline
def front_len(run: Run, _: int, __: int, ___: int) -> int:
    listing = _listing(run)
    return FAILED if listing == FAILED else header(listing)[ROWS]


@inline
def front_costs(run: Run, _: int, __: int, ___: int) -> int:
    listing = _listing(run)
    return FAILED if listing == FAILED else retained(listing)


@inline
def front_load(run: Run, _: int, index: int, solution: int) -> int:
    listing = _listing(run)
    if listing == FAILED:
        return FAILED
    count = header(listing)[ROWS]
    if not 0 <= index < count:
        return fail(run, runs.BAD_MEMBER, index, count)
    slots = words_at(_address(listing, count * len(run.scales)), count)
    return _load(run, solution_in(run, solution), tree_of(run).solutions[slots[index]])


# An archive. Its block has the members' energies, the penalty that those were worked out with, and
# then each member's unscaled costs and values.


@inline
def _member_words(run: Run) -> int:
    blank = run.moves.blank
    return len(blank.costs) + (len(blank.values) * blank.values.itemsize + 7) // 8


@inline
def _member(run: Run, archive: int, index: int) -> tuple[Floats, Array]:
    before = (header(archive)[CAPACITY] + 1) * len(run.scales) + index * _member_words(run)
    address, blank = _address(archive, before), run.moves.blank
    return array_at(address, blank.costs), array_at(address + 8 * len(blank.costs), blank.values)


@routine
def _keep(run: Run, archive: int, index: int, costs: Floats, values: Array) -> None:
    kept_costs, kept_values = _member(run, archive, index)
    copy(costs, kept_costs)
    copy(values, kept_values)
    energies = floats_at(_address(archive, index * len(run.scales)), len(run.scales))
    _write_energies(run, costs, violation_of(run.moves, costs[-1]), energies)


@routine
def _follow_penalty(run: Run, archive: int) -> None:
    objectives, is_same = len(run.scales), True
    known = floats_at(_address(archive, header(archive)[CAPACITY] * objectives), objectives)
    for k in range(len(known)):
        is_same &= known[k] == run.penalty[k]
        known[k] = run.penalty[k]
    for index in range(0 if is_same else header(archive)[ROWS]):
        costs, values = _member(run, archive, index)
        _keep(run, archive, index, costs, values)


@inline
def search_archive(run: Run, _: int, size: int, __: int) -> int:
    if size < 0:
        return fail(run, runs.BAD_SIZE, size, 0)
    block = _new_table(run, 0, (size + 1.0) * (len(run.scales) + _member_words(run)))
    if block != FAILED:
        header(block)[CAPACITY] = size
    return block


@inline
def archive_len(run: Run, subject: int, _: int, __: int) -> int:
    return header(subject)[ROWS]


@inline
def archive_energies(run: Run, subject: int, _: int, __: int) -> int:
    _follow_penalty(run, subject)
    return retained(subject)


@inline
def archive_put(run: Run, subject: int, index: int, solution: int) -> int:
    count, x = header(subject)[ROWS], solution_in(run, solution)
    if not 0 <= index <= count:
        return fail(run, runs.BAD_PUT, index, count)
    if index == header(subject)[CAPACITY]:
        return fail(run, runs.FULL, index, count)
    _follow_penalty(run, subject)
    _keep(run, subject, index, x.costs, x.values)
    header(subject)[ROWS] = run.words[runs.ARCHIVED] = max(count, index + 1)
    return 0


@inline
def archive_load(run: Run, subject: int, index: int, solution: int) -> int:
    if not 0 <= index < header(subject)[ROWS]:
        return fail(run, runs.BAD_MEMBER, index, header(subject)[ROWS])
    return _load(run, solution_in(run, solution), _member(run, subject, index)[1])


@inline
def archive_remove(run: Run, subject: int, index: int, _: int) -> int:
    count = header(subject)[ROWS]
    if not 0 <= index < count:
        return fail(run, runs.BAD_MEMBER, index, count)
    _follow_penalty(run, subject)
    for later in range(index + 1, count):
        costs, values = _member(run, subject, later)
        _keep(run, subject, later - 1, costs, values)
    header(subject)[ROWS] = run.words[runs.ARCHIVED] = count - 1
    return 0


# What Python asks for.


@inline
def add_up_changes(run: Run, solution: int, count: int, sums: int) -> int:
    """Add the sizes of what some random moves would do to each unscaled cost."""
    x, totals = solution_in(run, solution), floats_at(sums, len(run.scales))
    for _ in range(count):
        block = solution_changes(run, solution, below(run.random, run.moves.total), 0)
        if block == FAILED:
            return FAILED
        for k in range(len(x.costs) - 1):
            totals[k] += abs(floats_at(_address(block, 0), len(totals))[k])
        header(block)[COUNT] -= 1
    return 0


ADD_UP_CHANGES = len(PLACES) + 1
_addresses = addresses_of([*(globals()[name] for name in PLACES), add_up_changes])


@kernel
def write_addresses(run: Run, table: Array) -> None:
    """Of the operations for this kind of run, from `table[1]` on."""
    addresses = _addresses(run)
    for place in range(len(addresses)):
        table[place + 1] = addresses[place]
