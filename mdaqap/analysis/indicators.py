"""Quality indicators of fronts, on the scales that the paper uses."""

from typing import NamedTuple

import moocore
import numpy as np

from mdaqap.analysis.gather import Case
from mdaqap.problems.arrays import Floats
from mdaqap.problems.front import covered, minimised, nondominated

_REFERENCE_POINT = 2.1
# Differences below this share of the costs are round-off, not a range.
_ROUND_OFF = 1e-12
# The exact algorithm's time grows as points^(objectives - 2). These sizes take about a second.
_MOST_POINTS_EXACT = {5: 5000, 6: 500, 7: 150, 8: 60}
_MOST_POINTS_EXACT_BEYOND = 15


class Indicators(NamedTuple):
    hypervolume: float
    hypervolume_ratio: float
    igd_plus: float
    epsilon: float
    coverage: float


class Box:
    """Maps the bounds of some points to [1, 2] on each axis."""

    def __init__(self, points: Floats) -> None:
        points = points if len(points) else np.zeros((1, points.shape[1]))
        self._low = points.min(axis=0)
        span, size = np.ptp(points, axis=0), np.abs(points).max(axis=0)
        # With no range to go by, as with one objective, differences count relative to the value.
        self._span = np.where(span > _ROUND_OFF * size, span, np.where(size > 0, size, 1.0))

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(1 + (points - self._low) / self._span)


class Yardstick:
    """Measures fronts against one instance's reference front and all its runs."""

    def __init__(self, case: Case) -> None:
        self._maximise = case.maximise
        fronts = [run.costs for runs in case.runs.values() for run in runs]
        found = minimised(np.concatenate(fronts), case.maximise)
        given = found if case.reference is None else minimised(case.reference, case.maximise)
        self.reference = given[nondominated(given)]
        self._study_box = Box(np.vstack([found, self.reference]))
        self._reference_box = Box(self.reference)
        most = _MOST_POINTS_EXACT.get(case.objectives, _MOST_POINTS_EXACT_BEYOND)
        self.is_exact = case.objectives <= 4 or max(map(len, [*fronts, self.reference])) <= most
        self._reference_volume = self._volume(self._reference_box(self.reference))

    def hypervolume(self, costs: Floats) -> float:
        return self._volume(self._study_box(minimised(costs, self._maximise)))

    def hypervolume_ratio(self, costs: Floats) -> float:
        volume = self._volume(self._reference_box(minimised(costs, self._maximise)))
        return volume and volume / self._reference_volume

    def distance_outside(self, costs: Floats) -> float:
        """How far the nearest point is from adding to the hypervolume ratio, in the box's sides."""
        mapped = self._reference_box(minimised(costs, self._maximise))
        return max(float(mapped.max(axis=1).min()) - _REFERENCE_POINT, 0.0)

    def epsilon(self, costs: Floats) -> float:
        mapped = self._reference_box(minimised(costs, self._maximise))
        reference = self._reference_box(self.reference)
        if mapped.shape[1] == 1:
            return float(mapped.min() - reference.min())
        return float(moocore.epsilon_additive(mapped, reference))

    def measure(self, costs: Floats) -> Indicators:
        if len(costs) == 0:  # moocore would give an empty front the best IGD+ there is.
            return Indicators(0.0, 0.0, np.inf, np.inf, 0.0)
        points = minimised(costs, self._maximise)
        mapped, reference = self._reference_box(points), self._reference_box(self.reference)
        epsilon = self.epsilon(costs)
        igd_plus = moocore.igd_plus(mapped, reference) if points.shape[1] > 1 else max(epsilon, 0.0)
        coverage = float(covered(self.reference, points).mean())
        return Indicators(
            self.hypervolume(costs), self.hypervolume_ratio(costs), igd_plus, epsilon, coverage
        )

    def _volume(self, mapped: Floats) -> float:
        inside = mapped[(mapped < _REFERENCE_POINT).all(axis=1)]
        corner = np.full(mapped.shape[1], _REFERENCE_POINT)
        if len(inside) == 0:
            return 0.0
        if len(corner) == 1:
            return float(_REFERENCE_POINT - inside.min())
        measure = moocore.hypervolume if self.is_exact else moocore.hv_approx
        return float(measure(inside, corner))
