import gc

import numpy as np
import pytest

from mdaqap import InputError, Qap, Qubo, solve
from mdaqap.errors import Notice
from mdaqap.reformulation.qap_encoding import to_qubo
from mdaqap.solvers.annealer.rules.built_in import KINDS
from mdaqap.study.solving.solver import Solver
from tests.helpers import (
    assert_valid,
    choose_exactly,
    enumerate_qap,
    enumerate_qubo,
    points,
    random_matrices,
    random_qap,
    random_qubo,
    run,
)

AUTO = dict.fromkeys(("initial_temperature", "final_temperature", "decay", "penalty"), "auto")
SOLVERS = [
    ("sbda", AUTO),
    ("sbda", AUTO | {"weighting": "adaptive"}),
    *(("mda", AUTO | {"archive": archive}) for archive in KINDS["archive"].built_in),
    ("mda", AUTO | {"acceptance": "lenient", "normalisation": False}),
    ("pls", {"iterations": 3000}),
    ("nsga2", {"iterations": 10, "population": 30}),
]
PROBLEMS = {
    "qap": random_qap(1, 6, wild=True),
    "real qap": Qap(random_qap(2, 6).flows * np.pi, random_qap(2, 6).distances * 0.1),
    "three objectives": random_qap(3, 5, 3),
    "qubo": random_qubo(4, 12, maximise=[True, False], constants=[7, -2]),
    "constrained": random_qubo(5, 12, **choose_exactly(5, 12)),
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(("algorithm", "settings"), SOLVERS)
def test_fronts_are_valid_and_repeat(name, algorithm, settings):
    first, again = (run(PROBLEMS[name], algorithm, 7, **settings) for _ in range(2))
    assert len(first.costs)
    assert_valid(PROBLEMS[name], first)
    assert np.array_equal(first.solutions, again.solutions)
    assert first.moves == again.moves


FLOW = random_qap(1, 4).flows[0]
DEGENERATE = {
    "one facility": Qap([[[3]], [[4]]], [[5]]),
    "two facilities": random_qap(1, 2, wild=True),
    "a zero flow": Qap([FLOW, 0 * FLOW], FLOW),
    "all zero": Qap([0 * FLOW] * 2, 0 * FLOW),
    "identical objectives": Qap([FLOW, FLOW], FLOW),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DEGENERATE)
@pytest.mark.parametrize("algorithm", ["sbda", "mda", "pls", "nsga2"])
def test_degenerate_problems_work(name, algorithm):
    problem = DEGENERATE[name]
    assert_valid(problem, run(problem, algorithm, iterations=1))
    settings = {"pls": {"iterations": 500}, "nsga2": {"iterations": 2}}.get(algorithm, AUTO)
    result = run(problem, algorithm, **settings)
    assert len(result.costs)
    assert_valid(problem, result)
    if algorithm == "pls":
        assert points(result) == enumerate_qap(problem)


def test_da_finds_a_small_optimum_and_refuses_two_objectives():
    matrices = random_matrices(1, 14, 1)
    assert points(solve(Qubo(matrices), algorithm="da")) == enumerate_qubo(matrices)
    with pytest.raises(InputError, match="one objective"):
        solve(PROBLEMS["qap"], algorithm="da")


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [("mda", {}), ("mda", {"archive": "exploit"}), ("pls", {"iterations": 20_000})],
)
def test_tracing_does_not_change_a_run(algorithm, settings):
    problem = random_qap(1, 8)
    for seed in range(5):
        plain, traced = (
            run(problem, algorithm, seed, trace=count, **settings) for count in (0, 40)
        )
        assert np.array_equal(plain.solutions, traced.solutions)
        assert plain.moves == traced.moves
        assert len(traced.trace) == 40 if algorithm == "mda" else 1 < len(traced.trace) <= 40
        assert traced.trace[-1].iteration == traced.iterations
        assert np.array_equal(traced.trace[-1].costs, traced.costs)


def test_the_pareto_archive_is_bounded_distinct_and_spread():
    values = np.diag(np.ones(40))
    problem = Qubo([values, -values])
    result = run(problem, "mda", archive="pareto", archive_size=8, iterations=20_000, **AUTO)
    assert len(result.costs) == result.front_size_with_repeats == 8
    gaps = np.diff(result.costs[:, 0])
    assert gaps.max() <= 2 * gaps.mean()


def test_solve_gives_an_encoded_qaps_answer_in_bits():
    qap = random_qap(1, 5)
    qubo = to_qubo(qap)
    result = solve(qubo, iterations=5000, jobs=2)
    assert_valid(qubo, result)
    assert points(result) == enumerate_qap(qap)


def test_an_impossible_constraint_gives_an_empty_front():
    problem = random_qubo(1, 12, **choose_exactly(13, 12))
    for algorithm in ("pls", "mda", "sbda", "nsga2"):
        result = solve(problem, algorithm=algorithm, iterations=3 if algorithm == "nsga2" else 2000)
        assert result.costs.shape == (0, 2)
        assert result.solutions.shape == (0, 12)


def test_a_budget_that_ends_while_hot_is_warned_of():
    settings = {"initial_temperature": 1e9, "final_temperature": 1e4, "decay": 0.001}
    with pytest.warns(Notice, match="cooling takes 11,508"):
        solve(PROBLEMS["qap"], algorithm="mda", iterations=11_000, settings=settings)


@pytest.mark.parametrize("algorithm", ["mda", "sbda"])
def test_a_run_does_not_depend_on_the_runs_that_share_its_preparation(algorithm):
    for problem in (random_qap(1, 9), Qubo(np.random.default_rng(1).normal(size=(3, 20, 20)))):
        solver = Solver.configure(algorithm, {"iterations": 3000, "decay": 0.01})
        forwards = [solver.run(problem, seed) for seed in range(4)]
        backwards = [solver.run(problem, seed) for seed in reversed(range(4))]
        for one, other in zip(forwards, reversed(backwards), strict=True):
            assert (one.moves, one.costs.tolist()) == (other.moves, other.costs.tolist())


def test_no_full_garbage_collection_falls_within_a_run():
    counts, thresholds = [], gc.get_threshold()

    def crowding(search):
        before = gc.get_stats()[2]["collections"]
        kept = [[] for _ in range(len(gc.get_objects()))]
        counts.append((bool(kept), gc.get_stats()[2]["collections"] - before))

    run(random_qap(1, 4), "search", search=crowding, compile=False, iterations=1)
    assert counts == [(True, 0)]
    assert gc.get_threshold() == thresholds
