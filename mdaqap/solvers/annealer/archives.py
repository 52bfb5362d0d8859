"""What a run keeps of the solutions that it visits."""

from typing import NamedTuple

from mdaqap.compiled.bits import copy
from mdaqap.compiled.jit import implements, inline
from mdaqap.compiled.state import State
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.annealer import mda_archive
from mdaqap.solvers.annealer.acceptance import BuiltIn, ByUser, WeightedSum
from mdaqap.solvers.annealer.loop import Chain, begin, update
from mdaqap.solvers.annealer.mda_archive import IS_LOADED, KEY, SLOT, Archive
from mdaqap.solvers.annealer.nomination import NONE

__all__ = ["Archive", "Best"]


class Best(NamedTuple):
    """DA's: the solution of the lowest energy."""

    bits: Array
    costs: Floats


@implements(begin, Best)
def _begin_best(archive: Best, state: State) -> None:
    copy(state.bits, archive.bits)
    copy(state.costs, archive.costs)


@implements(update, Best)
def _update_best(archive: Best, acceptance: WeightedSum, chain: Chain) -> None:
    if _energy(acceptance, chain.state.costs) < _energy(acceptance, archive.costs):
        begin(archive, chain.state)


@inline
def _energy(rule: WeightedSum, costs: Floats) -> float:
    energy = rule.penalty * costs[-1]
    for objective in range(len(rule.weights)):
        energy += rule.weights[objective] * costs[objective]
    return energy


@implements(begin, Archive)
def _begin_archive(archive: Archive, state: State) -> None:
    """MDA's starts empty."""
    current = archive.current
    copy(state.bits, current.bits)
    copy(state.costs, current.costs)
    current.status[SLOT], current.status[KEY], current.status[IS_LOADED] = NONE, 0, False


@implements(update, Archive)
def _update_archive(archive: Archive, acceptance: BuiltIn | ByUser, chain: Chain) -> None:
    current, rule = archive.current, acceptance.energies
    violation = current.costs[-1]
    for k in range(len(current.energies)):
        current.energies[k] = rule.scales[k] * current.costs[k] + rule.penalties[k] * violation
    current.status[SLOT] = mda_archive.offer(archive, current.status[KEY], chain.trials.random)
