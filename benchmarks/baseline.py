"""The paper's pseudocode, compiled as it stands: the tests' oracle and the benchmarks' yardstick.

Dense float64 matrices; energy differences kept up to date after each flip, and stored with each
archive member; every variable tried in every iteration; `exp` skipped only where the probability
is below 2^-53. It shares no code with the package.

A user's rule takes the place of the paper's where one is given. Numba drops the tests for None
when it compiles, so those cost nothing.
"""

import inspect
import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import cfunc, njit
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[np.float64]
NEGLIGIBLE = 53 * math.log(2)


class Encoding(NamedTuple):
    objectives: list[Array]  # upper-triangular
    constraint: Array
    constraint_constant: float


class Outcome(NamedTuple):
    costs: Array  # the non-dominated feasible points, repeats included
    flips: int


class Parameters(NamedTuple):
    iterations: int
    initial_temperature: float = 1e9
    final_temperature: float = 1e4
    decay: float = 0.001


class OwnRules(NamedTuple):
    acceptance: Callable[..., float] | None = None
    archive: Callable[..., int] | None = None
    cooling: Callable[..., float] | None = None


PAPERS_RULES = OwnRules()


def fold(matrix: Array) -> Array:
    return np.triu(matrix) + np.tril(matrix, -1).T


def encode(flows: Array, distances: Array) -> Encoding:
    n = len(distances)
    same_line = np.kron(np.eye(n), np.ones((n, n))) + np.kron(np.ones((n, n)), np.eye(n))
    constraint = fold(same_line) - 4 * np.eye(n * n)
    return Encoding([fold(np.kron(flow, distances)) for flow in flows], constraint, 2.0 * n)


def normalisation(matrix: Array) -> float:
    largest = np.abs(matrix).max()
    return 2.0**23 / largest if largest else 1.0


def row_bound(matrix: Array) -> float:
    """The paper's w."""
    linear, above = np.diag(matrix), np.triu(matrix, 1)
    gains, losses = above.clip(min=0).sum(axis=1), above.clip(max=0).sum(axis=1)
    return float(max((linear + gains).max(), (-linear - losses).max()))


def sbda_energies(encoding: Encoding, weights: int = 11) -> list[Array]:
    """The matrix of each weighted sum, which is the same for every seed."""
    r, s = (matrix * normalisation(matrix) for matrix in encoding.objectives)
    costs = (gamma * r + (1 - gamma) * s for gamma in np.linspace(0, 1, weights))
    return [_symmetric(cost + row_bound(cost) / 2 * encoding.constraint) for cost in costs]


def sbda(
    encoding: Encoding,
    energies: list[Array],
    parameters: Parameters,
    seed: int,
    own: OwnRules = PAPERS_RULES,
) -> Outcome:
    rng, cooling = np.random.default_rng(seed), _compiled(own)[-1]
    found, flips = zip(*(_da(matrix, parameters, cooling, rng) for matrix in energies), strict=True)
    return Outcome(_front(encoding, np.array(found)), sum(flips))


def mda_energies(encoding: Encoding, penalties: Array | None = None) -> tuple[object, ...]:
    """The matrices Y and Z with their parts, which are the same for every seed."""
    scales = np.array([normalisation(matrix) for matrix in encoding.objectives])
    if penalties is None:
        penalties = scales * [row_bound(matrix) / 2 for matrix in encoding.objectives]
    terms = zip(scales, encoding.objectives, penalties, strict=True)
    y, z = (_symmetric(scale * cost + alpha * encoding.constraint) for scale, cost, alpha in terms)
    whole = (*map(_symmetric, encoding.objectives), _symmetric(encoding.constraint))
    return y, z, whole, encoding.constraint_constant, scales, penalties


def mda(
    encoding: Encoding,
    energies: tuple[object, ...],
    parameters: Parameters,
    seed: int,
    acceptance: str,
    archive: str,
    own: OwnRules = PAPERS_RULES,
) -> Outcome:
    rules = acceptance == "lenient", archive == "exploit", *_compiled(own)
    _seed_rules(seed)
    members, flips = _mda(*energies, parameters, *rules, np.random.default_rng(seed))
    return Outcome(_front(encoding, members), flips)


@cache
def _compiled(own: OwnRules) -> tuple[Any, ...]:
    """As C functions, so that the pseudocode is compiled once for all rules of a kind."""
    acceptance = own.acceptance
    if acceptance and len(inspect.signature(acceptance).parameters) == 1:
        barrier = njit(acceptance)

        def acceptance(changes: Array, temperature: float) -> float:
            return math.exp(-max(barrier(changes), 0.0) / temperature)

    return (
        acceptance and cfunc("f8(f8[::1], f8)")(acceptance),
        own.archive and cfunc("i8(f8[:, ::1], f8[::1], b1)")(own.archive),
        own.cooling and cfunc("f8(i8, i8, f8, f8)")(own.cooling),
    )


@njit(cache=True)
def _seed_rules(seed: int) -> None:
    np.random.seed(seed)


def _symmetric(upper: Array) -> Array:
    """The paper's P."""
    return upper + np.triu(upper, 1).T


def _front(encoding: Encoding, bits: Array) -> Array:
    def values(matrix: Array) -> Array:
        return ((bits @ matrix) * bits).sum(axis=1)

    bits = bits[values(encoding.constraint) + encoding.constraint_constant == 0]
    costs = np.column_stack([values(matrix) for matrix in encoding.objectives])
    dominates = (costs[:, None] <= costs).all(axis=2) & (costs[:, None] < costs).any(axis=2)
    return costs[~dominates.any(axis=0)]


