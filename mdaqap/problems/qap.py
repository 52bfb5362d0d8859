"""The quadratic assignment problem with one flow matrix per objective."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mdaqap._system import limits
from mdaqap.errors import InputError, located
from mdaqap.problems.arithmetic import ROUNDING, smallest
from mdaqap.problems.arrays import (
    Array,
    Floats,
    finite_floats,
    one_for_each,
)
from mdaqap.problems.assignment_costs import AssignmentCosts, cost_bounds, steps_of
from mdaqap.problems.files import FromFile
from mdaqap.problems.labels import Labels, is_frame, numbered_objectives, places_of, square_frame
from mdaqap.problems.rules import NOWHERE, Rules
from mdaqap.problems.site import Site


class Qap(FromFile):
    """Minimise, for each k, the sum of `flows[k, i, j] * distances[p[i], p[j]]`.

    A solution `p` holds the 0-based location of each facility. Flow matrices may be smaller
    than the distance matrix; they are padded with idle facilities that take the spare locations.
    `placements[k, i, u]`, if given, is added to cost k where facility i is at location u.
    DataFrames are matched by their labels, which then name the facilities and locations.

    >>> problem = Qap([[0, 1, 2], [1, 0, 1], [2, 1, 0]], [[0, 3, 4], [3, 0, 6], [4, 6, 0]])
    >>> problem.evaluate([2, 0, 1])
    array([38.])
    """

    def __init__(
        self,
        flows: ArrayLike,
        distances: ArrayLike,
        *,
        placements: ArrayLike | None = None,
        maximise: bool | Sequence[bool] = False,
        name: str = "qap",
        facilities: Labels | None = None,
        locations: Labels | None = None,
    ) -> None:
        self.name = name
        self.rules, self.site = Rules(), Site()  # Only `read_layout` has any to give.
        flows, facilities = _by_label(flows, facilities, "flows")
        distances, locations = _by_label(distances, locations, "distances")
        self.distances = finite_floats(distances, "distances")
        given = finite_floats(flows, "flows")
        given = given[np.newaxis] if given.ndim == 2 else given
        _check_shapes(given.shape, self.distances.shape)
        self.objectives: int = len(given)
        self.size: int = len(self.distances)
        self.maximise = tuple(map(bool, one_for_each(maximise, self.objectives, "maximise")))
        spare = self.size - given.shape[1]
        self.flows: Floats = np.pad(given, ((0, 0), (0, spare), (0, spare)))
        self.flows.flags.writeable = self.distances.flags.writeable = False
        self.facilities = _labels(facilities, given.shape[1], "facilities")
        self.locations = _labels(locations, self.size, "locations")
        self.is_labelled = facilities is not None or locations is not None

        self.objective_names = numbered_objectives(self.objectives)
        self.placements = _placements(placements, given.shape[:2], self.size)
        self._bounds = cost_bounds(self.flows, self.distances, self.placements)
        limits.check_cost(self._bounds.max())
        self.steps = steps_of(self.flows, self.distances, self.placements)
        self.round_off: Floats = np.where(self.steps.exact, 0.0, ROUNDING * self._bounds)
        self._costs = AssignmentCosts(self.steps)

    def __repr__(self) -> str:
        return f"<Qap {self.name!r}: size {self.size}, {self.objectives} objective(s)>"

    def evaluate(self, solutions: Any) -> Floats:
        """The costs of one solution, or a row for each of several. `decode`'s dicts will do."""
        places = np.asarray(self.places(solutions))
        if places.ndim == 1:
            return self.evaluate(places[np.newaxis]).ravel()
        if places.ndim != 2 or places.shape[1] != self.size:
            raise InputError(f"a solution must list {self.size} locations.")
        if places.size and not 0 <= places.min() <= places.max() < self.size:
            raise InputError(f"locations must be from 0 to {self.size - 1}.")
        return self._costs(places)

    def is_feasible(self, solutions: Any) -> Array:
        """Whether each solution is a permutation that keeps the layout's rules."""
        places = np.asarray(self.places(solutions))
        feasible = np.asarray((np.sort(places, axis=-1) == np.arange(self.size)).all(axis=-1))
        if self.rules:
            feasible[feasible] = self.rules.count_broken(places[feasible].astype(np.intp)) == 0
        return feasible

    def decode(self, solution: ArrayLike) -> dict[Any, Any]:
        """One solution as a location's name for each facility's name."""
        places = np.asarray(solution)
        return {name: self.locations[places[i]] for i, name in enumerate(self.facilities)}

    @property
    def today(self) -> Array | None:
        """Today's layout as a solution, if every facility has a home."""
        homes = self.site.homes
        return None if homes is None or (homes == NOWHERE).any() else self.completed(homes)

    def completed(self, places: Array) -> Array:
        """The facilities' locations, then the spare ones, which idle facilities take."""
        spare = np.setdiff1d(np.arange(self.size), places)
        return np.concatenate([places, spare])[: self.size]

    @property
    def is_plain(self) -> bool:
        """Whether it is only flows and distances, as most formats hold."""
        return not self.placements.any() and not self.rules

    @property
    def has_whole_costs(self) -> bool:
        return bool(self.steps.exact.all() and (self.steps.scales == 1).all())

    @property
    def finest_terms(self) -> Floats:
        pairs = np.array(list(map(smallest, self.flows))) * smallest(self.distances)
        linear = [smallest(own) if own.any() else np.inf for own in self.placements]
        return np.asarray(np.minimum(pairs, linear))

    def cost_range(self) -> tuple[Floats, Floats]:
        """Bounds below and above each objective, which need not be reached."""
        bounds = (1 + 1e-9) * self._bounds
        is_negative = (self.flows < 0) | (self.placements < 0) | (self.distances < 0).any()
        can_gain = is_negative.any(axis=(1, 2))
        return -bounds * can_gain, bounds

    def checksum(self) -> str:
        digest = hashlib.sha256(f"qap {self.size} {self.objectives}".encode())
        for matrix in (
            self.distances,
            self.flows,
            *[self.placements] * bool(self.placements.any()),
        ):
            digest.update(matrix.astype("<f8").tobytes())
        for _, *parts in filter(None, (*self.rules.bans, *self.rules.ties, self.rules.limit)):
            digest.update(b"".join(np.asarray(part, dtype="<i4").tobytes() for part in parts))
        if any(self.maximise):
            digest.update(bytes(self.maximise))
        return digest.hexdigest()

    def places(self, given: Any) -> Any:
        """Solutions as rows of locations, if they are given by name."""
        if isinstance(given, list | tuple) and given and isinstance(given[0], Mapping):
            return [self.places(one) for one in given]
        if not isinstance(given, Mapping):
            return given
        named, chosen = list(given), list(given.values())
        order = places_of(self.facilities, named, "the solution's facilities")
        taken = places_of([chosen[place] for place in order], self.locations, "the locations")
        return self.completed(np.array(taken))


