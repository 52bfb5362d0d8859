"""New candidates, from Optuna's tree-structured Parzen estimator (TPE; Bergstra et al., 2011)."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from mdaqap.experiment.tuning.ranges import Choices
from mdaqap.experiment.tuning.space import Point, Space

_RANDOM_AT_FIRST = 16  # Candidates. Fewer leave TPE to model a few lucky ones.
_TRIES_BY_TPE, _TRIES_AT_RANDOM = 2, 200  # To find one that is new, among few choices.


class Proposer:
    def __init__(self, space: Space, seed: int) -> None:
        self._seed, self._scored = seed, 0
        self._distributions: dict[str, BaseDistribution] = {
            key: CategoricalDistribution(range(len(own.values)))
            if isinstance(own, Choices)
            else FloatDistribution(0, 1)
            for key, own in space.ranges.items()
        }
        with _quietly():
            self._study = optuna.create_study(direction="maximize")

    def points(self, trial: int) -> Iterator[Point]:
        """To try in turn. They depend on the seed, the trial's number and the scores alone."""
        rng = np.random.default_rng([self._seed, trial])
        for _ in range(_TRIES_BY_TPE if self._scored >= _RANDOM_AT_FIRST else 0):
            self._study.sampler = optuna.samplers.TPESampler(
                seed=int(rng.integers(2**32)), multivariate=True, n_startup_trials=0
            )
            asked = self._study.ask(self._distributions)
            # Optuna ignores a failed trial. It comes back with its score, in `record`.
            self._study.tell(asked, state=optuna.trial.TrialState.FAIL)
            yield asked.params
        for _ in range(_TRIES_AT_RANDOM):
            yield {
                key: int(rng.integers(len(own.choices)))
                if isinstance(own, CategoricalDistribution)
                else rng.random()
                for key, own in self._distributions.items()
            }

    def record(self, point: Point, score: float) -> None:
        self._scored += 1
        self._study.add_trial(
            optuna.trial.create_trial(params=point, distributions=self._distributions, value=score)
        )


@contextmanager
def _quietly() -> Iterator[None]:
    """The caller may use Optuna too, so its level of logging is put back."""
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)
