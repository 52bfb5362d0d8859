"""Keeping two batches from writing to one folder."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from mdaqap.errors import InputError
from mdaqap.formats.files import reporting_failure


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system's lock goes when the process does, however it ends. A mere file may stay."""
    with reporting_failure(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock: BaseFileLock = FileLock(folder / ".lock")
        way_out = "wait for it, or choose another --out."
        if not _has_locks(folder / ".lock"):
            lock = SoftFileLock(folder / ".writing")
            way_out += f" If it was killed, delete {lock.lock_file}"
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(f"{folder}: another mdaqap is writing here; {way_out}") from None
    try:
        yield
    finally:
        lock.release()


def _has_locks(path: Path) -> bool:
    """Some cluster file systems have none."""
    if sys.platform == "win32":
        return True
    import fcntl

    with path.open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in (errno.EAGAIN, errno.EACCES)
    return True
