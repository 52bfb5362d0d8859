"""The table of the operations' addresses, through which a search and Python call them."""

from mdaqap.compiled.addresses import addresses_of
from mdaqap.compiled.jit import kernel
from mdaqap.problems.arrays import Array
from mdaqap.solvers.search.interface import PLACES
from mdaqap.solvers.search.operations import of_archive, of_front, of_search, of_solution
from mdaqap.solvers.search.run import Run

ADD_UP_CHANGES = len(PLACES) + 1
_BY_NAME = vars(of_search) | vars(of_solution) | vars(of_front) | vars(of_archive)
_addresses = addresses_of([*(_BY_NAME[name] for name in PLACES), of_solution.add_up_changes])


@kernel
def write_addresses(run: Run, table: Array) -> None:
    """Of the operations for this kind of run, from `table[1]` on."""
    addresses = _addresses(run)
    for place in range(len(addresses)):
        table[place + 1] = addresses[place]
