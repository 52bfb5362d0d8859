"""The neighbourhood of a permutation: swap the locations of two facilities."""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bits import as_index, copy
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import implements, inline, routine
from mdaqap.compiled.kronecker import Kronecker, multiply, new_kronecker
from mdaqap.compiled.lanes import (
    BLOCK,
    WIDTH,
    Lanes,
    aligned,
    load,
    load_block,
    padded,
    rough,
    store,
)
from mdaqap.compiled.random import Random
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.assignment_costs import cost_bounds
from mdaqap.reformulation.integer_scaling import ScaledQap
from mdaqap.solvers.pls.moves import interface as generic
from mdaqap.solvers.pls.moves.regions import Regions, cross, find_occupants, mutate, new_regions
from mdaqap.solvers.pls.moves.rule_violations import (
    RuleViolations,
    are_ruled,
    count_swap,
    has_rules,
    new_rule_violations,
    recount,
    violations,
)
from mdaqap.solvers.pls.moves.swap_table import Table, fill, fits_narrow, new_table, swap

# With real data each swap adds a few roundings, of 2^-53 of the largest cost at most, to a change,
# and a cost adds up the changes. Starting afresh this often keeps the sum within
# `_RELATIVE_ERROR` of the largest cost.
MOST_DRIFT, _RELATIVE_ERROR, _UNSET = 128, 2.0**-38, -1
_FACILITIES_A_SWAP = 7  # Recomputing everything costs about one swap for this many facilities.


@bundle
class Swaps(NamedTuple):
    solution: Array  # (n,) uint16: each facility's location
    costs: Floats
    tolerance: float
    error_bounds: Floats
    is_exact: bool
    trial: Array
    total: int
    narrow: Table
    wide: Table  # Only one of the two has any objectives. As one type, they are compiled once.
    barred: Array  # (moves,): infinite for padding and for swaps that change nothing, else 0
    pairs: Array  # (moves, 2): the facilities of each move
    move_of: Array  # (n, n)
    qap: Kronecker  # without the diagonals' couplings, which no permutation meets
    regions: Regions
    placements: Floats  # like `fields`: the linear costs
    given_flows: Floats  # (k, n, n), for exact evaluation
    given_distances: Floats
    drift: Array  # (1,): the swaps since everything was worked out afresh
    rule_counts: RuleViolations
    fields: Floats  # (k, n * stride): work space


