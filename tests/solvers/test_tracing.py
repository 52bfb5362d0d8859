"""Every algorithm can be traced, without a change to its result or to its time."""

import time
from itertools import pairwise

import numpy as np
import pytest

from mdaqap.problems.front import covered
from mdaqap.solvers.control import Control
from mdaqap.study.solving.solver import Solver
from mdaqap.study.solving.start_and_target import StartAndTarget
from tests.helpers import random_qap, random_qubo, run

QAP = random_qap(1, 8)
SOLVER_CODE = """
import time
import numpy as np

def search(problem, seed, time_limit, rest=0):
    yield from np.random.default_rng(seed).random((300, problem.size)).argsort()
    time.sleep(rest)
"""


@pytest.fixture(autouse=True)
def solver_object(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(SOLVER_CODE)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "settings", "problem", "fewest"),
    [
        ("da", {}, random_qap(1, 8, 1), 1),
        ("sbda", {}, QAP, 6),
        ("mda", {}, QAP, 6),
        ("pls", {"iterations": 20_000}, QAP, 2),
        ("exact", {}, random_qubo(1, 18), 1),
        ("nsga2", {"iterations": 12, "population": 10}, QAP, 6),
        ("mine.py:search", {}, QAP, 2),
        ("sampler", {"sampler": "dwave.samplers:SteepestDescentSolver"}, random_qubo(1, 18), 2),
    ],
)
def test_a_trace_changes_nothing_and_ends_on_the_answer(algorithm, settings, problem, fewest):
    plain, traced = (run(problem, algorithm, trace=count, **settings) for count in (0, 6))
    assert plain.trace == []
    assert np.array_equal(plain.solutions, traced.solutions)
    assert fewest <= len(traced.trace) <= 6
    assert np.array_equal(traced.trace[-1].costs, traced.costs)
    for earlier, later in pairwise(traced.trace):
        assert earlier.seconds <= later.seconds <= traced.seconds


def test_sbda_after_some_weights_has_the_points_of_those_weights():
    trace = run(QAP, "sbda", trace=50).trace
    assert [point.iteration for point in trace] == [25_000 * count for count in range(1, 12)]
    assert len(trace[0].costs) == 1
    assert all(covered(earlier.costs, later.costs).all() for earlier, later in pairwise(trace))


@pytest.mark.parametrize("algorithm", ["sbda", "mda"])
def test_a_timed_annealers_checkpoints_hold_its_earlier_restarts(algorithm):
    settings = {"time_limit": 600, "iterations": 12_000, "trace": 10_000}
    goal = run(QAP, "pls", iterations=20_000).costs[[0, -1]] * 1.03
    result = Solver.configure(algorithm, settings).run(
        QAP, 1, start_target=StartAndTarget(target=goal)
    )
    assert len(result.trace) > 1
    assert all(a.iteration < b.iteration for a, b in pairwise(result.trace))
    assert covered(goal, result.trace[-1].costs).all()


@pytest.mark.slow
def test_a_guests_last_find_is_dated_when_it_was_made():
    result = run(QAP, "mine.py:search", trace=5, options={"rest": 0.2})
    assert result.trace[-1].seconds <= result.seconds - 0.2


def test_a_pause_counts_neither_as_time_nor_against_the_limit():
    control = Control()
    with control.paused() as before, control.stopping_at(before + 0.01):
        time.sleep(0.05)
        assert (control.seconds, control.stopped) == (before, False)


def test_a_wait_before_a_pause_counts_as_time_as_it_does_against_the_limit(monkeypatch):
    control = Control()
    monkeypatch.setattr("mdaqap._system.workers.cpu_seconds", lambda: time.sleep(0.02) or 0.0)
    with control.paused() as seconds:
        assert seconds >= 0.02
