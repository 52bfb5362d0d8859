"""The costs of permutations, by plain arithmetic that shares nothing with the search."""

from typing import NamedTuple

import numpy as np

from mdaqap.problems.arithmetic import accurate_sums, decimal_scale, halves, is_exact
from mdaqap.problems.arrays import Array, Floats, batches


class Steps(NamedTuple):
    """A QAP's matrices with their decimals made whole. A cost is its sum over its scale."""

    flows: Floats
    distances: Floats
    placements: Floats
    scales: Floats
    exact: Array

    @property
    def bounds(self) -> Floats:
        return cost_bounds(self.flows, self.distances, self.placements)


def cost_bounds(flows: Floats, distances: Floats, placements: Floats) -> Floats:
    """What no permutation's cost can pass: the largest flows paired with the largest distances."""
    sorted_flows = np.sort(np.abs(flows).reshape(len(flows), -1))
    with np.errstate(over="ignore"):
        pairs = (sorted_flows * np.sort(np.abs(distances), axis=None)).sum(axis=1)
        return np.asarray(pairs + np.abs(placements).max(axis=2).sum(axis=1))


def steps_of(flows: Floats, distances: Floats, placements: Floats) -> Steps:
    distance_scale = decimal_scale(distances)
    scales, exact = np.ones(len(flows)), np.zeros(len(flows), dtype=bool)
    for k, bound in enumerate(cost_bounds(flows, distances, placements)):
        own, linear = decimal_scale(flows[k]), decimal_scale(placements[k])
        if own and linear and (distance_scale or not flows[k].any()):
            scale = max(own * (distance_scale or 1.0), linear)
            exact[k] = is_exact(scale, bound)
            scales[k] = scale if exact[k] else 1.0
    common = distance_scale if distance_scale and exact.any() else 1.0
    scales[~exact] = common

    def scaled(matrices: Floats, factors: Floats) -> Floats:
        products = matrices * factors.reshape(-1, 1, 1)
        return np.where(exact.reshape(-1, 1, 1), np.rint(products), products)

    distances = distances if common == 1 else np.rint(distances * common)
    return Steps(
        scaled(flows, scales / common), distances, scaled(placements, scales), scales, exact
    )


class AssignmentCosts:
    """It lists the pairs that have any flow, once each where their order does not matter."""

    def __init__(self, steps: Steps) -> None:
        flows, self._steps = steps.flows, steps
        if steps.exact.all() and np.array_equal(steps.distances, steps.distances.T):
            flows = np.triu(flows) + np.triu(flows.transpose(0, 2, 1), 1)
        self._first, self._second = np.nonzero(flows.any(axis=0))
        self._flows = flows[:, self._first, self._second]
        self._can_cancel = any((matrices < 0).any() for matrices in steps[:3])
        self._has_placements = steps.placements.any()

    def __call__(self, solutions: Array) -> Floats:
        steps, size = self._steps, solutions.shape[1]
        costs = np.empty((len(solutions), len(self._flows)))
        for rows in batches(len(solutions), len(self._first) + size, 2**16):
            places = solutions[rows].T.astype(np.intp, order="C")
            between = steps.distances.take((places * size)[self._first] + places[self._second])
            own = np.zeros((len(self._flows), 0, places.shape[1]))
            if self._has_placements:
                own = steps.placements[:, np.arange(size)[:, np.newaxis], places]
            costs[rows] = (self._flows @ between + own.sum(axis=1)).T
            for k in np.flatnonzero(~steps.exact):
                products = self._products(self._flows[k, :, np.newaxis], between)
                costs[rows, k] = accurate_sums(np.vstack([*products, own[k]]))
        return costs / steps.scales + 0.0

    def _products(self, flows: Floats, distances: Floats) -> list[Floats]:
        """Their rounding matters only where they can cancel."""
        if not self._can_cancel:
            return [flows * distances]
        return [first * second for first in halves(flows) for second in halves(distances)]
