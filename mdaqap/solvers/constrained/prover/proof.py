"""Deciding whether a front has been proved complete, and saying why not.

There are two ways to a proof. Complete enumeration may see every feasible solution. Or
reduced-cost enumeration and sub-MIPs may, between them, close every search zone: show that there is
no solution in any box of objective space where the front could still have a point.
"""

from functools import cached_property

from mdaqap.solvers.constrained.prover.complete_enumeration import CompleteEnumeration
from mdaqap.solvers.constrained.prover.reduced_cost_enumeration import (
    ReducedCostEnumeration,
    compile_ahead,
)
from mdaqap.solvers.constrained.prover.relaxation import Relaxation
from mdaqap.solvers.constrained.prover.sub_mip import SubMip
from mdaqap.solvers.constrained.shared.mip_model import MipModel
from mdaqap.solvers.constrained.shared.state import SearchState


class Prover:
    """It makes the subsolvers that prove, and judges their work. Its caller gives them turns."""

    def __init__(self, state: SearchState) -> None:
        self._state = state
        self.complete_enumeration = CompleteEnumeration(state)
        self._mip: MipModel | None = None
        self._sub_mip: SubMip | None = None
        compile_ahead(state)

    def start_zone_subsolvers(self, mip: MipModel) -> tuple[ReducedCostEnumeration, SubMip]:
        """These are made only on demand: their relaxation takes longer than many a whole search."""
        relaxation = Relaxation(self._state, mip.program)
        self._mip, self._sub_mip = mip, SubMip(self._state, relaxation, mip)
        return ReducedCostEnumeration(self._state, relaxation), self._sub_mip

    @property
    def is_exhausted(self) -> bool:
        """Whether every solution has been seen or ruled out."""
        zones = self._state.zones
        return self.complete_enumeration.is_done or (zones.are_tracked and len(zones) == 0)

    @property
    def is_proved(self) -> bool:
        return self.is_exhausted and not self._flaw

    @property
    def why_unproved(self) -> str:
        """Empty if the front is proved, or if more time could still close every zone."""
        if self.is_exhausted:
            return self._flaw
        if not self._state.zones.are_tracked:
            return "the front has too many gaps to keep track of"
        if self._sub_mip and self._sub_mip.is_stuck:
            return "HiGHS cannot be relied on to tell such fine steps apart in such large numbers"
        return ""

    @cached_property
    def _flaw(self) -> str:
        """What spoils the proof even though the search is exhausted, if anything does."""
        if not self._state.archive.is_exact:
            return "the front has more points than memory holds, and was thinned"
        if self._state.scaled.tolerance:
            return "a quadratic constraint has real numbers, and holds only to their rounding"
        if self.complete_enumeration.is_done or (self._mip and self._mip.agrees_with_archive()):
            return ""
        return "the program that HiGHS was given disagrees with the model on a solution"
