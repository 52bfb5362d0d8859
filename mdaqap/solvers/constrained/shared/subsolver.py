"""The interface between a subsolver and the scheduler, after that of OR-Tools' CP-SAT.

Turns are measured in *work*, not in seconds, so that a run with a budget of iterations repeats
exactly on any machine. A unit of work is about one look at a matrix entry, or 2 nanoseconds.

A tiny run, which is not timed, comes before each real one to compile the kernels. It ends too soon
for every subsolver to get a turn, so each calls its kernels once when it is made.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

from mdaqap.solvers.constrained.shared.state import SearchState


class Subsolver(ABC):
    """One method of search. It adds what it finds, and the work it does, to the shared state."""

    name: ClassVar[str]
    needs_solution: ClassVar[bool] = False
    """Whether it starts from a member of the archive, and so gets no turn until there is one."""

    def __init__(self, state: SearchState) -> None:
        self._state = state

    @abstractmethod
    def run(self, turn_work: int, work_left: int) -> None:
        """Take one turn of about `turn_work`.

        A method that cannot be paused may take longer, up to the run's `work_left`.
        """
