"""Rivals on a sparse QUBO, each with its sweeps sized to a time. They return bits."""

import math
import time
from collections.abc import Callable

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler, TabuSampler
from numba import njit
from scipy import sparse

from benchmarks.baseline import Array


def plain(upper: sparse.csr_array, seconds: float, seed: int) -> Array:
    """One anneal, cooling linearly from 0.7 to 0.1 of a unit edge's weight."""
    above = sparse.triu(upper, 1, format="csr")
    links, unit = (above + above.T).tocsr(), np.sqrt(np.mean(above.data**2)) / 2
    arrays = links.indptr, links.indices, links.data, upper.diagonal()
    return _filling(
        lambda sweeps: _anneal(*arrays, np.linspace(0.7, 0.1, sweeps) * unit, seed), seconds
    )


def dwave(upper: sparse.csr_array, seconds: float, seed: int) -> Array:
    model = model_of(upper)
    sample = SimulatedAnnealingSampler().sample
    return _filling(lambda sweeps: bits_of(sample(model, num_sweeps=sweeps, seed=seed)), seconds)


def tabu(upper: sparse.csr_array, seconds: float, seed: int) -> Array:
    return bits_of(TabuSampler().sample(model_of(upper), timeout=int(1000 * seconds), seed=seed))


def openjij(upper: sparse.csr_array, seconds: float, seed: int) -> Array:
    from openjij import SASampler

    model, sample = model_of(upper), SASampler().sample
    return _filling(lambda sweeps: bits_of(sample(model, num_sweeps=sweeps, seed=seed)), seconds)


def _filling(anneal: Callable[[int], Array], seconds: float) -> Array:
    """The trials that find its speed, and its time to set up, are not counted."""

    def timed(sweeps: int) -> float:
        started = time.perf_counter()
        anneal(sweeps)
        return time.perf_counter() - started

    anneal(2)
    setting_up, sweeps = timed(2), 32
    while (taken := timed(sweeps) - setting_up) < seconds / 12:
        sweeps *= 3
    return anneal(int(sweeps * seconds / taken))


def model_of(upper: sparse.csr_array) -> dimod.BQM:
    pairs = sparse.triu(upper, 1, format="coo")
    return dimod.BQM.from_numpy_vectors(upper.diagonal(), (*pairs.coords, pairs.data), 0, "BINARY")


def bits_of(samples: dimod.SampleSet) -> Array:
    return samples.record.sample[0, np.argsort(list(samples.variables))]


@njit
def _anneal(
    starts: Array, others: Array, values: Array, linear: Array, heats: Array, seed: int
) -> Array:
    np.random.seed(seed)
    bits, fields = np.zeros(len(linear), np.int8), linear.copy()
    for heat in heats:
        for i in range(len(bits)):
            sign = 1 - 2 * bits[i]
            change = sign * fields[i]
            if change <= 0 or (
                change < 20 * heat and np.random.random() < math.exp(-change / heat)
            ):
                bits[i] += sign
                for entry in range(starts[i], starts[i + 1]):
                    fields[others[entry]] += sign * values[entry]
    return bits
