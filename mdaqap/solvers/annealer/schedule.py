"""The paper's cooling schedule."""

from typing import NamedTuple

from mdaqap.compiled.jit import inline


class Schedule(NamedTuple):
    iterations: int
    initial_temperature: float  # δ₀
    final_temperature: float  # δf
    decay: float  # ξ


@inline
def cooled(schedule: Schedule, temperature: float) -> float:
    if temperature > schedule.final_temperature:
        return temperature * (1 - schedule.decay)
    return temperature
