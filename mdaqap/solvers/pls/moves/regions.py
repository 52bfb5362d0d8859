"""Crossing and mutating permutations by regions of locations.

Where locations are clustered, good layouts differ by the order within a cluster, or by whole
clusters changing places.
"""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline
from mdaqap.compiled.random import Random
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.rules import NOWHERE
from mdaqap.solvers.pls.moves.rule_violations import RuleViolations

_SHUFFLE, _EXCHANGE = 0, 1  # What a mutation may do to regions, besides random swaps.


@bundle
class Regions(NamedTuple):
    nearest: Array  # (n, n): the locations by their distance from each
    occupants: Array  # (n,): work space for each location's facility


def new_regions(distances: Floats) -> Regions:
    apart = (distances + distances.T) * (1 - np.eye(len(distances)))
    nearest = np.argsort(apart, kind="stable").astype(np.uint16, order="C")
    return Regions(nearest, np.zeros(len(distances), dtype=np.uint16))


@inline
def find_occupants(regions: Regions, solution: Array) -> None:
    for facility in range(len(solution)):
        regions.occupants[solution[facility]] = facility


@inline
def cross(regions: Regions, child: Array, donor: Array, random: Random) -> None:
    """Fill one region as the donor does, so that groups that belong together stay together."""
    size, occupants = len(child), regions.occupants
    find_occupants(regions, donor)
    for location in regions.nearest[draw.below(random, size), : 1 + draw.below(random, size)]:
        incomer = occupants[location]
        for facility in range(size):
            if child[facility] == location:
                child[facility], child[incomer] = child[incomer], location
                break


@inline
def mutate(
    regions: Regions, rule_counts: RuleViolations, solution: Array, share: float, random: Random
) -> None:
    size, occupants = len(solution), regions.occupants
    find_occupants(regions, solution)
    if share >= 1:  # Under a limit on moves, a random start is near today's layout.
        _send_home(rule_counts.homes, solution, occupants)
    one = regions.nearest[draw.below(random, size)]
    other = regions.nearest[draw.below(random, size)]
    kind = _SHUFFLE if share >= 1 else draw.below(random, 3)
    count = min(int(np.ceil(share * rule_counts.most_moves)) + 1, size)
    for step in range(count if kind == _SHUFFLE else count // 2):
        if kind == _SHUFFLE:
            here, there = one[step], one[draw.below(random, step + 1)]
        elif kind == _EXCHANGE:
            here, there = one[step], other[step]
        else:
            here, there = one[draw.below(random, size)], one[draw.below(random, size)]
        occupants[here], occupants[there] = occupants[there], occupants[here]
    for location in range(size):
        solution[occupants[location]] = location


@inline
def _send_home(homes: Array, solution: Array, occupants: Array) -> None:
    for facility in range(len(solution)):
        home, here = homes[facility], solution[facility]
        if home != NOWHERE:
            tenant = occupants[home]
            solution[tenant], occupants[here] = here, tenant
            solution[facility], occupants[home] = home, facility
