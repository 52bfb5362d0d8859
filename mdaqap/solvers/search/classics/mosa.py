"""Multi-objective simulated annealing, in our reading of Ulungu et al. (1999).

Each chain anneals one weighted sum, from a random solution, in its share of the budget.
"""

import math

import numpy as np

from mdaqap import Search


def mosa(search: Search, hot: float = 0.5, cold: float = 0.03, chains: int = 21) -> None:
    for chain, weights in enumerate(search.weights(chains)):
        x, cooled_at, temperature = search.random_solution(), -1.0, hot
        search.front.add(x)
        while search.progress * chains < chain + 1 and search.step():
            if search.progress != cooled_at:  # Under a time limit, it seldom changes.
                cooled_at = search.progress
                temperature = hot * (cold / hot) ** min(cooled_at * chains - chain, 1.0)
                search.note_temperature(temperature)
            move = np.random.randint(x.moves)
            changes, rise = x.changes(move), 0.0
            for k in range(len(weights)):
                rise += weights[k] * changes[k]
            if rise <= 0 or np.random.random() < math.exp(-rise / temperature):
                x.apply(move)
                search.front.add(x)
