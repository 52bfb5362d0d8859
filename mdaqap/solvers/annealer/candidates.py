"""Flips to try in random order, drawn ahead in batches.

A shuffle waits at each step for the one before. These draws are independent, so the processor can
work on many at once. A flip may be drawn twice in an iteration, and then only its first try counts.
"""

import math
from typing import NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, routine
from mdaqap.compiled.lanes import BLOCK, load, store
from mdaqap.compiled.random import Random
from mdaqap.problems.arrays import Array, Floats

NEXT, ROUND = range(2)
_BATCH = 256
_ONE = 0x3FF << 52  # The bits of 1.0.
_LOG_GAP = 0.06  # The most by which a chord of the logarithm, over one octave, is below it.


class Shuffle(NamedTuple):
    """In their place for a QAP, whose positions have gaps, and whose flips cost more than a try."""

    nothing: int = 0  # Numba has no empty named tuple.


@bundle
class Candidates(NamedTuple):
    positions: Array
    variates: Floats
    status: Array  # by NEXT, the place of the first that is unused, and ROUND
    rounds: Array  # for each flip, the round in which it was last tried


def new_candidates(flips: int) -> Candidates:
    """For the positions from 0 to `flips`."""
    arrays = np.zeros(_BATCH, np.int32), np.zeros(_BATCH)
    return Candidates(*arrays, np.array([_BATCH, 0]), np.zeros(flips, np.int32))


def discard(candidates: Candidates | Shuffle) -> None:
    if isinstance(candidates, Candidates):
        candidates.status[:], candidates.rounds[:] = (_BATCH, 0), 0


@routine
def refill(candidates: Candidates, random: Random) -> None:
    draw.fill_uniform(random, candidates.variates)
    for place in range(0, _BATCH, BLOCK):
        shares = load(candidates.variates, place, BLOCK)
        store(candidates.positions, place, shares * len(candidates.rounds))
    draw.fill_uniform(random, candidates.variates)


@inline
def passes(exponent: float, variate: float) -> bool:
    """Whether `variate < exp(-exponent)`. A float's bits are nearly its logarithm."""
    most = (_ONE - np.float64(variate).view(np.int64)) * (math.log(2) / 2**52)
    if not exponent <= most:
        return False
    return exponent < most - _LOG_GAP or variate < math.exp(-exponent)  # type: ignore[return-value]