def new_swaps(scaled: ScaledQap) -> Swaps:
    flows, distances, placements = scaled.flows, scaled.distances, scaled.placements
    size, stride, apart = len(distances), padded(len(distances)), 1 - np.eye(len(distances))
    qap = new_kronecker(flows * apart, distances * apart, size * stride)
    qap.own_flows[:], qap.own_distances[:size] = np.einsum("kii->ki", flows), np.diag(distances)

    count = padded(max(size // 2, 1) * stride, BLOCK)
    low, high = np.triu_indices(size, 1)
    wraps = high - low > size // 2
    numbers = np.where(
        wraps, (size - high + low - 1) * stride + high, (high - low - 1) * stride + low
    )
    pairs, move_of = np.zeros((count, 2), dtype=np.uint16), np.zeros((size, size), dtype=np.uint32)
    pairs[numbers] = np.column_stack([low, high])
    move_of[low, high] = move_of[high, low] = numbers
    barred = aligned(count, np.inf, np.float32)
    rule_counts = new_rule_violations(scaled.problem.rules, size, count)
    kinds = np.where(
        are_ruled(rule_counts), size + np.arange(size), _kinds_of_facility(flows, placements)
    )
    barred[numbers[kinds[low] != kinds[high]]] = 0

    narrow = len(flows) * fits_narrow(scaled)
    return Swaps(
        solution=np.arange(size, dtype=np.uint16),
        costs=np.zeros(len(flows) + 1),
        tolerance=0.0,
        error_bounds=np.where(
            scaled.is_exact, 0.0, _RELATIVE_ERROR * cost_bounds(flows, distances, placements)
        ),
        is_exact=scaled.is_exact,
        trial=np.arange(size, dtype=np.uint16),
        total=count,
        narrow=new_table(flows[:narrow], distances * bool(narrow), move_of, count, np.int32),
        wide=new_table(flows[narrow:], distances, move_of, count, np.float64),
        barred=barred,
        pairs=pairs,
        move_of=move_of,
        fields=aligned((len(flows), size * stride)),
        qap=qap,
        regions=new_regions(distances),
        placements=np.pad(placements, ((0, 0), (0, 0), (0, stride - size))).reshape(len(flows), -1),
        given_flows=np.ascontiguousarray(flows),
        given_distances=np.ascontiguousarray(distances),
        drift=np.array([_UNSET]),
        rule_counts=rule_counts,
    )


def _kinds_of_facility(flows: Floats, placements: Floats) -> Array:
    """A number for each facility, the same for those with the same flows, such as idle ones."""
    kinds: dict[bytes, int] = {}
    profiles = map(np.ndarray.tobytes, np.dstack([flows, flows.mT, placements]).swapaxes(0, 1))
    return np.array([kinds.setdefault(profile, len(kinds)) for profile in profiles])


@inline
def _is_narrow(swaps: Swaps) -> bool:
    return len(swaps.narrow.changes) > 0


@implements(generic.changes, Swaps)
def _changes(swaps: Swaps, objective: int, start: int) -> Lanes:
    if _is_narrow(swaps):
        return load(swaps.narrow.changes, (objective, start), BLOCK)
    return load(swaps.wide.changes, (objective, start), BLOCK)


@implements(generic.rough_changes, Swaps)
def _rough_changes(swaps: Swaps, objective: int, start: int) -> Lanes:
    if _is_narrow(swaps):
        return rough(load_block(swaps.narrow.changes, (objective, start)))
    return rough(load_block(swaps.wide.changes, (objective, start)))


@implements(generic.change, Swaps)
def _change(swaps: Swaps, objective: int, move: int) -> float:
    if _is_narrow(swaps):
        return float(swaps.narrow.changes[objective, move])
    return swaps.wide.changes[objective, move]


@implements(generic.violations, Swaps)
def _violations(swaps: Swaps, start: int) -> Lanes:
    barred = load_block(swaps.barred, start)
    return barred + violations(swaps.rule_counts, start) if has_rules(swaps.rule_counts) else barred


@implements(generic.rough_violation_changes, Swaps)
def _rough_violation_changes(swaps: Swaps, start: int) -> Lanes:
    return generic.violations(swaps, start) - swaps.costs[-1]


@implements(generic.alter, Swaps)
def _alter(swaps: Swaps, solution: Array, move: int) -> None:
    first, second = swaps.pairs[move, 0], swaps.pairs[move, 1]
    solution[first], solution[second] = solution[second], solution[first]


@implements(generic.make, Swaps)
def _make(swaps: Swaps, move: int) -> None:
    _swap(swaps, move)


@routine
def _swap(swaps: Swaps, move: int) -> None:
    first, second = swaps.pairs[move, 0], swaps.pairs[move, 1]
    for objective in range(len(swaps.error_bounds)):
        swaps.costs[objective] += generic.change(swaps, objective, move)
    if _is_narrow(swaps):
        swap(swaps.narrow, swaps.solution, first, second)
    else:
        swap(swaps.wide, swaps.solution, first, second)
    if has_rules(swaps.rule_counts):
        swaps.costs[-1] = count_swap(
            swaps.rule_counts, swaps.solution, swaps.move_of, first, second
        )
    swaps.drift[0] += 1
    if swaps.drift[0] >= MOST_DRIFT and not swaps.is_exact:
        _recompute(swaps, swaps.solution)


@implements(generic.evaluate_exactly, Swaps)
def _evaluate_exactly(swaps: Swaps, solution: Array, costs: Floats) -> bool:
    _add_up(swaps, solution, costs)
    return True


@routine
def _add_up(swaps: Swaps, solution: Array, costs: Floats) -> None:
    """Afresh, by Knuth's two-sum, which keeps what each addition rounds away."""
    for k in range(len(costs)):
        total = lost = 0.0
        for i in range(len(solution)):
            flows, distances = swaps.given_flows[k, i], swaps.given_distances[solution[i]]
            for j in range(len(solution) + 1):
                if j < len(solution):
                    term = flows[j] * distances[solution[j]]
                else:
                    term = swaps.placements[k, i * len(swaps.qap.own_distances) + solution[i]]
                before, total = total, total + term
                taken = total - before
                lost += (before - (total - taken)) + (term - taken)
        costs[k] = total + lost


@implements(generic.start_from, Swaps)
def _start_from(swaps: Swaps, solution: Array) -> None:
    _go_to(swaps, solution)


@routine
def _go_to(swaps: Swaps, solution: Array) -> None:
    """By swaps, if that takes fewer than working everything out afresh would cost."""
    size, apart = len(solution), 0
    for facility in range(size):
        apart += solution[facility] != swaps.solution[facility]
    if apart > 2 + size // _FACILITIES_A_SWAP or swaps.drift[0] == _UNSET or not swaps.is_exact:
        _recompute(swaps, solution)
        return
    occupants = swaps.regions.occupants
    find_occupants(swaps.regions, swaps.solution)
    for facility in range(size):
        other = occupants[solution[facility]]
        if other != facility:
            occupants[swaps.solution[facility]] = other
            _swap(swaps, as_index(swaps.move_of[facility, other]))


@routine
def _recompute(swaps: Swaps, solution: Array) -> None:
    qap = swaps.qap
    copy(solution, swaps.solution)
    for term in range(len(qap.reach)):
        for facility in range(len(solution)):
            copy(qap.distances[term, solution[facility]], qap.reach[term, facility])
    multiply(qap, swaps.fields)
    swaps.drift[0] = 0
    for objective in range(len(swaps.error_bounds)):
        fields, placements = swaps.fields[objective], swaps.placements[objective]
        for at in range(0, len(fields), WIDTH):
            store(fields, at, load(fields, at, WIDTH) + load(placements, at, WIDTH))
        twice_the_cost = 0.0
        for facility in range(len(solution)):
            at = facility * len(qap.own_distances) + solution[facility]
            linear = qap.own_flows[objective, facility] * qap.own_distances[solution[facility]]
            twice_the_cost += fields[at] + linear + placements[at]
        swaps.costs[objective] = twice_the_cost / 2
    fill(swaps.narrow, swaps.solution, swaps.fields)
    fill(swaps.wide, swaps.solution, swaps.fields)
    if has_rules(swaps.rule_counts):
        swaps.costs[-1] = recount(swaps.rule_counts, swaps.solution, swaps.move_of)


@implements(generic.cross, Swaps)
def _cross(swaps: Swaps, child: Array, donor: Array, random: Random) -> None:
    cross(swaps.regions, child, donor, random)


@implements(generic.mutate, Swaps)
def _mutate(swaps: Swaps, solution: Array, share: float, random: Random) -> None:
    mutate(swaps.regions, swaps.rule_counts, solution, share, random)
