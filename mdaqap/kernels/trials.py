"""One Digital Annealer iteration: try every flip, and pick one of those accepted.

A flip whose *barrier* is b is accepted with probability min(1, exp(-(b - offset) / temperature)).
Trying them all would take an `exp` and a random number for each. Instead, a cheap test
*nominates* a superset of the accepted flips, and the nominees get the exact test in random order
until one passes. That is a uniform pick among the accepted flips, as in the paper.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mdaqap.kernels import random as draw
from mdaqap.kernels.bits import count_ones, lowest_one, toggle
from mdaqap.kernels.jit import inline
from mdaqap.kernels.lanes import Lanes, aligned, least, load_float_bits, spread, where
from mdaqap.kernels.random import Random
from mdaqap.kernels.state import Couplings, State, move_to
from mdaqap.problems.arrays import Array

CHUNK = 16
NONE = -1
IMPOSSIBLE = 53 * math.log(2)
"""From this exponent on, a probability is below 2^-53 and is neglected."""
UNKNOWN = -math.inf
"""The lowest barrier of a state that has not been scanned yet."""

_NOISE_BITS = 16
_POWERS_OF_HALF = 0.5 ** np.arange(54)

Rule = Any
"""A named tuple that implements `barriers`."""


class Trials(NamedTuple):
    random: Random
    noise: Array  # (positions,) uint16: the leading bits of each flip's uniform number
    noise_words: Array  # the same as uint64
    nominees: Array  # (positions / 64,) int64
    nominee_chunks: Array  # the same as uint16


def new_trials(state: State, random: Random) -> Trials:
    noise = aligned(len(state.constraint_field), dtype=np.uint16)
    nominees = np.zeros_like(state.bits)
    return Trials(random, noise, noise.view(np.uint64), nominees, nominees.view(np.uint16))


def barriers(rule: Rule, state: State, start: int) -> Lanes:
    """The barriers of the CHUNK flips from position `start` on."""
    raise NotImplementedError


@inline
def barrier_at(rule: Rule, state: State, position: int) -> float:
    chunk = barriers(rule, state, position & -CHUNK)
    return least(where(1 << (position & CHUNK - 1), chunk, math.inf))


@inline
def signed(state: State, start: int, fields: Lanes) -> Lanes:
    """What flips change a cost by, from their local fields."""
    return where(state.chunks[np.uint64(start >> 4)], 0.0 - fields, fields)


@inline
def randomise(couplings: Couplings, state: State, trials: Trials) -> None:
    """Make each bit 1 with probability ½."""
    for index in range(len(state.bits)):
        trials.nominees[index] = draw.word(trials.random) & state.variables[index]
    move_to(couplings, state, trials.nominees)


@inline
def nominate(trials: Trials, lowest: float, offset: float, temperature: float) -> float:
    """Settle as much of an iteration as the state's lowest barrier alone can.

    Returns 0 if no flip is accepted, and 1 if the state must be scanned. Anything between is the
    chance with which each flip has been nominated, and that none's probability passes.
    """
    height = lowest - offset
    if height >= IMPOSSIBLE * temperature:
        return 0.0
    positions = len(trials.noise)
    chance = _POWERS_OF_HALF[int(max(height, 0.0) / (temperature * math.log(2)))]
    if chance * positions >= 1:
        return 1.0
    luck = draw.uniform(trials.random)
    if luck >= chance * positions:
        return 0.0
    trials.nominees[:] = 0
    # The gaps between nominees are geometric.
    position = np.floor(math.log1p(-luck) / math.log1p(-chance))
    while position < positions:
        toggle(trials.nominees, int(position))
        position += 1 + np.floor(math.log1p(-draw.uniform(trials.random)) / math.log1p(-chance))
    return chance


@inline
def scan(rule: Rule, state: State, trials: Trials, offset: float, temperature: float) -> float:
    """Nominate each flip that its noise could let through. Returns the lowest barrier."""
    draw.fill(trials.random, trials.noise_words)
    # A uniform u lets through any barrier below offset - temperature * ln(u). The bits of a float
    # bound its logarithm from below, so that limit is at most a linear function of them.
    per_octave = temperature * math.log(2)
    slope, intercept = -per_octave / 2**23, offset + per_octave * (127 + _NOISE_BITS)
    lowest = spread(math.inf, CHUNK)
    for chunk in range(len(trials.nominee_chunks)):
        heights = barriers(rule, state, chunk * CHUNK)
        limits = load_float_bits(trials.noise, chunk * CHUNK, CHUNK) * slope + intercept
        trials.nominee_chunks[chunk] = heights <= limits
        lowest = min(heights, lowest)
    return least(lowest)


@inline
def first_accepted(
    rule: Rule, state: State, trials: Trials, chance: float, offset: float, temperature: float
) -> int:
    """The position of a random nominee that passes the exact test, or NONE."""
    count = 0
    for word in trials.nominees:
        count += count_ones(word)
    for remaining in range(count, 0, -1):
        position = _nth_one(trials.nominees, draw.below(trials.random, remaining))
        height = barrier_at(rule, state, position) - offset
        if height <= 0:
            return position
        luck = draw.uniform(trials.random)
        luck = luck * chance if chance < 1 else (trials.noise[position] + luck) / 2**_NOISE_BITS
        if luck < math.exp(-height / temperature):
            return position
        toggle(trials.nominees, position)
    return NONE


@inline
def _nth_one(words: Array, rank: int) -> int:
    index = 0
    while rank >= count_ones(words[index]):
        rank -= count_ones(words[index])
        index += 1
    word = words[index]
    for _ in range(rank):
        word &= word - 1
    return 64 * index + lowest_one(word)
