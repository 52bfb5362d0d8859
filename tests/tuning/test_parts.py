"""Ranges, scores, importances and the race, each alone."""

import math
from collections import Counter
from threading import Event

import numpy as np
import pytest

from mdaqap import Qubo
from mdaqap.solvers.base import Settings
from mdaqap.tuning.importance import importances
from mdaqap.tuning.journal import Journal
from mdaqap.tuning.proposals import Proposer
from mdaqap.tuning.race import Search
from mdaqap.tuning.ranges import Choices, Interval, read_range
from mdaqap.tuning.scores import Scorer
from mdaqap.tuning.task import read_task
from tests.helpers import random_qap, write_qap

FRONT = np.array([[0.0, 10], [10, 0]])


def test_ranges_hold_what_they_say():
    positions = np.linspace(0, 1, 3001)
    counts = Counter(map(read_range({"from": 1, "to": 3}, None).at, positions))
    assert sorted(counts) == [1, 2, 3]
    assert max(counts.values()) < 1.03 * min(counts.values())
    assert read_range({"from": 0, "to": 1}, None).at(0.25) == 0.25
    assert read_range({"from": 1e2, "to": 1e6, "log": True}, False).at(0.5) == 1e4
    narrow = set(map(Interval(0.9990, 0.9999).at, positions))
    assert (min(narrow), max(narrow), len(narrow) > 100) == (0.999, 0.9999, True)


@pytest.mark.parametrize(
    "config",
    [
        {"time_limit": 0.05},
        {"final_temperature": 3e6},
        {"final_temperature": 9e8},
        {"algorithm": "sbda", "initial_temperature": 1e5},
        {"tune": {"initial_temperature": [10, 1e5, "auto"], "final_temperature": [1e3, 1e6]}},
        {
            "tune": {
                key: {"from": 1, "to": 9} for key in ("initial_temperature", "final_temperature")
            }
        },
    ],
)
def test_every_point_is_a_run_that_cools(project, config):
    task = read_task({"instances": "instances"} | config, {})
    for point in Proposer(task.space, 1).points(0):
        solver = task.solver_with(task.space.values_at(point))  # It refuses a run that warms up.
        if "tune" not in config:
            assert solver.check(task.plan.problems["one"]) == []


def test_every_second_candidate_is_the_best_with_one_setting_drawn_afresh(project):
    space = read_task({"instances": "instances", "decay": "auto"}, {}).space
    proposer = Proposer(space, 1)
    points = [next(proposer.points(trial)) for trial in range(16)]
    for trial, point in enumerate(points):
        proposer.record(point, -abs(trial - 5))
    moved = [
        [key for key, value in next(proposer.points(trial)).items() if value != points[5][key]]
        for trial in range(17, 217, 2)
    ]
    assert max(map(len, moved)) == 1
    assert {key for keys in moved for key in keys} == set(space.ranges)
    assert next(proposer.points(16))["penalty"] not in [point["penalty"] for point in points]


def test_scores_fall_steadily_from_the_reference_to_nothing():
    scorer = Scorer(random_qap(1, 4), FRONT, Settings(time_limit=1))
    fronts = [FRONT, [[8, 8.0]], [[10, 10.0]], [[21, 0.0]], [[41, 41.0]], np.empty((0, 2))]
    scores = [scorer.score(np.array(front), None) for front in fronts]
    assert scores == pytest.approx([1, 0.09 / 0.21, 0.01 / 0.21, -1 / 2, -3 / 4, -1])
    assert scorer.score(FRONT, None, found_at=1.2) == 1
    assert scorer.score(FRONT, None, found_at=2.5) == pytest.approx(0)


@pytest.mark.parametrize(("maximise", "worse"), [(False, -150.0), (True, -250.0)])
def test_one_objective_is_scored_by_its_gap(maximise, worse):
    scorer = Scorer(Qubo([[[1]]], maximise=maximise), np.array([[-200.0]]), Settings())
    assert scorer.score(np.array([[-200.0]]), None) == 0
    assert scorer.score(np.array([[worse]]), None) == pytest.approx(-0.25 / 1.25)


def test_a_target_is_scored_by_time():
    scorer = Scorer(random_qap(1, 4), FRONT, Settings(time_limit=8, target="file"))
    assert [scorer.score(FRONT, seconds) for seconds in (1, 8, 9)] == [3, 0, 0]
    assert [scorer.score(FRONT + 10, None), scorer.score(FRONT[:0], None)] == [-1.5, -2]


def test_importances_are_not_misled_by_a_search_that_drifts():
    ranges = {"peak": Interval(0, 1), "idle": Interval(0, 1), "choice": Choices((0, 1))}
    rng, points, scores = np.random.default_rng(1), [], []
    for trial in range(120):
        spread = 0.5 if trial < 20 else 0.08
        peak, idle = np.clip(rng.normal([0.7, 0.2], spread), 0, 1)
        points.append({"peak": peak, "idle": idle, "choice": int(rng.random() < spread)})
        scores.append(-4 * (peak - 0.7) ** 2 - 0.6 * points[-1]["choice"] + rng.normal(0, 0.02))
    shares = importances(ranges, points, scores)
    assert list(shares)[-1] == "idle"
    assert shares["idle"] < 0.03 < 0.1 < min(shares["peak"], shares["choice"])
    assert importances(ranges, points, [1.0] * 120) == importances(ranges, [], []) == {}


class Bowl:
    """In place of runs: the best decay is 0.01, instances differ, and there is noise."""

    def __init__(self, instances):
        self.spent, self.instances, self.rng = 0, instances, np.random.default_rng(1)

    def run(self, candidates, pairs):
        for own in candidates:
            decay = own.values.get("decay", 0.001)
            for pair in range(len(own.scores), pairs):
                loss = 1 if decay == "auto" else math.log10(decay / 0.01) ** 2
                own.scores.append(pair % self.instances - loss + self.rng.normal(0, 0.05))
                own.instances.append(pair % self.instances)
                self.spent += 1


@pytest.mark.slow
@pytest.mark.parametrize("instances", [1, 3, 5, 30])
def test_the_race_keeps_to_its_budget_and_finds_the_best(project, instances):
    for number in range(instances):
        write_qap(project / f"many/{number}", random_qap(number, 3))
    ranges = {"decay": {"from": 1e-6, "to": 0.9, "log": True}}
    task = read_task({"instances": "many", "tune": ranges}, {})
    for runs in (12, 13, 17, 29, 61, 130, 500):
        bowl = Bowl(instances)
        search = Search(
            task, runs, Proposer(task.space, 1), bowl, Journal(project / str(runs), {}, Event())
        )
        winner = search.winner()
        assert runs / 2 < bowl.spent <= runs
        assert len(winner.scores) == max(len(own.scores) for own in search.candidates)
    assert 0.005 < winner.values["decay"] < 0.02
    assert len(set(winner.instances)) == instances
    hopeless = [own for own in search.candidates[2:] if own.values["decay"] < 1e-4]
    assert hopeless
    assert all(own.is_dropped and len(own.scores) <= 4 for own in hopeless)
