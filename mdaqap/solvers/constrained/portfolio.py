"""Which subsolvers a model gets, when each joins in, and its least share of the work.

Search zones are tracked for a linear model, and for any model whose front must be proved. The
subsolvers that close zones then do most of the work. Otherwise the heuristics do.
"""

import math

import numpy as np

from mdaqap.highs import Clock
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.front import nondominated
from mdaqap.reformulation.integer_scaling import unscaled_costs
from mdaqap.solvers.constrained.heuristics.annealing import Annealing
from mdaqap.solvers.constrained.heuristics.local_search import LocalSearch
from mdaqap.solvers.constrained.prover.proof import Prover
from mdaqap.solvers.constrained.scheduler import Scheduler
from mdaqap.solvers.constrained.shared.solution import FLIPS, move_and_offer
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.control import Board, Control

_WORK_PER_ITERATION = 5000  # This makes an iteration about as long as one of the other searches'.
_LEAST_WORK_LEFT = (
    20_000  # Even the last turn of a budget gets this much, so that it does something.
)
_NO_WORK_LIMIT = 2**60

# Past this many zones, updating them costs more than aiming at them gains. A proof needs them all
# the same, so its limit is only what memory holds.
_MOST_ZONES, MOST_ZONES_FOR_A_PROOF = 30_000, 2_000_000

# Least shares of the work. A higher one helps the models that need that subsolver, and slows the
# rest. The heuristics have one for when zones are tracked, and one for when they work alone.
_ANNEALING_SHARE, _ANNEALING_SHARE_ALONE = 0.03, 0.4
_LOCAL_SEARCH_SHARE, _LOCAL_SEARCH_SHARE_ALONE = 0.02, 0.2
_ZONE_SHARE = 0.15  # For each of the two subsolvers that close the zones of a linear model.
_QUADRATIC_SUB_MIP_SHARE = 1.0  # Only sub-MIPs can close the zones of a quadratic model.
# Complete enumeration's, by whether it is likely to finish or is needed for a proof. It gets a
# tenth of that in a linear model, where closing zones is usually the quicker proof.
_ENUMERATION_SHARE, _LONG_SHOT_ENUMERATION_SHARE, _LINEAR_DIVISOR = 0.3, 0.03, 10

# Numbers of variables. Up to the first, complete enumeration takes a second at most; up to the
# second, it is likely to finish; and past the third, it is not worth trying.
_SURELY_ENUMERABLE, _LIKELY_ENUMERABLE, _MOST_ENUMERABLE = 24, 32, 400

# Scores at which subsolvers join in; a higher one waits longer for its first turn. Local search on
# a poor front gains many points that do not last, so annealing goes first, for this long for each
# variable. Reduced-cost enumeration is far quicker than a sub-MIP where it works, so it goes first.
_ANNEALING_HEAD_START = 30_000
_REDUCED_COST_HEAD_START, _SUB_MIP_DELAY = 1e8, 1e7
# The work for each entry of the model before the relaxation is set up: about what that will take.
_WORK_BEFORE_RELAXING = 200
_MOST_IMPORTED = 300  # Solutions taken from another job at a time. Each is a call from Python.


