"""A solver of your own, to edit: random swaps that are kept if they improve a weighted sum."""

from collections.abc import Iterator
from typing import Any

import numpy as np


def search(problem: Any, seed: int, time_limit: float | None, patience: int = 100) -> Iterator[Any]:
    """It yields solutions, and mdaqap stops asking for more when the time is up."""
    rng = np.random.default_rng(seed)
    for _ in range(10**9 if time_limit else 20):
        places = rng.permutation(problem.size)
        weights = rng.dirichlet(np.ones(problem.objectives)) / problem.evaluate(places)
        best, failures = weights @ problem.evaluate(places), 0
        while failures < patience:
            trial, pair = places.copy(), rng.choice(problem.size, 2, replace=False)
            trial[pair] = places[pair[::-1]]
            score, failures = weights @ problem.evaluate(trial), failures + 1
            if score < best:
                places, best, failures = trial, score, 0
                yield places
