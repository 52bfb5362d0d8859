"""The search of a constrained model, as `pls` and `exact` see it: turns, a front and a verdict."""

import math

import numpy as np

from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.front import nondominated
from mdaqap.reformulation.highs import SECONDS_PER_WORK, Clock
from mdaqap.reformulation.integer_scaling import unscaled_costs
from mdaqap.solvers.constrained.prover.proof import Prover
from mdaqap.solvers.constrained.scheduler import Scheduler
from mdaqap.solvers.constrained.shared.offering import move_and_offer
from mdaqap.solvers.constrained.shared.solution import FLIPS
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.constrained.stages import Stages
from mdaqap.solvers.control import Control, SharedFronts

_WORK_PER_ITERATION = 5000  # This makes an iteration about as long as one of the other searches'.
_LEAST_WORK_LEFT = 20_000  # Even a budget's last turn gets this much, so that it does something.
_NO_WORK_LIMIT = 2**60
_USUAL_RUN_WORK = 5e9  # A run with no budget is paced as if it had this much: about ten seconds.

# Search zones are the boxes in which the front could still have a point. Past the first number of
# them, updating them costs more than aiming at them gains. A proof cannot do without them, so its
# limit is only what memory holds.
_MOST_ZONES, MOST_ZONES_FOR_A_PROOF = 30_000, 2_000_000
_SURELY_ENUMERABLE = 24  # Variables, up to which complete enumeration takes a second at most.
_MOST_IMPORTED = 300  # Solutions taken from another core at a time. Each is a call from Python.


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
        clock = Clock(control.flag, lambda: seconds - control.seconds, math.isfinite(budget))
        if must_prove:
            most_zones = MOST_ZONES_FOR_A_PROOF
        else:  # Only a linear model's zones close quickly enough to help the search.
            most_zones = _MOST_ZONES if problem.is_linear else 0
        run_work = min(budget * _WORK_PER_ITERATION, seconds / SECONDS_PER_WORK)
        run_work = run_work if math.isfinite(run_work) else _USUAL_RUN_WORK
        self._state = state = SearchState(problem, most_zones, clock, seed, run_work)
        state.on_points = self._report
        self.front = state.front
        self._prover, self._scheduler = Prover(state), Scheduler(state)
        self._stages = Stages(state, self._scheduler, self._prover, must_prove)
        self.statistics = self._scheduler.statistics

    @property
    def iterations(self) -> int:
        return int(min(math.ceil(self._state.work / _WORK_PER_ITERATION), self.budget))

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
        self._stages.update()
        work_left = self.budget * _WORK_PER_ITERATION - self._state.work
        self._scheduler.run_turn(int(np.clip(work_left, _LEAST_WORK_LEFT, _NO_WORK_LIMIT)))

    def offer(self, solutions: Array) -> None:
        """Add a warm start to the archive."""
        for solution in solutions:
            self._state.offer(solution)

    def costs(self) -> Floats:
        return unscaled_costs(self._state.scaled, self._state.archive.members()[1])

    def exchange(self, shared_fronts: SharedFronts) -> None:
        """Publish the archive to the searches on other cores, and take what is new in theirs."""
        archive = self._state.archive
        for costs, solutions in shared_fronts.swap(self, archive.contents()):
            known = archive.members()[1]
            is_new = nondominated(np.concatenate([known, costs]))[len(known) :]
            for bits in solutions[is_new][:_MOST_IMPORTED]:
                self._state.call(move_and_offer, bits)

    def _report(self) -> None:
        """Update the progress, and see if the target is reached. A turn may go on for seconds."""
        self._control.front_size = len(self._state.archive.members()[0])
        if self._control.has_target:
            self._control.report(self.costs())
