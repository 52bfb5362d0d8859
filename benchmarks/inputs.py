"""The problems that the benchmarks run on."""

import os
import sys
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.baseline import Array
from mdaqap import Qubo, read_instance
from mdaqap.formats.fronts.reading import read_front
from mdaqap.formats.instances.paths import reference_beside

PAQUETE = [f"paquete/qapStr.25.{tag}.1" for tag in ("0", "n75", "p75")]
MAXCUT = "maxcut/maxcut-42-3obj"
MUBQP = "mubqp/mubqp_0_2_25_0.8_0.dat"


def published(name: str) -> Path:
    path = Path(os.environ.get("MDAQAP_DATA", ""), name)
    if not path.exists():
        sys.exit(f"{path} is missing; set MDAQAP_DATA as benchmarks/README.md describes.")
    return path


def published_front(name: str) -> Array:
    path = published(name)
    return read_front(reference_beside(path), read_instance(path))


def maxcut_stand_in(objectives: int, seed: int) -> Qubo:
    """The published 42-node graph, with fresh standard normal weights."""
    edges = sparse.triu(read_instance(published(MAXCUT)).forms[0].upper, 1).tocoo()
    weights = np.random.default_rng(seed).normal(size=(objectives, edges.nnz))
    return _cuts(edges, weights, f"maxcut-42-{objectives}obj-standin{seed}")


def torus_cuts(side: int, seed: int = 1) -> Qubo:
    """MaxCut on a square grid whose edges wrap round, with two sets of normal weights."""
    nodes = np.arange(side**2).reshape(side, side)
    ends = np.hstack([[nodes.ravel(), np.roll(nodes, 1, axis).ravel()] for axis in (0, 1)])
    edges = sparse.coo_array((np.ones(2 * side**2), tuple(np.sort(ends, axis=0))), (side**2,) * 2)
    weights = np.rint(100 * np.random.default_rng(seed).normal(size=(2, edges.nnz)))
    return _cuts(edges, weights, f"torus-{side}")


def _cuts(edges: sparse.coo_array, weights: Array, name: str) -> Qubo:
    """MaxCut on one graph, with a row of edge weights for each objective."""
    matrices = []
    for own in weights:
        upper = sparse.coo_array((own, edges.coords), shape=edges.shape)
        matrices.append(sparse.diags_array(upper.sum(axis=0) + upper.sum(axis=1)) - 2 * upper)
    return Qubo(matrices, maximise=True, name=name)


def random_mubqp(size: int, objectives: int, density: float, seed: int = 1) -> Qubo:
    """As mocobench makes them with rho = 0: whole numbers from -100 to 100, at shared places."""
    rng = np.random.default_rng(seed)
    matrices = rng.integers(-100, 101, (objectives, size, size))
    matrices *= rng.random((size, size)) < density
    return Qubo(matrices, maximise=True, name=f"mubqp-{size}-{objectives}obj")


def random_sparse(size: int, objectives: int = 2, seed: int = 1) -> Qubo:
    """Each variable is coupled to about ten others."""
    rng = np.random.default_rng(seed)
    places = rng.integers(size, size=(2, 5 * size))
    matrices = [
        sparse.coo_array((values, tuple(places)), shape=(size, size))
        for values in rng.integers(-100, 101, (objectives, 5 * size))
    ]
    return Qubo(matrices, name=f"sparse-{size}")
