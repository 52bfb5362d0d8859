"""What happens when an iteration accepts no flip."""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.jit import implements, inline, routine
from mdaqap.solvers.annealer.loop import (
    FEASIBLE,
    JUMPS,
    Chain,
    Progress,
    Watch,
    count,
    get_unstuck,
    offset_of,
)
from mdaqap.solvers.annealer.mda_archive import IS_LOADED, KEY, SLOT, Archive
from mdaqap.solvers.annealer.nomination import IMPOSSIBLE
from mdaqap.solvers.annealer.schedule import highest_to_come, is_steady

_ITERATIONS_BETWEEN_LOOKS = 1024  # At whether the whole archive is frozen.


class RaiseOffset(NamedTuple):
    """DA's: every flip looks cheaper by `rate` more, until one is accepted."""

    rate: float  # β


class JumpToMember(NamedTuple):
    """MDA's: a random member of the archive becomes the current solution."""

    archive: Archive


@implements(offset_of, RaiseOffset)
def _offset(escape: RaiseOffset, idle: int) -> float:
    return idle * escape.rate


@implements(get_unstuck, RaiseOffset)
def _wait(escape: RaiseOffset, chain: Chain, now: Progress, until: int) -> tuple[int, float]:
    """Skip the iterations in which the offset is still too small."""
    schedule = chain.schedule
    # The paper's cooling goes step by step, so iterations can be skipped only once it is over.
    if schedule.own.address or is_steady(schedule, now.iteration, now.temperature):
        hottest = highest_to_come(schedule, now.iteration, now.temperature)
        shortfall = now.lowest - now.idle * escape.rate - IMPOSSIBLE * hottest
        if shortfall > 0:
            return int(min(shortfall / escape.rate, until - now.iteration)), now.lowest
    return 0, now.lowest


@implements(offset_of, JumpToMember)
def _no_offset(escape: JumpToMember, idle: int) -> float:
    return 0.0


@implements(get_unstuck, JumpToMember)
def _jump(escape: JumpToMember, chain: Chain, now: Progress, until: int) -> tuple[int, float]:
    archive = escape.archive
    if archive.used[0] == 0:
        return 0, now.lowest
    slot, status = draw.below(chain.trials.random, archive.used[0]), archive.current.status
    status[SLOT], status[KEY], status[IS_LOADED] = slot, archive.keys[slot], False
    is_over = now.iteration % _ITERATIONS_BETWEEN_LOOKS == 0 and _is_frozen(archive, chain, now)
    return until - now.iteration if is_over else 0, archive.lowest_barriers[slot]


@inline
def _is_frozen(archive: Archive, chain: Chain, now: Progress) -> bool:
    """Whether no member has a possible flip, at any temperature that is still to come."""
    hottest = highest_to_come(chain.schedule, now.iteration, now.temperature)
    for slot in range(archive.used[0]):
        if archive.lowest_barriers[slot] < IMPOSSIBLE * hottest:
            return False
    return True


@implements(count, RaiseOffset)
def _count_waits(
    escape: RaiseOffset, chain: Chain, watch: Watch, has_flipped: bool, skipped: int
) -> None:
    watch.counts[FEASIBLE] += (1 + skipped) * (abs(chain.state.costs[-1]) <= watch.tolerance)


@implements(count, JumpToMember)
def _count_jumps(
    escape: JumpToMember, chain: Chain, watch: Watch, has_flipped: bool, skipped: int
) -> None:
    _count_in_archive(escape.archive, watch, has_flipped, skipped)


@routine  # Inlined, it slows even the runs that count nothing, by up to 8%.
def _count_in_archive(archive: Archive, watch: Watch, has_flipped: bool, skipped: int) -> None:
    members = archive.used[0]
    if has_flipped or members == 0:
        watch.counts[FEASIBLE] += abs(archive.current.costs[-1]) <= watch.tolerance
        return
    watch.counts[JUMPS] += 1 + skipped
    watch.counts[FEASIBLE] += (
        abs(archive.costs[archive.current.status[SLOT], -1]) <= watch.tolerance
    )
    feasible = 0
    for slot in range(members if skipped else 0):  # Each is as likely to be jumped to.
        feasible += abs(archive.costs[slot, -1]) <= watch.tolerance
    watch.counts[FEASIBLE] += np.rint(skipped * (feasible / members))
