"""Rules as a researcher would write them, for the benchmarks and the tests of distributions."""

import math

import numpy as np

from benchmarks.baseline import Array

# The paper's.


def strict(changes: Array) -> float:
    return max(changes[0], 0.0) + max(changes[1], 0.0)


def strict_in_numpy(changes: Array) -> float:
    return np.maximum(changes, 0.0).sum()


def strict_probability(changes: Array, temperature: float) -> float:
    probability = 1.0
    for change in changes:
        if change > 0:
            probability *= math.exp(-change / temperature)
    return probability


def explore(members: Array, candidate: Array, is_full: bool) -> int:
    a, b = candidate[0], candidate[1]
    for slot in range(len(members)):
        first, second = members[slot, 0], members[slot, 1]
        if a <= first and b <= second and (a < first or b < second):
            return slot
    return len(members)


def geometric(iteration: int, iterations: int, initial: float, final: float) -> float:
    return max(final, initial * 0.999**iteration)


# Barriers.


def worst(changes: Array) -> float:
    return max(0.0, changes.max())


def best(changes: Array) -> float:
    """One energy may rise without limit."""
    return max(0.0, changes.min())


def mean(changes: Array) -> float:
    """It may be negative."""
    return changes.mean()


def length(changes: Array) -> float:
    return math.hypot(max(changes[0], 0.0), max(changes[1], 0.0))


def root(changes: Array) -> float:
    """It rises so slowly that flips over the penalty wall stay possible."""
    return 300 * math.sqrt(max(changes.sum(), 0.0))


# Probabilities.


def heavy_tail(changes: Array, temperature: float) -> float:
    return 1 / (1 + (max(changes.sum(), 0.0) / temperature) ** 2)


def logistic(changes: Array, temperature: float) -> float:
    return 0.5 - 0.5 * math.tanh(changes.sum() / temperature / 2)


def leaps(changes: Array, temperature: float) -> float:
    """It favours the very worst flips over the fairly bad ones."""
    rise = max(changes.max(), 0.0) / temperature
    return 0.002 if rise > 60 else math.exp(-rise)


# Archives.


def worst_sum(members: Array, candidate: Array, is_full: bool) -> int:
    if not is_full:
        return len(members)
    slot = np.argmax(members[:, 0] + members[:, 1])
    return slot if candidate.sum() < members[slot].sum() else -1


def tournament(members: Array, candidate: Array, is_full: bool) -> int:
    if len(members) < 8:
        return len(members)
    slot = np.random.randint(len(members))
    return slot if candidate[slot % 2] < members[slot, slot % 2] else -1


def within_a_share(members: Array, candidate: Array, is_full: bool) -> int:
    """It depends on the energies themselves, and not only on their order."""
    for slot in range(len(members)):
        if candidate[0] < 1.02 * members[slot, 0] and candidate[1] < 1.02 * members[slot, 1]:
            return slot
    return len(members) if len(members) < 12 else -1


# Cooling.


def reheat(iteration: int, iterations: int, initial: float, final: float) -> float:
    return initial * (final / initial) ** (iteration * 3 / iterations % 1)


def linear(iteration: int, iterations: int, initial: float, final: float) -> float:
    return final + (initial - final) * max(0.0, 1 - 3 * iteration / iterations)


def pulses(iteration: int, iterations: int, initial: float, final: float) -> float:
    """Frozen, but for short spells that a search must not sleep through."""
    return initial if iteration % 1500 < 12 else final / 100
