"""The paper's rules for accepting a flip, each as a barrier.

A flip with the barrier b is accepted with probability min(1, exp(−b / temperature)).
"""

from typing import NamedTuple

from mdaqap.compiled.jit import implements, inline
from mdaqap.compiled.lanes import Lanes, load
from mdaqap.compiled.state import State
from mdaqap.problems.arrays import Floats
from mdaqap.solvers.annealer.loop import Chain, Part, Progress
from mdaqap.solvers.annealer.nomination import (
    Nomination,
    PenaltyBound,
    barriers,
    first_accepted,
    scan,
    signed,
)
from mdaqap.solvers.annealer.users_acceptance import UsersAcceptance, try_users_rule


class WeightedSum(NamedTuple):
    """DA's: the barrier is what a flip adds to one energy."""

    weights: Floats
    first_weights: tuple[float, float]  # from `first_two`
    penalty: float  # α
    penalty_bound: PenaltyBound


class Energies(NamedTuple):
    """MDA's. Energy k is `scales[k] * cost[k] + penalties[k] * violation`."""

    scales: Floats
    penalties: Floats  # α
    ratios: Floats  # each penalty over its scale
    first_scales: tuple[float, float]  # from `first_two`
    first_ratios: tuple[float, float]
    lenient: bool
    penalty_bound: PenaltyBound


class BuiltIn(NamedTuple):
    """MDA's strict or lenient acceptance."""

    energies: Energies


class ByUser(NamedTuple):
    """One kernel serves every user's rule. It is a kernel apart, so a plain run compiles less."""

    energies: Energies
    rule: UsersAcceptance


def try_flips(
    acceptance: Part, chain: Chain, now: Progress, nomination: Nomination, offset: float
) -> tuple[int, float, float]:
    """A random accepted flip or NONE, a new `Progress.lowest`, and `Nomination.unscanned`."""
    raise NotImplementedError


@inline
def _try_built_in(
    acceptance: Part, chain: Chain, now: Progress, nomination: Nomination, offset: float
) -> tuple[int, float, float]:
    couplings, state, trials, _ = chain
    lowest, temperature = now.lowest, now.temperature
    if nomination.chance == 1:
        nomination, lowest = scan(acceptance, couplings, state, trials, offset, temperature)
    chosen = first_accepted(acceptance, state, trials, nomination, offset, temperature)
    return chosen, lowest, nomination.unscanned


@implements(try_flips, WeightedSum)
def _try_weighted_sum(
    acceptance: WeightedSum, chain: Chain, now: Progress, nomination: Nomination, offset: float
) -> tuple[int, float, float]:
    return _try_built_in(acceptance, chain, now, nomination, offset)


@implements(try_flips, BuiltIn)
def _try_energies(
    acceptance: BuiltIn, chain: Chain, now: Progress, nomination: Nomination, offset: float
) -> tuple[int, float, float]:
    return _try_built_in(acceptance.energies, chain, now, nomination, offset)


@implements(try_flips, ByUser)
def _try_by_user(
    acceptance: ByUser, chain: Chain, now: Progress, nomination: Nomination, offset: float
) -> tuple[int, float, float]:
    return try_users_rule(acceptance.rule, chain, now, nomination)


@implements(barriers, WeightedSum)
def _sum_barriers(rule: WeightedSum, state: State, start: int, zero: Lanes) -> Lanes:
    fields = load(state.constraint_field, start, zero) * rule.penalty
    fields = fields + load(state.fields, (0, start), zero) * rule.first_weights[0]
    if len(state.fields) > 1:
        fields = fields + load(state.fields, (1, start), zero) * rule.first_weights[1]
        for objective in range(2, len(state.fields)):
            fields = fields + load(state.fields, (objective, start), zero) * rule.weights[objective]
    return signed(state, start, fields)


@implements(barriers, Energies)
def _energy_barriers(rule: Energies, state: State, start: int, zero: Lanes) -> Lanes:
    violation = load(state.constraint_field, start, zero)
    scales, ratios = rule.first_scales, rule.first_ratios
    barrier = _rise(state, start, violation * ratios[0], 0) * scales[0]
    if len(state.fields) > 1:
        rise = _rise(state, start, violation * ratios[1], 1) * scales[1]
        barrier = _joined(rule, barrier, rise)
        for k in range(2, len(state.fields)):
            rise = _rise(state, start, violation * rule.ratios[k], k) * rule.scales[k]
            barrier = _joined(rule, barrier, rise)
    return barrier


@inline
def _joined(rule: Energies, barrier: Lanes, rise: Lanes) -> Lanes:
    """Strict acceptance multiplies the objectives' probabilities; lenient takes the highest."""
    return min(barrier, rise) if rule.lenient else barrier + rise


@inline
def _rise(state: State, start: int, penalty: Lanes, k: int) -> Lanes:
    """What flips add to energy k, or 0 where they lower it, over its scale."""
    field = load(state.fields, (k, start), penalty) + penalty
    return max(signed(state, start, field), 0.0)
