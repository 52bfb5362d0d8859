"""Between a QAP and its QUBO, in which bit `i * n + u` puts facility i at location u."""

from math import isqrt
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from mdaqap import limits
from mdaqap.errors import InputError
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array, Floats, all_whole, largest
from mdaqap.problems.objectives import Objective
from mdaqap.problems.quadratic import Quadratic
from mdaqap.problems.recasting import Recasting, unchanged
from mdaqap.problems.rows import Rows
from mdaqap.problems.variables import Variables

_BYTES_AN_ENTRY = 30  # At the peak of building a QAP's QUBO.
_recognised: WeakKeyDictionary[Qubo, Qap | None] = WeakKeyDictionary()


def to_qubo(problem: Qap) -> Qubo:
    """The paper's encoding. It is for export: no solver needs these matrices."""
    if problem.rules:
        raise InputError("has rules, which this format cannot hold; use lp or npz.")
    return Qubo(
        _matrices(problem),
        maximise=problem.maximise,
        constraint=_one_hot_constraint(problem.size),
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


def as_rows_of_bits(problem: Problem) -> Recasting:
    return (
        Recasting(to_rows(problem), to_permutations, to_bits, keeps_every_solution=True)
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


def recognise(problem: Problem) -> Problem:
    """The QAP that a QUBO encodes entry for entry, or else the problem as it is."""
    if isinstance(problem, Qap):
        return problem
    if problem not in _recognised:
        _recognised[problem] = _encoded_qap(problem) if _has_qap_frame(problem) else None
    return _recognised[problem] or problem


def factorised(blocks: Floats) -> tuple[Floats, Floats] | None:
    """Flows and distances that give these blocks, if any do."""
    for flows, distances in _factorisations(blocks):
        if all(map(_encodes, flows, [distances] * len(flows), blocks)):
            return flows, distances
    return None


def _encoded_qap(problem: Qubo) -> Qap | None:
    factors = factorised(np.array([blocks_of(f.upper, isqrt(problem.size)) for f in problem.forms]))
    return factors and Qap(*factors, name=problem.name)


def _one_hot_constraint(size: int) -> Any:
    from scipy import sparse

    identity, ones = sparse.eye_array(size), np.ones((size, size))
    squares = sparse.kron(identity, ones) + sparse.kron(ones, identity)
    return sparse.csr_array(sparse.triu(2 * squares, 1) - 2 * sparse.eye_array(size**2))


def _has_qap_frame(problem: Qubo) -> bool:
    size = isqrt(problem.size)
    return (
        size**2 == problem.size <= limits.DENSE_VARIABLES
        and problem.constraint is not None
        and problem.constraint.constant == 2 * size
        and not any(problem.maximise)
        and problem.is_plain
        and not any(form.constant for form in problem.forms)
        and (problem.constraint.upper != _one_hot_constraint(size)).nnz == 0
    )


def blocks_of(upper: Any, size: int) -> Floats:
    """Row (i, j) and column (u, v) hold `F[i, j] * D[u, v] + F[j, i] * D[v, u]`."""
    full = (upper + upper.T).toarray().reshape(size, size, size, size)
    return np.asarray(full.transpose(0, 2, 1, 3).reshape(size**2, size**2))


def _encodes(flow: Floats, distances: Floats, blocks: Floats) -> bool:
    error = np.outer(flow, distances) + np.outer(flow.T, distances.T) - blocks
    return largest(error) <= (0.0 if all_whole(blocks) else 1e-14 * largest(blocks))


def _factorisations(blocks: Floats) -> list[tuple[Floats, Floats]]:
    """Flows and distances that may give these blocks, those in whole numbers first.

    The symmetric and the antisymmetric parts of the matrices multiply separately, and each
    product fixes its two factors only up to a scale.
    """
    size = isqrt(blocks.shape[1])
    transposed = blocks[:, :, np.arange(size**2).reshape(size, size).T.ravel()]
    flow_sums, distance_sums = _rank_one((blocks + transposed) / 2, size)
    flow_gaps, distance_gaps = _rank_one((blocks - transposed) / 2, size)
    if not distance_gaps.any():
        flows = flow_sums / 2
        if all_whole(flow_sums):  # Split an odd sum unevenly rather than into halves.
            flows += (flow_sums % 2) * (np.tri(size).T - np.tri(size)) / 2
        return [(flows, distance_sums)]
    candidates = [
        ((flow_sums / p + flow_gaps / q) / 2, p * distance_sums + q * distance_gaps)
        for p in (0.5, 1.0)
        for q in (0.5, 1.0)
    ]
    return sorted(candidates, key=lambda pair: not all(map(all_whole, pair)))


def _rank_one(blocks: Floats, size: int) -> tuple[Floats, Floats]:
    """Take the block with the largest entry, less its common divisor, as the second factor."""
    objective, row, column = np.unravel_index(np.abs(blocks).argmax(), blocks.shape)
    block = blocks[objective, row]
    if not block.any():
        return np.zeros((len(blocks), size, size)), np.zeros((size, size))
    divisor = np.gcd.reduce((2 * block).astype(np.int64)) / 2 if all_whole(2 * block) else 1.0
    second = block / divisor * np.sign(block[column])
    first = blocks[:, :, column] / second[column]
    return first.reshape(-1, size, size), second.reshape(size, size)
