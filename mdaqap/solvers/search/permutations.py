"""A QAP's swaps, for a search: each is evaluated and made in O(n).

A solution keeps the distances from every location to each facility. What a swap changes is then a
dot product of contiguous rows. For all the swaps at once, the table that `pls` keeps is quicker.
"""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import as_index, copy
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import implements, inline, routine
from mdaqap.compiled.kronecker import terms_of
from mdaqap.compiled.lanes import WIDTH, aligned, load, padded, spread, store, sum_of_lanes
from mdaqap.compiled.random import Random
from mdaqap.problems.arrays import Array, Floats
from mdaqap.reformulation.integer_scaling import ScaledQap
from mdaqap.solvers.pls.moves import interface as pls
from mdaqap.solvers.pls.moves.rule_violations import count_violations, has_rules
from mdaqap.solvers.pls.moves.swaps import MOST_DRIFT, Swaps, new_swaps
from mdaqap.solvers.search import neighbourhood as generic

_LAST_MOVE, _DRIFT, _NONE = 0, 1, -1


@bundle
class Permutation(NamedTuple):
    values: Array  # (n,) uint16: each facility's location
    costs: Floats
    reach: Floats  # (n, terms * stride): by location, the distance to each facility
    last_changes: Floats  # of the move that was last evaluated
    status: Array  # that move, and the swaps since the costs were worked out afresh


@bundle
class Permutations(NamedTuple):
    total: int
    shared: Swaps
    blank: Permutation
    pairs: Array  # (total, 2): the facilities of each move
    flows: Floats  # (n, k, terms * stride)
    distances: Floats  # (terms, n, n): by a facility's location, the column that it gives `reach`
    pair_flows: Floats  # (total, k): between the two, both ways
    pair_distances: Floats  # (n, n)
    linear: Floats  # (n, n, k), or empty: what a facility costs at a location, by itself


def new_permutations(scaled: ScaledQap) -> Permutations:
    size, objectives = len(scaled.distances), len(scaled.flows)
    apart, stride = 1 - np.eye(size), padded(size)
    flow_terms, distance_terms = terms_of(scaled.flows * apart, scaled.distances * apart)
    flows = aligned((size, objectives, len(flow_terms), stride))
    flows[..., :size] = flow_terms.transpose(2, 1, 0, 3)
    first, second = np.triu_indices(size, 1 if size > 1 else 0)
    linear = scaled.flows.diagonal(0, 1, 2)[..., np.newaxis] * scaled.distances.diagonal()
    linear = (linear + scaled.placements).transpose(1, 2, 0)
    reach = aligned((size, len(flow_terms), stride))
    reach[..., :size] = distance_terms.swapaxes(0, 1)
    costs, last_changes = np.zeros((2, objectives + 1))
    values, status = np.arange(size, dtype=np.uint16), np.array([_NONE, 0])
    return Permutations(
        len(first),
        new_swaps(scaled),
        Permutation(values, costs, reach.reshape(size, -1), last_changes, status),
        np.column_stack([first, second]).astype(np.uint16),
        flows.reshape(size, objectives, -1),
        distance_terms.mT.copy(),
        ((scaled.flows + scaled.flows.mT) * apart)[:, first, second].T.copy(),
        (scaled.distances + scaled.distances.T) * apart,
        linear[: size * linear.any()].copy(),
    )


@implements(generic.evaluate, Permutations)
def _evaluate(moves: Permutations, x: Permutation, move: int, changes: Floats) -> None:
    first, second = moves.pairs[move, 0], moves.pairs[move, 1]
    here, there = x.values[first], x.values[second]
    objectives = moves.flows.shape[1]
    for k in range(objectives):
        total = spread(0.0, WIDTH)
        for at in range(0, x.reach.shape[1], WIDTH):
            flows = load(moves.flows, (first, k, at), WIDTH)
            flows = flows - load(moves.flows, (second, k, at), WIDTH)
            shift = load(x.reach, (there, at), WIDTH) - load(x.reach, (here, at), WIDTH)
            total = total + flows * shift
        change = sum_of_lanes(total) + moves.pair_flows[move, k] * moves.pair_distances[here, there]
        if len(moves.linear):
            change += moves.linear[first, there, k] - moves.linear[first, here, k]
            change += moves.linear[second, here, k] - moves.linear[second, there, k]
        changes[k] = x.last_changes[k] = change
    changes[objectives] = x.last_changes[objectives] = _violation_change(moves, x, move)
    x.status[_LAST_MOVE] = move


