"""The temperature of each iteration: the paper's geometric cooling, or a user's rule.

The kernels' short cuts rest on the highest temperature that is still to come. Under the paper's
cooling that is the present one. A user's rule may reheat, so it is surveyed before the run.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.clock import nanoseconds
from mdaqap.compiled.jit import inline, routine
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.annealer.rules import calls
from mdaqap.solvers.annealer.rules.calls import NO_CALL, Call, called
from mdaqap.solvers.annealer.rules.compiled_rule import (
    LEAST_TEMPERATURE,
    MOST_TEMPERATURE,
    CompiledRule,
)

_MOST_BLOCKS = 512  # More would follow the temperature more closely, and be slower to survey.
_MOST_SURVEYED = 2**28  # Iterations, which take seconds. A longer run does without short cuts.
# The columns of `Schedule.blocks`: the lowest and the highest temperature in a block of
# iterations, and from that block to the end.
_LOWEST, _HIGHEST, _LOWEST_TO_COME, _HIGHEST_TO_COME = range(4)
_ITERATIONS_A_READING = 32  # Of the clock, which costs about as much as an iteration.
_COMPARED = 64  # Iterations, spaced in each of two ways.
_UNSURVEYED = np.array([[0.0, math.inf, 0.0, math.inf]])


@bundle
class Pace(NamedTuple):
    """The time within which an anneal is to cool, if its iterations would take longer."""

    is_timed: bool
    times: Array  # its start on the clock, and its length, in nanoseconds


class Schedule(NamedTuple):
    iterations: int
    initial_temperature: float  # δ₀
    final_temperature: float  # δf
    decay: float  # ξ
    own: Call = NO_CALL
    blocks: Floats = _UNSURVEYED
    shift: int = 62  # Iteration i is in block i >> shift.


def with_own_cooling(schedule: Schedule, rule: CompiledRule) -> Schedule:
    iterations, shift = schedule.iterations, (schedule.iterations // _MOST_BLOCKS).bit_length()
    rule.call.arguments[calls.ITERATIONS : calls.FINAL + 1] = schedule[:3]

    def survey(starts: range, count_from: Callable[[int], int]) -> Floats:
        firsts = [max(start, 1) for start in starts]
        return np.array(
            rule.patiently(lambda: [rule.temperatures(n, count_from(n)) for n in firsts])
        )

    starts = range(0, iterations + 1, 1 << shift)
    if iterations > _MOST_SURVEYED:
        survey(starts, lambda _: 1)  # So that a faulty rule is still noticed.
        return schedule._replace(own=rule.call)
    ends = survey(starts, lambda n: max(min((n >> shift) + 1 << shift, iterations + 1) - n, 1))
    lowest = np.minimum.accumulate(ends[::-1, _LOWEST])[::-1]
    highest = np.maximum.accumulate(ends[::-1, _HIGHEST])[::-1]
    return schedule._replace(own=rule.call, blocks=np.c_[ends, lowest, highest], shift=shift)


def compare_cooling_with_python(rule: CompiledRule, iterations: int) -> None:
    """On iterations from the whole of a run. `with_own_cooling` must have been called."""
    spaced = np.geomspace(1, iterations, _COMPARED), np.linspace(1, iterations, _COMPARED)
    for iteration in np.unique(np.round(spaced)):
        rule.call.arguments[calls.ITERATION] = iteration
        rule.compare_with_python()


@inline
def cooled(schedule: Schedule, iteration: int, temperature: float) -> float:
    """The temperature of an iteration, given that of the one before."""
    if schedule.own.address:
        return _own_temperature(schedule, iteration)
    if temperature > schedule.final_temperature:
        return temperature * (1 - schedule.decay)
    return temperature


@inline
def is_clock_due(iteration: int) -> bool:
    return iteration % _ITERATIONS_A_READING == 0


@routine
def paced(schedule: Schedule, pace: Pace, temperature: float) -> tuple[float, bool]:
    """No hotter than the share of the time that has passed allows; and whether all of it has."""
    share = (nanoseconds() - pace.times[0]) / pace.times[1]
    fall = schedule.final_temperature / schedule.initial_temperature
    return min(temperature, schedule.initial_temperature * fall ** min(share, 1.0)), share >= 1


def temperature_at(schedule: Schedule, iteration: int, last_known: float) -> float:
    """Under the paper's cooling. A kernel does not cool in the iterations that it skips."""
    first, last, decay = schedule[1:4]
    steps = math.ceil(math.log(last / first) / math.log1p(-decay)) if first > last else 0
    return min(last_known, first * (1 - decay) ** min(iteration, steps))


@inline
def highest_to_come(schedule: Schedule, iteration: int, temperature: float) -> float:
    if schedule.own.address:
        return schedule.blocks[iteration >> schedule.shift, _HIGHEST_TO_COME]
    return temperature


@inline
def is_steady(schedule: Schedule, iteration: int, temperature: float) -> bool:
    """Whether the temperature stays as it is to the end."""
    if schedule.own.address:
        block = iteration >> schedule.shift
        return schedule.blocks[block, _LOWEST_TO_COME] == schedule.blocks[block, _HIGHEST_TO_COME]
    return temperature <= schedule.final_temperature


@inline
def _own_temperature(schedule: Schedule, iteration: int) -> float:
    block, arguments = iteration >> schedule.shift, schedule.own.arguments
    if schedule.blocks[block, _LOWEST] == schedule.blocks[block, _HIGHEST]:
        return schedule.blocks[block, _LOWEST]
    arguments[calls.ITERATION], arguments[calls.COUNT] = iteration, 1
    arguments[calls.INITIAL] = schedule.initial_temperature
    arguments[calls.FINAL] = schedule.final_temperature
    return called(schedule.own, arguments, LEAST_TEMPERATURE, MOST_TEMPERATURE, 1.0)
