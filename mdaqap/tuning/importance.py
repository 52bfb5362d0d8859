"""Which settings matter to a tuning, by Optuna's functional analysis of variance (fANOVA).

It fits a random forest, and so allows for the other settings. Optuna's default, PED-ANOVA, does
not, and credits settings that the search merely happened to change as it improved.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from mdaqap.tuning.proposals import quietly
from mdaqap.tuning.ranges import Choices, Range
from mdaqap.tuning.space import Point

_TREES, _DEPTH = 16, 7  # More are steadier and finer, and take seconds.
_FEWEST_A_SETTING = 5  # Candidates, below which nothing is said.
_OUTLIERS = 0.05  # This share of the worst scores is raised to the next, or it would decide all.


def importances(
    ranges: Mapping[str, Range], points: Sequence[Point], scores: Sequence[float]
) -> dict[str, float]:
    """Each setting's share of the variance of the main effects over its range, largest first."""
    distributions = {key: _distribution(own) for key, own in ranges.items()}
    distributions = {key: own for key, own in distributions.items() if not own.single()}
    if len(distributions) < 2 or len(points) < _FEWEST_A_SETTING * len(distributions):
        return {}
    values = np.maximum(scores, np.quantile(scores, _OUTLIERS))
    if np.ptp(values) == 0:
        return {}
    with quietly():
        study = optuna.create_study()
    for point, value in zip(points, values.tolist(), strict=True):
        params = {key: point[key] for key in distributions}
        study.add_trial(
            optuna.create_trial(params=params, distributions=distributions, value=value)
        )
    evaluator = optuna.importance.FanovaImportanceEvaluator(
        n_trees=_TREES, max_depth=_DEPTH, seed=0
    )
    shares = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {key: float(share) for key, share in shares.items()}


def _distribution(own: Range) -> BaseDistribution:
    """Of a point's position in the range."""
    if isinstance(own, Choices):
        return CategoricalDistribution(range(len(own.values)))
    return FloatDistribution(0, 1)
