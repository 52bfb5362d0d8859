"""The sizes past which input is refused, before anything is allocated for it."""

from mdaqap.errors import InputError

FACILITIES = 1_000
OBJECTIVES = 16
DENSE_VARIABLES = 10_000
SPARSE_VARIABLES = 1_000_000
ENTRIES = 100_000_000
ROWS = 1_000_000
LIST_ROWS = 5_000_000
INTEGER = 1_000_000_000
CONFIG_BYTES = 1_000_000
RUNS = 1_000_000
EXACT_COST = 2.0**53


def check_count(count: int, limit: int, what: str) -> None:
    if count < 1:
        raise InputError(f"found {count} {what}; there must be at least 1.")
    if count > limit:
        raise InputError(f"{count:,} {what} is past the limit of {limit:,}; use fewer.")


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


def available_memory() -> int:
    import psutil

    available = int(psutil.virtual_memory().available)
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        cap = process.rlimit(psutil.RLIMIT_AS)[0]
        if cap != psutil.RLIM_INFINITY:
            available = min(available, cap - process.memory_info().vms)
    return available
