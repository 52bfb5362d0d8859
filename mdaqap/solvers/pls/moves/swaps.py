"""The neighbourhood of a permutation: swap the locations of two facilities.

`fields[k, i * stride + u]` is what facility i would cost at location u, the others staying put.
A swap's change follows from four of those in O(1), and a swap changes both the fields and the
other swaps' changes by an outer product, so a step is O(n²) vector arithmetic.

Move `(d - 1) * stride + i` swaps facilities i and (i + d) mod n, for d up to n / 2. That lays the
triangle of pairs out as a rectangle, whose rows are contiguous.
"""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import copy
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import implements, inline, routine
from mdaqap.compiled.kronecker import Kronecker, multiply, new_kronecker, terms_of
from mdaqap.compiled.lanes import WIDTH, Lanes, aligned, load, padded, store
from mdaqap.compiled.random import Random
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.assignment_costs import cost_bounds
from mdaqap.problems.rules import NOWHERE
from mdaqap.problems.whole import WholeQap
from mdaqap.solvers.pls.moves import interface as generic
from mdaqap.solvers.pls.moves.interface import BLOCK
from mdaqap.solvers.pls.moves.ledger import (
    Ledger,
    are_ruled,
    enter_swap,
    has_rules,
    new_ledger,
    open_ledger,
    violations,
)

# Where locations are clustered, good layouts differ by the order within a cluster, or by whole
# clusters changing places. So besides random swaps, a mutation may do this to regions:
_SHUFFLE, _EXCHANGE = 0, 1
# With real data each swap adds a few roundings, of 2^-53 of the largest cost at most, to a change,
# and a cost adds up the changes. Starting afresh this often keeps the sum within the doubt.
_MOST_DRIFT, _DOUBT = 128, 2.0**-38


@bundle
class Swaps(NamedTuple):
    solution: Array  # (n,) uint16: each facility's location
    costs: Floats
    tolerance: float
    doubts: Floats
    is_exact: bool
    trial: Array
    total: int
    table: Floats  # (k, moves): each swap's changes
    barred: Array  # (moves,): infinite for padding and for swaps that change nothing, else 0
    pairs: Array  # (moves, 2): the facilities of each move
    move_of: Array  # (n, n)
    fields: Floats
    qap: Kronecker  # without the diagonals' couplings, which no permutation meets
    flows: Floats  # (terms, k, n, n)
    pair_flows: Floats  # (k, n, n): F + Fᵀ
    pair_distances: Floats  # (n, n): D + Dᵀ
    nearest: Array  # (n, n): the locations by their distance from each
    placements: Floats  # like `fields`: the linear costs
    given_flows: Floats  # (k, n, n), for judging
    given_distances: Floats
    drift: Array  # (1,): the swaps since everything was worked out afresh
    ledger: Ledger
    # Work space.
    own: Floats  # (n,): each facility's field where it is
    shift: Floats  # (stride,): the difference of two distance rows
    twice: Floats  # (2, 2 * stride): an outer product's factors by facility, twice over
    occupants: Array  # (n,): each location's facility


def new_swaps(whole: WholeQap) -> Swaps:
    flows, distances, placements = whole.flows, whole.distances, whole.placements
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
    ledger = new_ledger(whole.problem.rules, size, count)
    kinds = np.where(
        are_ruled(ledger), size + np.arange(size), _kinds_of_facility(flows, placements)
    )
    barred[numbers[kinds[low] != kinds[high]]] = 0

    pair_distances = (distances + distances.T) * apart
    return Swaps(
        solution=np.arange(size, dtype=np.uint16),
        costs=np.zeros(len(flows) + 1),
        tolerance=0.0,
        doubts=np.where(whole.is_exact, 0.0, _DOUBT * cost_bounds(flows, distances, placements)),
        is_exact=whole.is_exact,
        trial=np.arange(size, dtype=np.uint16),
        total=count,
        table=aligned((len(flows), count)),
        barred=barred,
        pairs=pairs,
        move_of=move_of,
        fields=aligned((len(flows), size * stride)),
        qap=qap,
        flows=terms_of(flows * apart, distances * apart)[0].copy(),
        pair_flows=np.ascontiguousarray(flows + flows.transpose(0, 2, 1)),
        pair_distances=np.ascontiguousarray(pair_distances),
        nearest=np.argsort(pair_distances, kind="stable").astype(np.uint16, order="C"),
        placements=np.pad(placements, ((0, 0), (0, 0), (0, stride - size))).reshape(len(flows), -1),
        given_flows=np.ascontiguousarray(flows),
        given_distances=np.ascontiguousarray(distances),
        drift=np.zeros(1, dtype=np.int64),
        ledger=ledger,
        own=np.zeros(size),
        shift=aligned(stride),
        twice=aligned((2, 2 * stride)),
        occupants=np.zeros(size, dtype=np.uint16),
    )


