"""How many of a layout's rules each swap would leave broken, kept up to date as the costs are."""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bits import as_index
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, routine
from mdaqap.compiled.lanes import Lanes, aligned, load_block
from mdaqap.problems.arrays import Array
from mdaqap.problems.rules import NOWHERE, Rules

_BREACHES, _MOVES = 0, 1


@bundle
class Ledger(NamedTuple):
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


def new_ledger(rules: Rules, size: int, moves: int) -> Ledger:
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
    return Ledger(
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


def are_ruled(ledger: Ledger) -> Array:
    """Whether any rule names each facility."""
    return ledger.banned.any(axis=1) | (np.diff(ledger.starts) > 0) | (ledger.homes != NOWHERE)


@inline
def has_rules(ledger: Ledger) -> bool:
    return ledger.table.shape[1] > 0


@inline
def violations(ledger: Ledger, start: int) -> Lanes:
    breaches = load_block(ledger.table, (_BREACHES, start)) + ledger.totals[_BREACHES]
    past = load_block(ledger.table, (_MOVES, start)) + (ledger.totals[_MOVES] - ledger.most_moves)
    return breaches + max(past, 0.0)


@routine
def open_ledger(ledger: Ledger, solution: Array, move_of: Array) -> float:
    """Work everything out afresh. Returns the violation."""
    breaches = moves = 0
    for facility in range(len(solution)):
        _refresh(ledger, solution, facility)
        here = solution[facility]
        breaches += ledger.fields[facility, here] + ledger.banned[facility, here]
        moves += _is_moved(ledger, facility, here)
    ledger.totals[_BREACHES], ledger.totals[_MOVES] = breaches / 2, moves
    for facility in range(len(solution)):
        _tabulate(ledger, solution, move_of, facility, facility)
    return _violation(ledger)


@routine
def enter_swap(ledger: Ledger, solution: Array, move_of: Array, first: int, second: int) -> float:
    """`solution` has had the swap. Returns the violation."""
    for row in range(2):
        ledger.totals[row] += ledger.table[row, move_of[first, second]]
    for is_tabulating in range(2):  # A swap's entry reads the fields of both its facilities.
        for facility in (first, second):
            for tie in range(ledger.starts[facility], ledger.starts[facility + 1] + is_tabulating):
                other = ledger.ties[tie, 0] if tie < ledger.starts[facility + 1] else facility
                if is_tabulating:
                    _tabulate(ledger, solution, move_of, as_index(other), len(solution))
                else:
                    _refresh(ledger, solution, as_index(other))
    return _violation(ledger)


@inline
def _violation(ledger: Ledger) -> float:
    return ledger.totals[_BREACHES] + max(ledger.totals[_MOVES] - ledger.most_moves, 0.0)


@inline
def _is_moved(ledger: Ledger, facility: int, location: int) -> int:
    return int(ledger.homes[facility] != location and ledger.homes[facility] != NOWHERE)


@inline
def _refresh(ledger: Ledger, solution: Array, facility: int) -> None:
    for location in range(len(solution)):
        ledger.fields[facility, location] = ledger.banned[facility, location]
    for tie in range(ledger.starts[facility], ledger.starts[facility + 1]):
        barred = ledger.barred[ledger.ties[tie, 1], solution[ledger.ties[tie, 0]]]
        for location in range(len(solution)):
            ledger.fields[facility, location] += barred[location]


@routine
def _tabulate(ledger: Ledger, solution: Array, move_of: Array, facility: int, others: int) -> None:
    """The swaps of one facility with each of the first `others`."""
    fields, here = ledger.fields, solution[facility]
    for other in range(others):
        if other == facility:
            continue
        there, move = solution[other], move_of[facility, other]
        ours = fields[facility, there] - fields[facility, here]
        ledger.table[_BREACHES, move] = ours + fields[other, here] - fields[other, there]
        if ledger.most_moves < len(solution):
            after = _is_moved(ledger, facility, there) + _is_moved(ledger, other, here)
            before = _is_moved(ledger, facility, here) + _is_moved(ledger, other, there)
            ledger.table[_MOVES, move] = after - before
    # The fields count a tie between the two twice before the swap, and not at all after it.
    for tie in range(ledger.starts[facility], ledger.starts[facility + 1]):
        other, barred = ledger.ties[tie, 0], ledger.barred[ledger.ties[tie, 1]]
        if other < others:
            both_ways = barred[here, solution[other]] + barred[solution[other], here]
            ledger.table[_BREACHES, move_of[facility, other]] += both_ways
