"""Metropolis sweeps of a replica in each lane of a cache line.

Coefficients are whole numbers in the narrowest type that holds every field, so there are 64, 32 or
16 replicas. The widest is rounded to fit, which only steers the search: finds are costed exactly.
"""

from typing import Any, NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import is_raised
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, kernel
from mdaqap.compiled.lanes import CACHE_LINE, Lanes, aligned, at_most, load_line, prefetch, store
from mdaqap.compiled.random import Random
from mdaqap.problems.arrays import Array, Floats, largest
from mdaqap.problems.quadratic import Quadratic

RUN = 128
"""The variables that take consecutive thresholds, before another place among those is drawn."""
_AHEAD = 24  # Entries. So far ahead, a line comes from memory by the time that it is needed.
_FAR_FROM = 30_000  # Variables, past which the replicas no longer fit in a near cache.
_WEIGHT_STEPS, _FIELD_STEPS = 2**9, 2**21


@bundle
class Replicas(NamedTuple):
    bits: Array  # (variables, lanes): -1 where a bit is set
    starts: Array  # each variable's entries
    others: Array  # times the number of lanes
    couplings: Array  # (k, entries)
    linear: Array  # (k, variables)
    weights: Array  # (k, lanes), if there are several objectives
    thresholds: Array  # (4 * RUN, lanes): the most that a flip may cost


class Graph(NamedTuple):
    replicas: Replicas
    places: Array
    """Each variable's row of bits. The rows are by degree, which makes the loops predictable."""
    units: Floats
    """What a step of each objective's coefficients is worth."""
    spreads: Floats
    """Each objective's usual standard deviation of a field, in those steps."""


def new_graph(forms: list[Quadratic], kind: Any = None) -> Graph:
    """A `kind` of number that is given must hold every field, unless it is the widest."""
    from scipy import sparse

    above = [sparse.triu(form.upper, 1, format="csr") for form in forms]
    coupled: Any = sum(map(abs, above))
    links = sparse.csr_array(coupled + coupled.T)
    degrees, size = np.diff(links.indptr), forms[0].size
    order = np.argsort(degrees, kind="stable")
    places = order.argsort().astype(np.uint32)
    owners = np.arange(size, dtype=np.int32).repeat(degrees[order])
    pattern = links[order]
    couplings, linear = np.empty((len(forms), pattern.nnz)), np.empty((len(forms), size))
    for form, half, own, diagonal in zip(forms, above, couplings, linear, strict=True):
        both_ways = (half + half.T)[order]
        is_same = both_ways.nnz == pattern.nnz
        own[:] = both_ways.data if is_same else both_ways[owners, pattern.indices]
        diagonal[:] = form.upper.diagonal()[order]

    def sums(values: Floats) -> Floats:
        return np.array([np.bincount(owners, own, size) for own in values])

    reach = np.maximum(linear + sums(couplings.clip(min=0)), -linear - sums(couplings.clip(max=0)))
    tops, kind = reach.max(axis=1).clip(min=1), kind or _narrowest(reach, len(forms))
    units = tops / (_FIELD_STEPS if len(forms) > 1 else 2**30) if kind is np.int32 else np.ones(1)
    spreads = np.sqrt(sums(couplings**2) / 4)[:, degrees[order] > 0].mean(axis=1) / units
    lanes = CACHE_LINE // np.dtype(kind).itemsize
    replicas = Replicas(
        bits=aligned((size, lanes), dtype=kind),
        starts=pattern.indptr.astype(np.uint32),
        others=np.pad(places[pattern.indices] * np.uint32(lanes), (0, _AHEAD)),
        couplings=np.rint(couplings / units[:, np.newaxis]).astype(np.int64).astype(kind),
        linear=np.rint(linear / units[:, np.newaxis]).astype(kind),
        weights=aligned((len(forms), lanes), dtype=kind),
        thresholds=aligned((4 * RUN, lanes), dtype=kind),
    )
    return Graph(replicas, places, units, spreads)


def set_weights(graph: Graph, weights: Floats) -> Floats:
    """A row for each lane. Returns each lane's usual standard deviation of a field."""
    if len(graph.units) == 1:
        return graph.spreads.repeat(len(weights))
    steps = weights * graph.units
    steps = np.rint(_WEIGHT_STEPS * steps / steps.sum(axis=1, keepdims=True))
    graph.replicas.weights[:] = steps.T
    return np.asarray(np.sqrt(((steps * graph.spreads) ** 2).sum(axis=1)))


def solutions_of(graph: Graph) -> Array:
    """A row of bits for each lane."""
    return np.asarray((graph.replicas.bits != 0)[graph.places].T)


def _narrowest(reach: Floats, objectives: int) -> Any:
    kinds = (np.int8, np.int16) if objectives == 1 else ()
    return next((kind for kind in kinds if largest(reach) < np.iinfo(kind).max), np.int32)


@kernel
def sweep(replicas: Replicas, sweeps: int, random: Random, stop: Array) -> None:
    bits = replicas.bits
    for _ in range(sweeps):
        for first in range(0, len(bits), RUN):
            if is_raised(stop):
                return
            noise = draw.below(random, 3 * RUN * bits.shape[1]) - first * bits.shape[1]
            noise -= noise % bits.shape[1] * (len(replicas.linear) > 1)  # Lanes differ in heat.
            for variable in range(first, min(first + RUN, len(bits))):
                own = load_line(bits, (variable, 0))
                change = (_field(replicas, variable) ^ own) - own
                threshold = load_line(replicas.thresholds, (0, noise + variable * bits.shape[1]))
                store(bits, (variable, 0), own ^ at_most(change, threshold))


@inline
def _field(replicas: Replicas, variable: int) -> Lanes:
    field = _field_of(replicas, variable, 0)
    if len(replicas.linear) > 1:
        field = field * load_line(replicas.weights, (0, 0))
        for k in range(1, len(replicas.linear)):
            field = field + _field_of(replicas, variable, k) * load_line(replicas.weights, (k, 0))
    return field


@inline
def _field_of(replicas: Replicas, variable: int, k: int) -> Lanes:
    """Sums may wrap round on the way, but their ends fit."""
    bits = replicas.bits
    field = (load_line(bits, (0, 0)) & 0) + replicas.linear[k, variable]
    for entry in range(replicas.starts[variable], replicas.starts[variable + 1]):
        if len(bits) >= _FAR_FROM:
            prefetch(bits, (0, replicas.others[entry + _AHEAD]))
        partner = load_line(bits, (0, replicas.others[entry]))
        field = field + (partner & replicas.couplings[k, entry])
    return field
