"""The memory of a search's solutions, archives and arrays: counted blocks, in pools by size.

A block starts with a count of its references, as numba's own `MemInfo` does, so compiled code keeps
that count by itself. The pool holds one reference too. So numba never frees a block, a block with a
count of 1 can be used again, and a search that is ended by an exception leaks nothing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from mdaqap._system import limits
from mdaqap.compiled.addresses import Pinned, viewing, words_at
from mdaqap.compiled.jit import inline
from mdaqap.problems.arrays import Array

# The words of a block's header. The second and third are a destructor's, and stay 0.
COUNT, DATA, ROWS, TABLE, CAPACITY, HEADER = 0, 3, 4, 6, 7, 8
# Pool 0 has solutions, and pool p has blocks of 2^p words.
SOLUTIONS, VECTORS, _POOLS = 0, 5, 64
_LIST, _LENGTH, _CURSOR = range(3)
_FEWEST_PROBES = 16
NO_BLOCK = -1


class Pools:
    """The Python side, which owns the memory, and adds to a pool that has no free block."""

    def __init__(self, table: int, new_solution: Callable[[], Any], solution_bytes: float) -> None:
        """`table` is the address of the operations' addresses."""
        self.state = np.zeros((_POOLS, 3), dtype=np.int64)
        self._table, self._new_solution, self._solution_bytes = table, new_solution, solution_bytes
        self._lists = [np.zeros(0, dtype=np.int64)] * _POOLS
        self._owned: list[object] = []

    def grow(self, pool: int) -> None:
        """Double it."""
        known = self._lists[pool]
        count = max(len(known), 8 if pool == VECTORS else 1)
        size = self._solution_bytes if pool == SOLUTIONS else 8.0 * 2**pool
        limits.check_memory(count * size, "what the search holds", "keep fewer solutions")
        if pool == SOLUTIONS:
            contents: Any = [Pinned(self._new_solution()) for _ in range(count)]
            addresses = np.array([pinned.address for pinned in contents])
        else:
            contents = np.empty((count, 2**pool))
            addresses = contents.ctypes.data + contents.strides[0] * np.arange(count)
        self._lists[pool] = blocks = np.r_[known, self.blocks_for(contents, addresses)]
        self.state[pool] = blocks.ctypes.data, len(blocks), len(known)

    def blocks_for(self, contents: object, addresses: Array) -> Array:
        """The addresses of new headers, for data that `contents` keeps alive."""
        headers = np.zeros((len(addresses), HEADER), dtype=np.int64)
        headers[:, COUNT], headers[:, DATA], headers[:, TABLE] = 1, addresses, self._table
        self._owned += [contents, headers]
        return np.asarray(headers.ctypes.data + headers.strides[0] * np.arange(len(addresses)))


header = viewing(types.int64, HEADER)


@inline
def retained(block: int) -> int:
    header(block)[COUNT] += 1
    return block


@inline
def pool_for(words: float) -> int:
    pool = VECTORS
    while pool < _POOLS - 1 and 2.0**pool < words:
        pool += 1
    return pool


@inline
def free_block(pools: Array, pool: int) -> int:
    """With a new reference to it. NO_BLOCK if the pool is so full that it had better grow."""
    length, cursor = pools[pool, _LENGTH], pools[pool, _CURSOR]
    blocks = words_at(pools[pool, _LIST], length)
    for _ in range(min(length, _FEWEST_PROBES + length // 2)):
        if header(blocks[cursor])[COUNT] == 1:
            pools[pool, _CURSOR] = cursor
            return retained(blocks[cursor])
        cursor = cursor + 1 if cursor + 1 < length else 0
    return NO_BLOCK
