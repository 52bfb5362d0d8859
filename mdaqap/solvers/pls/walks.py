"""Walks: short tabu searches (Taillard, 1991), each on its own scalarisation of the objectives.

A walk may begin with simulated annealing. Pareto local search only spreads along the local fronts
that it has already reached, so it is the walks that find better ones.
"""

import math
from typing import NamedTuple

from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import copy, is_raised, lowest_one
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, kernel, routine
from mdaqap.compiled.lanes import BLOCK, Lanes, least, load, where
from mdaqap.compiled.random import Random
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.box_tree import NONE, Tree, room
from mdaqap.solvers.pls.moves import interface as generic
from mdaqap.solvers.pls.moves.interface import Moves
from mdaqap.solvers.pls.neighbours import is_feasible, offer_current, offer_neighbours, submit
from mdaqap.solvers.scalarisation import Scalarisation

# Strategic oscillation: the penalty rises by this factor at each infeasible step, and falls by it
# at each feasible one. A larger factor finds the constraint's scale sooner, but overshoots more.
_PENALTY_STEP = 1.2
_PENALTY_RANGE = 1e9  # The factor by which the penalty may stray from its first value.
_COOLING_RANGE = 10.0  # An anneal's first temperature over its last, before a final quench.
_MOVES_SAMPLED = 256  # To estimate the typical change, which is the unit of temperature.
_TINY = 1e-30  # A penalty that float32 rounded to 0 would not keep a walk off the padding.


@bundle
class Walks(NamedTuple):
    """A batch of walks, one to a row."""

    solutions: Array  # the starts, replaced by the best that each walk finds
    costs: Floats  # of those best; infinite if nothing was feasible
    donors: Array  # crossed into the starts
    mutations: Floats  # the share of each start that is then disturbed
    # These three make each walk's `Scalarisation`.
    weights: Floats
    epsilons: Floats
    excess_weights: Floats
    penalties: Floats  # per unit of violation, to begin with
    heats: Floats  # where annealing starts, in typical changes of the score
    sweeps: Array  # of annealing
    steps: Array  # of tabu search, after the annealing
    tenures: Array  # the most steps for which a move stays tabu
    thorough: Array  # whether to offer the archive every neighbour on the way


@bundle
class Walker(NamedTuple):
    random: Random
    tabu_until: Floats  # (moves,)
    moves_made: Array  # (1,)


@kernel
def walk(moves: Moves, tree: Tree, walker: Walker, walks: Walks, first: int, stop: Array) -> int:
    """Make the walks from row `first` on, while the archive has room. Returns the next row."""
    for row in range(first, len(walks.solutions)):
        if room(tree) < 2:
            return row
        solution, costs = walks.solutions[row], walks.costs[row]
        generic.cross(moves, solution, walks.donors[row], walker.random)
        if walks.mutations[row]:
            generic.mutate(moves, solution, walks.mutations[row], walker.random)
        generic.start_from(moves, solution)
        scalarisation = Scalarisation(
            walks.weights[row], walks.epsilons[row], walks.excess_weights[row]
        )
        penalty = _anneal(
            moves,
            walker,
            scalarisation,
            walks.penalties[row],
            walks.heats[row],
            walks.sweeps[row],
            stop,
        )
        _tabu_search(moves, tree, walker, scalarisation, penalty, walks, row, stop)
        if costs[0] < math.inf:
            submit(moves, tree, costs, solution, NONE, False)
        if is_raised(stop):
            return row + 1
    return len(walks.solutions)


@routine
def _anneal(
    moves: Moves,
    walker: Walker,
    scalarisation: Scalarisation,
    penalty: float,
    heat: float,
    sweeps: int,
    stop: Array,
) -> float:
    """Metropolis sweeps, cooling to nothing. Returns the penalty that they end with."""
    typical = _typical_change(moves, walker, scalarisation) if sweeps else 0.0
    for sweep in range(sweeps):
        if is_raised(stop):
            break
        is_quenching = sweep >= sweeps - 2
        temperature = 0.0 if is_quenching else heat * typical * _COOLING_RANGE ** (-sweep / sweeps)
        for start in range(0, moves.total, BLOCK):
            # One threshold for a block of moves is not exact Metropolis, but it is vectorised.
            allowance = -temperature * math.log1p(-draw.uniform(walker.random))
            # Pass over a few moves at random. If all ties were taken in order, the flaws in a
            # chain would march in step and never meet.
            untried = draw.word(walker.random) | draw.word(walker.random) | draw.word(walker.random)
            while untried:
                accepted = untried & (_changes(moves, scalarisation, penalty, start) <= allowance)
                if accepted:
                    generic.make(moves, start + lowest_one(accepted))
                    walker.moves_made[0] += 1
                untried &= -2 << lowest_one(accepted) if accepted else 0
        if not is_feasible(moves):
            penalty *= _PENALTY_RANGE ** (0.25 / sweeps)
    return penalty


