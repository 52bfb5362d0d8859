"""Which subsolvers a model gets, when each joins in, and its least share of the work.

1. The cheap subsolvers start at once.
2. Those that close search zones join once the search has cost about as much as their linear
   relaxation will. Zones are tracked for a linear model, and wherever a proof is demanded.
3. In a linear model, those that search with HiGHS join once zones have stopped closing. Until then
   a proof may be near, which would make their work needless.
"""

from functools import cached_property

from mdaqap.solvers.constrained.heuristics import bit_annealing
from mdaqap.solvers.constrained.heuristics.annealing import Annealing
from mdaqap.solvers.constrained.heuristics.diving import Diving
from mdaqap.solvers.constrained.heuristics.large_neighbourhoods import NEIGHBOURHOODS
from mdaqap.solvers.constrained.heuristics.local_search import LocalSearch
from mdaqap.solvers.constrained.prover.proof import Prover
from mdaqap.solvers.constrained.prover.weighted_sums import WeightedSums
from mdaqap.solvers.constrained.prover.zone_subsolver import ZoneSubsolver
from mdaqap.solvers.constrained.scheduler import Scheduler
from mdaqap.solvers.constrained.shared.mips import Mips
from mdaqap.solvers.constrained.shared.state import SearchState

# Least shares of the work. A higher one helps the models that need that subsolver, and slows the
# rest. The first two heuristics have one for when zones are tracked, and one for working alone.
_ANNEALING_SHARE, _ANNEALING_SHARE_ALONE = 0.03, 0.4
_LOCAL_SEARCH_SHARE, _LOCAL_SEARCH_SHARE_ALONE = 0.02, 0.2
_BIT_ANNEALING_SHARE, _DIVING_SHARE = 0.15, 0.01
_REDUCED_COST_SHARE, _SUB_MIP_SHARE, _WEIGHTED_SUMS_SHARE = 0.15, 0.05, 0.03
_QUADRATIC_SUB_MIP_SHARE = 1.0  # Only sub-MIPs can close the zones of a quadratic model.
# For each kind of large neighbourhood. With one objective, little else can improve on HiGHS.
_NEIGHBOURHOOD_SHARE, _ONE_OBJECTIVE_NEIGHBOURHOOD_SHARE = 0.03, 0.2
# Complete enumeration's, by whether it is likely to finish or is needed for a proof. It gets a
# tenth of that in a linear model, where closing zones is usually the quicker proof.
_ENUMERATION_SHARE, _LONG_SHOT_ENUMERATION_SHARE, _LINEAR_DIVISOR = 0.3, 0.03, 10
# Variables. Up to the first, complete enumeration is likely to finish; past the second, it is not
# tried.
_LIKELY_ENUMERABLE, _MOST_ENUMERABLE = 32, 400

# Reduced-cost enumeration is far quicker than the rest where it works, so it joins in with a score
# that is lower by this much, and gets the next turns.
_REDUCED_COST_HEAD_START = 1e8

_WORK_BEFORE_RELAXING = 200  # For each entry of the model.
# Shares of the run's work. Stage 3 starts once no zone has closed for the first share, or with one
# objective the second. Waiting longer saves work on easy models, and wastes it on hard ones. It
# starts by the third share in any case, to leave HiGHS time for the ends of the front.
_STALLED, _STALLED_WITH_ONE_OBJECTIVE, _LATEST_START = 0.12, 0.03, 0.55


