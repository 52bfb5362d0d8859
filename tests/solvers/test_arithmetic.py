"""Every solver against enumeration in exact fractions, on coefficients of very different sizes."""

import math
from fractions import Fraction
from itertools import permutations, product

import numpy as np
import pytest

from mdaqap import Qap, Qubo, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
KINDS = ("whole", "decimal", "real")
OTHERS = {"mda": 3000, "sbda": 1000, "nsga2": 3}


def numbers(rng, shape, kind, orders, total=2**53):
    """As fractions. One in five is huge; the whole ones come close to `total`."""
    sizes = 10.0 ** (orders * rng.random(shape) ** 0.2 * (rng.random(shape) < 0.2))
    values = sizes * rng.uniform(1, 9, shape) * rng.choice([-1, 1], shape)
    if kind == "whole":
        values = np.trunc(values)
        if total:
            values.flat[0] = -(total - 1 - int(np.abs(values).sum()))
    exact = (lambda v: Fraction(f"{v / 100:.2f}")) if kind == "decimal" else Fraction
    return np.array([exact(value) for value in values.ravel().tolist()]).reshape(shape)


def random_case(seed):
    """A problem, and the exact costs of each of its feasible solutions."""
    rng, kind, objectives = np.random.default_rng(seed), KINDS[seed % 3], 1 + seed // 3 % 4
    shape = seed // 12 % 4
    if shape == 0:
        flows = numbers(rng, (objectives, 5, 5), kind, 12, total=0)
        distances = numbers(rng, (5, 5), kind, 0, total=0) * rng.integers(2, size=(5, 5))
        costs = {
            p: (flows * distances[np.ix_(p, p)]).sum(axis=(1, 2)) for p in permutations(range(5))
        }
        return Qap(flows.astype(float), distances.astype(float)), costs
    matrices = np.triu([numbers(rng, (8, 8), kind, 12) for _ in range(objectives)])
    options, bits = {}, np.array(list(product((0, 1), repeat=8)))
    if shape == 2:  # A huge tie between two variables, which cancels where they agree.
        matrices[:, 0, 0] = matrices[:, 3, 3] = matrices[:, 1, 2] * 0 + 10**11
        matrices[:, 0, 3] = 5 - 2 * 10**11
    if shape == 3:
        weights = rng.choice([1, 2, 3, 10**4 if kind == "real" else 4 * 10**6], 8)
        goal, unit = (
            int(weights @ rng.integers(2, size=8)),
            {"whole": 1, "decimal": 1, "real": np.e}[kind],
        )
        square = np.outer(weights, weights) - 2 * goal * np.diag(weights)
        options = {"constraint": square * unit, "constraint_constant": goal**2 * unit}
        bits = bits[bits @ weights == goal]
    costs = {tuple(x): matrices[:, x == 1][:, :, x == 1].sum(axis=(1, 2)) for x in bits}
    return Qubo(list(matrices.astype(float)), **options), costs


def covers(first, second):
    """No worse anywhere, but for the last few bits of a float."""
    return all(
        a <= b or (a.denominator > 100 and math.isclose(a, b, rel_tol=2e-15))
        for a, b in zip(map(Fraction, first), second, strict=True)
    )


def checked_points(result, costs):
    found = [costs[tuple(solution)] for solution in result.solutions.tolist()]  # So, feasible.
    for stated, true in zip(result.costs, found, strict=True):
        assert stated.tolist() == pytest.approx(list(map(float, true)), rel=5e-16, abs=1e-13)
        assert sum(all(other <= true) for other in found) == 1
    return found


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(48))
def test_pls_gives_the_exact_front_and_no_solver_a_wrong_point(seed):
    problem, costs = random_case(seed)
    found = checked_points(solve(problem, iterations=20_000), costs)
    assert all(any(covers(point, other) for point in found) for other in costs.values())
    for algorithm, iterations in OTHERS.items():
        if problem.objectives == 2 or algorithm == "nsga2":  # The annealers compile for each count.
            checked_points(solve(problem, algorithm=algorithm, iterations=iterations), costs)


@pytest.mark.parametrize("size", [9, 70])
def test_a_constraint_of_fractions_is_met(size):
    third = np.ones((size, size)) / size**2 - np.eye(size) * 2 * 3 / size**2
    problem = Qubo(np.diag(np.arange(size)), constraint=third, constraint_constant=9 / size**2)
    assert solve(problem, iterations=20_000).costs.tolist() == [[3]]


def test_a_huge_weight_that_is_not_chosen_hides_no_miss():
    weights = np.array([1e7, 1e-3, 2e-3, 4e-3]) * np.pi
    square = np.outer(weights, weights) - 2 * weights[3] * np.diag(weights)
    problem = Qubo(np.diag([0, 1, 1, 5]), constraint=square, constraint_constant=weights[3] ** 2)
    with pytest.warns(UserWarning, match=r"run from .* \(of '1' and '2'\) to .* \(of '0'\)"):
        assert solve(problem, iterations=5000).costs.tolist() == [[5]]


def test_a_proof_sees_small_costs_beside_huge_ties():
    matrix = np.diag(np.random.default_rng(2).normal(size=200))
    matrix += np.kron(np.eye(100), [[1e12, -2e12], [0, 1e12]])
    result = solve(Qubo(matrix), iterations=500_000)
    pairs = [math.fsum(matrix[i : i + 2, i : i + 2].flat) for i in range(0, 200, 2)]
    assert result.exact
    assert result.costs[0, 0] == math.fsum(min(pair, 0) for pair in pairs)


@pytest.mark.parametrize("constant", [0, -2])
def test_a_constraint_that_can_be_negative_is_warned_of(constant):
    matrix = np.eye(5) if constant else np.ones((5, 5)) - 4 * np.eye(5)
    with pytest.warns(UserWarning, match="can be negative.*square it"):
        solve(Qubo(np.eye(5), constraint=matrix, constraint_constant=constant), iterations=1)