@njit(cache=True)
def _differences(p: Array, x: Array) -> Array:
    return (1 - 2 * x) * (p @ x + np.diag(p) * (1 - x))


@njit(cache=True)
def _update_differences(p: Array, x: Array, differences: Array, flipped: int) -> None:
    """Called before the bit itself is flipped."""
    own, sign = differences[flipped], 1 - 2 * x[flipped]
    for i in range(len(x)):
        differences[i] += sign * (1 - 2 * x[i]) * p[flipped, i]
    differences[flipped] = -own


@njit(cache=True)
def copy_into(source: Array, target: Array) -> None:
    for i in range(len(source)):  # Several times faster in numba than assigning a slice.
        target[i] = source[i]


@njit(cache=True)
def _da(p: Array, parameters: Parameters, cooling: Any, rng: Generator) -> tuple[Array, int]:
    m = len(p)
    x = (rng.random(m) < 0.5).astype(np.float64)
    differences, accepted = _differences(p, x), np.empty(m, np.int64)
    energy = best_energy = offset = 0.0
    best, temperature, flips = x.copy(), parameters.initial_temperature, 0
    for iteration in range(1, parameters.iterations + 1):
        if cooling is not None:
            temperature = cooling(iteration, *parameters[:3])
        elif temperature > parameters.final_temperature:
            temperature *= 1 - parameters.decay
        count, cutoff = 0, NEGLIGIBLE * temperature
        for i in range(m):
            rise = differences[i] - offset
            if rise < cutoff and (rise <= 0 or rng.random() < math.exp(-rise / temperature)):
                accepted[count] = i
                count += 1
        if count:
            chosen = accepted[int(rng.random() * count)]
            energy += differences[chosen]
            _update_differences(p, x, differences, chosen)
            x[chosen] = 1 - x[chosen]
            offset, flips = 0.0, flips + 1
            if energy < best_energy:
                best_energy = energy
                copy_into(x, best)
        else:
            offset += parameters.initial_temperature / parameters.iterations
    return best, flips


@njit(cache=True)
def _mda(
    y: Array,
    z: Array,
    whole: tuple[Array, Array, Array],
    constraint_constant: float,
    scales: Array,
    penalties: Array,
    parameters: Parameters,
    lenient: bool,
    exploit: bool,
    acceptance: Any,
    archive: Any,
    cooling: Any,
    rng: Generator,
) -> tuple[Array, int]:
    m = len(y)
    # One record holds a solution: its bits, its two rows of differences, and its exact costs.
    record, members = np.zeros(3 * m + 3), np.empty((m, 3 * m + 3))
    x, first, second, costs = record[:m], record[m : 2 * m], record[2 * m : 3 * m], record[3 * m :]
    x[:] = rng.random(m) < 0.5
    first[:], second[:] = _differences(y, x), _differences(z, x)
    if archive is not None:  # The paper's archives need only the differences between costs.
        for k in range(3):
            costs[k] = (whole[k] @ x + np.diag(whole[k])) @ x / 2 + (k == 2) * constraint_constant
    energies, accepted, pair = np.empty((m, 2)), np.empty(m, np.int64), np.empty(2)
    size, flips, temperature = 0, 0, parameters.initial_temperature
    for iteration in range(1, parameters.iterations + 1):
        if cooling is not None:
            temperature = cooling(iteration, *parameters[:3])
        elif temperature > parameters.final_temperature:
            temperature *= 1 - parameters.decay
        count, cutoff = 0, NEGLIGIBLE * temperature
        for i in range(m):
            if acceptance is not None:
                pair[0], pair[1] = first[i], second[i]
                if rng.random() < acceptance(pair, temperature):
                    accepted[count] = i
                    count += 1
                continue
            a, b = max(first[i], 0.0), max(second[i], 0.0)
            rise = min(a, b) if lenient else a + b
            if rise < cutoff and (rise == 0 or rng.random() < math.exp(-rise / temperature)):
                accepted[count] = i
                count += 1
        if count:
            chosen = accepted[int(rng.random() * count)]
            for k in range(3):  # Costs count from the start state's, and stay whole numbers.
                row = whole[k][chosen]
                costs[k] += (1 - 2 * x[chosen]) * (row @ x + row[chosen] * (1 - x[chosen]))
            _update_differences(y, x, first, chosen)
            _update_differences(z, x, second, chosen)
            x[chosen] = 1 - x[chosen]
            flips += 1
            e1 = scales[0] * costs[0] + penalties[0] * costs[2]
            e2 = scales[1] * costs[1] + penalties[1] * costs[2]
            if archive is not None:
                pair[0], pair[1] = e1, e2
                slot = archive(energies[:size], pair, size == m)
            else:
                slot = _slot(energies[:size], e1, e2, exploit, accepted, rng)
            if 0 <= slot < m:
                size = max(size, slot + 1)
                energies[slot, 0], energies[slot, 1] = e1, e2
                copy_into(record, members[slot])
        elif size:
            copy_into(members[int(rng.random() * size)], record)
    return members[:size, :m].copy(), flips


@njit(cache=True)
def _slot(
    energies: Array, e1: float, e2: float, exploit: bool, dominated: Array, rng: Generator
) -> int:
    """Algorithms 4 and 5: the member to replace, the next free slot, or -1."""
    count = 0
    for slot in range(len(energies)):
        a, b = energies[slot, 0], energies[slot, 1]
        if e1 <= a and e2 <= b and (e1 < a or e2 < b):
            if not exploit:
                return slot
            dominated[count] = slot
            count += 1
        elif exploit and a <= e1 and b <= e2 and (a < e1 or b < e2):
            return -1
    return dominated[int(rng.random() * count)] if count else len(energies)