def _kinds_of_facility(flows: Floats, placements: Floats) -> Array:
    """A number for each facility, the same for those with the same flows, such as idle ones."""
    kinds: dict[bytes, int] = {}
    profiles = map(np.ndarray.tobytes, np.dstack([flows, flows.mT, placements]).swapaxes(0, 1))
    return np.array([kinds.setdefault(profile, len(kinds)) for profile in profiles])


@implements(generic.changes, Swaps)
def _changes(swaps: Swaps, objective: int, start: int) -> Lanes:
    return load(swaps.table, (objective, start), BLOCK)


@implements(generic.change, Swaps)
def _change(swaps: Swaps, objective: int, move: int) -> float:
    return swaps.table[objective, move]


@implements(generic.violations, Swaps)
def _violations(swaps: Swaps, start: int) -> Lanes:
    barred = load(swaps.barred, start, BLOCK)
    return barred + violations(swaps.ledger, start) if has_rules(swaps.ledger) else barred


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
    for objective in range(len(swaps.table)):
        swaps.costs[objective] += swaps.table[objective, move]
    for term in range(len(swaps.flows)):
        _take_distances(swaps, term, swaps.solution[first], swaps.solution[second])
        for objective in range(len(swaps.table)):
            _add_outer_product(swaps, objective, swaps.flows[term, objective], first, second)
    generic.alter(swaps, swaps.solution, move)
    for objective in range(len(swaps.table)):
        _take_own_fields(swaps, objective)
        _tabulate(swaps, objective, first, len(swaps.own))
        _tabulate(swaps, objective, second, len(swaps.own))
    if has_rules(swaps.ledger):
        swaps.costs[-1] = enter_swap(swaps.ledger, swaps.solution, swaps.move_of, first, second)
    swaps.drift[0] += 1
    if swaps.drift[0] >= _MOST_DRIFT and not swaps.is_exact:
        _recompute(swaps, swaps.solution)


@implements(generic.judge, Swaps)
def _judge(swaps: Swaps, solution: Array, costs: Floats) -> bool:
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
                    term = swaps.placements[k, i * len(swaps.shift) + solution[i]]
                before, total = total, total + term
                taken = total - before
                lost += (before - (total - taken)) + (term - taken)
        costs[k] = total + lost


@implements(generic.start_from, Swaps)
def _start_from(swaps: Swaps, solution: Array) -> None:
    _recompute(swaps, solution)


@routine
def _recompute(swaps: Swaps, solution: Array) -> None:
    qap = swaps.qap
    copy(solution, swaps.solution)
    for term in range(len(qap.reach)):
        for facility in range(len(solution)):
            copy(qap.distances[term, solution[facility]], qap.reach[term, facility])
    multiply(qap, swaps.fields)
    swaps.drift[0] = 0
    for objective in range(len(swaps.table)):
        fields, placements = swaps.fields[objective], swaps.placements[objective]
        for at in range(0, len(fields), WIDTH):
            store(fields, at, load(fields, at, WIDTH) + load(placements, at, WIDTH))
        _take_own_fields(swaps, objective)
        twice_the_cost = 0.0
        for facility in range(len(solution)):
            linear = qap.own_flows[objective, facility] * qap.own_distances[solution[facility]]
            linear += placements[facility * len(swaps.shift) + solution[facility]]
            twice_the_cost += swaps.own[facility] + linear
            _tabulate(swaps, objective, facility, facility)
        swaps.costs[objective] = twice_the_cost / 2
    if has_rules(swaps.ledger):
        swaps.costs[-1] = open_ledger(swaps.ledger, swaps.solution, swaps.move_of)


