"""Keeping two batches from writing to one folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from mdaqap._system.files import reporting_failure
from mdaqap.errors import InputError


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    with reporting_failure(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"{folder}: another mdaqap is writing here; wait for it, or choose another `out`."
            ) from None
    try:
        yield
    finally:
        lock.release()
