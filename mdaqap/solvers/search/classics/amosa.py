"""Archived multi-objective simulated annealing, in our reading of Bandyopadhyay et al. (2008).

One chain accepts a move by the *amount* by which the current solution and the front's members
dominate its result. The front is the archive here, so it is not clustered as in that paper.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mdaqap import Search

Floats = NDArray[np.float64]


def amosa(search: Search, hot: float = 0.2, cold: float = 1e-4) -> None:
    x = search.random_solution()
    search.front.add(x)
    members = search.front.costs
    ranges = ranges_of(members)
    while search.step():
        temperature = hot * (cold / hot) ** search.progress
        search.note_temperature(temperature)
        move = np.random.randint(x.moves)
        now, new = x.energies, x.energies_after(move)
        dominators, total, least, nearest = 0, 0.0, math.inf, -1
        for member in range(len(members)):
            if dominates(members[member], new):
                amount = amount_between(members[member], new, ranges)
                dominators, total = dominators + 1, total + amount
                if amount < least:
                    least, nearest = amount, member
        if dominates(now, new):
            dominators, total = dominators + 1, total + amount_between(now, new, ranges)
        if dominators and dominates(new, now):
            if np.random.random() < logistic(least):
                search.front.load(nearest, x)
                continue
        elif dominators and np.random.random() >= logistic(-total / dominators / temperature):
            continue
        x.apply(move)
        if search.front.add(x):
            members = search.front.costs
            ranges = ranges_of(members)


def dominates(first: Floats, second: Floats) -> bool:
    is_better = False
    for k in range(len(first)):
        if first[k] > second[k]:
            return False
        is_better |= first[k] < second[k]
    return is_better


def amount_between(first: Floats, second: Floats, ranges: Floats) -> float:
    amount = 1.0
    for k in range(len(first)):
        if first[k] != second[k]:
            amount *= abs(first[k] - second[k]) / ranges[k]
    return amount


def ranges_of(members: Floats) -> Floats:
    """Where the front has no range yet, a typical move's change of 1 stands in."""
    ranges = np.empty(members.shape[1])
    for k in range(len(ranges)):
        low, high = math.inf, -math.inf
        for member in range(len(members)):
            low, high = min(low, members[member, k]), max(high, members[member, k])
        ranges[k] = high - low if high > low else 1.0
    return ranges


def logistic(value: float) -> float:
    return 1 / (1 + math.exp(min(-value, 700.0)))
