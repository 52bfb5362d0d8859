"""The exact front of a QUBO whose graph is narrow, by dynamic programming on a path decomposition.

Variables are taken in one at a time. The rest of the problem depends only on the *open* ones,
which still have a neighbour to come. So among partial solutions that agree on those, a dominated
one can be dropped for good. This is nonserial dynamic programming (Bertelè and Brioschi, 1972),
with a front in place of each optimum.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import compress

import numpy as np

from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.front import Front, nondominated
from mdaqap.reformulation.integer_scaling import Scaled, ScaledQubo

_MOST_OPEN = 8  # The widest decomposition that is tried. Each further variable doubles the work.
_MOST_VARIABLES = 2000  # Past this, just finding an order would delay the search.
_MOST_BYTES = 2**28  # For all the partial fronts. It gives up there.
_WIDE = 2**23  # Sums this many times the smallest term are compared in full, which is slower.
_LARGEST_MERGE = 2**19  # It cannot be interrupted, so it must be short.


class DynamicProgramming:
    """Runs beside the search, and gives up if the fronts grow too large."""

    def __init__(self, scaled: Scaled, blank: Array, stop: Array) -> None:
        """`blank` is a solution with no bit set."""
        self.front: Front | None = None
        self._stop = stop
        self._work: Iterator[int] = iter(())
        self.is_running = False
        if isinstance(scaled, ScaledQubo) and _could_be_narrow(scaled):
            self._work, self.is_running = self._merges(scaled, blank), True

    def advance(self, budget: int) -> int:
        """Spend about `budget` iterations, or fewer if there is no work. Returns how many."""
        spent = 0
        while self.is_running and spent < budget and not self._stop[0]:
            work = next(self._work, 0)
            spent, self.is_running = spent + work, work > 0
        return spent

    def _merges(self, scaled: ScaledQubo, blank: Array) -> Iterator[int]:
        linear, couplings = _graph(scaled)
        waiting, open_ones = set(range(len(linear))), list[int]()
        start = np.array([[form.constant for form in scaled.forms + scaled.residues]])
        fronts: dict[tuple[int, ...], Front] = {(): Front(start, blank[np.newaxis])}
        keys = _dominance_keys(scaled)
        largest = _LARGEST_MERGE >> min(2 * max(len(scaled.forms) - 4, 0), 7)
        for variable in _narrow_order([set(row) for row in couplings]):
            waiting.remove(variable)
            stays = [not waiting.isdisjoint(couplings[other]) for other in [*open_ones, variable]]
            mask = np.zeros_like(blank)
            mask[variable >> 6] = np.int64(1) << (variable & 63)
            parts = defaultdict(list)
            for bits, front in fronts.items():
                ones = (couplings[variable].get(other, 0) for other in compress(open_ones, bits))
                raised = Front(front.costs + sum(ones, linear[variable]), front.solutions | mask)
                for bit, part in enumerate((front, raised)):
                    parts[tuple(compress((*bits, bit), stays))].append(part)
            open_ones, fronts = list(compress([*open_ones, variable], stays)), {}
            sizes = [sum(len(part.costs) for part in group) for group in parts.values()]
            if max(sizes) > largest or sum(sizes) * (start.nbytes + blank.nbytes) > _MOST_BYTES:
                return
            for size, (bits, group) in zip(sizes, parts.items(), strict=True):
                yield 16 + size // 4  # About as many steps of a walk would take as long.
                fronts[bits] = _merged(group, keys)
        if not waiting:
            costs, solutions = fronts[()]
            self.front = Front(
                costs.reshape(len(costs), -1, len(scaled.forms)).sum(axis=1), solutions
            )


def _merged(parts: list[Front], keys: Callable[[Floats], Floats]) -> Front:
    if len(parts) == 1:
        return parts[0]
    costs, solutions = map(np.concatenate, zip(*parts, strict=True))
    kept = nondominated(keys(costs))
    return Front(costs[kept], solutions[kept])


def _dominance_keys(scaled: ScaledQubo) -> Callable[[Floats], Floats]:
    """From partial costs, which are integer parts and then any residues, to what orders them."""
    count = len(scaled.forms)

    def rounded(costs: Floats) -> Floats:
        return costs[:, :count] - costs[0, :count] + costs[:, count:]

    def ranked(costs: Floats) -> Floats:
        carries = np.floor(costs[:, count:])
        pairs = costs[:, :count] + carries + 1j * (costs[:, count:] - carries)
        return np.column_stack([np.unique(column, return_inverse=True)[1] for column in pairs.T])

    if not scaled.residues:
        return lambda costs: costs
    bounds = np.array([form.bound for form in scaled.problem.forms])
    return ranked if (bounds > _WIDE * scaled.problem.finest_terms).any() else rounded


def _could_be_narrow(scaled: ScaledQubo) -> bool:
    size, entries = scaled.problem.size, max(form.upper.nnz for form in scaled.forms)
    return (
        scaled.constraint is None and size <= _MOST_VARIABLES and entries <= (_MOST_OPEN + 1) * size
    )


def _graph(scaled: ScaledQubo) -> tuple[Floats, list[dict[int, Floats]]]:
    """Each variable's own coefficients, and those that it shares with each of its neighbours."""
    forms = scaled.forms + scaled.residues
    linear = np.column_stack([form.upper.diagonal() for form in forms])
    couplings: list[dict[int, Floats]] = [{} for _ in linear]
    for objective, form in enumerate(forms):
        entries = form.upper.tocoo()
        for i, j, value in zip(
            entries.row.tolist(), entries.col.tolist(), entries.data, strict=True
        ):
            if i != j:
                couplings[j][i] = couplings[i].setdefault(j, np.zeros(len(forms)))
                couplings[i][j][objective] = value
    return linear, couplings


def _narrow_order(neighbours: list[set[int]]) -> list[int]:
    """The cheapest of several greedy orders. It is empty if none is narrow enough."""
    by_degree = sorted(range(len(neighbours)), key=lambda variable: len(neighbours[variable]))
    starts = range(0, len(neighbours), 1 + len(neighbours) ** 2 // 1000)
    orders = (_greedy_order(neighbours, by_degree[at:] + by_degree[:at]) for at in starts)
    return min(orders)[1]


def _greedy_order(neighbours: list[set[int]], starts: list[int]) -> tuple[float, list[int]]:
    """Always take the variable that leaves the fewest open. Returns the work, and the order."""
    to_come = [set(row) for row in neighbours]
    taken: dict[int, None] = {}
    open_ones, work = set[int](), 0.0

    def growth(variable: int) -> tuple[int, int, int]:
        closed = sum(len(to_come[other]) == 1 for other in neighbours[variable] & open_ones)
        return bool(to_come[variable]) - closed, len(to_come[variable]), variable

    unused = (start for start in starts if start not in taken)
    while len(taken) < len(neighbours):
        nearby = set[int]().union(*(to_come[other] for other in open_ones))
        variable = min(nearby, key=growth) if nearby else next(unused)
        taken[variable] = None
        for other in neighbours[variable]:
            to_come[other].remove(variable)
        open_ones = {other for other in (*open_ones, variable) if to_come[other]}
        if len(open_ones) > _MOST_OPEN:
            return np.inf, []
        work += 2 ** len(open_ones) * len(taken) ** 3  # Fronts grow as more is taken in.
    return work, list(taken)
