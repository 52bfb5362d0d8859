"""Constrained problems for the benchmarks: generated ones, and published ones in disguise."""

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from mdaqap import Qap, Qubo
from mdaqap.reformulation.qap_encoding import assignment_rows, to_qubo


def shuffled(problem: Qap, *, as_penalty: bool) -> Qubo:
    """Its bits in a random order, under rows in a random order or three times the penalty."""
    rng, qubo = np.random.default_rng(1), to_qubo(problem)
    order = rng.permutation(qubo.size)
    *objectives, penalty = (form.upper[order][:, order] for form in (*qubo.forms, qubo.constraint))
    if as_penalty:
        constant = 3 * qubo.constraint.constant
        return Qubo(objectives, constraint=3 * penalty, constraint_constant=constant)
    rows = assignment_rows(problem).matrix[rng.permutation(2 * problem.size)][:, order]
    return Qubo(objectives, constraints=LinearConstraint(rows, 1, 1))


def with_slack(knapsack: Qubo) -> Qubo:
    """(weights @ x + slack - capacity) ** 2, with the slack in powers of two."""
    capacity = int(knapsack.rows.upper[0])
    weights = np.r_[knapsack.rows.matrix.toarray()[0], 2 ** np.arange(capacity.bit_length())]
    spare = len(weights) - knapsack.size
    return Qubo(
        [np.diag(np.pad(form.upper.diagonal(), (0, spare))) for form in knapsack.forms],
        maximise=knapsack.maximise,
        constraint=np.outer(weights, weights) - 2 * capacity * np.diag(weights),
        constraint_constant=capacity**2,
    )


def grouped(groups: int, options: int, seed: int, density: float = 0.2) -> Qubo:
    """Two quadratic objectives. The first rows take one of each group; the last is a capacity."""
    rng, size = np.random.default_rng(seed), groups * options
    matrices = np.triu(
        rng.integers(-50, 51, (2, size, size)) * (rng.random((size, size)) < density)
    )
    weights = rng.integers(1, 100, size)
    one_each = sparse.kron(sparse.eye_array(groups), np.ones((1, options)))
    constraints = {
        "group": LinearConstraint(one_each, 1, 1),
        "capacity": LinearConstraint(weights, ub=40 * groups),
    }
    return Qubo(list(matrices), constraints=constraints)


def huge(size: int = 100_000, seed: int = 1) -> Qubo:
    """One of each ten variables, under capacities that each variable enters nine of."""
    rng, count = np.random.default_rng(seed), size // 50
    places = rng.integers(count, size=9 * size), np.arange(size).repeat(9)
    uses = sparse.csr_array((rng.integers(1, 100, 9 * size), places))
    constraints = [
        LinearConstraint(sparse.kron(sparse.eye_array(size // 10), np.ones((1, 10))), 1, 1),
        LinearConstraint(uses, ub=uses.sum(axis=1) // 10),
    ]
    return Qubo([rng.integers(1, 100, size), rng.integers(1, 100, size)], constraints=constraints)
