"""Parallel tempering for each weighted sum, in our reading of Fujitsu's second Digital Annealer.

Replicas stay at fixed temperatures on a geometric ladder. Each makes `interval` iterations in turn,
and then neighbours may exchange their solutions.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mdaqap import Search


def tempering(
    search: Search,
    hot: float = 0.25,
    cold: float = 0.04,
    chains: int = 15,
    replicas: int = 3,
    interval: int = 200,
) -> None:
    ladder = [hot * (cold / hot) ** (rung / (replicas - 1)) for rung in range(replicas)]
    for chain, weights in enumerate(search.weights(chains)):
        solutions = [search.random_solution() for _ in range(replicas)]
        for x in solutions:
            search.front.add(x)
        while search.progress * chains < chain + 1:
            for rung in range(replicas):
                x, temperature = solutions[rung], ladder[rung]
                for _ in range(interval):
                    if not search.step():
                        return
                    move = np.random.randint(x.moves)
                    rise = weighted(weights, x.changes(move))
                    if rise <= 0 or np.random.random() < math.exp(-rise / temperature):
                        x.apply(move)
                        search.front.add(x)
            for rung in range(replicas - 1):
                hotter, colder = solutions[rung], solutions[rung + 1]
                gap = weighted(weights, hotter.energies) - weighted(weights, colder.energies)
                exponent = (1 / ladder[rung] - 1 / ladder[rung + 1]) * gap
                if exponent >= 0 or np.random.random() < math.exp(exponent):
                    solutions[rung], solutions[rung + 1] = colder, hotter


def weighted(weights: NDArray[np.float64], energies: NDArray[np.float64]) -> float:
    total = 0.0
    for k in range(len(weights)):
        total += weights[k] * energies[k]
    return total
