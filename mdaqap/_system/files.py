"""Reading files within bounds, and writing them so that none is left half done or is lost."""

import errno
import filecmp
import io
import os
import re
import shutil
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from threading import Event
from typing import BinaryIO

from xopen import xopen

from mdaqap._system import limits
from mdaqap.errors import InputError, MdaqapError, notify

PathLike = str | os.PathLike[str]

_MEMORY_PER_BYTE = 16
_TRIES_TO_REPLACE, _SECONDS_BETWEEN_TRIES = 20, 0.05
_SHARING_VIOLATION = 32
_PROMISING_SUFFIXES = re.findall(
    r"\S+",
    ".xlsx .xlsm .xls .ods .json .jsonl .npy .npz .mat .h5 .hdf5 .parquet .feather .pkl .pickle "
    ".gz .bz2 .xz .zip .png .jpg .pdf .svg .html .xml .yaml .yml .docx .lp .mps",
)


class InUseError(MdaqapError):
    """Another program has a file open, and Windows lets no other write to it meanwhile."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path}: is open in another program; close it there, and try again.")


def read_bytes(path: Path) -> bytes:
    """A file that was compressed with gzip, bzip2 or xz is unpacked, whatever its name."""
    try:
        if path.is_dir():
            raise InputError("is a folder; name a file.")
        _check_size(path.stat().st_size)
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError("no such file; check the path.") from None
    except OSError as error:
        if is_in_use(path):
            raise InputError("is open in another program; close it there.") from None
        raise InputError(f"cannot be read ({error.strerror}); check the path.") from None
    return _unpacked(data)


def uncompressed(path: Path) -> Path:
    """Without the suffix that compressing gave it."""
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz") else path


@contextmanager
def writing(path: Path, *, backup: bool = False, is_durable: bool = True) -> Iterator[BinaryIO]:
    """A file that takes `path`'s place once it is complete.

    If `is_durable`, it is flushed to the disk, so that it outlasts a power cut.
    With `backup`, a different file already there is kept as `NAME.~1~`, and the user is told.
    """
    with reporting_failure(path):
        if path.exists() and not path.is_file():  # Such as /dev/stdout, which must stay what it is.
            with path.open("wb") as stream:
                yield stream
            return
        path = _behind_links(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
        try:
            with partial.open("wb") as file:
                yield file
                if is_durable:
                    sync(file)
            if backup and path.exists() and not filecmp.cmp(path, partial, shallow=False):
                _replace_keeping_both(partial, path)
            else:
                _replace(partial, path)
            if is_durable:
                _sync_folder(path.parent)
        finally:
            partial.unlink(missing_ok=True)


def write_text(path: Path, text: str, *, backup: bool = False) -> None:
    with writing(path, backup=backup) as file:
        file.write(text.encode())


def append_lines(path: Path, lines: Iterable[bytes]) -> list[int]:
    """Add these durably, after ending any line that was cut off. Returns where each starts."""
    offsets = []
    with reporting_failure(path), path.open("ab+") as file:
        if file.tell():
            file.seek(-1, os.SEEK_END)
            if file.read() != b"\n":
                file.write(b"\n")
        for line in lines:
            offsets.append(file.tell())
            file.write(line)
        if offsets:
            sync(file)
    return offsets


def identity(path: Path) -> tuple[int, int] | None:
    """Its inode and its size, of which one changes when it is replaced or added to."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size


def is_in_use(path: Path) -> bool:
    """Whether it could be written, but for a program that has it open, as Excel does."""
    try:
        path.open("r+b").close()
    except OSError as error:
        is_refused = error.errno in (errno.EACCES, errno.EBUSY)
        return is_refused and path.is_file() and os.access(path, os.W_OK)
    return False


def wait_until_free(path: Path, stop: Event) -> None:
    if is_in_use(path):
        notify(f"{path}: is open in another program. Finished runs are stored once it is closed.")
    while is_in_use(path) and not stop.is_set():
        time.sleep(_SECONDS_BETWEEN_TRIES)


def sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


@contextmanager
def reporting_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if getattr(error, "winerror", None) == _SHARING_VIOLATION or is_in_use(path):
            raise InUseError(path) from None
        raise MdaqapError(f"{path}: cannot be written ({error.strerror}).") from None


def check_writable(path: Path, *, folder: bool = False) -> None:
    """Refuse, before any work is done, a place where the result could not be put."""
    if path.exists() and path.is_dir() != folder:
        raise InputError(f"{path}: is {'not ' * folder}a folder; choose another name.")
    if path.exists() and not path.is_file() and not folder:
        return
    if is_in_use(path):
        raise InputError(InUseError(path))
    target = _behind_links(path).absolute()
    if target.is_symlink():
        raise InputError(f"{path}: is a link that leads back to itself; choose another name.")
    start = target if folder else target.parent
    nearest = next(place for place in (start, *start.parents) if place.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: cannot be written in {nearest}; choose another place.")


def check_suffix(path: Path, written: Collection[str]) -> None:
    """Refuse a name that promises a format other than those that can be written."""
    suffix = path.suffix.lower()
    if suffix in _PROMISING_SUFFIXES and suffix not in written:
        raise InputError(
            f"{path}: cannot be written as {suffix}; end it in {' or '.join(written)}."
        )


def _replace(partial: Path, path: Path) -> None:
    """Windows replaces no file that is open, even to a reader. Most readers soon close it."""
    for _ in range(_TRIES_TO_REPLACE):
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(_SECONDS_BETWEEN_TRIES)
    shutil.copyfile(partial, path)  # A mere reader allows this.


def _replace_keeping_both(partial: Path, path: Path) -> None:
    names = (path.with_name(f"{path.name}.~{number}~") for number in count(1))
    kept = next(name for name in names if not name.exists())
    if is_in_use(path):
        names = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
        beside = partial.rename(next(name for name in names if not name.exists()))
        notify(f"{path} is open in another program, so the new file is {beside.name}.")
        return
    try:
        path.rename(kept)
    except PermissionError:  # A reader has it open.
        shutil.copyfile(path, kept)
    notify(f"{path} already existed; the earlier file is now {kept.name}.")
    _replace(partial, path)


def _behind_links(path: Path) -> Path:
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows cannot open a folder, and does not need to.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _check_size(size: int) -> None:
    limits.check_memory(_MEMORY_PER_BYTE * size, "this file", "use a smaller one")


def _unpacked(data: bytes) -> bytes:
    chunks, size = [], 0
    try:
        with xopen(io.BytesIO(data), "rb", threads=0) as file:
            while chunk := file.read(2**24):
                chunks.append(chunk)
                _check_size(size := size + len(chunk))
    except InputError:
        raise
    except Exception:  # Each kind of compression has errors of its own.
        raise InputError("is compressed, and is not whole; get a whole copy of it.") from None
    return b"".join(chunks)
