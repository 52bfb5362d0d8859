"""Pareto simulated annealing, in our reading of Czyżak and Jaszkiewicz (1998).

The chains take turns. Each one's weights adapt, so as to push it away from the nearest chain that
is incomparable with it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mdaqap import Search


def psa(
    search: Search,
    hot: float = 0.6,
    cold: float = 0.02,
    chains: int = 10,
    weight_step: float = 0.001,
) -> None:
    solutions = [search.random_solution() for _ in range(chains)]
    weights, energies = search.weights(chains), np.empty((chains, search.objectives))
    for chain, x in enumerate(solutions):
        search.front.add(x)
        for k in range(search.objectives):
            energies[chain, k] = x.energies[k]
    chain = 0
    while search.step():
        temperature = hot * (cold / hot) ** search.progress
        search.note_temperature(temperature)
        adapt(weights, energies, chain, weight_step)
        x = solutions[chain]
        move = np.random.randint(x.moves)
        after, rise = x.energies_after(move), 0.0
        for k in range(len(after)):
            rise += weights[chain, k] * (after[k] - energies[chain, k])
        if rise <= 0 or np.random.random() < math.exp(-rise / temperature):
            x.apply(move)
            search.front.add(x)
            for k in range(len(after)):
                energies[chain, k] = after[k]
        chain = (chain + 1) % chains


def adapt(
    weights: NDArray[np.float64], energies: NDArray[np.float64], chain: int, step: float
) -> None:
    """Raise each weight whose objective is as good as the neighbour's, and lower the others."""
    neighbour, total = nearest_incomparable(energies, chain), 0.0
    objectives = weights.shape[1]
    for k in range(objectives if objectives > 1 else 0):
        if neighbour < 0:
            is_raised = np.random.random() < 0.5
        else:
            is_raised = energies[chain, k] <= energies[neighbour, k]
        weights[chain, k] = max(weights[chain, k] + (step if is_raised else -step), 0.0)
        total += weights[chain, k]
    for k in range(objectives):
        weights[chain, k] = weights[chain, k] / total if total > 0 else 1 / objectives


def nearest_incomparable(energies: NDArray[np.float64], chain: int) -> int:
    """-1 if there is none."""
    nearest, least = -1, math.inf
    for other in range(len(energies)):
        is_better, is_worse, squared = False, False, 0.0
        for k in range(energies.shape[1]):
            gap = energies[other, k] - energies[chain, k]
            is_better |= gap < 0
            is_worse |= gap > 0
            squared += gap * gap
        if is_better and is_worse and squared < least:
            nearest, least = other, squared
    return nearest
