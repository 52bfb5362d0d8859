"""Random numbers from explicit state, by the SFC64 generator."""

from hashlib import sha256
from typing import Any

import numpy as np

from mdaqap.compiled.jit import inline
from mdaqap.problems.arrays import Array, Floats

Random = Array
"""The generator's four uint64."""
Held = tuple[Any, Any, Any, Any]
"""The same as values. A loop keeps those in registers, where it would store and load an array."""


def new_random(seed: int) -> Random:
    return np.frombuffer(sha256(b"%d" % seed).digest(), "<u8").astype(np.uint64)


def log_uniform(rng: np.random.Generator, bounds: tuple[float, float], count: int) -> Floats:
    """From Python. NumPy's own powers differ in their last bit from one processor to another."""
    low, high = bounds
    return np.array([low * (high / low) ** share for share in rng.random(count).tolist()])


@inline
def word(random: Random) -> int:
    """64 random bits."""
    output, state = _step(held(random))
    put_back(random, state)
    return output


@inline
def held(random: Random) -> Held:
    return random[0], random[1], random[2], random[3]


@inline
def put_back(random: Random, state: Held) -> None:
    random[0], random[1], random[2], random[3] = state


@inline
def next_uniform(state: Held) -> tuple[float, Held]:
    """What `uniform` would give, and the next state."""
    output, state = _step(state)
    return _share(output), state


@inline
def fill_uniform(random: Random, numbers: Floats) -> None:
    state = held(random)
    for place in range(len(numbers)):
        numbers[place], state = next_uniform(state)
    put_back(random, state)


@inline
def _step(state: Held) -> tuple[Any, Held]:
    a, b, c, counter = state
    output, rotated = a + b + counter, (c << np.uint64(24)) | (c >> np.uint64(40))
    a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    return np.int64(output), (a, b, rotated + output, counter + np.uint64(1))


@inline
def _share(bits: Any) -> float:
    return float((bits & (2**53 - 1)) * 2.0**-53)


@inline
def coin(random: Random) -> bool:
    return word(random) < 0


@inline
def uniform(random: Random) -> float:
    """A number in [0, 1), on a grid of 2^-53."""
    return _share(word(random))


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
