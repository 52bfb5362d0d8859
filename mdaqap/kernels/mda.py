"""The multi-objective Digital Annealer (the paper's Algorithm 3)."""

from typing import NamedTuple

from mdaqap.kernels import random as draw
from mdaqap.kernels.bits import is_raised
from mdaqap.kernels.jit import implements, inline, kernel
from mdaqap.kernels.lanes import Lanes, load
from mdaqap.kernels.mda_archive import Archive, update
from mdaqap.kernels.schedule import Schedule, cooled
from mdaqap.kernels.state import Couplings, State, flip, move_to
from mdaqap.kernels.trials import (
    CHUNK,
    IMPOSSIBLE,
    NONE,
    UNKNOWN,
    Trials,
    barriers,
    first_accepted,
    nominate,
    randomise,
    scan,
    signed,
)
from mdaqap.problems.arrays import Array


class Energies(NamedTuple):
    """Energy k is `scales[k] * cost[k] + penalties[k] * violation`."""

    scales: tuple[float, ...]
    penalties: tuple[float, ...]  # α
    lenient: bool


class Progress(NamedTuple):
    """All that a run needs to go on from where it paused."""

    iteration: int
    temperature: float
    flips: int = 0
    slot: int = NONE  # where the current solution is in the archive, if it is
    is_loaded: bool = True  # whether the state holds the current solution yet
    lowest: float = UNKNOWN  # the current solution's lowest barrier


@kernel
def anneal(
    couplings: Couplings,
    state: State,
    trials: Trials,
    rule: Energies,
    schedule: Schedule,
    archive: Archive,
    progress: Progress,
    until: int,
    stop: Array,
) -> tuple[int, float, int, int, bool, float]:
    """Run up to iteration `until`, and return the fields of the new `Progress`."""
    iteration, temperature, flips, slot, is_loaded, lowest = progress
    if iteration == 0:
        randomise(couplings, state, trials)
    while iteration < until and not is_raised(stop):
        iteration += 1
        temperature = cooled(schedule, temperature)
        chosen = NONE
        chance = nominate(trials, lowest, 0.0, temperature)
        if chance:
            if not is_loaded:
                move_to(couplings, state, archive.bits[slot])
                is_loaded = True
            if chance == 1:
                lowest = scan(rule, state, trials, 0.0, temperature)
                if slot != NONE:
                    archive.lowest_barriers[slot] = lowest
            chosen = first_accepted(rule, state, trials, chance, 0.0, temperature)

        if chosen != NONE:
            flip(couplings, state, chosen)
            _set_energies(rule, state, archive)
            flips, slot, lowest = flips + 1, update(archive, state, trials.random), UNKNOWN
        elif archive.count[0] > 0:
            # Most members have no flip to make, so loading one waits until it might.
            slot, is_loaded = draw.below(trials.random, archive.count[0]), False
            lowest = archive.lowest_barriers[slot]
            if iteration % 1024 == 0 and _is_frozen(archive, temperature):
                iteration = until
    return iteration, temperature, flips, slot, is_loaded, lowest


@inline
def _set_energies(rule: Energies, state: State, archive: Archive) -> None:
    for k in range(len(rule.scales)):
        archive.newcomer[k] = rule.scales[k] * state.costs[k] + rule.penalties[k] * state.costs[-1]


@inline
def _is_frozen(archive: Archive, temperature: float) -> bool:
    """Whether no member has a possible flip. The temperature only falls, so that is final."""
    for slot in range(archive.count[0]):  # noqa: SIM110
        if archive.lowest_barriers[slot] < IMPOSSIBLE * temperature:
            return False
    return True


@implements(barriers, Energies)
def _barriers(rule: Energies, state: State, start: int) -> Lanes:
    """Strict acceptance multiplies the objectives' probabilities; lenient takes the highest."""
    violation = load(state.constraint_field, start, CHUNK)
    barrier = _rise(rule, state, start, violation, 0)
    for objective in range(1, len(rule.scales)):
        rise = _rise(rule, state, start, violation, objective)
        barrier = min(barrier, rise) if rule.lenient else barrier + rise
    return barrier


@inline
def _rise(rule: Energies, state: State, start: int, violation: Lanes, objective: int) -> Lanes:
    cost = load(state.fields, (objective, start), CHUNK)
    field = cost * rule.scales[objective] + violation * rule.penalties[objective]
    return max(signed(state, start, field), 0.0)
