"""New candidates, from Optuna's tree-structured Parzen estimator (TPE; Bergstra et al., 2011).

TPE alone settles early, and seldom moves a setting far again. So every second candidate is the best
so far with one setting drawn afresh: the one-exchange move of ParamILS (Hutter et al., 2009).
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from mdaqap.tuning.ranges import Choices
from mdaqap.tuning.space import Point, Space

_RANDOM_AT_FIRST = 16  # Candidates. Fewer leave TPE to model a few lucky ones.
# To find a candidate that is new, among few choices.
_TRIES_BY_EXCHANGE, _TRIES_BY_TPE, _TRIES_AT_RANDOM = 5, 2, 200


class Proposer:
    def __init__(self, space: Space, seed: int) -> None:
        self._seed, self._scored = seed, 0
        self._distributions: dict[str, BaseDistribution] = {
            key: CategoricalDistribution(range(len(own.values)))
            if isinstance(own, Choices)
            else FloatDistribution(0, 1)
            for key, own in space.ranges.items()
        }
        with quietly():
            self._study = optuna.create_study(direction="maximize")

    def points(self, trial: int) -> Iterator[Point]:
        """To try in turn. They depend on the seed, the trial's number and the scores alone."""
        rng = np.random.default_rng([self._seed, trial])
        if self._scored >= _RANDOM_AT_FIRST:
            if trial % 2:
                yield from (self._by_exchange(rng) for _ in range(_TRIES_BY_EXCHANGE))
            yield from (self._by_tpe(rng) for _ in range(_TRIES_BY_TPE))
        for _ in range(_TRIES_AT_RANDOM):
            yield {key: self._drawn(key, rng) for key in self._distributions}

    def record(self, point: Point, score: float) -> None:
        self._scored += 1
        self._study.add_trial(
            optuna.trial.create_trial(params=point, distributions=self._distributions, value=score)
        )

    def _by_exchange(self, rng: np.random.Generator) -> Point:
        key = str(rng.choice(list(self._distributions)))
        return self._study.best_params | {key: self._drawn(key, rng)}

    def _by_tpe(self, rng: np.random.Generator) -> Point:
        self._study.sampler = optuna.samplers.TPESampler(
            seed=int(rng.integers(2**32)), multivariate=True, n_startup_trials=0
        )
        asked = self._study.ask(self._distributions)
        # Optuna ignores a failed trial. It comes back with its score, in `record`.
        self._study.tell(asked, state=optuna.trial.TrialState.FAIL)
        return asked.params

    def _drawn(self, key: str, rng: np.random.Generator) -> float:
        own = self._distributions[key]
        if isinstance(own, CategoricalDistribution):
            return int(rng.integers(len(own.choices)))
        return rng.random()


@contextmanager
def quietly() -> Iterator[None]:
    """The caller may use Optuna too, so its level of logging is put back."""
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)