class Stages:
    def __init__(
        self,
        state: SearchState,
        scheduler: Scheduler,
        prover: Prover,
        run_work: float,
        seed: int,
        must_prove: bool,
    ) -> None:
        """`run_work` is about how much work the whole run will do."""
        self._state, self._scheduler, self._prover = state, scheduler, prover
        self._run_work, self._seed = run_work, seed
        self._is_linear, self._objectives = state.problem.is_linear, state.model.objectives
        self._annealing = Annealing(state, seed)
        self._add_cheap_subsolvers(must_prove)
        entries = len(state.candidates.flips) + len(state.model.partners)
        self._relaxes_at = _WORK_BEFORE_RELAXING * entries
        self._next_stage = 2 if state.zones.are_tracked else None
        self._zones_closed = self._last_closed_at = 0

    def update(self) -> None:
        """Add the subsolvers whose time has come."""
        if self._prover.is_exhausted:  # The proof had a flaw, and proving it again would not help.
            self._scheduler.keep_only(lambda subsolver: subsolver is self._annealing)
        elif self._next_stage == 2 and self._state.work >= self._relaxes_at:
            self._add_zone_subsolvers()
            self._next_stage = 3 if self._is_linear else None
        elif self._next_stage == 3 and self._is_time_for_highs():
            self._add_highs_subsolvers()
            self._next_stage = None
        if not self._state.zones.are_tracked:  # The front has come to have too many.
            self._scheduler.keep_only(lambda subsolver: not isinstance(subsolver, ZoneSubsolver))

    @cached_property
    def _mips(self) -> Mips:
        return Mips(self._state)

    def _add_cheap_subsolvers(self, must_prove: bool) -> None:
        state, add = self._state, self._scheduler.add
        size, is_alone = state.problem.size, not state.zones.are_tracked
        is_small = size <= _LIKELY_ENUMERABLE
        add(self._annealing, _ANNEALING_SHARE_ALONE if is_alone else _ANNEALING_SHARE)
        if bit_annealing.suits(state):
            add(bit_annealing.BitAnnealing(state, self._mips, self._seed), _BIT_ANNEALING_SHARE)
            add(Diving(state, self._mips), _DIVING_SHARE)
        local_search = LocalSearch(state, self._seed)
        add(local_search, _LOCAL_SEARCH_SHARE_ALONE if is_alone else _LOCAL_SEARCH_SHARE)
        enumeration = self._prover.complete_enumeration
        enumeration.run(0, 0)  # So that its kernel is compiled before the clock starts.
        if size <= _MOST_ENUMERABLE:
            share = _ENUMERATION_SHARE if is_small or must_prove else _LONG_SHOT_ENUMERATION_SHARE
            add(enumeration, share / _LINEAR_DIVISOR if self._is_linear else share)

    def _add_zone_subsolvers(self) -> None:
        enumeration, self._sub_mip = self._prover.start_zone_subsolvers(self._mips)
        add, now = self._scheduler.add, self._scheduler.lowest_score
        if not self._is_linear:
            add(self._sub_mip, _QUADRATIC_SUB_MIP_SHARE, now)
            return
        add(enumeration, _REDUCED_COST_SHARE, now - _REDUCED_COST_HEAD_START)
        if self._objectives == 1:  # Its one zone is the whole problem, which is often easy.
            add(self._sub_mip, _SUB_MIP_SHARE, now)

    def _is_time_for_highs(self) -> bool:
        state = self._state
        if state.zones.closed > self._zones_closed:
            self._zones_closed, self._last_closed_at = state.zones.closed, state.work
        patience = _STALLED if self._objectives > 1 else _STALLED_WITH_ONE_OBJECTIVE
        is_stalled = state.work - self._last_closed_at >= patience * self._run_work
        return is_stalled or state.work >= _LATEST_START * self._run_work

    def _add_highs_subsolvers(self) -> None:
        shared = self._state, self._mips, self._run_work
        add, now = self._scheduler.add, self._scheduler.lowest_score
        sums = WeightedSums(*shared, self._seed)
        if sums.has_time:
            share = _WEIGHTED_SUMS_SHARE if self._objectives > 1 else 0
            add(sums, share, now, first_turns=self._objectives)
        if self._objectives == 1:
            share = _ONE_OBJECTIVE_NEIGHBOURHOOD_SHARE
        else:
            # A sub-MIP's turn is long, and seldom gains before the front is nearly complete.
            add(self._sub_mip, _SUB_MIP_SHARE, now + self._run_work)
            share = _NEIGHBOURHOOD_SHARE
        for kind in NEIGHBOURHOODS:
            add(kind(*shared), share, now)
