import json

import moocore
import numpy as np
import pytest
from scipy import sparse

from mdaqap import InputError, Qap, Qubo, read_instance, solve
from mdaqap.errors import Notice
from mdaqap.formats.fronts.reading import read_front
from mdaqap.problems.encoding import to_qubo
from mdaqap.solvers.annealer.mda_archive import POLICIES
from mdaqap.solvers.annealer.weights import GapWeights, spread_weights
from mdaqap.solvers.exact import sweep
from mdaqap.solvers.pls import search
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
    *(("mda", AUTO | {"archive": archive}) for archive in POLICIES),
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


@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(4))
def test_pls_finds_a_qaps_enumerated_front(seed, objectives):
    problem = random_qap(seed, 4 + seed, objectives, wild=True)
    assert points(run(problem, "pls", seed, iterations=50_000)) == enumerate_qap(problem)


@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("size", "density", "ones"), [(1, 1, None), (16, 1, None), (16, 1, 6), (16, 0.03, None)]
)
def test_pls_finds_a_qubos_enumerated_front(size, density, ones, objectives):
    matrices = random_matrices(objectives, size, objectives, density)
    maximise = [k % 2 == 1 for k in range(objectives)]
    problem = Qubo(matrices, maximise=maximise, **(choose_exactly(ones, size) if ones else {}))
    assert points(run(problem, "pls", iterations=100_000)) == enumerate_qubo(
        matrices, maximise, ones
    )


@pytest.mark.parametrize(
    ("instance", "front", "iterations"),
    [
        *(
            (f"knowles-corne/KC10-2fl-{k}.dat", f"knowles-corne/KC10-2fl-{k}.PO", 200_000)
            for k in ("1rl", "1uni", "2uni", "3uni")
        ),
        ("mubqp/mubqp_0_2_25_0.8_0.dat", "mubqp/mubqp_0_2_25_0.8_0.front", 100_000),
        ("maxcut/maxcut-42-3obj", "maxcut/maxcut-42-3obj.front", 1_000_000),
        ("qaplib/had12.dat", "qaplib/had12.sln", 50_000),
        ("qaplib/bur26a.dat", "qaplib/bur26a.sln", 1_000_000),
    ],
)
def test_pls_finds_published_fronts(data, instance, front, iterations):
    problem = read_instance(data / instance)
    published = np.unique(read_front(data / front, problem), axis=0)
    np.testing.assert_allclose(
        run(problem, "pls", iterations=iterations).costs, published, rtol=0, atol=1e-9
    )


def test_the_maxcut_front_has_its_published_hypervolume(data):
    folder = data / "maxcut/maxcut-42-3obj"
    corner = json.loads((folder / "lower_bounds.json").read_text())
    costs = solve(folder, iterations=1_000_000).costs
    assert moocore.hypervolume(costs, corner, maximise=True) == pytest.approx(
        43471.7036544, abs=1e-6
    )


def ring_with_chords(seed, size, objectives):
    rng = np.random.default_rng(seed)
    links = np.eye(size) + np.roll(np.eye(size), 1, axis=1) + (rng.random((size, size)) < 0.02)
    order = rng.permutation(size)
    return random_matrices(seed, size, objectives) * links[np.ix_(order, order)]


@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
@pytest.mark.parametrize("sweeps", [True, False])
def test_narrow_qubos_are_solved_by_the_sweep_and_without_it(monkeypatch, sweeps, objectives):
    if not sweeps:
        monkeypatch.setattr(sweep, "_LARGEST_MERGE", 4 if objectives > 1 else 1)
    matrices = ring_with_chords(objectives, 16, objectives)
    problem = Qubo(matrices, maximise=True)
    result = run(problem, "pls", iterations=100_000)
    assert_valid(problem, result)
    assert points(result) == enumerate_qubo(matrices, True)
    assert (result.iterations < 100_000) == sweeps


def test_the_sweep_and_the_search_agree_past_one_word_of_bits(monkeypatch):
    size = 70
    band = np.eye(size) + np.eye(size, k=1) + np.eye(size, k=2)
    problem = Qubo(random_matrices(1, size, 2) * band * np.pi)
    swept = run(problem, "pls", iterations=500_000)
    assert swept.iterations < 500_000
    assert problem.evaluate(swept.solutions) == pytest.approx(swept.costs)
    monkeypatch.setattr(sweep, "_MOST_VARIABLES", 0)
    assert run(problem, "pls", iterations=500_000).costs == pytest.approx(swept.costs)


@pytest.mark.parametrize("factor", [0.001, 1e6, np.pi])
def test_an_objectives_scale_does_not_matter(factor):
    matrices = random_matrices(1, 14, 2)
    found = solve(Qubo([matrices[0] * factor, matrices[1]]), iterations=50_000)
    assert set(map(tuple, np.rint(found.costs / [factor, 1]))) == enumerate_qubo(matrices)
    assert len(found.costs) == len(enumerate_qubo(matrices))


def test_a_constraint_with_real_coefficients_can_be_met():
    sizes = np.pi * np.array([1, 2, 3, 4, 5, 6.0])
    goal = 7 * np.pi
    constraint = np.outer(sizes, sizes) - 2 * goal * np.diag(sizes)
    problem = Qubo([np.eye(6), -np.eye(6)], constraint=constraint, constraint_constant=goal**2)
    assert points(solve(problem, iterations=5000)) == {(2, -2), (3, -3)}


def test_a_full_archive_is_thinned_and_keeps_its_ends(monkeypatch):
    monkeypatch.setattr(search, "_ARCHIVE_BYTES", 1)
    monkeypatch.setattr(sweep, "_MOST_BYTES", 10_000)
    values = 2.0 ** np.arange(14)  # Each of the 16,384 solutions is on the front.
    problem = Qubo([np.diag(values), -np.diag(values)])
    result = run(problem, "pls", iterations=200_000)
    assert_valid(problem, result)
    assert 256 <= len(result.costs) <= 1024
    assert result.costs[[0, -1], 0].tolist() == [0, values.sum()]
    assert np.diff(result.costs[:, 0]).max() < values.sum() / 30


def test_a_large_sparse_qubo_is_annealed_well():
    size = 20_000  # A ring, all of whose edges the best cut takes.
    ring = sparse.diags_array(
        [np.full(size, 2.0), np.full(size - 1, -2.0), [-2.0]], offsets=[0, 1, size - 1]
    )
    assert run(Qubo(ring, maximise=True), "pls", iterations=1000).costs[0, 0] > 0.9 * size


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


def test_weights_cover_the_simplex():
    np.testing.assert_allclose(spread_weights(2, 11)[:, 0], np.linspace(0, 1, 11))
    for objectives, count in [(3, 10), (3, 11), (4, 11), (16, 20)]:
        weights = spread_weights(objectives, count)
        assert len(np.unique(weights, axis=0)) == len(weights) == count
        np.testing.assert_allclose(weights.sum(axis=1), 1)
        assert (weights.max(axis=0) == 1).all()


def test_adaptive_weights_aim_at_the_largest_gap():
    gaps, even = GapWeights(2), np.full(2, 0.5)
    assert sorted(gaps.next(even).tolist() for _ in range(2)) == [[0, 1], [1, 0]]
    for point in ([0, 100], [1, 20], [3, 0]):
        gaps.record(np.array(point, dtype=float))
    assert gaps.next(even) @ [1, -80] == pytest.approx(0)
    assert gaps.next(even) @ [2, -20] == pytest.approx(0)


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
