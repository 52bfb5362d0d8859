"""The smaller QUBO that a few good solutions span, as in Houdayer and Martin's renormalisation.

Coupled variables that differ from the first solution in just the same others make a cluster. Each
cluster becomes one variable, so a single flip does what the first anneal could only do by luck.
"""

from typing import Any, NamedTuple

import numpy as np

from mdaqap.problems.arrays import Array
from mdaqap.problems.quadratic import Quadratic


class Clusters(NamedTuple):
    form: Quadratic
    """What flipping clusters of the first solution adds to its cost."""
    members: Any
    """A sparse matrix, with a 1 where a variable is in a cluster."""


def find_clusters(form: Quadratic, solutions: Array, widest_field: float) -> Clusters:
    """`solutions` is up to 31 rows of bits. Clusters whose field could be too wide are left out."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    base, above = solutions[0].astype(float), sparse.triu(form.upper, 1, format="coo")
    marks = (1 << np.arange(len(solutions), dtype=np.int32)) @ (solutions != solutions[0])
    agree = marks[above.row] == marks[above.col]
    ties = sparse.coo_array((agree[agree], (above.row[agree], above.col[agree])), above.shape)
    owners = connected_components(ties, directed=False)[1]
    flips = sparse.csr_array((1 - 2 * base, (np.arange(form.size), owners)))
    fields = form.upper.diagonal() + above @ base + base @ above
    matrix = flips.T @ above @ flips + sparse.diags_array(flips.T @ fields)
    both_ways = sparse.csr_array(matrix + matrix.T)
    reach = (np.abs(both_ways.sum(axis=1)) + abs(both_ways).sum(axis=1)) / 2
    kept = np.flatnonzero(reach - np.abs(matrix.diagonal()) <= widest_field)
    both_ways = both_ways[kept][:, kept]
    upper = sparse.triu(both_ways, 1) + sparse.diags_array(both_ways.diagonal() / 2)
    return Clusters(Quadratic(sparse.csr_array(upper), 0.0), abs(flips[:, kept]).astype(np.uint8))
