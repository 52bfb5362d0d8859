"""Random numbers from explicit state: SFC64, one stream for scalars and eight for noise."""

from typing import Any, NamedTuple

import numpy as np

from mdaqap.kernels.jit import inline
from mdaqap.kernels.lanes import WIDTH, aligned, load, store
from mdaqap.problems.arrays import Array


class Random(NamedTuple):
    scalar: Array  # (4,) uint64
    lanes: Array  # (4, WIDTH) uint64


def new_random(seed: int | tuple[int, ...]) -> Random:
    words = np.random.SeedSequence(seed).generate_state(4 + 4 * WIDTH, np.uint64)
    lanes = aligned((4, WIDTH), dtype=np.uint64)
    lanes[:] = words[4:].reshape(4, WIDTH)
    return Random(words[:4], lanes)


@inline
def _advance(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, Any, Any, Any, Any]:
    """The output and the next state, of scalars and of lanes alike."""
    output = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    mixed = b ^ (b >> np.uint64(11))
    return output, mixed, c + (c << np.uint64(3)), rotated + output, counter + np.uint64(1)


@inline
def word(random: Random) -> int:
    """64 random bits."""
    s = random.scalar
    output, s[0], s[1], s[2], s[3] = _advance(s[0], s[1], s[2], s[3])
    return np.int64(output)  # type: ignore[return-value]


@inline
def uniform(random: Random) -> float:
    """A number in [0, 1), on a grid of 2^-53."""
    return (word(random) & (2**53 - 1)) * 2.0**-53


@inline
def below(random: Random, limit: int) -> int:
    """An integer in [0, limit)."""
    return int(uniform(random) * limit)


@inline
def mix(value: int) -> int:
    """A 64-bit hash: the output of SplitMix64 after `value` steps."""
    mixed = np.uint64(value + 1) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(mixed ^ (mixed >> np.uint64(31)))  # type: ignore[return-value]


@inline
def fill(random: Random, words: Array) -> None:
    """Random bits in every uint64 of `words`, whose length is a multiple of WIDTH."""
    s = random.lanes
    a, b = load(s, (0, 0), WIDTH), load(s, (1, 0), WIDTH)
    c, counter = load(s, (2, 0), WIDTH), load(s, (3, 0), WIDTH)
    for start in range(0, len(words), WIDTH):
        output, a, b, c, counter = _advance(a, b, c, counter)
        store(words, start, output)
    store(s, (0, 0), a)
    store(s, (1, 0), b)
    store(s, (2, 0), c)
    store(s, (3, 0), counter)
