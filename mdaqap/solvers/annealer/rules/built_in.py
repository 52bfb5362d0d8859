"""The five kinds of rule, and the built-in rules of each kind.

Each is a model for a user's own. The kernels have quicker twins of the paper's acceptance, archives
and cooling, and the tests hold the two to the same distribution. Any other rule of those kinds is
compiled as a user's is.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats
from mdaqap.reformulation.integer_scaling import integer_scaled
from mdaqap.solvers.coefficients import deviations, largest_coefficients
from mdaqap.solvers.scalarisation import GapWeights, spanning_tree, spread_weights

_NORMALISED_LARGEST = 2.0**23
# These remove several members at once, or remember what they have worked out.
LATER_ARCHIVES = ("pareto", "epsilon", "hypervolume")

# Acceptance: a flip's barrier, from what it adds to each energy.


def strict(changes: Floats) -> float:
    """The objectives' probabilities are multiplied, so their barriers add up."""
    barrier = 0.0
    for change in changes:
        barrier += max(change, 0.0)
    return barrier


def lenient(changes: Floats) -> float:
    """The highest of the objectives' probabilities counts."""
    return max(float(changes.min()), 0.0)


# Archives: the member that an accepted solution replaces, the number of members to add it, or -1.


def explore(members: Floats, candidate: Floats, is_full: bool) -> int:
    """The paper's Algorithm 4."""
    for slot in range(len(members)):
        if _dominates(candidate, members[slot]):
            return slot
    return len(members)


def exploit(members: Floats, candidate: Floats, is_full: bool) -> int:
    """The paper's Algorithm 5."""
    chosen, dominated = len(members), 0
    for slot in range(len(members)):
        if _dominates(members[slot], candidate):
            return -1
        if _dominates(candidate, members[slot]):
            dominated += 1
            if np.random.randint(dominated) == 0:  # So each is as likely to be the last chosen.
                chosen = slot
    return chosen


def _dominates(first: Floats, second: Floats) -> bool:
    is_better = False
    for k in range(len(first)):
        if first[k] > second[k]:
            return False
        is_better |= first[k] < second[k]
    return is_better


# Cooling: the temperature of an iteration, which counts from 1.


def geometric(
    iteration: int, iterations: int, initial: float, final: float, decay: float = 0.001
) -> float:
    """Each iteration cools by the share `decay`, until the final temperature has been passed."""
    steps = np.ceil(np.log(final / initial) / np.log1p(-decay))
    return float(initial * (1 - decay) ** min(iteration, steps))


# Normalisation: a positive factor for each objective.


def raw(problem: Problem) -> Floats:
    return np.ones(problem.objectives)


def by_largest_coefficient(problem: Problem) -> Floats:
    """The paper's. An objective that is all zero stays as it is."""
    scaled = integer_scaled(problem)
    tops = largest_coefficients(scaled) * np.abs([unit.value for unit in scaled.units])
    return np.divide(_NORMALISED_LARGEST, tops, out=np.ones_like(tops), where=tops > 0)


def by_deviation(problem: Problem) -> Floats:
    """Equal standard deviations over random bits (Lee et al., 2025, arXiv 2504.12419).

    That deviation is the mean of those under the paper's rule, so temperatures keep their meaning.
    """
    scaled, papers = integer_scaled(problem), by_largest_coefficient(problem)
    spreads = deviations(scaled) * np.abs([unit.value for unit in scaled.units])
    varies = spreads > 0
    common = (papers * spreads)[varies].mean() if varies.any() else 1.0
    return np.divide(common, spreads, out=papers, where=varies)


# Weighting: SB-DA's next weights, from those tried so far and the scaled costs that each gave.


def uniform(weights: Floats, costs: Floats, count: int = 11) -> Floats:
    """The paper's: `count` of them, evenly spread."""
    return np.asarray(_spread(weights.shape[1], count)[len(weights)])


def averages(weights: Floats, costs: Floats, count: int = 11) -> Floats:
    """Each objective alone, and then the mean of the weights at the two ends of the widest gap.

    It is from Ayodele et al. (arXiv 2210.11321 and 2305.11648), as their code has it for two
    objectives, where a gap's width is the product of its sides. With more, the gaps are the edges
    of the points' minimum spanning tree, and the widest is the longest.
    """
    tried, objectives = weights.shape
    if tried < objectives:
        return np.asarray(np.eye(objectives)[objectives - 1 - tried])
    feasible = np.flatnonzero(~np.isnan(costs).any(axis=1))
    if len(feasible) < 2:
        return uniform(weights, costs, count)
    if objectives == 2:
        order = feasible[np.lexsort((-weights[feasible, 0], costs[feasible, 0]))]
        widest = np.abs(np.diff(costs[order], axis=0)).prod(axis=1).argmax()
        return np.asarray(weights[order[widest : widest + 2]].mean(axis=0))
    *ends, _ = max(spanning_tree(costs[feasible]), key=lambda edge: edge[2])
    return np.asarray(weights[feasible[ends]].mean(axis=0))


class Adaptive:
    """The normal to the widest gap. A run has its own, which remembers the gaps it has tried."""

    def __init__(self) -> None:
        self._gaps: GapWeights | None = None

    def __call__(self, weights: Floats, costs: Floats, count: int = 11) -> Floats:
        self._gaps = self._gaps or GapWeights(weights.shape[1])
        if len(costs) and not np.isnan(costs[-1]).any():
            self._gaps.record(costs[-1])
        return self._gaps.next(fallback=uniform(weights, costs, count))


_spread = lru_cache(maxsize=8)(spread_weights)


class Kind(NamedTuple):
    parameters: tuple[str, ...]
    """What a rule is given first. Its further parameters are options."""
    built_in: Mapping[Any, Callable[..., Any] | None]
    """By the setting's value. None for a rule that only a kernel can apply."""
    in_kernel: tuple[str, ...] = ()
    """The rules that the kernels have their own code for. A kind with none is ordinary Python."""


KINDS = {
    "acceptance": Kind(
        ("changes",), {"strict": strict, "lenient": lenient}, in_kernel=("strict", "lenient")
    ),
    "archive": Kind(
        ("members", "candidate", "is_full"),
        {"explore": explore, "exploit": exploit} | dict.fromkeys(LATER_ARCHIVES),
        in_kernel=("explore", "exploit", *LATER_ARCHIVES),
    ),
    "cooling": Kind(
        ("iteration", "iterations", "initial", "final"),
        {"geometric": geometric},
        in_kernel=("geometric",),
    ),
    "normalisation": Kind(
        ("problem",), {True: by_largest_coefficient, False: raw, "deviation": by_deviation}
    ),
    "weighting": Kind(
        ("weights", "costs"), {"uniform": uniform, "adaptive": Adaptive, "averages": averages}
    ),
    # A whole algorithm is found, given its options and watched as a rule is.
    "search": Kind(("search",), {}),
}
