"""Bit vectors packed into 64-bit words, and the flag that stops a kernel."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mdaqap.compiled.jit import inline
from mdaqap.problems.arrays import Array


@intrinsic  # type: ignore[untyped-decorator]
def count_ones(_: Any, word: Any) -> Any:
    return types.int64(word), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic  # type: ignore[untyped-decorator]
def lowest_one(_: Any, word: Any) -> Any:
    """The place of the lowest set bit."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(word), generate


@intrinsic  # type: ignore[untyped-decorator]
def is_raised(_: Any, flag: Any) -> Any:
    """Read `flag[0]` afresh, since another thread sets it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = context.make_array(flag)(context, builder, args[0]).data
        value = builder.load_atomic(address, "monotonic", 1)
        return builder.icmp_unsigned("!=", value, value.type(0))

    return types.boolean(flag), generate


@inline
def bit(words: Array, place: int) -> int:
    return words[place >> 6] >> (place & 63) & 1


@inline
def as_index(number: Any) -> int:
    """Signed and wide. Numba would make a float of a signed and an unsigned number together."""
    return np.int64(number)  # type: ignore[return-value]


@inline
def toggle(words: Array, place: int) -> None:
    words[place >> 6] ^= 1 << (place & 63)


@inline
def count_all(words: Array) -> int:
    count = 0
    for index in range(len(words)):
        count += count_ones(words[index])
    return count


@inline
def copy(source: Array, target: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]


def pack(bits: Array) -> Array:
    """One row of zeros and ones as words."""
    raw = np.zeros(-(-len(bits) // 64) * 8, dtype=np.uint8)
    raw[: -(-len(bits) // 8)] = np.packbits(bits, bitorder="little")
    return raw.view("<i8")


def unpack(words: Array, count: int) -> Array:
    """Rows of words as rows of `count` zeros and ones."""
    raw = np.ascontiguousarray(words, dtype="<i8").view(np.uint8)
    return np.unpackbits(raw, axis=-1, count=count, bitorder="little")
