"""The search's main loop, which gives each of its parts a share by what it has lately gained."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.front import Front, nondominated
from mdaqap.reformulation.integer_scaling import own_costs
from mdaqap.solvers.constrained.heuristics.annealing import Exploring, Walking
from mdaqap.solvers.constrained.prover.proof import MOST_ZONES, Prover
from mdaqap.solvers.constrained.shared.solution import FLIPS, adopt
from mdaqap.solvers.control import Board, Control
from mdaqap.solvers.highs import Clock

_WORK_AN_ITERATION = 5000
_TURN = (500_000, 0.02, 100_000_000)  # The least work, the usual share of all so far, and the most.
_MEMORY = 0.1  # The share of all the work over which a part's gains are remembered.
_MOST_EXHAUSTED = 400  # Variables, past which no rows are likely to leave few enough solutions.
# Past this many zones, keeping them up costs more than aiming at them gains. A proof needs them.
_MOST_ZONES = 30_000
_SURELY_EXHAUSTED = 24  # Variables, whose every solution can be tried in a second or so.
_MOST_ADOPTED = 300  # From another job at a time, since each is a call from Python.
_WALKS_HEAD_START = 30_000  # For each variable. Exploring a poor front gains much, but in vain.
_WORK_BEFORE_RELAXING = 200  # For each entry: about what setting the relaxation up takes.


@dataclass
class _Part:
    advance: Callable[[int, int], None]
    """Takes the work that would be a fair turn, and the most that is left."""
    least_share: float
    debt: float = 0.0
    gains: float = 0.0
    work: float = 1.0


class RowSearch:
    """Under a budget of iterations, what it does depends on the work done alone, so it repeats."""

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
        self.budget, self._control, self._must_prove = budget, control, must_prove
        self._is_linear = problem.is_linear
        clock = Clock(control.flag, lambda: seconds - control.seconds, math.isfinite(budget))
        most_zones = MOST_ZONES if must_prove else _MOST_ZONES * self._is_linear
        self._prover = prover = Prover(problem, most_zones, clock, seed)
        self.finds = finds = prover.finds
        self._parts = [_Part(Walking(finds, seed).advance, 0.03 if most_zones else 0.4)]
        self._parts.append(_Part(Exploring(finds, seed).advance, 0.02 if most_zones else 0.2))
        for advance in (self._parts[1].advance, prover.enumerate_all):
            advance(0, 0)  # So that a run of one iteration compiles all that a long one needs.
        if problem.size <= _MOST_EXHAUSTED:
            share = (0.3 if must_prove else 0.03) if problem.size > 32 else 0.3
            self._parts.append(_Part(prover.enumerate_all, share / (1 + 9 * self._is_linear)))
        for part in self._parts[1:] if problem.size > 32 and not most_zones else ():
            part.debt = _WALKS_HEAD_START * problem.size
        entries = len(finds.menu.flips) + len(finds.model.partners)
        self._relaxes_at = _WORK_BEFORE_RELAXING * entries if most_zones else math.inf

    @property
    def iterations(self) -> int:
        return int(min(-(-self.finds.work // _WORK_AN_ITERATION), self.budget))

    @property
    def moves_made(self) -> int:
        return int(self.finds.chain.counts[FLIPS])

    @property
    def is_complete(self) -> bool:
        """Whether the front is known to be exact."""
        return self._prover.is_proved

    @property
    def is_finished(self) -> bool:
        """Whether it is complete, or has been asked for a proof that it cannot give."""
        if not self._must_prove:
            return self.is_complete
        is_small = self.finds.whole.problem.size <= _SURELY_EXHAUSTED
        return self._prover.has_seen_all or (self._prover.is_stuck and not is_small)

    @property
    def why_unproved(self) -> str:
        """Said only where a proof was asked for, or was all but made."""
        return self._prover.why_unproved if self._must_prove or self._prover.has_seen_all else ""

    def advance(self) -> None:
        finds = self.finds
        if self._prover.has_seen_all:  # The archive has been thinned, so only walks are of any use.
            self._parts, self._relaxes_at = self._parts[:1], math.inf
        if finds.work >= self._relaxes_at:
            self._relax()
        part, work, gains = min(self._parts, key=lambda part: part.debt), finds.work, finds.gains
        least, share, most = _TURN
        left = min(self.budget * _WORK_AN_ITERATION - work, 2**60)
        part.advance(int(np.clip(share * work, least, most)), max(int(left), 20_000))
        self._account(part, finds.work - work, finds.gains - gains)
        if finds.gains > gains:
            self._control.front_size = len(finds.archive.members()[0])

    def adopt(self, solutions: Array) -> None:
        for solution in solutions:
            self.finds.adopt(solution)

    def costs(self) -> Floats:
        return own_costs(self.finds.whole, self.finds.archive.members()[1])

    def exchange(self, board: Board) -> None:
        finds = self.finds
        for costs, solutions in board.swap(self, finds.archive.finds()):
            known, gains = finds.archive.members()[1], finds.gains
            is_new = nondominated(np.concatenate([known, costs]))[len(known) :]
            for bits in solutions[is_new][:_MOST_ADOPTED]:
                finds.call(adopt, bits)
            finds.gains = gains

    def front(self) -> Front:
        return self._prover.front()

    def _relax(self) -> None:
        self._relaxes_at = math.inf
        debt = min(part.debt for part in self._parts)
        if self._is_linear:
            self._parts.append(_Part(self._prover.enumerate_zone, 0.15, debt - 1e8))
        share = 0.15 if self._is_linear else 1.0
        self._parts.append(_Part(self._prover.solve_zone, share, debt + 1e7 * self._is_linear))

    def _account(self, part: _Part, work: int, gains: int) -> None:
        fading = 1 / (1 + work / (_MEMORY * part.least_share * self.finds.work + 1))
        part.gains, part.work = fading * part.gains + gains, fading * part.work + work
        rates = sum(other.gains / other.work for other in self._parts) + 1 / self.finds.work
        part.debt += max(work, 1) / (part.least_share + part.gains / part.work / rates)
