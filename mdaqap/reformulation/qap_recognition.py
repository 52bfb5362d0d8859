"""Recognising a QAP in a QUBO, by factorising its couplings into flows and distances.

Algorithms ask for one of two kinds of equivalence. `as_qap` needs only that every permutation has
the same costs, which suits a search by swaps. `encoded_qap` needs the paper's encoding, entry for
entry, so that an annealer, which also visits infeasible bits, behaves exactly as on the QUBO.
"""

from functools import partial
from math import isqrt
from typing import Any

import numpy as np

from mdaqap._system import limits
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.arrays import Array, Floats, all_whole, largest
from mdaqap.problems.entries import moved
from mdaqap.problems.row_kinds import AT_MOST_ONE, ONE_HOT, kinds_of
from mdaqap.reformulation.base import Reformulation, unchanged
from mdaqap.reformulation.qap_encoding import one_hot_constraint, to_bits, to_permutations


def assignment_grid(problem: Qubo) -> Array | None:
    """The variables by facility and location, if the rows say just that each has its own."""
    rows = problem.rows
    if not rows or problem.constraint or rows.matrix.nnz != 2 * problem.size:
        return None
    kinds, columns = kinds_of(rows), rows.matrix.tocsc()
    if not np.isin(kinds, (ONE_HOT, AT_MOST_ONE)).all() or (np.diff(columns.indptr) != 2).any():
        return None
    pairs = columns.indices.reshape(-1, 2)
    is_facility = np.zeros(len(rows), dtype=bool)
    is_facility[pairs[(pairs == pairs[0, 1]).any(axis=1)]] = True  # The rows that cross one row.
    is_facility[pairs[0, 1]] = False
    if 2 * is_facility.sum() > len(rows) or (kinds[is_facility] != ONE_HOT).any():
        is_facility = ~is_facility
    count, spaces = int(is_facility.sum()), int((~is_facility).sum())
    is_full = count == spaces or (count < spaces and (kinds[~is_facility] == AT_MOST_ONE).all())
    if not is_full or count * spaces != problem.size or (kinds[is_facility] != ONE_HOT).any():
        return None
    if (is_facility[pairs].sum(axis=1) != 1).any():
        return None
    numbers = np.where(is_facility, is_facility.cumsum(), (~is_facility).cumsum()) - 1
    pairs = np.where(is_facility[pairs[:, :1]], pairs, pairs[:, ::-1])
    grid = np.full((count, spaces), -1)
    grid[numbers[pairs[:, 0]], numbers[pairs[:, 1]]] = np.arange(problem.size)
    return grid if (grid >= 0).all() else None


def as_qap(problem: Problem) -> Reformulation:
    """`problem` is over bits. A linear assignment is better served as rows."""
    if not isinstance(problem, Qubo) or all(form.is_linear for form in problem.forms):
        return unchanged(problem)
    grid = assignment_grid(problem)
    if grid is None or grid.shape[1] ** 2 > limits.DENSE_VARIABLES:
        return unchanged(problem)
    for cells in (grid, grid.T) if len(grid) == len(grid.T) else (grid,):
        if qap := _qap_on(problem, cells):
            return Reformulation(qap, partial(_as_bits, cells), partial(_as_places, qap, cells))
    return unchanged(problem)


def _as_bits(cells: Array, solutions: Array) -> Array:
    bits = np.zeros((len(solutions), cells.size), dtype=np.uint8)
    np.put_along_axis(bits, cells[np.arange(len(cells)), solutions[:, : len(cells)]], 1, axis=1)
    return bits


def _as_places(qap: Qap, cells: Array, solutions: Array) -> Array:
    return np.array(list(map(qap.completed, solutions[:, cells].argmax(axis=2))))


def _qap_on(problem: Qubo, cells: Array) -> Qap | None:
    count, size = cells.shape
    forms = [moved(form, cells.ravel().argsort(), size**2) for form in problem.forms]
    blocks = np.array([_blocks_of(form.upper, size) for form in forms])
    same = np.arange(size) * (size + 1)
    blocks[:, same] = blocks[:, :, same] = 0  # No permutation sets two bits of one row or column.
    factors = _factorised(blocks)
    if factors is None:
        return None
    placements = np.array([form.upper.diagonal() for form in forms]).reshape(-1, size, size)
    placements[:, 0] += [[form.constant] for form in forms]
    return Qap(
        factors[0][:, :count, :count],
        factors[1],
        placements=placements[:, :count],
        maximise=problem.maximise,
        name=problem.name,
    )


def encoded_qap(problem: Problem) -> Reformulation:
    """The QAP that a QUBO encodes entry for entry, if there is one."""
    if not isinstance(problem, Qubo) or not _has_qap_frame(problem):
        return unchanged(problem)
    factors = _factorised(
        np.array([_blocks_of(f.upper, isqrt(problem.size)) for f in problem.forms])
    )
    if factors is None:
        return unchanged(problem)
    return Reformulation(Qap(*factors, name=problem.name), to_bits, to_permutations)


def _factorised(blocks: Floats) -> tuple[Floats, Floats] | None:
    """Flows and distances that give these blocks, if any do."""
    for flows, distances in _factorisations(blocks):
        if all(map(_encodes, flows, [distances] * len(flows), blocks)):
            return flows, distances
    return None


def _has_qap_frame(problem: Qubo) -> bool:
    size = isqrt(problem.size)
    return (
        size**2 == problem.size <= limits.DENSE_VARIABLES
        and problem.constraint is not None
        and problem.constraint.constant == 2 * size
        and not any(problem.maximise)
        and problem.is_plain
        and not any(form.constant for form in problem.forms)
        and (problem.constraint.upper != one_hot_constraint(size)).nnz == 0
    )


def _blocks_of(upper: Any, size: int) -> Floats:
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