@inline
def _violation_change(moves: Permutations, x: Permutation, move: int) -> float:
    if not has_rules(moves.shared.rule_counts):
        return 0.0
    _exchange(x.values, moves.pairs[move, 0], moves.pairs[move, 1])
    after = count_violations(moves.shared.rule_counts, x.values)
    _exchange(x.values, moves.pairs[move, 0], moves.pairs[move, 1])
    return after - x.costs[-1]


@inline
def _exchange(values: Array, first: int, second: int) -> None:
    values[first], values[second] = values[second], values[first]


@implements(generic.expect_all, Permutations)
def _expect_all(moves: Permutations, x: Permutation) -> None:
    pls.start_from(moves.shared, x.values)


@implements(generic.evaluate_one_of_all, Permutations)
def _look_up(moves: Permutations, x: Permutation, move: int, changes: Floats) -> None:
    place = as_index(moves.shared.move_of[moves.pairs[move, 0], moves.pairs[move, 1]])
    for k in range(moves.flows.shape[1]):
        changes[k] = pls.change(moves.shared, k, place)
    changes[moves.flows.shape[1]] = _violation_change(moves, x, move)


@implements(generic.make, Permutations)
def _make(moves: Permutations, x: Permutation, move: int) -> None:
    if x.status[_LAST_MOVE] != move:
        generic.evaluate(moves, x, move, x.last_changes)
    for form in range(len(x.costs)):
        x.costs[form] += x.last_changes[form]
    first, second = moves.pairs[move, 0], moves.pairs[move, 1]
    here = x.values[first]
    _place(moves, x, first, x.values[second])
    _place(moves, x, second, here)
    x.status[_LAST_MOVE] = _NONE
    x.status[_DRIFT] += 1
    if x.status[_DRIFT] >= MOST_DRIFT and not moves.shared.is_exact:
        _cost_afresh(moves, x)


@inline
def _place(moves: Permutations, x: Permutation, facility: int, location: int) -> None:
    x.values[facility] = location
    stride = len(moves.shared.qap.own_distances)
    for term in range(len(moves.distances)):
        for other in range(len(x.values)):
            x.reach[other, term * stride + facility] = moves.distances[term, location, other]


@routine
def _cost_afresh(moves: Permutations, x: Permutation) -> None:
    objectives = moves.flows.shape[1]
    for k in range(objectives if moves.shared.is_exact else 0):
        twice, linear = spread(0.0, WIDTH), 0.0
        for facility in range(len(x.values)):
            here = x.values[facility]
            linear += moves.linear[facility, here, k] if len(moves.linear) else 0.0
            for at in range(0, x.reach.shape[1], WIDTH):
                flows = load(moves.flows, (facility, k, at), WIDTH)
                twice = twice + flows * load(x.reach, (here, at), WIDTH)
        x.costs[k] = sum_of_lanes(twice) / 2 + linear
    if not moves.shared.is_exact:
        pls.evaluate_exactly(moves.shared, x.values, x.costs[:objectives])
    if has_rules(moves.shared.rule_counts):
        x.costs[objectives] = count_violations(moves.shared.rule_counts, x.values)
    x.status[_LAST_MOVE], x.status[_DRIFT] = _NONE, 0


@implements(generic.restore, Permutations)
def _restore(moves: Permutations, x: Permutation, values: Array) -> None:
    for facility in range(len(values)):
        if x.values[facility] != values[facility]:
            _place(moves, x, facility, values[facility])
    _cost_afresh(moves, x)


@implements(generic.randomise, Permutations)
def _randomise(moves: Permutations, x: Permutation, random: Random) -> None:
    values = moves.shared.trial
    for facility in range(len(values)):  # Fisher and Yates's shuffle, from the inside out.
        values[facility] = facility
        _exchange(values, facility, draw.below(random, facility + 1))
    generic.restore(moves, x, values)


@implements(generic.assign, Permutations)
def _assign(moves: Permutations, x: Permutation, other: Permutation) -> None:
    for at in range(0, x.reach.size, WIDTH):
        store(x.reach, (0, at), load(other.reach, (0, at), WIDTH))
    copy(other.values, x.values)
    copy(other.costs, x.costs)
    x.status[_LAST_MOVE], x.status[_DRIFT] = _NONE, other.status[_DRIFT]


@implements(generic.distance, Permutations)
def _distance(moves: Permutations, x: Permutation, other: Permutation) -> int:
    count = 0
    for facility in range(len(x.values)):
        count += x.values[facility] != other.values[facility]
    return count
