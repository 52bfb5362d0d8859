"""Seeded random QAP instances, after the two families of Knowles and Corne (EMO 2003)."""

import numpy as np

from mdaqap.problems import Qap
from mdaqap.problems.arrays import Floats
from mdaqap.problems.families import knowles_corne
from mdaqap.problems.families.knowles_corne import (
    CLUSTER_RADIUS,
    FLOW_EXPONENTS,
    LARGEST_CLUSTER,
    REGION_RADIUS,
)
from mdaqap.problems.families.qubos import of_normals

_UNIFORM_LARGEST = 100


def generate(kind: str, size: int, objectives: int, correlation: float, seed: int) -> Qap:
    """`correlation` is between the first objective's flows and each other's.

    It is the correlation of the uniform draws behind the flows. Most structured flows round
    down to 0, which weakens it there, the more so when it is negative.
    """
    if kind == "paquete":
        return knowles_corne.generate(size, objectives, correlation, seed)
    rng = np.random.default_rng(seed)
    draws = _correlated_uniforms(rng, (objectives, size, size), correlation)
    if kind == "uniform":
        flows = np.ceil(draws * _UNIFORM_LARGEST)
        distances = np.ceil(rng.random((size, size)) * _UNIFORM_LARGEST)
    else:
        low, high = FLOW_EXPONENTS
        flows = np.floor(10 ** (low + (high - low) * draws))
        points = _clustered_points(rng, size)
        distances = np.rint(np.abs(points[:, None] - points))
    return Qap([_mirrored(flow) for flow in flows], _mirrored(distances))


def _correlated_uniforms(
    rng: np.random.Generator, shape: tuple[int, int, int], correlation: float
) -> Floats:
    from scipy.special import ndtr

    shared = of_normals(correlation)
    normals = rng.standard_normal(shape)
    normals[1:] = shared * normals[0] + np.sqrt(max(0.0, 1 - shared**2)) * normals[1:]
    return np.asarray(ndtr(normals))


def _clustered_points(rng: np.random.Generator, size: int) -> Floats:
    """Points in the plane, as complex numbers."""

    def within(radius: float, count: int) -> Floats:
        return np.asarray(radius * rng.random(count) * np.exp(2j * np.pi * rng.random(count)))

    members = rng.integers(1, LARGEST_CLUSTER, size, endpoint=True)
    centres = np.repeat(within(REGION_RADIUS, size), members)[:size]
    return centres + within(CLUSTER_RADIUS, size)


def _mirrored(matrix: Floats) -> Floats:
    above = np.triu(matrix, 1)
    return np.asarray(above + above.T)
