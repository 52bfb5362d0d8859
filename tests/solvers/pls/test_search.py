import json

import moocore
import numpy as np
import pytest
from scipy import sparse

from mdaqap import Qubo, read_instance, solve
from mdaqap.formats.fronts.reading import read_front
from mdaqap.solvers import dynamic_programming as dynamic_programming
from mdaqap.solvers.archive import archive
from tests.helpers import (
    ROOT,
    assert_valid,
    choose_exactly,
    enumerate_qap,
    enumerate_qubo,
    points,
    python,
    random_matrices,
    random_qap,
    run,
)


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(4))
def test_pls_finds_a_qaps_enumerated_front(seed, objectives):
    problem = random_qap(seed, 4 + seed, objectives, wild=True)
    assert points(run(problem, "pls", seed, iterations=50_000)) == enumerate_qap(problem)


@pytest.mark.slow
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


@pytest.mark.slow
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
    monkeypatch.setattr(archive, "ARCHIVE_BYTES", 1)
    monkeypatch.setattr(dynamic_programming, "_MOST_BYTES", 10_000)
    values = 2.0 ** np.arange(14)  # Each of the 16,384 solutions is on the front.
    problem = Qubo([np.diag(values), -np.diag(values)])
    result = run(problem, "pls", iterations=200_000)
    assert_valid(problem, result)
    assert 256 <= len(result.costs) <= 1024
    assert result.costs[[0, -1], 0].tolist() == [0, values.sum()]
    assert np.diff(result.costs[:, 0]).max() < values.sum() / 30


def test_thinning_spares_the_points_that_stand_alone(monkeypatch):
    monkeypatch.setattr(archive, "ARCHIVE_BYTES", 1)
    kept = archive.Archive(np.zeros(2), np.zeros(1, np.int64), 1, is_coarse=False)
    alone = 1e5 * np.arange(1, 21)
    for firsts in (alone, np.arange(5000.0)):
        kept.take(np.column_stack([firsts, -firsts]), np.zeros((len(firsts), 1), np.int64))
    firsts = kept.members()[1][:, 0]
    assert len(firsts) < 1024
    assert np.isin(alone, firsts).all()


def test_a_large_sparse_qubo_is_annealed_well():
    size = 20_000  # A ring, all of whose edges the best cut takes.
    ring = sparse.diags_array(
        [np.full(size, 2.0), np.full(size - 1, -2.0), [-2.0]], offsets=[0, 1, size - 1]
    )
    assert run(Qubo(ring, maximise=True), "pls", iterations=1000).costs[0, 0] > 0.9 * size


@pytest.mark.slow
def test_a_seed_repeats_without_numpys_vector_instructions():
    code = (
        "from tests.helpers import *\n"
        "for problem in random_qap(1, 14), random_qap(1, 12, 3), random_qubo(1, 60, 3):\n"
        "    result = run(problem, 'pls', iterations=30_000)\n"
        "    print(result.moves, result.costs.sum())"
    )
    features = " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", []))
    switches = {"NPY_DISABLE_CPU_FEATURES": features, "OPENBLAS_CORETYPE": "Nehalem"}
    usual = python(code, PYTHONPATH=str(ROOT)).communicate()[0]
    assert len(usual.split()) == 6
    assert python(code, PYTHONPATH=str(ROOT), **switches).communicate()[0] == usual
