"""Between a QAP and its QUBO, in which bit `i * n + u` puts facility i at location u."""

from math import isqrt
from typing import Any

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array
from mdaqap.problems.objectives import Objective
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.rows import Rows
from mdaqap.problems.variables import Variables
from mdaqap.reformulation.base import Reformulation, unchanged

_BYTES_AN_ENTRY = 30  # At the peak of building a QAP's QUBO.


def to_qubo(problem: Qap) -> Qubo:
    """The paper's encoding. It is for export: no solver needs these matrices."""
    if problem.rules:
        raise InputError("has rules, which this format cannot hold; use lp or npz.")
    return Qubo(
        _matrices(problem),
        maximise=problem.maximise,
        constraint=one_hot_constraint(problem.size),
        constraint_constant=2 * problem.size,
        name=problem.name,
    )


def to_rows(problem: Qap) -> Qubo:
    """The same bits, with a row for each facility and each location in place of the penalty."""
    numbers = range(1, problem.size + 1)
    variables = Variables.bits(tuple(f"x_{i}_{u}" for i in numbers for u in numbers))
    first, *rest = (
        Objective(Quadratic.from_matrix(matrix), variables, name=name)
        for matrix, name in zip(_matrices(problem), problem.objective_names, strict=True)
    )
    objectives = [first._replace(rows=assignment_rows(problem)), *rest]
    return Qubo(objectives, maximise=problem.maximise, name=problem.name)


def assignment_rows(problem: Qap) -> Rows:
    from scipy import sparse

    size, numbers = problem.size, range(1, problem.size + 1)
    identity, ones = sparse.eye_array(size), np.ones((1, size))
    names = [f"{kind}_{number}" for kind in ("facility", "location") for number in numbers]
    groups = sparse.vstack([sparse.kron(identity, ones), sparse.kron(ones, identity)])
    rules = [problem.rules.as_rows(size)] if problem.rules else []
    rows = Rows.stacked([Rows.of(groups, 1, 1, names), *rules])
    assert rows
    return rows


def least_products(problem: Qap) -> float:
    """Nearly a lower bound on the products of two bits in its QUBO, found without building that.

    Each comes from at most two pairs of a flow and a distance, which cancel only by design.
    """
    has_flow = np.asarray(problem.flows.any(axis=0))
    has_linear = int(has_flow.diagonal().sum()) * np.count_nonzero(problem.distances.diagonal())
    return float(int(has_flow.sum()) * np.count_nonzero(problem.distances) - has_linear) / 2


def as_rows_of_bits(problem: Problem) -> Reformulation:
    return (
        Reformulation(to_rows(problem), to_permutations, to_bits, keeps_the_front=True)
        if isinstance(problem, Qap)
        else unchanged(problem)
    )


def _matrices(problem: Qap) -> list[Any]:
    from scipy import sparse

    limits.check_count(problem.size**2, limits.DENSE_VARIABLES, "dense variables")
    flows, distances, placements, scales, _ = problem.steps
    entries = float(np.count_nonzero(flows)) * float(np.count_nonzero(distances))
    limits.check_memory(_BYTES_AN_ENTRY * entries, "its QUBO", "use pls, which needs none")
    matrices = []
    for flow, own, scale in zip(flows, placements, scales, strict=True):
        matrices.append(sparse.kron(flow, distances, "csr") + sparse.diags_array(own.ravel()))
        matrices[-1].data /= scale
    return matrices


def to_permutations(bits: Array) -> Array:
    """Rows of feasible bits as rows of locations."""
    size = isqrt(bits.shape[1])
    return np.asarray(bits.reshape(len(bits), size, size).argmax(axis=2), dtype=np.uint16)


def to_bits(places: Array) -> Array:
    size = places.shape[1]
    return np.asarray(np.eye(size, dtype=np.uint8)[places].reshape(-1, size**2))


def one_hot_constraint(size: int) -> Any:
    from scipy import sparse

    identity, ones = sparse.eye_array(size), np.ones((size, size))
    squares = sparse.kron(identity, ones) + sparse.kron(ones, identity)
    return sparse.csr_array(sparse.triu(2 * squares, 1) - 2 * sparse.eye_array(size**2))
