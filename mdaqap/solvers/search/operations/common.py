"""What the operations share: vectors and tables for their results, energies, and counts."""

import numpy as np

from mdaqap.compiled.jit import inline, routine
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.search import neighbourhood
from mdaqap.solvers.search import run as runs
from mdaqap.solvers.search.blocks import DATA, ROWS, VECTORS, header, pool_for
from mdaqap.solvers.search.neighbourhood import Solution, violation_of
from mdaqap.solvers.search.run import FAILED, Run, new_block


@inline
def address_in(block: int, word: int) -> int:
    """Of a word of its data."""
    return header(block)[DATA] + 8 * word


@inline
def bits_of(number: float) -> int:
    return np.float64(number).view(np.int64)  # type: ignore[return-value]


@routine
def new_table(run: Run, rows: int, words: float) -> int:
    block = new_block(run, pool_for(words))
    if block != FAILED:
        header(block)[ROWS] = rows
    return block


@inline
def new_vector(run: Run) -> int:
    block = new_block(run, VECTORS)
    if block != FAILED:
        header(block)[ROWS] = len(run.scales)
    return block


@inline
def write_energies(run: Run, costs: Floats, violation: float, energies: Floats) -> None:
    for k in range(len(run.scales)):
        energies[k] = run.scales[k] * costs[k]
        if violation:
            energies[k] += run.penalty[k] * (violation * run.violation_unit)


@inline
def violation_after(run: Run, x: Solution, change: float) -> float:
    return violation_of(run.moves, x.costs[-1] + change)


@inline
def write_changes(run: Run, x: Solution, changes: Floats, energies: Floats) -> None:
    change = changes[len(run.scales)]
    rise = violation_after(run, x, change) - violation_after(run, x, 0.0) if change else 0.0
    write_energies(run, changes, rise, energies)


@inline
def visit(run: Run, x: Solution, counter: int) -> int:
    """Keep the diagnostics' counts."""
    run.words[counter] += 1
    run.words[runs.IS_FEASIBLE] = violation_after(run, x, 0.0) == 0
    return 0


@routine
def jump_to(run: Run, x: Solution, values: Array) -> int:
    neighbourhood.restore(run.moves, x, values)
    return visit(run, x, runs.JUMPS)
