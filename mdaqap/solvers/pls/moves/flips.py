"""The neighbourhood of a QUBO's solution: flip one bit."""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled import matrices
from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import bit, toggle
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import implements, inline
from mdaqap.compiled.lanes import BLOCK, Lanes, load, negated, rough, spread
from mdaqap.compiled.random import Random
from mdaqap.compiled.state import Couplings, State, flip, flip_towards
from mdaqap.problems.arrays import Array, Floats
from mdaqap.reformulation.integer_scaling import ScaledQubo
from mdaqap.solvers.pls.moves import interface as generic


@bundle
class Flips(NamedTuple):
    solution: Array  # packed bits
    costs: Floats
    tolerance: float
    error_bounds: Floats
    is_exact: bool
    trial: Array
    total: int
    blocks: Array  # the same bits as uint32, to be used as lane masks
    size: int
    is_constrained: bool
    couplings: Couplings
    state: State
    # For exact evaluation: the objectives' residues, if any; then the constraint's parts, if it is
    # not exact. This state is moved only to solutions that the archive may take.
    fine_couplings: Couplings
    fine_state: State
    residues: int


def new_flips(scaled: ScaledQubo) -> Flips:
    couplings, state, _ = matrices.encode(scaled.forms, scaled.constraint, scaled.inequalities)
    flips = exact_flips(couplings, state, scaled.problem.size)._replace(
        tolerance=scaled.tolerance,
        error_bounds=scaled.error_bounds,
        is_exact=scaled.is_exact,
        is_constrained=bool(scaled.constraint or scaled.inequalities),
        residues=len(scaled.residues),
    )
    if fine := scaled.residues + scaled.constraint_parts:
        fine_couplings, fine_state, _ = matrices.encode(fine, None)
        return flips._replace(fine_couplings=fine_couplings, fine_state=fine_state)
    return flips


def exact_flips(couplings: Couplings, state: State, size: int) -> Flips:
    """For a constrained problem in whole numbers."""
    return Flips(
        solution=state.bits,
        costs=state.costs,
        tolerance=0.0,
        error_bounds=np.zeros(len(state.fields)),
        is_exact=True,
        trial=state.bits.copy(),
        total=len(state.constraint_field),
        blocks=state.bits.view(np.uint32),
        size=size,
        is_constrained=True,
        couplings=couplings,
        state=state,
        fine_couplings=couplings,
        fine_state=state,
        residues=0,
    )


@inline
def _signed(flips: Flips, start: int, fields: Lanes) -> Lanes:
    return negated(flips.blocks[start >> 5], fields)


@implements(generic.changes, Flips)
def _changes(flips: Flips, objective: int, start: int) -> Lanes:
    return _signed(flips, start, load(flips.state.fields, (objective, start), BLOCK))


@implements(generic.rough_changes, Flips)
def _rough_changes(flips: Flips, objective: int, start: int) -> Lanes:
    return _signed(flips, start, rough(load(flips.state.fields, (objective, start), BLOCK)))


@implements(generic.change, Flips)
def _change(flips: Flips, objective: int, move: int) -> float:
    return (1 - 2 * bit(flips.solution, move)) * flips.state.fields[objective, move]


@implements(generic.violations, Flips)
def _violations(flips: Flips, start: int) -> Lanes:
    fields = load(flips.state.constraint_field, start, BLOCK)
    if not flips.is_constrained:
        return fields
    after = _signed(flips, start, fields) + flips.costs[-1]
    return max(after, 0.0 - after)


@implements(generic.rough_violation_changes, Flips)
def _rough_violation_changes(flips: Flips, start: int) -> Lanes:
    if not flips.is_constrained and start + BLOCK <= flips.size:
        return rough(spread(0.0, BLOCK))
    return rough(generic.violations(flips, start) - abs(flips.costs[-1]))


@implements(generic.make, Flips)
def _make(flips: Flips, move: int) -> None:
    flip(flips.couplings, flips.state, move)


@implements(generic.alter, Flips)
def _alter(flips: Flips, solution: Array, move: int) -> None:
    toggle(solution, move)


@implements(generic.start_from, Flips)
def _start_from(flips: Flips, solution: Array) -> None:
    flip_towards(flips.couplings, flips.state, solution)


@implements(generic.evaluate_exactly, Flips)
def _evaluate_exactly(flips: Flips, solution: Array, costs: Floats) -> bool:
    flip_towards(flips.fine_couplings, flips.fine_state, solution)
    fine, first = flips.fine_state.costs, flips.residues
    for k in range(first):
        costs[k] += fine[k]
    return flips.tolerance == 0 or abs(fine[first] + fine[first + 1]) <= abs(fine[first + 2])


@implements(generic.cross, Flips)
def _cross(flips: Flips, child: Array, donor: Array, random: Random) -> None:
    # Neighbouring numbers are often coupled variables, so half the time keep runs of them whole.
    scattered = draw.uniform(random) < 0.5
    first, length = draw.below(random, flips.size), draw.below(random, flips.size)
    for step in range(flips.size if scattered else length):
        place = (first + step) % flips.size
        if bit(child, place) != bit(donor, place) and not (scattered and draw.coin(random)):
            toggle(child, place)


@implements(generic.mutate, Flips)
def _mutate(flips: Flips, solution: Array, share: float, random: Random) -> None:
    if share >= 1:
        for index in range(len(solution)):
            solution[index] = draw.word(random) & flips.state.variables[index]
        return
    first, scattered = draw.below(random, flips.size), draw.uniform(random) < 0.5
    for step in range(int(np.ceil(share * flips.size / 2))):
        toggle(
            solution, draw.below(random, flips.size) if scattered else (first + step) % flips.size
        )
