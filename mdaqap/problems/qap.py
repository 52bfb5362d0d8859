"""The quadratic assignment problem with one flow matrix per objective."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mdaqap import limits
from mdaqap.errors import InputError
from mdaqap.problems.arrays import ROUND_OFF, Array, Floats, all_whole, batches, finite_floats


class Qap:
    """Minimise, for each k, the sum of `flows[k, i, j] * distances[p[i], p[j]]`.

    A solution `p` holds the 0-based location of each facility. Flow matrices may be smaller
    than the distance matrix; they are padded with idle facilities that take the spare locations.

    >>> problem = Qap([[0, 1, 2], [1, 0, 1], [2, 1, 0]], [[0, 3, 4], [3, 0, 6], [4, 6, 0]])
    >>> problem.evaluate([2, 0, 1])
    array([38.])
    """

    def __init__(
        self,
        flows: ArrayLike,
        distances: ArrayLike,
        *,
        name: str = "qap",
        facilities: Sequence[str] | None = None,
        locations: Sequence[str] | None = None,
    ) -> None:
        self.name = name
        self.distances = finite_floats(distances, "distances")
        given = finite_floats(flows, "flows")
        given = given[np.newaxis] if given.ndim == 2 else given
        _check_shapes(given.shape, self.distances.shape)
        self.objectives: int = len(given)
        self.size: int = len(self.distances)
        self.maximise = (False,) * self.objectives
        spare = self.size - given.shape[1]
        self.flows: Floats = np.pad(given, ((0, 0), (0, spare), (0, spare)))
        self.flows.flags.writeable = self.distances.flags.writeable = False
        self.facilities = _labels(facilities, given.shape[1], "facilities")
        self.locations = _labels(locations, self.size, "locations")
        self.is_labelled = facilities is not None or locations is not None

        bounds = cost_bounds(self.flows, self.distances)
        limits.check_cost(bounds.max())
        whole = [all_whole(self.distances) and all_whole(flow) for flow in self.flows]
        self.round_off: Floats = np.where(whole, 0.0, ROUND_OFF * bounds)

    def __repr__(self) -> str:
        return f"<Qap {self.name!r}: size {self.size}, {self.objectives} objective(s)>"

    def evaluate(self, solutions: ArrayLike) -> Floats:
        """The costs of one solution, or a row of costs for each row of solutions."""
        places = np.asarray(solutions, dtype=np.intp)
        if places.ndim == 1:
            return self.evaluate(places[np.newaxis]).ravel()
        if places.ndim != 2 or places.shape[1] != self.size:
            raise InputError(f"a solution must list {self.size} locations.")
        costs = np.empty((len(places), self.objectives))
        for rows in batches(len(places), self.size**2):
            between = self.distances[places[rows, :, None], places[rows, None, :]]
            costs[rows] = np.einsum("pij,kij->pk", between, self.flows)
        return costs

    def is_feasible(self, solutions: ArrayLike) -> Array:
        """Whether each solution is a permutation."""
        return np.asarray((np.sort(solutions, axis=-1) == np.arange(self.size)).all(axis=-1))

    def decode(self, solution: ArrayLike) -> dict[Any, Any]:
        """One solution as a location's name for each facility's name."""
        places = np.asarray(solution)
        return {name: self.locations[places[i]] for i, name in enumerate(self.facilities)}

    def checksum(self) -> str:
        digest = hashlib.sha256(f"qap {self.size} {self.objectives}".encode())
        for matrix in (self.distances, self.flows):
            digest.update(matrix.astype("<f8").tobytes())
        return digest.hexdigest()


def cost_bounds(flows: Floats, distances: Floats) -> Floats:
    """What no permutation's cost can pass: the largest flows paired with the largest distances."""
    sorted_flows = np.sort(np.abs(flows).reshape(len(flows), -1))
    with np.errstate(over="ignore"):
        return np.asarray((sorted_flows * np.sort(np.abs(distances), axis=None)).sum(axis=1))


def _check_shapes(flows: tuple[int, ...], distances: tuple[int, ...]) -> None:
    if len(distances) != 2 or distances[0] != distances[1]:
        raise InputError(f"distances must be a square matrix, not of shape {distances}.")
    if len(flows) != 3 or flows[1] != flows[2]:
        raise InputError(f"flows must be square matrices of one size, not of shape {flows}.")
    limits.check_count(flows[0], limits.OBJECTIVES, "objectives")
    limits.check_count(flows[1], limits.FACILITIES, "facilities")
    limits.check_count(distances[0], limits.FACILITIES, "locations")
    if flows[1] > distances[0]:
        raise InputError(
            f"{flows[1]} facilities do not fit in {distances[0]} locations; add locations."
        )


def _labels(given: Sequence[str] | None, count: int, what: str) -> tuple[str, ...]:
    if given is None:
        return tuple(str(number) for number in range(1, count + 1))
    if len(given) != count or len(set(given)) != count:
        raise InputError(f"{what} must be {count} different names.")
    return tuple(given)