@inline
def _take_distances(swaps: Swaps, term: int, left: int, entered: int) -> None:
    rows, size = swaps.qap.distances[term], len(swaps.own)
    for at in range(0, len(swaps.shift), WIDTH):
        store(swaps.shift, at, load(rows[entered], at, WIDTH) - load(rows[left], at, WIDTH))
    for facility in range(size):
        shift = swaps.shift[swaps.solution[facility]]
        swaps.twice[1, facility] = swaps.twice[1, size + facility] = shift


@inline
def _add_outer_product(
    swaps: Swaps, objective: int, flows: Floats, first: int, second: int
) -> None:
    size, stride = len(swaps.own), len(swaps.shift)
    a, b = swaps.twice[0], swaps.twice[1]
    for facility in range(size):
        a[facility] = a[size + facility] = flows[first, facility] - flows[second, facility]
    for column in range(0, stride, WIDTH):
        shift = load(swaps.shift, column, WIDTH)
        for facility in range(size):
            at = (objective, facility * stride + column)
            store(swaps.fields, at, load(swaps.fields, at, WIDTH) + shift * a[facility])
    for column in range(0, stride, WIDTH):
        a_here, b_here = load(a, column, WIDTH), load(b, column, WIDTH)
        for row in range(size // 2):
            a_gap = load(a, column + row + 1, WIDTH) - a_here
            b_gap = load(b, column + row + 1, WIDTH) - b_here
            at = (objective, row * stride + column)
            store(swaps.table, at, load(swaps.table, at, WIDTH) - a_gap * b_gap)


@inline
def _take_own_fields(swaps: Swaps, objective: int) -> None:
    for facility in range(len(swaps.own)):
        at = np.uint64(facility * len(swaps.shift) + swaps.solution[facility])
        swaps.own[facility] = swaps.fields[objective, at]


@routine
def _tabulate(swaps: Swaps, objective: int, facility: int, others: int) -> None:
    """Work out afresh the swaps of one facility with each of the first `others`."""
    fields, stride, here = swaps.fields[objective], len(swaps.shift), swaps.solution[facility]
    flows, distances = swaps.pair_flows[objective, facility], swaps.pair_distances[here]
    for other in range(others):
        if other != facility:
            there = swaps.solution[other]
            moved = (
                fields[np.uint64(facility * stride + there)]
                + fields[np.uint64(other * stride + here)]
            )
            between = flows[other] * distances[there]
            change = moved - swaps.own[facility] - swaps.own[other] + between
            swaps.table[objective, swaps.move_of[facility, other]] = change


@implements(generic.cross, Swaps)
def _cross(swaps: Swaps, child: Array, donor: Array, random: Random) -> None:
    """Fill one region as the donor does, so that groups that belong together stay together."""
    size = len(child)
    region = swaps.nearest[draw.below(random, size), : 1 + draw.below(random, size)]
    for facility in range(size):
        swaps.occupants[donor[facility]] = facility
    for location in region:
        incomer = swaps.occupants[location]
        for facility in range(size):
            if child[facility] == location:
                child[facility], child[incomer] = child[incomer], location
                break


@implements(generic.mutate, Swaps)
def _mutate(swaps: Swaps, solution: Array, share: float, random: Random) -> None:
    size = len(solution)
    for facility in range(size):
        swaps.occupants[solution[facility]] = facility
    if share >= 1:  # Under a limit on moves, a random start is near today's layout.
        _send_home(swaps, solution)
    one, other = swaps.nearest[draw.below(random, size)], swaps.nearest[draw.below(random, size)]
    kind = _SHUFFLE if share >= 1 else draw.below(random, 3)
    count = min(int(np.ceil(share * swaps.ledger.most_moves)) + 1, size)
    for step in range(count if kind == _SHUFFLE else count // 2):
        if kind == _SHUFFLE:
            here, there = one[step], one[draw.below(random, step + 1)]
        elif kind == _EXCHANGE:
            here, there = one[step], other[step]
        else:
            here, there = one[draw.below(random, size)], one[draw.below(random, size)]
        swaps.occupants[here], swaps.occupants[there] = (
            swaps.occupants[there],
            swaps.occupants[here],
        )
    for location in range(size):
        solution[swaps.occupants[location]] = location


@inline
def _send_home(swaps: Swaps, solution: Array) -> None:
    for facility in range(len(solution)):
        home, here = swaps.ledger.homes[facility], solution[facility]
        if home != NOWHERE:
            tenant = swaps.occupants[home]
            solution[tenant], swaps.occupants[here] = here, tenant
            solution[facility], swaps.occupants[home] = home, facility
