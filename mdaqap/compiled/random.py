"""Random numbers from explicit state, by the SFC64 generator."""

from hashlib import sha256
from typing import Any

import numpy as np

from mdaqap.compiled.jit import inline
from mdaqap.problems.arrays import Array, Floats

Random = Array
"""The generator's four uint64."""


def new_random(seed: int) -> Random:
    return np.frombuffer(sha256(b"%d" % seed).digest(), "<u8").astype(np.uint64)


def log_uniform(rng: np.random.Generator, bounds: tuple[float, float], count: int) -> Floats:
    """From Python. NumPy's own powers differ in their last bit from one processor to another."""
    low, high = bounds
    return np.array([low * (high / low) ** share for share in rng.random(count).tolist()])


@inline
def word(random: Random) -> int:
    """64 random bits."""
    output, random[0], random[1], random[2], random[3] = _step(
        random[0], random[1], random[2], random[3]
    )
    return np.int64(output)  # type: ignore[return-value]


@inline
def fill_uniform(random: Random, numbers: Floats) -> None:
    """As `uniform` for each, but with the generator's state kept in registers."""
    a, b, c, counter = random[0], random[1], random[2], random[3]
    for place in range(len(numbers)):
        output, a, b, c, counter = _step(a, b, c, counter)
        numbers[place] = _share(np.int64(output))
    random[0], random[1], random[2], random[3] = a, b, c, counter


@inline
def _step(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, ...]:
    """The output, and the next state."""
    output, rotated = a + b + counter, (c << np.uint64(24)) | (c >> np.uint64(40))
    b, c = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    return output, b, c, rotated + output, counter + np.uint64(1)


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
