"""How many of a layout's rules each swap would leave violated, updated as swaps are made.

A *tie* is a rule on the distance between two facilities.
"""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bits import as_index
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, routine
from mdaqap.compiled.lanes import Lanes, aligned, load_block
from mdaqap.problems.arrays import Array
from mdaqap.problems.rules import NOWHERE, Rules

_VIOLATED, _MOVES = 0, 1


@bundle
class RuleViolations(NamedTuple):
    most_moves: int
    """The limit, or else the number of locations."""
    banned: Array  # (n, n): 1 where a facility may not be
    homes: Array  # (n,)
    starts: Array  # (n + 1,): each facility's rows of `ties`
    ties: Array  # rows of a partner, and a place in `barred`
    barred: Array  # (matrices, the partner's location, the facility's)
    fields: Array  # (n, n): what each facility would break at each location
    table: Array  # (2, moves): what each swap adds to the breaches, and to the facilities moved
    totals: Array  # (2,)


def new_rule_violations(rules: Rules, size: int, moves: int) -> RuleViolations:
    matrices: dict[bytes, int] = {}
    entries = [np.zeros((0, 3), dtype=np.int64)]
    for _, pairs, barred in rules.ties:
        for ends, matrix in ((pairs, barred.T), (pairs[:, ::-1], barred)):
            place = matrices.setdefault(matrix.tobytes(), len(matrices))
            entries.append(np.column_stack([ends, np.full(len(ends), place)]))
    ties, homes = np.concatenate(entries), np.full(size, NOWHERE)
    ties = ties[ties[:, 0].argsort(kind="stable")]
    if rules.limit:
        homes[: len(rules.limit.homes)] = rules.limit.homes
    return RuleViolations(
        most_moves=rules.limit.most_moves if rules.limit else size,
        banned=(~rules.allowed(size)).astype(np.uint8),
        homes=homes,
        starts=ties[:, 0].searchsorted(np.arange(size + 1)),
        ties=ties[:, 1:].copy(),
        barred=np.frombuffer(b"".join(matrices), np.uint8).reshape(-1, size, size).copy(),
        fields=np.zeros((size, size), dtype=np.int32),
        table=aligned((2, moves * bool(rules)), dtype=np.float32),
        totals=np.zeros(2),
    )


def are_ruled(counts: RuleViolations) -> Array:
    """Whether any rule names each facility."""
    return counts.banned.any(axis=1) | (np.diff(counts.starts) > 0) | (counts.homes != NOWHERE)


@inline
def has_rules(counts: RuleViolations) -> bool:
    return counts.table.shape[1] > 0


@inline
def violations(counts: RuleViolations, start: int) -> Lanes:
    violated = load_block(counts.table, (_VIOLATED, start)) + counts.totals[_VIOLATED]
    past = load_block(counts.table, (_MOVES, start)) + (counts.totals[_MOVES] - counts.most_moves)
    return violated + max(past, 0.0)


@routine
def count_violations(counts: RuleViolations, solution: Array) -> float:
    """Of any solution, without the tables."""
    violated = moves = 0.0
    for facility in range(len(solution)):
        here = solution[facility]
        violated += counts.banned[facility, here]
        moves += _is_moved(counts, facility, here)
        for tie in range(counts.starts[facility], counts.starts[facility + 1]):  # Each comes twice.
            violated += counts.barred[counts.ties[tie, 1], solution[counts.ties[tie, 0]], here] / 2
    return violated + max(moves - counts.most_moves, 0.0)


@routine
def recount(counts: RuleViolations, solution: Array, move_of: Array) -> float:
    """Work everything out afresh. Returns the violation."""
    violated = moves = 0
    for facility in range(len(solution)):
        _refresh(counts, solution, facility)
        here = solution[facility]
        violated += counts.fields[facility, here] + counts.banned[facility, here]
        moves += _is_moved(counts, facility, here)
    counts.totals[_VIOLATED], counts.totals[_MOVES] = violated / 2, moves
    for facility in range(len(solution)):
        _tabulate(counts, solution, move_of, facility, facility)
    return _violation(counts)


@routine
def count_swap(
    counts: RuleViolations, solution: Array, move_of: Array, first: int, second: int
) -> float:
    """`solution` has had the swap. Returns the violation."""
    for row in range(2):
        counts.totals[row] += counts.table[row, move_of[first, second]]
    for is_tabulating in range(2):  # A swap's entry reads the fields of both its facilities.
        for facility in (first, second):
            for tie in range(counts.starts[facility], counts.starts[facility + 1] + is_tabulating):
                other = counts.ties[tie, 0] if tie < counts.starts[facility + 1] else facility
                if is_tabulating:
                    _tabulate(counts, solution, move_of, as_index(other), len(solution))
                else:
                    _refresh(counts, solution, as_index(other))
    return _violation(counts)


@inline
def _violation(counts: RuleViolations) -> float:
    return counts.totals[_VIOLATED] + max(counts.totals[_MOVES] - counts.most_moves, 0.0)


@inline
def _is_moved(counts: RuleViolations, facility: int, location: int) -> int:
    return int(counts.homes[facility] != location and counts.homes[facility] != NOWHERE)


@inline
def _refresh(counts: RuleViolations, solution: Array, facility: int) -> None:
    for location in range(len(solution)):
        counts.fields[facility, location] = counts.banned[facility, location]
    for tie in range(counts.starts[facility], counts.starts[facility + 1]):
        barred = counts.barred[counts.ties[tie, 1], solution[counts.ties[tie, 0]]]
        for location in range(len(solution)):
            counts.fields[facility, location] += barred[location]


@routine
def _tabulate(
    counts: RuleViolations, solution: Array, move_of: Array, facility: int, others: int
) -> None:
    """The swaps of one facility with each of the first `others`."""
    fields, here = counts.fields, solution[facility]
    for other in range(others):
        if other == facility:
            continue
        there, move = solution[other], move_of[facility, other]
        ours = fields[facility, there] - fields[facility, here]
        counts.table[_VIOLATED, move] = ours + fields[other, here] - fields[other, there]
        if counts.most_moves < len(solution):
            after = _is_moved(counts, facility, there) + _is_moved(counts, other, here)
            before = _is_moved(counts, facility, here) + _is_moved(counts, other, there)
            counts.table[_MOVES, move] = after - before
    # The fields count a tie between the two twice before the swap, and not at all after it.
    for tie in range(counts.starts[facility], counts.starts[facility + 1]):
        other, barred = counts.ties[tie, 0], counts.barred[counts.ties[tie, 1]]
        if other < others:
            both_ways = barred[here, solution[other]] + barred[solution[other], here]
            counts.table[_VIOLATED, move_of[facility, other]] += both_ways
