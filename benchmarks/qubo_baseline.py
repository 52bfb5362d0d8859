"""The paper's pseudocode for any QUBO: with any number of objectives, and with inequalities.

It works as `baseline` does, and also notes what each iteration did. It shares no code with the
package. An inequality's excess is worked out afresh for every flip.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.random import Generator

from benchmarks.baseline import NEGLIGIBLE, Array, Parameters, copy_into

MOVED, FEASIBLE, JUMPED, MEMBERS = range(4)


class Model(NamedTuple):
    """Energy k is `scales[k] * cost[k] + penalties[k] * excess`, to be minimised."""

    couplings: Array  # (k, m, m): symmetric, with each product's coefficient on both sides
    scales: Array
    penalties: Array
    rows: Array  # (inequalities, m): rows @ x <= limits
    limits: Array


class Outcome(NamedTuple):
    costs: Array  # of the feasible members, or of DA's best solution
    log: Array  # (iterations, 4): by MOVED and so on


def model_of(
    matrices: Array,
    scales: Array | float = 1.0,
    penalty: float = 0.0,
    inequalities: tuple[Array, Array] | None = None,
) -> Model:
    """Cost k is `x @ matrices[k] @ x`."""
    count, size = matrices.shape[:2]
    couplings = matrices + matrices.transpose(0, 2, 1) - matrices * np.eye(size)
    rows, limits = inequalities or (np.zeros((0, size)), np.zeros(0))
    ones = np.ones(count)
    return Model(
        np.ascontiguousarray(couplings), scales * ones, penalty * ones, rows + 0.0, limits + 0.0
    )


def anneal(
    model: Model, parameters: Parameters, variant: str, seed: int, slots: int = 0
) -> Outcome:
    """`variant` is `da`, or MDA's acceptance. Its archive explores, and has so many `slots`."""
    rules = variant == "da", variant == "lenient", slots or model.couplings.shape[1]
    costs, log = _anneal(model, parameters, *rules, np.random.default_rng(seed))
    return Outcome(costs[costs[:, -1] == 0, :-1], log)


@njit(cache=True)
def _anneal(
    model: Model, parameters: Parameters, is_da: bool, lenient: bool, slots: int, rng: Generator
) -> tuple[Array, Array]:
    p, scales, penalties, rows, limits = model
    objectives, m = p.shape[:2]
    # One record holds a solution: its bits, its rows of differences, its costs and its excess.
    record = np.zeros((objectives + 1) * (m + 1))
    x, costs = record[:m], record[-objectives - 1 :]
    differences = record[m : (objectives + 1) * m].reshape((objectives, m))
    x[:] = rng.random(m) < 0.5
    for k in range(objectives):
        differences[k] = (1 - 2 * x) * (p[k] @ x + np.diag(p[k]) * (1 - x))
        costs[k] = (p[k] @ x + np.diag(p[k])) @ x / 2
    costs[-1] = _excess(rows, limits, x, -1)
    members, energies = np.empty((slots, len(record))), np.empty((slots, objectives))
    harms, rises, accepted = np.zeros(m), np.empty(m), np.empty(m, np.int64)
    log, size, offset = np.zeros((parameters.iterations, 4), np.int32), 0, 0.0
    if is_da:
        members[0], energies[0], size = record, scales * costs[0] + penalties * costs[-1], 1
    temperature = parameters.initial_temperature
    for iteration in range(parameters.iterations):
        if temperature > parameters.final_temperature:
            temperature *= 1 - parameters.decay
        for i in range(m if len(rows) else 0):
            harms[i] = _excess(rows, limits, x, i) - costs[-1]
        rises[:] = math.inf if lenient else 0.0
        for k in range(objectives):
            for i in range(m):
                rise = max(scales[k] * differences[k, i] + penalties[k] * harms[i] - offset, 0.0)
                rises[i] = min(rises[i], rise) if lenient else rises[i] + rise
        count, cutoff = 0, NEGLIGIBLE * temperature
        for i in range(m):
            rise = rises[i]
            if rise < cutoff and (rise == 0 or rng.random() < math.exp(-rise / temperature)):
                accepted[count] = i
                count += 1
        if count:
            chosen = accepted[int(rng.random() * count)]
            _flip(p, x, differences, costs, chosen)
            costs[-1] += harms[chosen]
            offset, log[iteration, MOVED] = 0.0, 1
            slot = _first_dominated(energies[:size], model, costs)
            if slot < (1 if is_da else slots):
                size = max(size, slot + 1)
                copy_into(record, members[slot])
                for k in range(objectives):
                    energies[slot, k] = scales[k] * costs[k] + penalties[k] * costs[-1]
        elif is_da:
            offset += parameters.initial_temperature / parameters.iterations
        elif size:
            copy_into(members[int(rng.random() * size)], record)
            log[iteration, JUMPED] = 1
        log[iteration, FEASIBLE], log[iteration, MEMBERS] = costs[-1] == 0, size
    return members[:size, -objectives - 1 :].copy(), log


@njit(cache=True)
def _excess(rows: Array, limits: Array, x: Array, flipped: int) -> float:
    """Once that bit is flipped, or as it is for -1."""
    total = 0.0
    for row in range(len(rows)):
        used = 0.0
        for i in range(len(x)):
            used += rows[row, i] * (1 - x[i] if i == flipped else x[i])
        total += max(used - limits[row], 0.0)
    return total


@njit(cache=True)
def _flip(p: Array, x: Array, differences: Array, costs: Array, flipped: int) -> None:
    sign = 1 - 2 * x[flipped]
    for k in range(len(p)):
        own, row, changes = differences[k, flipped], p[k, flipped], differences[k]
        for i in range(len(x)):
            changes[i] += sign * (1 - 2 * x[i]) * row[i]
        changes[flipped] = -own
        costs[k] += own
    x[flipped] = 1 - x[flipped]


@njit(cache=True)
def _first_dominated(energies: Array, model: Model, costs: Array) -> int:
    """Or else the place after the last member."""
    for slot in range(len(energies)):
        is_better = is_worse = False
        for k in range(energies.shape[1]):
            energy = model.scales[k] * costs[k] + model.penalties[k] * costs[-1]
            is_better |= energy < energies[slot, k]
            is_worse = energy > energies[slot, k]
            if is_worse:
                break
        if is_better and not is_worse:
            return slot
    return len(energies)
