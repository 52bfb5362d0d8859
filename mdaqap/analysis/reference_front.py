"""Measuring the quality of fronts, on the scales that the paper uses."""

import hashlib
import math

import moocore
import numpy as np

from mdaqap.analysis.cases import Case
from mdaqap.analysis.hypervolume import Volume, volume
from mdaqap.analysis.scale import PAPERS_CORNER, Scale
from mdaqap.problems.arrays import Floats
from mdaqap.problems.front import covered, minimised, nondominated

# Differences below this share of the costs are round-off, not a range.
_ROUND_OFF = 1e-12
_PAPERS_SCALE = Scale()


class Box:
    """Maps the bounds of some points to [1, 2] on each axis."""

    def __init__(self, points: Floats) -> None:
        points = points if len(points) else np.zeros((1, points.shape[1]))
        low, high, size = points.min(axis=0), points.max(axis=0), np.abs(points).max(axis=0)
        # With no range to go by, as with one objective, differences count relative to the value.
        high = np.where(high - low > _ROUND_OFF * size, high, low + np.where(size > 0, size, 1.0))
        self.ends, self._low, self._range = np.array([low, high]), low, high - low

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(1 + (points - self._low) / self._range)


class ReferenceFront:
    """Measures fronts against one instance's reference front and all its runs."""

    def __init__(self, case: Case, scale: Scale = _PAPERS_SCALE) -> None:
        self._maximise = case.maximise
        fronts = [run.costs for runs in case.runs.values() for run in runs]
        found = minimised(np.concatenate(fronts), case.maximise)
        given = found if case.reference is None else minimised(case.reference, case.maximise)
        self.reference = given[nondominated(given)]
        everything, bounds = np.vstack([found, self.reference]), scale.bounds_for(case)
        self._study_box = Box(everything if bounds is None else minimised(bounds, case.maximise))
        self._corner = scale.corner_for(case)
        self._reference_box = Box(self.reference)
        self._mapped_reference = self._reference_box(self.reference)

        self._estimates: dict[bytes, Volume] = {}
        self._reference_volume = self._volume(self._mapped_reference, PAPERS_CORNER)
        best = self._study_box(everything).min(axis=0, initial=1.0)
        self.most_hypervolume = float((self._corner - best).prod())

    @property
    def bounds(self) -> Floats:
        """The scale of `hypervolume`: the lows above the highs, in the instance's own units."""
        return np.sort(minimised(self._study_box.ends, self._maximise), axis=0)

    @property
    def is_exact(self) -> bool:
        """Whether no hypervolume has been estimated so far."""
        return not self._estimates

    def hypervolume(self, costs: Floats) -> float:
        return self._volume(*self._placed("hypervolume", costs)).value

    def hypervolume_ratio(self, costs: Floats) -> float:
        # A checkpoint can hold points that its run then lost, though no run ends with any.
        if len(self.reference) == 0:
            return 0.0
        value = self._volume(*self._placed("hypervolume_ratio", costs)).value
        return value / self._reference_volume.value

    def error(self, indicator: str, costs: Floats) -> float:
        """How far off either kind of hypervolume may be, beside another front's."""
        error = self._volume(*self._placed(indicator, costs)).error
        return error and error / (1 if indicator == "hypervolume" else self._reference_volume.value)

    def score_outside(self, indicator: str, costs: Floats, norm: float = 2) -> float:
        """For a front with no hypervolume: from 0 down to −1, by its distance from having any.

        So poor fronts can be told apart, as in COCO (Brockhoff et al., 2016). An empty one has −1.
        """
        if len(costs) == 0:
            return -1.0
        points, corner = self._placed(indicator, costs)
        distance = float(np.linalg.norm((points - corner).clip(min=0), norm, axis=1).min())
        return -distance / (1 + distance)

    def epsilon(self, costs: Floats) -> float:
        if len(costs) == 0:
            return math.inf
        if costs.shape[1] == 1:
            return float(self._mapped(costs).min() - self._mapped_reference.min())
        return float(moocore.epsilon_additive(self._mapped(costs), self._mapped_reference))

    def igd_plus(self, costs: Floats) -> float:
        if len(costs) == 0 or costs.shape[1] == 1:  # moocore would give an empty front 0.
            return max(self.epsilon(costs), 0.0)
        return float(moocore.igd_plus(self._mapped(costs), self._mapped_reference))

    def coverage(self, costs: Floats) -> float:
        if len(costs) == 0:
            return 0.0
        return float(covered(self.reference, minimised(costs, self._maximise)).mean())

    def _mapped(self, costs: Floats) -> Floats:
        return self._reference_box(minimised(costs, self._maximise))

    def _placed(self, indicator: str, costs: Floats) -> tuple[Floats, Floats | float]:
        """The points and the corner, on the scale of either kind of hypervolume."""
        if indicator == "hypervolume":
            return self._study_box(minimised(costs, self._maximise)), self._corner
        return self._mapped(costs), PAPERS_CORNER

    def _volume(self, mapped: Floats, corner: Floats | float) -> Volume:
        """An estimate is kept, since its error is asked for later."""
        corner = np.full(mapped.shape[1], corner)
        if self._estimates and (known := self._estimates.get(_digest(mapped, corner))):
            return known
        found = volume(mapped, corner)
        if found.error:
            self._estimates[_digest(mapped, corner)] = found
        return found


def _digest(points: Floats, corner: Floats) -> bytes:
    return hashlib.sha256(points.tobytes() + corner.tobytes()).digest()
