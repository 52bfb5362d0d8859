"""What the parts of the search share: the solution in hand, the archive and the zones."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from mdaqap.compiled.bits import pack
from mdaqap.problems.arrays import Array
from mdaqap.reformulation.integer_scaling import WholeQubo
from mdaqap.solvers.archive import box_tree
from mdaqap.solvers.archive.archive import Archive
from mdaqap.solvers.constrained.shared.branching import new_menu
from mdaqap.solvers.constrained.shared.model import new_model
from mdaqap.solvers.constrained.shared.solution import WORK, adopt, new_chain
from mdaqap.solvers.constrained.shared.zones import Zones
from mdaqap.solvers.highs import Clock

T = TypeVar("T")
_CALL_WORK = 30_000


class Finds:
    def __init__(self, whole: WholeQubo, most_zones: int, clock: Clock, seed: int) -> None:
        """With no room for zones, none are kept."""
        self.whole, self.clock, self.rng = whole, clock, np.random.default_rng([seed, 1])
        self.model = new_model(whole)
        self.chain, self.menu = new_chain(whole, self.model), new_menu(self.model)
        self.archive = Archive(whole.doubts, self.chain.bits, whole.problem.size, is_coarse=False)
        highest = np.array([form.upper.maximum(0).sum() + form.constant for form in whole.forms])
        self.zones = Zones(highest, np.where(whole.doubts > 0, -whole.doubts, 1.0), most_zones)
        self.zones.are_tracked = most_zones > 0
        self.gains = 0
        """The points taken in and the zones closed, so far."""

    @property
    def work(self) -> int:
        return int(self.chain.counts[WORK])

    @property
    def is_full(self) -> bool:
        return len(self.archive.tree.solutions) == self.archive.tree.used[0]

    def charge(self, work: float) -> None:
        self.chain.counts[WORK] += int(work)

    def call(self, kernel: Callable[..., T], *arguments: Any) -> T:
        """Run a kernel that may add to the archive."""
        self.archive.make_room()
        tree, first = self.archive.tree, int(self.archive.tree.used[0])
        outcome = kernel(self.model, self.chain, tree, *arguments)
        self.charge(_CALL_WORK)
        if tree.used[0] > first:
            added = box_tree.costs_of(tree, box_tree.members(tree, first))
            self.gains += len(added)
            self.zones.split(added)
            self.charge(len(added) * len(self.zones) * self.zones.are_tracked)
        return outcome

    def adopt(self, bits: Array) -> bool:
        """Returns whether the archive took it."""
        before = self.gains
        self.call(adopt, pack(bits))
        return self.gains > before
