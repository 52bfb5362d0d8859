"""What each swap of two facilities would add to each cost, kept up to date.

`fields[k, i * stride + u]` is what facility i would cost at location u, the others staying put.
A swap's change follows from four of those in O(1), and a swap changes both the fields and the
other swaps' changes by an outer product, so a step is O(n²) vector arithmetic.

Move `(d - 1) * stride + i` swaps facilities i and (i + d) mod n, for d up to n / 2. That lays the
triangle of pairs out as a rectangle, whose rows are contiguous.
"""

from typing import Any, NamedTuple

import numpy as np

from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, routine
from mdaqap.compiled.kronecker import terms_of
from mdaqap.compiled.lanes import WIDTH, aligned, load_piece, padded, store
from mdaqap.problems.arrays import Array, Floats, largest
from mdaqap.reformulation.integer_scaling import ScaledQap


@bundle
class Table(NamedTuple):
    """All in float64, or all in int32, which halves the work."""

    changes: Array  # (k, moves)
    fields: Array
    flows: Array  # (terms, k, n, n), and the distances likewise, without their diagonals
    distances: Array  # (terms, n, stride)
    pair_flows: Array  # (k, n, n): F + Fᵀ
    pair_distances: Array  # (n, n): D + Dᵀ
    move_of: Array  # (n, n)
    # Work space.
    own: Array  # (n,): each facility's field where it is
    shift: Array  # (stride,): the difference of two distance rows
    twice: Array  # (2, 2 * stride): an outer product's factors by facility, twice over


def fits_narrow(scaled: ScaledQap) -> bool:
    """Whether every field and change fits in int32. Sums may wrap round on their way there."""
    flows = np.abs(scaled.flows)
    heaviest = (flows.sum(axis=1) + flows.sum(axis=2)).max()
    field = heaviest * largest(scaled.distances) + largest(scaled.placements)
    is_signed = any(
        (part < 0).any() for part in (scaled.flows, scaled.distances, scaled.placements)
    )
    return scaled.is_exact and bool(
        max(field * (4 if is_signed else 2), heaviest, 2 * largest(scaled.distances)) < 2**31
    )


def new_table(flows: Floats, distances: Floats, move_of: Array, moves: int, kind: Any) -> Table:
    size, stride, apart = len(distances), padded(len(distances)), 1 - np.eye(len(distances))
    flow_terms, distance_terms = terms_of(flows * apart, distances * apart)
    distance_terms = np.pad(distance_terms, ((0, 0), (0, 0), (0, stride - size)))
    return Table(
        changes=aligned((len(flows), moves), dtype=kind),
        fields=aligned((len(flows), size * stride), dtype=kind),
        flows=flow_terms.astype(kind, order="C"),
        distances=distance_terms.astype(kind, order="C"),
        pair_flows=(flows + flows.mT).astype(kind, order="C"),
        pair_distances=((distances + distances.T) * apart).astype(kind, order="C"),
        move_of=move_of,
        own=np.zeros(size, kind),
        shift=aligned(stride, dtype=kind),
        twice=aligned((2, 2 * stride), dtype=kind),
    )


@routine
def swap(table: Table, solution: Array, first: int, second: int) -> None:
    for term in range(len(table.flows)):
        _take_distances(table, solution, term, solution[first], solution[second])
        for objective in range(len(table.changes)):
            _add_outer_product(table, objective, table.flows[term, objective], first, second)
    solution[first], solution[second] = solution[second], solution[first]
    for objective in range(len(table.changes)):
        _take_own_fields(table, solution, objective)
        for facility in (first, second):
            _tabulate(table, solution, objective, facility, len(solution))


@routine
def fill(table: Table, solution: Array, fields: Floats) -> None:
    for objective in range(len(table.changes)):
        for at in range(0, fields.shape[1], WIDTH):
            store(table.fields, (objective, at), load_piece(fields, (objective, at)))
        _take_own_fields(table, solution, objective)
        for facility in range(len(solution)):
            _tabulate(table, solution, objective, facility, facility)


@inline
def _take_distances(table: Table, solution: Array, term: int, left: int, entered: int) -> None:
    rows, size = table.distances[term], len(solution)
    for at in range(0, len(table.shift), WIDTH):
        store(table.shift, at, load_piece(rows[entered], at) - load_piece(rows[left], at))
    for facility in range(size):
        table.twice[1, facility] = table.twice[1, size + facility] = table.shift[solution[facility]]


@inline
def _add_outer_product(table: Table, objective: int, flows: Array, first: int, second: int) -> None:
    size, stride, has_flows = len(table.own), len(table.shift), False
    a, b = table.twice[0], table.twice[1]
    fields, changes = table.fields[objective], table.changes[objective]
    for facility in range(size):
        a[facility] = a[size + facility] = flows[first, facility] - flows[second, facility]
        has_flows |= a[facility] != 0
    if not has_flows:
        return
    for column in range(0, stride, WIDTH):
        shift = load_piece(table.shift, column)
        for facility in range(size):
            at = facility * stride + column
            store(fields, at, load_piece(fields, at) + shift * a[facility])
    for column in range(0, stride, WIDTH):
        a_here, b_here = load_piece(a, column), load_piece(b, column)
        for row in range(size // 2):
            a_gap = load_piece(a, column + row + 1) - a_here
            b_gap = load_piece(b, column + row + 1) - b_here
            at = row * stride + column
            store(changes, at, load_piece(changes, at) - a_gap * b_gap)


@inline
def _take_own_fields(table: Table, solution: Array, objective: int) -> None:
    for facility in range(len(solution)):
        at = facility * len(table.shift) + solution[facility]
        table.own[facility] = table.fields[objective, at]


@inline
def _tabulate(table: Table, solution: Array, objective: int, facility: int, others: int) -> None:
    """Work out afresh the swaps of one facility with each of the first `others`."""
    fields, stride, here = table.fields[objective], len(table.shift), solution[facility]
    flows, distances = table.pair_flows[objective, facility], table.pair_distances[here]
    changes, move_of, own = table.changes[objective], table.move_of[facility], table.own[facility]
    for other in range(others):
        if other != facility:
            there = solution[other]
            moved = fields[facility * stride + there] + fields[other * stride + here]
            changes[move_of[other]] = (
                moved - own - table.own[other] + flows[other] * distances[there]
            )
