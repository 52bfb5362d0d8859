"""Short hashes, by which a results folder knows texts and files."""

import hashlib
from functools import lru_cache
from pathlib import Path

ABSENT = "absent"
"""The digest of a file that is not there."""


def digest_of(data: bytes) -> str:
    """Line ends make no difference, since Git and editors change them."""
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:12]


def file_digest(path: Path) -> str:
    """A file is read again only if it has been touched."""
    try:
        status = path.stat()
        stamp = status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
        return _digest_at(path, stamp) if path.is_file() else ABSENT
    except (OSError, ValueError):
        return ABSENT


@lru_cache(maxsize=4096)
def _digest_at(path: Path, _stamp: tuple[int, ...]) -> str:
    return digest_of(path.read_bytes())
