"""Which settings matter: their main effects in an additive model of the candidates' scores.

A regression allows for the other settings. Optuna's PED-ANOVA does not, and so credits settings
that the search merely happened to change as it improved.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from mdaqap.problems.arrays import Floats
from mdaqap.tuning.ranges import Choices, Range
from mdaqap.tuning.space import Point

_KNOTS = 5  # Along an interval. More follow a narrow peak, and need more candidates.
_RIDGE = 0.3  # In candidates. It draws an effect towards 0 where there are few.
_FEWEST_A_SETTING = 5  # Candidates, below which nothing is said.
_OUTLIERS = 0.05  # This share of the worst scores is raised to the next, or it would decide all.


def importances(
    ranges: Mapping[str, Range], points: Sequence[Point], scores: Sequence[float]
) -> dict[str, float]:
    """Each setting's share of the variance of the main effects over its range, largest first."""
    bases = {key: _basis(own, [point[key] for point in points]) for key, own in ranges.items()}
    bases = {key: basis for key, basis in bases.items() if basis.shape[1] > 1}
    if len(bases) < 2 or len(points) < _FEWEST_A_SETTING * len(bases):
        return {}
    design = np.hstack(list(bases.values()))
    design -= design.mean(axis=0)
    values = np.maximum(scores, np.quantile(scores, _OUTLIERS))
    if np.ptp(values) == 0:
        return {}
    weights = np.linalg.solve(design.T @ design + _RIDGE * np.eye(len(design.T)), design.T @ values)
    ends = np.cumsum([basis.shape[1] for basis in bases.values()])
    variances = np.array([effect.var() for effect in np.split(weights, ends[:-1])])
    shares = zip(bases, (variances / variances.sum()).tolist(), strict=True)
    return dict(sorted(shares, key=lambda share: -share[1]))


def _basis(own: Range, positions: list[float]) -> Floats:
    """A column for each choice, or for each knot of a piecewise linear function."""
    if isinstance(own, Choices):
        return np.eye(len(own.values)).take(np.array(positions, dtype=int), axis=0)
    distances = np.abs(np.subtract.outer(positions, np.linspace(0, 1, _KNOTS)))
    return np.asarray(np.maximum(1 - distances * (_KNOTS - 1), 0))
