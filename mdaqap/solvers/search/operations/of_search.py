"""The operations of a `Search`, but for making an archive."""

import numpy as np

from mdaqap.compiled.jit import inline, routine
from mdaqap.solvers.search import neighbourhood
from mdaqap.solvers.search import run as runs
from mdaqap.solvers.search.blocks import SOLUTIONS, retained
from mdaqap.solvers.search.neighbourhood import Solution
from mdaqap.solvers.search.operations.common import bits_of, new_table, violation_after
from mdaqap.solvers.search.run import FAILED, Run, ask_python, fail, new_block, solution_in

MOST_WEIGHTS = 10_000


@inline
def search_objectives(run: Run, _: int, __: int, ___: int) -> int:
    return len(run.scales)


@inline
def search_step(run: Run, _: int, __: int, ___: int) -> int:
    return runs.step(run)


@inline
def search_progress(run: Run, _: int, __: int, ___: int) -> int:
    return bits_of(run.numbers[runs.PROGRESS])


@inline
def search_random_solution(run: Run, _: int, __: int, ___: int) -> int:
    block = new_block(run, SOLUTIONS)
    if block != FAILED:
        _randomise(run, solution_in(run, block))
        run.words[runs.IS_FEASIBLE] = violation_after(run, solution_in(run, block), 0.0) == 0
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
    block = new_table(run, count, float(count * len(run.scales)))
    return FAILED if block == FAILED or ask_python(run, runs.SPREAD, block) else block