@routine
def _tabu_search(
    moves: Moves,
    tree: Tree,
    walker: Walker,
    scalarisation: Scalarisation,
    penalty: float,
    walks: Walks,
    row: int,
    stop: Array,
) -> None:
    walker.tabu_until[:] = 0
    lowest_penalty, highest_penalty = penalty / _PENALTY_RANGE, penalty * _PENALTY_RANGE
    best = math.inf
    for step in range(walks.steps[row] + 1):
        if is_feasible(moves):
            if _score(moves, scalarisation, 0.0) < best and _is_truly_feasible(moves, tree):
                best = _score(moves, scalarisation, 0.0)
                copy(moves.solution, walks.solutions[row])
                copy(moves.costs[:-1], walks.costs[row])
            if walks.thorough[row]:
                offer_current(moves, tree)
            penalty = max(penalty / _PENALTY_STEP, lowest_penalty)
        else:
            penalty = min(penalty * _PENALTY_STEP, highest_penalty)
        if walks.thorough[row]:
            offer_neighbours(moves, tree)
        if step == walks.steps[row] or is_raised(stop):
            return
        move = _best_move(moves, walker, scalarisation, penalty, step, best)
        if move != NONE:
            generic.make(moves, move)
            walker.moves_made[0] += 1
            walker.tabu_until[move] = step + 2 + draw.below(walker.random, walks.tenures[row])


@inline
def _is_truly_feasible(moves: Moves, tree: Tree) -> bool:
    return moves.tolerance == 0 or generic.evaluate_exactly(moves, moves.solution, tree.exact_costs)


@inline
def _best_move(
    moves: Moves,
    walker: Walker,
    scalarisation: Scalarisation,
    penalty: float,
    step: int,
    best: float,
) -> int:
    """The best move that is not tabu, or that beats the walk's best anyway."""
    chosen, lowest, aspiration = NONE, math.inf, best - _score(moves, scalarisation, penalty)
    aspiration -= 1e-6 * abs(aspiration) + 1e-12 * abs(best) if best < math.inf else 0.0
    blocks = moves.total // BLOCK
    first = draw.below(walker.random, blocks)  # Ties go to the first block that has one.
    for block in range(first, first + blocks):
        start = BLOCK * (block if block < blocks else block - blocks)
        scores = _changes(moves, scalarisation, penalty, start)
        if least(scores) < lowest:
            is_allowed = (load(walker.tabu_until, start, BLOCK) <= step) | (scores < aspiration)
            allowed = where(is_allowed, scores, math.inf)
            score = least(allowed)
            if score < lowest:
                chosen, lowest = start + lowest_one(allowed <= score), score
    return chosen


@inline
def _score(moves: Moves, scalarisation: Scalarisation, penalty: float) -> float:
    score = penalty * abs(moves.costs[-1])
    for k in range(len(scalarisation.weights)):
        past = moves.costs[k] - scalarisation.epsilon[k]
        score += past * scalarisation.weights[k] + max(past, 0.0) * scalarisation.excess_weights[k]
    return score


@inline
def _changes(moves: Moves, scalarisation: Scalarisation, penalty: float, start: int) -> Lanes:
    """About what each of BLOCK moves adds to `_score`."""
    changes = generic.rough_violation_changes(moves, start) * max(penalty, _TINY)
    for k in range(len(scalarisation.weights)):
        own = generic.rough_changes(moves, k, start)
        changes = changes + own * scalarisation.weights[k]
        if scalarisation.excess_weights[k]:
            past = moves.costs[k] - scalarisation.epsilon[k]
            added_excess = max(own + min(past, 0.0), min(-past, 0.0))
            changes = changes + added_excess * scalarisation.excess_weights[k]
    return changes


@inline
def _typical_change(moves: Moves, walker: Walker, scalarisation: Scalarisation) -> float:
    """The mean absolute change of the weighted sum, over a sample of moves."""
    total = 0.0
    for _ in range(_MOVES_SAMPLED):
        move, change = draw.below(walker.random, moves.total), 0.0
        for k in range(len(scalarisation.weights)):
            change += scalarisation.weights[k] * generic.change(moves, k, move)
        total += abs(change)
    return total / _MOVES_SAMPLED