def _by_label(given: Any, names: Labels | None, what: str) -> tuple[Any, Labels | None]:
    """One matrix or several, with all DataFrames in one order, and the labels in that order."""
    is_list = isinstance(given, list | tuple)
    matrices, order = list(given) if is_list else [given], None
    for index, frame in enumerate(matrices):
        with located(f"{what} {index + 1}" if is_list else what):
            values, labels = square_frame(frame) if is_frame(frame) else (frame, range(0))
            if hasattr(values, "nnz"):  # SciPy's sparse matrices. A QAP's are small when dense.
                limits.check_count(max(values.shape), limits.FACILITIES, "rows or columns")
                values = values.toarray()
            if not isinstance(labels, range):
                if order is None:
                    order = names if names is not None and set(names) == set(labels) else labels
                places = places_of(order, labels, "its labels")
                places_of(labels, order, f"the labels of {what} 1")
                values = values[np.ix_(places, places)]
            matrices[index] = values
    return matrices if is_list else matrices[0], order if names is None else names


def _placements(given: ArrayLike | None, shape: tuple[int, ...], size: int) -> Floats:
    """Padded, as the flows are."""
    if given is None:
        return np.broadcast_to(0.0, (shape[0], size, size))
    costs = finite_floats(given, "placements")
    if costs.shape != (*shape, size) and (1, *costs.shape) != (*shape, size):
        raise InputError(f"placements must have the shape {(*shape, size)}, not {costs.shape}.")
    return np.pad(costs.reshape(*shape, size), ((0, 0), (0, size - shape[1]), (0, 0)))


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


def _labels(given: Labels | None, count: int, what: str) -> tuple[Any, ...]:
    if given is None:
        return tuple(str(number) for number in range(1, count + 1))
    if len(given) != count or len(set(given)) != count:
        raise InputError(f"{what} must be {count} different names.")
    return tuple(given)
