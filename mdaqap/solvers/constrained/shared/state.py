"""The search state that the subsolvers share."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from mdaqap.compiled.bits import pack, unpack
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.front import Front, distinct
from mdaqap.reformulation.highs import Clock
from mdaqap.reformulation.integer_scaling import scaled_qubo, unscaled_costs
from mdaqap.solvers.archive import box_tree
from mdaqap.solvers.archive.archive import Archive
from mdaqap.solvers.constrained.shared.branching import new_candidates
from mdaqap.solvers.constrained.shared.model import new_model
from mdaqap.solvers.constrained.shared.offering import move_and_offer
from mdaqap.solvers.constrained.shared.solution import VIOLATED, WORK, new_solution
from mdaqap.solvers.constrained.shared.zones import Zones

T = TypeVar("T")

_CALL_WORK = 30_000  # What one call of a kernel from Python costs.


class SearchState:
    """The model, the current solution, the archive, the search zones and the work done so far."""

    def __init__(
        self, problem: Qubo, most_zones: int, clock: Clock, seed: int, run_work: float
    ) -> None:
        """Search zones are tracked until there are more than `most_zones`, which may be 0."""
        self.problem, self.clock, self.seed = problem, clock, seed
        self.run_work = run_work
        """About how much work the whole run will do. Calls to HiGHS are sized by it."""
        self.scaled = scaled = scaled_qubo(problem)
        self.rng = np.random.default_rng([seed, 1])
        self.model = new_model(scaled)
        self.current = new_solution(scaled, self.model)
        self.candidates = new_candidates(self.model)
        errors = scaled.error_bounds
        self.archive = Archive(errors, self.current.bits, problem.size, is_coarse=False)
        highest = np.array([form.upper.maximum(0).sum() + form.constant for form in scaled.forms])
        # A better cost is lower by at least 1 if it is exact. If it is rounded, it may even look
        # higher, by as much as its error.
        self.zones = Zones(highest, np.where(errors > 0, -errors, 1.0), most_zones)
        self.on_points: Callable[[], None] = lambda: None
        """It is called whenever the archive has gained any."""
        self.points_found = 0
        """How many points have entered the archive, even if better ones have replaced them."""

    @property
    def work(self) -> int:
        return int(self.current.counts[WORK])

    def add_work(self, work: float) -> None:
        self.current.counts[WORK] += int(work)

    def call(self, kernel: Callable[..., T], *arguments: Any) -> T:
        """Call `kernel(model, current, tree, *arguments)`, and split the zones at what it finds."""
        self.archive.make_room()
        tree = self.archive.tree
        first_new_slot = int(tree.used[0])
        outcome = kernel(self.model, self.current, tree, *arguments)
        self.add_work(_CALL_WORK)
        if tree.used[0] > first_new_slot:
            points = box_tree.costs_of(tree, box_tree.members(tree, first_new_slot))
            self.points_found += len(points)
            self.zones.split(points)
            if self.zones.are_tracked:  # Each point was compared with each zone.
                self.add_work(len(points) * len(self.zones))
            self.on_points()
        return outcome

    def compile(self, kernel: Callable[..., object], *arguments: Any) -> None:
        """Like `call`, but only to compile the kernel. The arguments must allow it no work."""
        kernel(self.model, self.current, self.archive.tree, *arguments)

    def offer(self, bits: Array) -> bool:
        """Make this the current solution. Returns whether the archive took it."""
        before = self.points_found
        self.call(move_and_offer, pack(bits))
        return self.points_found > before

    def feasible_costs(self) -> Floats | None:
        """The current solution's scaled costs, or None if it is infeasible."""
        costs, model = self.current.costs, self.model
        is_feasible = self.current.counts[VIOLATED] == 0 and abs(costs[-1]) <= model.tolerance
        return costs[: model.objectives].copy() if is_feasible else None

    def front(self) -> Front:
        """The archive, with its costs in the problem's own units and senses."""
        costs, packed = self.archive.contents()
        return distinct(unscaled_costs(self.scaled, costs), unpack(packed, self.problem.size))
