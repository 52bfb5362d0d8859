"""Starts, targets, the annealers' time limit, and jobs that share."""

from pathlib import Path

import dimod
import numpy as np
import pandas as pd
import pytest

from benchmarks import models
from mdaqap import Qubo, solve
from mdaqap.problems.front import covered, minimised
from mdaqap.reformulation.qap_encoding import to_qubo
from mdaqap.solvers.control import Control, SharedFronts
from mdaqap.solvers.pls.search import Search
from mdaqap.solvers.pls.settings import reformulate
from tests.helpers import assert_valid, points, random_qap, random_qubo, refuse, succeed
from tests.models import tiny
from tests.solvers.constrained.test_portfolio import knapsack

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PROBLEMS = {
    "qap": lambda: random_qap(1, 9),
    "qubo": lambda: random_qubo(1, 40, maximise=[True, False]),
    "encoded": lambda: to_qubo(random_qap(1, 6)),
    "shuffled": lambda: models.shuffled(random_qap(1, 6), as_penalty=True),
    "integers": lambda: tiny(1).problem(),
    "slack": lambda: models.with_slack(knapsack(1, 12)[0]),
}


@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_start_is_never_made_worse(kind):
    problem = PROBLEMS[kind]()
    good = solve(problem, iterations=20_000)
    for algorithm in ("pls", "exact", "mda", "sbda", "nsga2"):
        result = solve(problem, algorithm=algorithm, iterations=1, start=good)
        assert_valid(problem, result)
        assert covered(*(minimised(r.costs, problem.maximise) for r in (good, result))).all()
    reformulation = reformulate(problem)
    assert np.array_equal(
        reformulation.problem.evaluate(reformulation.map_forward(good.solutions)), good.costs
    )


def test_a_start_may_be_named_and_may_be_infeasible():
    model = dimod.BQM({"a": 1, "b": 2}, {}, 0, "SPIN")
    problem = Qubo([model], constraint=dimod.BQM({}, {("a", "b"): 1}, 1, "SPIN"))
    samples = [{"b": -1, "a": 1}, {"a": 1, "b": 1}]
    for start in (samples, dimod.SampleSet.from_samples_bqm(samples, model), pd.DataFrame(samples)):
        with pytest.warns(UserWarning, match="left out 1 of 2"):
            result = solve(problem, start=start, target=[-1], iterations=1)
        assert result.seconds_to_target == 0


@pytest.mark.parametrize("algorithm", ["pls", "mda", "nsga2"])
def test_a_target_ends_the_run(algorithm):
    problem = random_qap(1, 6)
    target = solve(problem, iterations=5000).costs[1] + 1500
    result = solve(problem, algorithm=algorithm, time_limit=1000, target=target, jobs=2)
    assert (result.costs <= target).all(axis=1).any()
    assert 0 < result.seconds_to_target <= result.seconds
    assert (
        solve(problem, algorithm=algorithm, iterations=3, target=[0, 0]).seconds_to_target is None
    )


@pytest.mark.slow
def test_an_annealer_restarts_until_its_limit():
    once, again = (
        solve(random_qap(1, 7), algorithm="sbda", iterations=200, time_limit=limit, jobs=1)
        for limit in (None, 1)
    )
    assert again.iterations > once.iterations
    assert covered(once.costs, again.costs).all()


def test_jobs_take_in_each_other_s_finds():
    shared_fronts, searches = (
        SharedFronts(),
        [Search(random_qap(1, 9), seed, 3000, np.inf, Control()) for seed in (1, 2)],
    )
    for _ in range(10):
        searches[0].advance()
    for search in searches:
        search.exchange(shared_fronts)
    assert points(searches[1].front()) == points(searches[0].front()) != set()


def test_from_the_command_line_and_a_config(project):
    succeed("solve", "instances/one", "--iterations", 9000, "--out", "one.csv")
    succeed("solve", "instances/two", "--iterations", 9000, "--out", "two.csv")
    done = succeed("solve", "instances/one", "--start", "one.csv", "--target", "one.csv")
    assert "reached in 0.000 s" in done.out
    Path("c.yaml").write_text(
        "instances: instances\nseeds: 2\ntarget: '{instance}.csv'\nvariants:\n"
        "- {name: cold, algorithm: pls, iterations: 1}\n"
        "- {name: warm, algorithm: pls, iterations: 1, start: '{instance}.csv'}\n"
    )
    succeed("run", "c.yaml", "--out", "out")
    assert pd.read_csv("out/runs.csv").seconds_to_target.isna().tolist() == [1, 1, 0, 0] * 2
    assert "cold reached its target in 0 of 4 runs." in succeed("analyze", "out", "--no-plots").out
    Path("two.csv").write_text("".join(Path("two.csv").read_text().splitlines(True)[:2]))
    refuse("run", "c.yaml", "--out", "out", saying="its start or target on two has changed")
