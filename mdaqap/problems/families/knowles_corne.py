"""Knowles and Corne's structured QAPs (EMO 2003), draw for draw as Paquete made the paper's."""

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from mdaqap.problems import Qap

# The parameters that the headers of Paquete's instances give: A, B, M, K and m.
FLOW_EXPONENTS = (-10, 5)
REGION_RADIUS, LARGEST_CLUSTER, CLUSTER_RADIUS = 1000, 20, 10

_MODULUS, _MULTIPLIER, _SEED_MASK = 2**31 - 1, 16807, 123459876
_PI = 3.141592654  # Theirs. A closer one would move some points.
_NARROWEST = 1e-4  # A curve that is narrower would reject nearly every draw.
# By the tag in an instance's name: its correlation, and the seeds of the three of size 25.
_PAPERS = {
    "0": (0.0, (6346356, 75634646, 16462348)),
    "n75": (-0.75, (1525346, 16462348, 85634626)),
    "p75": (0.75, (6827693, 1234567, 13243546)),
}

Draws = Iterator[float]


def papers_instances() -> dict[str, Qap]:
    return {
        f"qapStr.25.{tag}.{number}": generate(25, 2, correlation, seed)
        for tag, (correlation, seeds) in _PAPERS.items()
        for number, seed in enumerate(seeds, 1)
    }


def generate(size: int, objectives: int, correlation: float, seed: int) -> Qap:
    draws = _park_miller(seed)
    points = _locations(draws, size)
    distances = [
        [int(math.sqrt((x - u) ** 2 + (y - v) ** 2)) for u, v in points] for x, y in points
    ]
    flows, (low, high) = np.zeros((objectives, size, size)), FLOW_EXPONENTS
    for i, j in permutations(range(size), 2):  # Each pair is drawn twice, and the later one stands.
        first, _, _ = next(draws), next(draws), next(draws)
        shares = [first, *(_correlated(draws, first, correlation) for _ in range(objectives - 1))]
        flows[:, i, j] = flows[:, j, i] = [int(10 ** ((high - low) * own + low)) for own in shares]
    return Qap(flows, distances)


def _park_miller(seed: int) -> Draws:
    state = (seed ^ _SEED_MASK) % _MODULUS or 1  # From 0 it would never move.
    while True:
        state = state * _MULTIPLIER % _MODULUS
        yield state / _MODULUS


def _locations(draws: Draws, size: int) -> list[tuple[int, int]]:
    def offset(radius: int) -> tuple[float, float]:
        angle, length = 2 * _PI * next(draws), int(radius * next(draws))
        return length * math.cos(angle), length * math.sin(angle)

    points: list[tuple[int, int]] = []
    while len(points) < size:
        x, y = offset(REGION_RADIUS)
        for _ in range(min(int(LARGEST_CLUSTER * next(draws)) + 1, size - len(points))):
            across, up = offset(CLUSTER_RADIUS)
            points.append((int(x + across), int(y + up)))
    return points


def _correlated(draws: Draws, first: float, correlation: float) -> float:
    """By rejection, from a normal curve about the first share."""
    if correlation == 0:
        return next(draws)
    width, share = 1 - math.sqrt(abs(correlation)), first
    while width > _NARROWEST:
        share, luck = next(draws), next(draws)
        if luck <= math.exp(-((share - first) ** 2) / (2 * width**2)):
            break
    return share if correlation > 0 else 1 - share
