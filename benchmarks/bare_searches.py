"""The example search, written for speed on bare arrays: the baseline of `benchmarks.searches`.

Each function serves one kind of problem with two objectives, has no checks, and returns its front.
"""

import math

import numpy as np
from numba import njit

from benchmarks.baseline import Array

_ROOM = 20_000  # Members.


@njit
def _add(costs: Array, solutions: Array, count: int, a: float, b: float, x: Array) -> int:
    """The front is sorted by its first cost, and its third column has each member's row."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if costs[middle, 0] <= a else (low, middle)
    if low and costs[low - 1, 1] <= b:
        return count
    low -= low > 0 and costs[low - 1, 0] == a
    end = low
    while end < count and costs[end, 1] >= b:
        end += 1
    if end == low:
        row = costs[count, 2]
        for place in range(count, low, -1):
            for column in range(3):
                costs[place, column] = costs[place - 1, column]
        costs[low, 2] = row
    for place in range(end, count if end > low + 1 else 0):
        to = place - (end - low - 1)
        for column in range(3):
            costs[to, column], costs[place, column] = costs[place, column], costs[to, column]
    costs[low, 0], costs[low, 1] = a, b
    for place in range(len(x)):
        solutions[int(costs[low, 2]), place] = x[place]
    return count + 1 - (end - low)


@njit(fastmath={"reassoc", "contract"})
def anneal_swaps(
    flows: Array, distances: Array, scales: Array, iterations: int, seed: int
) -> Array:
    """For symmetric matrices with no diagonal. The distances are kept in the solution's order."""
    np.random.seed(seed)
    n, hot, cold, chains = len(distances), 0.4, 0.01, 11
    firsts, seconds = np.empty(n * (n - 1) // 2, np.int32), np.empty(n * (n - 1) // 2, np.int32)
    move = 0
    for r in range(n):
        for s in range(r + 1, n):
            firsts[move], seconds[move], move = r, s, move + 1
    costs, solutions, count = np.empty((_ROOM, 3)), np.empty((_ROOM, n), np.int32), 0
    for row in range(_ROOM):
        costs[row, 2] = row
    x, d, f, g, done = np.arange(n), np.empty((n, n)), flows[0], flows[1], 0
    for chain in range(chains):
        weight, a, b = chain / (chains - 1), 0.0, 0.0
        np.random.shuffle(x)
        for i in range(n):
            for j in range(n):
                d[i, j] = distances[x[i], x[j]]
                a, b = a + f[i, j] * d[i, j], b + g[i, j] * d[i, j]
        while done / iterations * chains < chain + 1 and done < iterations:
            done += 1
            temperature = hot * (cold / hot) ** (done / iterations * chains - chain)
            move = np.random.randint(len(firsts))
            r, s = firsts[move], seconds[move]
            da, db = 2 * f[r, s] * d[r, s], 2 * g[r, s] * d[r, s]
            for j in range(n):
                shift = d[s, j] - d[r, j]
                da += (f[r, j] - f[s, j]) * shift
                db += (g[r, j] - g[s, j]) * shift
            rise = 2 * (weight * scales[0] * da + (1 - weight) * scales[1] * db)
            if np.random.random() < math.exp(-max(rise, 0.0) / temperature):
                a, b, x[r], x[s] = a + 2 * da, b + 2 * db, x[s], x[r]
                for j in range(n):
                    d[r, j], d[s, j] = d[s, j], d[r, j]
                for j in range(n):
                    d[j, r], d[j, s] = d[j, s], d[j, r]
                count = _add(costs, solutions, count, a, b, x)
    return costs[:count, :2]


@njit
def anneal_flips(
    starts: Array,
    others: Array,
    values: Array,
    linear: Array,
    scales: Array,
    iterations: int,
    seed: int,
) -> Array:
    """`values` has both objectives' couplings of a symmetric sparse matrix, side by side."""
    np.random.seed(seed)
    m, hot, cold, chains = len(linear), 0.4, 0.01, 11
    costs, solutions, count = np.empty((_ROOM, 3)), np.empty((_ROOM, m // 64 + 1), np.int64), 0
    for row in range(_ROOM):
        costs[row, 2] = row
    x, fields, a, b, done = np.zeros(m // 64 + 1, np.int64), linear.copy(), 0.0, 0.0, 0
    for chain in range(chains):
        weight, unshuffled = chain / (chains - 1), m
        while done / iterations * chains < chain + 1 and done < iterations:
            unshuffled -= 1  # The first m turns flip each bit with probability ½.
            if unshuffled < 0:
                done += 1
                temperature = hot * (cold / hot) ** (done / iterations * chains - chain)
                i = np.random.randint(m)
            else:
                i = unshuffled
            sign = 1 - 2 * (x[i >> 6] >> (i & 63) & 1)
            da, db = sign * fields[i, 0], sign * fields[i, 1]
            rise = weight * scales[0] * da + (1 - weight) * scales[1] * db
            chance = math.exp(-max(rise, 0.0) / temperature) if unshuffled < 0 else 0.5
            if np.random.random() < chance:
                a, b = a + da, b + db
                x[i >> 6] ^= 1 << (i & 63)
                for entry in range(starts[i], starts[i + 1]):
                    fields[others[entry], 0] += sign * values[entry, 0]
                    fields[others[entry], 1] += sign * values[entry, 1]
                if unshuffled < 0:
                    count = _add(costs, solutions, count, a, b, x)
    return costs[:count, :2]
