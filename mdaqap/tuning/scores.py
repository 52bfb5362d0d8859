"""The score of one run, against a reference that is fixed for each instance. Higher is better."""

import math
from dataclasses import dataclass

from mdaqap.analysis.cases import Case, Run
from mdaqap.analysis.fairness import latest_answer
from mdaqap.analysis.reference_front import ReferenceFront
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats
from mdaqap.solvers.base import Settings

_SHORTEST = 1e-4  # Seconds. Times below this are noise.


@dataclass(frozen=True)
class Scale:
    """What a score means, which is the same on every instance."""

    words: str
    explanation: str
    worst: float
    """The score of a run that found nothing feasible."""


QUALITY = Scale(
    "hypervolume ratio",
    "A run's score is its hypervolume over that of the instance's reference front, or with one "
    "objective, minus its relative gap to the reference cost. A front that lies wholly outside "
    "the reference's box scores between 0 and −1, by its distance, and an empty one −1.",
    -1.0,
)
COST = Scale("negated gap to the reference cost", QUALITY.explanation, -1.0)
SPEED = Scale(
    "speed to the target",
    "A run's score is log₂ of the time limit over its time to the target, so halving the time "
    "adds 1. A run that misses the target scores between −1 and −2, by how far it fell short.",
    -2.0,
)


def scale_for(settings: Settings, problems: list[Problem]) -> Scale:
    if settings.target:
        return SPEED
    return COST if all(problem.objectives == 1 for problem in problems) else QUALITY


class Scorer:
    """For one instance. With a target, that is the reference."""

    def __init__(self, problem: Problem, reference: Floats, settings: Settings) -> None:
        runs = {"reference": [Run(0, reference)]}
        self._reference_front = ReferenceFront(
            Case(problem.name, tuple(problem.maximise), runs, reference)
        )
        self._limit, self._has_target = settings.seconds or math.inf, bool(settings.target)
        self._worst = scale_for(settings, [problem]).worst

    def score(self, costs: Floats, seconds_to_target: float | None, found_at: float = 0) -> float:
        """`found_at` is when the solver answered. It loses in proportion to being late."""
        if len(costs) == 0:
            return self._worst
        score = self._speed(costs, seconds_to_target) if self._has_target else self._quality(costs)
        allowed = latest_answer(self._limit)
        if found_at > allowed:
            return self._worst + (score - self._worst) * allowed / found_at
        return score

    def _quality(self, costs: Floats) -> float:
        if costs.shape[1] == 1:
            return (
                -_bounded(self._reference_front.epsilon(costs)) + 0.0
            )  # Adding 0 turns -0 into 0.
        ratio = self._reference_front.hypervolume_ratio(costs)
        return ratio or self._reference_front.score_outside("hypervolume_ratio", costs, math.inf)

    def _speed(self, costs: Floats, seconds: float | None) -> float:
        if seconds is None:
            return -1 - _bounded(max(self._reference_front.epsilon(costs), 0))
        return math.log2(max(self._limit / max(seconds, _SHORTEST), 1))


def _bounded(distance: float) -> float:
    """Nearly the same when it is small, and below 1 when it is large."""
    return distance / (1 + abs(distance))
