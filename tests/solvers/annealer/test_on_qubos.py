"""The kernels on general QUBOs against the plain pseudocode: answers and diagnostics."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

from benchmarks import qubo_baseline
from benchmarks.baseline import Parameters
from benchmarks.distributions import p_values
from mdaqap import Qubo
from mdaqap.problems.front import nondominated
from mdaqap.solvers.annealer import mda_archive
from mdaqap.study.solving.solver import Solver
from tests.helpers import assert_valid, random_matrices, run

pytestmark = pytest.mark.slow
SEEDS = range(250)
SHARES = "moved", "feasible", "jumps"


def as_qubo(matrices, inequalities=None):
    rows = inequalities and LinearConstraint(inequalities[0], ub=inequalities[1])
    return Qubo(list(map(sparse.csr_array, matrices)), constraints=rows)


def of_front(costs):
    least = costs.sum(axis=1).min(initial=1e9)
    return {"least sum": least, "least first": costs[:, 0].min(initial=1e9), "size": len(costs)}


def assert_follows_the_pseudocode(matrices, parameters, variant, inequalities=None, slots=30):
    problem, found, expected = as_qubo(matrices, inequalities), [], []
    settings = parameters._asdict() | {"normalisation": False, "penalty": 3, "trace": 4}
    if variant != "da":
        settings |= {"acceptance": variant, "archive_size": slots}
    solver = Solver.configure("da" if variant == "da" else "mda", settings)
    model = qubo_baseline.model_of(matrices, penalty=3, inequalities=inequalities)
    for seed in SEEDS:
        result, plain = (
            solver.run(problem, seed),
            qubo_baseline.anneal(model, parameters, variant, seed, slots),
        )
        found.append(of_front(result.costs))
        expected.append(of_front(plain.costs[nondominated(plain.costs)]))
        start = 0
        for row in result._diagnostics:
            for column, name in enumerate(SHARES[: 2 if variant == "da" else 3]):
                key, length = (name, row.iteration), row.iteration - start
                found[-1][key] = round(length * getattr(row, name))
                expected[-1][key] = plain.log[start : row.iteration, column].sum()
            if variant != "da":
                found[-1]["members", row.iteration] = row.archive_size
                expected[-1]["members", row.iteration] = plain.log[row.iteration - 1, -1]
            start = row.iteration
    columns = [{key: [row[key] for row in rows] for key in rows[0]} for rows in (found, expected)]
    columns[0] = {key: own for key, own in columns[0].items() if np.ptp([own, columns[1][key]])}
    tests = p_values(*columns)
    assert min(tests.values()) > 2e-4, tests
    assert_valid(problem, result)


@pytest.mark.parametrize(
    ("variant", "objectives", "final"),
    [("strict", 2, 30), ("strict", 3, 90), ("lenient", 2, 12), ("da", 1, 20)],
)
def test_on_a_dense_qubo(variant, objectives, final):
    parameters = Parameters(1500, 400, final, 0.004)
    assert_follows_the_pseudocode(random_matrices(1, 70, objectives), parameters, variant)


@pytest.mark.parametrize(
    ("variant", "objectives", "final"),
    [("strict", 2, 4), ("strict", 3, 12), ("lenient", 2, 2), ("da", 1, 4)],
)
def test_on_a_sparse_qubo_with_the_short_cuts_of_a_large_one(
    variant, objectives, final, monkeypatch
):
    monkeypatch.setattr(mda_archive, "_FEWEST_WORDS_POSTPONED", 1)
    monkeypatch.setattr(mda_archive, "_LONGEST_TRAIL", 100)
    matrices = random_matrices(2, 520, objectives, density=0.006)
    matrices += random_matrices(3, 520, objectives) * np.eye(520, dtype=int)
    assert_follows_the_pseudocode(matrices, Parameters(1800, 30, final, 0.004), variant)


@pytest.mark.parametrize(("variant", "objectives"), [("strict", 2), ("lenient", 3), ("da", 1)])
def test_with_inequalities(variant, objectives):
    rng = np.random.default_rng(4)
    rows = rng.integers(-3, 20, (3, 20)) * (rng.random((3, 20)) < 0.7)
    rows[range(3), range(3)] = 20  # Rows with the same largest coefficient weigh the same.
    matrices = random_matrices(5, 20, objectives, density=0.2) - 30 * np.eye(20, dtype=int)
    inequalities = rows, rows.sum(axis=1) // 3
    assert_follows_the_pseudocode(matrices, Parameters(1000, 80, 8, 0.005), variant, inequalities)


@pytest.mark.parametrize("density", [0.002, 1])
@pytest.mark.parametrize("archive", ["explore", "exploit", "pareto"])
def test_a_trace_changes_nothing_and_the_costs_stay_true(archive, density):
    problem = as_qubo(random_matrices(6, 300 if density == 1 else 4200, 2, density))
    settings = {"archive": archive, "iterations": 20_000, "archive_size": 50, "decay": "auto"}
    settings |= {"initial_temperature": "auto", "final_temperature": "auto"}
    plain, traced = (run(problem, "mda", trace=count, **settings) for count in (0, 9))
    assert np.array_equal(plain.solutions, traced.solutions)
    assert_valid(problem, traced)
