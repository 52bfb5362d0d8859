"""The sizes past which input is refused, before anything is allocated for it."""

from mdaqap._system.machine import available_memory
from mdaqap.errors import InputError

FACILITIES = 1_000
OBJECTIVES = 16
DENSE_VARIABLES = 10_000
SPARSE_VARIABLES = 1_000_000
ENTRIES = 100_000_000
ROWS = 1_000_000
LIST_ROWS = 5_000_000
INTEGER = 1_000_000_000
PRODUCTS = 20_000  # Of two bits, for the algorithm `exact`.
CONFIG_BYTES = 1_000_000
RUNS = 1_000_000
EXACT_COST = 2.0**53
ARCHIVE_BYTES = 2**26


class LimitError(InputError):
    """The input is too large, however it is read."""


def check_count(count: int, limit: int, what: str) -> None:
    if count < 1:
        raise InputError(f"found {count} {what}; there must be at least 1.")
    if count > limit:
        raise LimitError(f"{count:,} {what} is past the limit of {limit:,}; use fewer.")


def check_room(count: int, limit: int, what: str) -> None:
    """For a reader that stops at the limit, and so never learns how many there are in all."""
    if count > limit:
        raise LimitError(f"is past the limit of {limit:,} {what}; use fewer.")


def check_cost(bound: float) -> None:
    if not bound <= EXACT_COST:
        raise InputError(
            f"costs could reach {bound:.3g}, past the limit of 2^53 for exact arithmetic; "
            "divide the data by a common factor."
        )


def check_memory(needed: float, what: str, remedy: str) -> None:
    if needed < 2**26:  # Asking the system would cost a small run more than it protects.
        return
    available = available_memory()
    if needed > available:
        raise InputError(
            f"{what} needs {needed / 1e9:,.1f} GB of memory, past the limit of the "
            f"{available / 1e9:,.1f} GB available; {remedy}."
        )
