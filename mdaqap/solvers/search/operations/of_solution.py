"""The operations of a `Solution`."""

from mdaqap.compiled.addresses import floats_at
from mdaqap.compiled.jit import inline, routine
from mdaqap.compiled.random import below
from mdaqap.solvers.search import neighbourhood
from mdaqap.solvers.search import run as runs
from mdaqap.solvers.search.blocks import COUNT, SOLUTIONS, header
from mdaqap.solvers.search.neighbourhood import Solution
from mdaqap.solvers.search.operations.common import (
    address_in,
    bits_of,
    new_table,
    new_vector,
    violation_after,
    visit,
    write_changes,
    write_energies,
)
from mdaqap.solvers.search.run import FAILED, Run, fail, new_block, solution_in


@inline
def _vector_of(run: Run, x: Solution, violation: float) -> int:
    block = new_vector(run)
    if block != FAILED:
        write_energies(run, x.costs, violation, floats_at(address_in(block, 0), len(run.scales)))
    return block


@inline
def solution_costs(run: Run, subject: int, _: int, __: int) -> int:
    return _vector_of(run, solution_in(run, subject), 0.0)


@inline
def solution_energies(run: Run, subject: int, _: int, __: int) -> int:
    x = solution_in(run, subject)
    return _vector_of(run, x, violation_after(run, x, 0.0))


@inline
def solution_violation(run: Run, subject: int, _: int, __: int) -> int:
    return bits_of(violation_after(run, solution_in(run, subject), 0.0) * run.violation_unit)


@inline
def solution_moves(run: Run, _: int, __: int, ___: int) -> int:
    return run.moves.total


@inline
def _evaluated(run: Run, x: Solution, move: int) -> int:
    """A vector with what a move adds to the unscaled costs and to the violation, or FAILED."""
    if not 0 <= move < run.moves.total:
        return fail(run, runs.BAD_MOVE, move, run.moves.total)
    block = new_vector(run)
    if block != FAILED:
        neighbourhood.evaluate(run.moves, x, move, floats_at(address_in(block, 0), len(x.costs)))
    return block


@inline
def solution_changes(run: Run, subject: int, move: int, _: int) -> int:
    x = solution_in(run, subject)
    block = _evaluated(run, x, move)
    if block != FAILED:
        changes = floats_at(address_in(block, 0), len(x.costs))
        write_changes(run, x, changes, changes)
    return block


@inline
def solution_energies_after(run: Run, subject: int, move: int, _: int) -> int:
    x = solution_in(run, subject)
    block = _evaluated(run, x, move)
    if block != FAILED:
        costs = floats_at(address_in(block, 0), len(x.costs))
        for k in range(len(run.scales)):
            costs[k] += x.costs[k]
        write_energies(run, costs, violation_after(run, x, costs[len(run.scales)]), costs)
    return block


@inline
def solution_all_changes(run: Run, subject: int, _: int, __: int) -> int:
    x, count, objectives = solution_in(run, subject), run.moves.total, len(run.scales)
    block = new_table(run, count, float(count) * objectives + 1)
    if block != FAILED:
        neighbourhood.expect_all(run.moves, x)
        for move in range(count):  # Each row's violation spills into the next, which comes later.
            row = floats_at(address_in(block, move * objectives), objectives + 1)
            neighbourhood.evaluate_one_of_all(run.moves, x, move, row)
            write_changes(run, x, row, row)
    return block


@inline
def solution_apply(run: Run, subject: int, move: int, _: int) -> int:
    if not 0 <= move < run.moves.total:
        return fail(run, runs.BAD_MOVE, move, run.moves.total)
    neighbourhood.make(run.moves, solution_in(run, subject), move)
    return visit(run, solution_in(run, subject), runs.MOVES)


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


@inline
def add_up_changes(run: Run, solution: int, count: int, sums: int) -> int:
    """Add the sizes of what some random moves would do to each unscaled cost."""
    x, totals = solution_in(run, solution), floats_at(sums, len(run.scales))
    for _ in range(count):
        block = solution_changes(run, solution, below(run.random, run.moves.total), 0)
        if block == FAILED:
            return FAILED
        for k in range(len(x.costs) - 1):
            totals[k] += abs(floats_at(address_in(block, 0), len(totals))[k])
        header(block)[COUNT] -= 1
    return 0