class Portfolio:
    """A search of one constrained model, which its caller advances a turn at a time."""

    def __init__(
        self,
        problem: Qubo,
        seed: int,
        budget: float,
        seconds: float,
        control: Control,
        *,
        must_prove: bool = False,
    ) -> None:
        """`budget` is in iterations. Either it or `seconds` may be infinite."""
        self.budget, self._control, self._must_prove = budget, control, must_prove
        self._is_linear = problem.is_linear
        clock = Clock(control.flag, lambda: seconds - control.seconds, math.isfinite(budget))
        most_zones = _MOST_ZONES if self._is_linear else 0
        most_zones = MOST_ZONES_FOR_A_PROOF if must_prove else most_zones
        self._state = state = SearchState(problem, most_zones, clock, seed)
        self.front = state.front
        self._prover = Prover(state)
        self._scheduler = Scheduler(state)
        self.statistics = self._scheduler.statistics
        self._annealing = Annealing(state, seed)
        self._add_first_subsolvers(seed)
        entries = len(state.candidates.flips) + len(state.model.partners)
        self._relaxes_at = _WORK_BEFORE_RELAXING * entries if most_zones else math.inf

    @property
    def iterations(self) -> int:
        return int(min(-(-self._state.work // _WORK_PER_ITERATION), self.budget))

    @property
    def moves_made(self) -> int:
        return int(self._state.current.counts[FLIPS])

    @property
    def is_proved(self) -> bool:
        return self._prover.is_proved

    @property
    def is_finished(self) -> bool:
        """Whether it has a proof, or must give one and has found that it cannot."""
        if not self._must_prove:
            return self.is_proved
        can_enumerate = self._state.problem.size <= _SURELY_ENUMERABLE
        return self._prover.is_exhausted or (bool(self.why_unproved) and not can_enumerate)

    @property
    def why_unproved(self) -> str:
        """Empty unless a proof was asked for, or the search is exhausted and still has none."""
        return self._prover.why_unproved if self._must_prove or self._prover.is_exhausted else ""

    def advance(self) -> None:
        """Give one subsolver a turn."""
        state = self._state
        if self._prover.is_exhausted:  # The proof had a flaw, and proving it again would not help.
            self._scheduler.keep_only(self._annealing)
        elif state.work >= self._relaxes_at:
            self._add_zone_subsolvers()
        points_before = state.points_found
        work_left = self.budget * _WORK_PER_ITERATION - state.work
        self._scheduler.run_turn(int(np.clip(work_left, _LEAST_WORK_LEFT, _NO_WORK_LIMIT)))
        if state.points_found > points_before:
            self._control.front_size = len(state.archive.members()[0])

    def offer(self, solutions: Array) -> None:
        """Add a warm start to the archive."""
        for solution in solutions:
            self._state.offer(solution)

    def costs(self) -> Floats:
        return unscaled_costs(self._state.scaled, self._state.archive.members()[1])

    def exchange(self, board: Board) -> None:
        """Publish the archive to the other jobs, and take in what is new in theirs."""
        archive = self._state.archive
        for costs, solutions in board.swap(self, archive.contents()):
            known = archive.members()[1]
            is_new = nondominated(np.concatenate([known, costs]))[len(known) :]
            for bits in solutions[is_new][:_MOST_IMPORTED]:
                self._state.call(move_and_offer, bits)

    def _add_first_subsolvers(self, seed: int) -> None:
        state, add = self._state, self._scheduler.add
        size, is_alone = state.problem.size, not state.zones.are_tracked
        is_small = size <= _LIKELY_ENUMERABLE
        delay = _ANNEALING_HEAD_START * size if is_alone and not is_small else 0
        add(self._annealing, _ANNEALING_SHARE_ALONE if is_alone else _ANNEALING_SHARE)
        local_search = LocalSearch(state, seed)
        add(local_search, _LOCAL_SEARCH_SHARE_ALONE if is_alone else _LOCAL_SEARCH_SHARE, delay)
        enumeration = self._prover.complete_enumeration
        enumeration.run(0, 0)  # So that its kernel is compiled before the clock starts.
        if size <= _MOST_ENUMERABLE:
            is_favoured = is_small or self._must_prove
            share = _ENUMERATION_SHARE if is_favoured else _LONG_SHOT_ENUMERATION_SHARE
            add(enumeration, share / _LINEAR_DIVISOR if self._is_linear else share, delay)

    def _add_zone_subsolvers(self) -> None:
        self._relaxes_at = math.inf
        enumeration, sub_mip = self._prover.start_zone_subsolvers()
        now = self._scheduler.lowest_score
        if self._is_linear:
            self._scheduler.add(enumeration, _ZONE_SHARE, now - _REDUCED_COST_HEAD_START)
            self._scheduler.add(sub_mip, _ZONE_SHARE, now + _SUB_MIP_DELAY)
        else:
            self._scheduler.add(sub_mip, _QUADRATIC_SUB_MIP_SHARE, now)
