"""What a search is given. These classes run as they are under `compile: false`.

Each `@operation` is done by the function in `operations` that has its class's name and its own.
Its annotations say what it takes and gives, to Python here and to numba in `lowering`.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, NamedTuple, Protocol, TypeVar, cast, get_type_hints

from mdaqap.problems.arrays import Floats

F = TypeVar("F", bound=Callable[..., Any])

Vector = Annotated[Floats, "(k,)"]
Table = Annotated[Floats, "(rows, k)"]
ReadOnlyTable = Annotated[Floats, "(rows, k), read-only"]


class Operation(NamedTuple):
    name: str
    """Its class's and its own, as in `solution_apply`."""
    parameters: dict[str, Any]
    result: Any


class Caller(Protocol):
    def perform(self, operation: Operation, block: int, arguments: list[Any]) -> Any: ...

    def release(self, block: int) -> None: ...


def operation(method: F) -> F:
    signature = inspect.signature(method)

    @wraps(method)
    def perform(*arguments: Any, **named: Any) -> Any:
        subject, *given = signature.bind(*arguments, **named).args
        return subject._caller.perform(OPERATIONS[perform], subject._block, given)

    return cast(F, perform)


class Handle:
    """A counted reference to a block of the run's memory."""

    __slots__ = "_block", "_caller"

    def __init__(self, caller: Caller, block: int) -> None:
        self._caller, self._block = caller, block

    def __del__(self) -> None:
        self._caller.release(self._block)


class Solution(Handle):
    """A permutation or a vector of bits. Its k costs are scaled, and all are to be minimised."""

    __slots__ = ()

    @property
    @operation
    def costs(self) -> Vector:
        """As they are now. The array does not follow later moves."""

    @property
    @operation
    def violation(self) -> float:
        """How far it is from feasible, which is 0 if it is."""

    @property
    @operation
    def energies(self) -> Vector:
        """`costs + search.penalty * violation`."""

    @property
    @operation
    def moves(self) -> int:
        """How many moves it has. A move is a number from 0, and making one twice undoes it."""

    @operation
    def changes(self, move: int) -> Vector:
        """What that move would add to each energy."""

    @operation
    def energies_after(self, move: int) -> Vector:
        """`energies + changes(move)` with no rounding error, so that equal solutions tie."""

    @operation
    def all_changes(self) -> Table:
        """A row of `changes` for every move."""

    @operation
    def apply(self, move: int) -> None:
        """Make that move."""

    @operation
    def copy(self) -> "Solution":
        """A new solution that equals this one."""

    @operation
    def assign(self, other: "Solution") -> None:
        """Make this solution equal to the other."""

    @operation
    def distance(self, other: "Solution") -> int:
        """The number of facilities, or of bits, in which the two differ."""

    def __repr__(self) -> str:
        return f"<Solution with the costs {self.costs} and the violation {self.violation:g}>"


class Front(Handle):
    """A run's answer: feasible solutions, none of which dominates another."""

    __slots__ = ()

    @operation
    def __len__(self) -> int:
        """The number of members."""

    @operation
    def add(self, x: Solution) -> bool:
        """Keep x if it is feasible, new and not dominated, and say whether it was kept."""

    @property
    @operation
    def costs(self) -> ReadOnlyTable:
        """A row for each member. Their order may change whenever one is added."""

    @operation
    def load(self, index: int, x: Solution) -> None:
        """Make x that member."""


class Archive(Handle):
    """A list of solutions that a search manages itself."""

    __slots__ = ()

    @operation
    def __len__(self) -> int:
        """The number of members."""

    @property
    @operation
    def energies(self) -> ReadOnlyTable:
        """A row for each member. Ask again after a `put` or a `remove`."""

    @operation
    def put(self, index: int, x: Solution) -> None:
        """Make that member a copy of x. An index of `len()` appends."""

    @operation
    def load(self, index: int, x: Solution) -> None:
        """Make x that member."""

    @operation
    def remove(self, index: int) -> None:
        """Take that member out. The later ones move down, as in a list."""


class Search(Handle):
    """The first argument of a search: its problem, its budget and its front."""

    __slots__ = ()

    @property
    @operation
    def objectives(self) -> int:
        """k."""

    @operation
    def step(self) -> bool:
        """Count an iteration. False once the budget is spent, or the run is to stop."""

    @property
    @operation
    def progress(self) -> float:
        """The share of the budget that is spent, in iterations or in time. `step` updates it."""

    @operation
    def random_solution(self) -> Solution:
        """A new solution."""

    @property
    @operation
    def front(self) -> Front:
        """The run's answer."""

    @operation
    def archive(self, size: int) -> Archive:
        """A new, empty list with room for so many solutions."""

    @operation
    def weights(self, count: int) -> Table:
        """So many rows that each add up to 1, spread as SB-DA's are."""

    @operation
    def note_temperature(self, temperature: float) -> None:
        """For the diagnostics of a traced run. It has no effect on the search."""

    @property
    @operation
    def penalty(self) -> Vector:
        """Each objective's weight for the violation. The search may write to it."""

    @penalty.setter
    def penalty(self, weights: Vector) -> None:
        self.penalty[:] = weights


CLASSES = Search, Solution, Front, Archive


def members_of(kind: type) -> dict[str, tuple[Callable[..., Any], bool]]:
    """By name: each operation's function, and whether it is a property."""
    found = {
        name: (member.fget, True) if isinstance(member, property) else (member, False)
        for name, member in vars(kind).items()
    }
    return {name: own for name, own in found.items() if hasattr(own[0], "__wrapped__")}  # type: ignore[misc]


def _declared(kind: type, name: str, function: Callable[..., Any]) -> Operation:
    parameters = get_type_hints(function, include_extras=True)
    result = parameters.pop("return")
    return Operation(f"{kind.__name__.lower()}_{name.strip('_')}", parameters, result)


OPERATIONS = {
    function: _declared(kind, name, function)
    for kind in CLASSES
    for name, (function, _) in members_of(kind).items()
}
PLACES = {own.name: place for place, own in enumerate(OPERATIONS.values(), 1)}
"""Of each in the table of addresses, which starts with the address of the run."""
