"""Continuous variables that can be taken to be whole, because they form a network.

Fix all the other variables, at any integers. If the continuous variables' matrix is totally
unimodular and all else is whole, each vertex of what is left is whole too (Hoffman and Kruskal).
Flows, stocks and start times usually have such a matrix. It is recognised by the test of Heller and
Tompkins, on the matrix or its transpose.

A vertex is enough only if at most one objective depends on these variables: two could trade along
an edge. But where the rows are differences of two variables, and no objective gains by raising any,
rounding them all down keeps a solution feasible and makes it no worse.
"""

from typing import Any

import numpy as np

from mdaqap.problems.arrays import Array, Floats


def whole_in_networks(block: Any, has_whole_rest: Array, is_plain: Array, costs: Floats) -> Array:
    """Whether each column of `block`, which has the continuous variables' entries, can be whole.

    `has_whole_rest` says of each row that its other terms and its bounds are multiples of its
    largest entry here. `is_plain` says of each variable that its bounds are whole, and that it is
    in no product. `costs` has a row for each minimised objective.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    height, width = block.shape
    entries = block.tocoo()
    rows, columns, signs = entries.row, entries.col, np.sign(entries.data)
    links = sparse.coo_array((signs, (width + rows, columns)), (width + height,) * 2)
    count, components = connected_components(links, directed=False)
    of_columns, of_entries = components[:width], components[columns]

    def all_in_component(members: Array, flags: Array) -> Array:
        return np.asarray(np.bincount(members[~flags], minlength=count) == 0)

    largest = np.zeros(height)
    np.maximum.at(largest, rows, np.abs(entries.data))
    is_unit = (np.abs(entries.data) == largest[rows]) & has_whole_rest[rows]
    is_whole = all_in_component(of_entries, is_unit) & all_in_component(of_columns, is_plain)

    # A row or a column with one entry has no bearing on total unimodularity.
    in_row = np.bincount(rows, minlength=height)
    is_kept = in_row[rows] > 1
    is_kept &= np.bincount(columns[is_kept], minlength=width)[columns] > 1
    kept = rows[is_kept], columns[is_kept]
    is_unimodular = np.any(
        [
            all_in_component(of_entries[is_kept], _passes_heller_tompkins(*own, signs[is_kept]))
            for own in (kept, kept[::-1])
        ],
        axis=0,
    )
    objectives = sum(~all_in_component(of_columns, own == 0) for own in costs)

    is_difference = (in_row == 1) | ((in_row == 2) & (np.bincount(rows, signs, height) == 0))
    may_fall = all_in_component(of_columns, costs.min(axis=0) >= 0)
    may_rise = all_in_component(of_columns, costs.max(axis=0) <= 0)
    can_round = all_in_component(of_entries, is_difference[rows]) & (may_fall | may_rise)
    is_whole &= (is_unimodular & (objectives <= 1)) | can_round
    return np.asarray(is_whole[of_columns])


def _passes_heller_tompkins(rows: Array, columns: Array, signs: Floats) -> Array:
    """For each entry, whether it gives no reason to doubt total unimodularity.

    Each column may have two entries. It must be possible to split the rows in two, so that a
    column's entries are in the same part if their signs differ, and in different parts if not.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    if len(rows) == 0:
        return np.zeros(0, dtype=bool)
    lengths, height = np.bincount(columns), rows.max() + 1
    paired = np.flatnonzero(lengths[columns] == 2)
    first, second = paired[columns[paired].argsort(kind="stable")].reshape(-1, 2).T
    # Node r stands for "row r is in the first part", and node height + r for the second.
    shift = np.where(signs[first] == signs[second], height, 0)
    tails = np.r_[rows[first], rows[first] + height]
    heads = np.r_[rows[second] + shift, rows[second] + height - shift]
    graph = sparse.coo_array((np.ones(len(tails)), (tails, heads)), (2 * height, 2 * height))
    sides = connected_components(graph, directed=False)[1]
    return np.asarray((lengths[columns] <= 2) & (sides[rows] != sides[rows + height]))
