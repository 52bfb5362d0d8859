"""What a user's code has used: the files that it read and wrote, and the installed packages."""

import os
import shutil
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from mdaqap._system.digests import file_digest
from mdaqap.solvers.user_code import audit_hook
from mdaqap.solvers.user_code.audit_hook import (
    INSTALLED,
    NAMED,
    READ,
    STARTED,
    WORKING_FOLDER,
    WRITTEN,
    stamp,
)

Record = tuple[str, str, str]
"""As `audit_hook.records` gives it."""

_SYSTEM = "/proc /sys /dev /etc /run /bin /sbin /lib /lib64 /usr/bin /usr/sbin /usr/lib /usr/share"
_LIBRARY_SUFFIXES = (".egg-info", ".dist-info", ".nbi", ".nbc", "pyvenv.cfg")
_CLOCK_TICK = 10**7  # Nanoseconds by which a file's time may lag behind the clock.
_thread = threading.local()  # Its `records` are a list while it is being observed.


@dataclass
class Usage:
    """Files go by their full paths."""

    read: dict[str, str] = field(default_factory=dict)
    """The digest of each."""
    written: set[str] = field(default_factory=set)
    changed: set[str] = field(default_factory=set)
    """Those that changed meanwhile, whether by a program that cannot be observed or by a person."""
    packages: dict[str, str] = field(default_factory=dict)
    """The version of each."""
    working_folder: str | None = None
    """Only if it has read a file by a relative path."""

    def update(self, other: "Usage") -> None:
        self.read = other.read | self.read
        self.written |= other.written
        self.changed |= other.changed
        self.packages |= other.packages
        self.working_folder = self.working_folder or other.working_folder


@contextmanager
def observing_thread(usage: Usage) -> Iterator[None]:
    """Add to `usage` what this thread uses meanwhile."""
    _observe_threads()
    outer, records = getattr(_thread, "records", None), list[Record]()
    _thread.records = records
    try:
        yield
    finally:
        _thread.records = outer
        if records:
            usage.update(usage_of(records))


def logging_environment(log: Path) -> dict[str, str]:
    """The variables under which any Python process adds its records to `log`."""
    folder = log.with_name("site")
    if not folder.exists():
        folder.mkdir()
        shutil.copyfile(audit_hook.__file__, folder / "sitecustomize.py")
    log.write_bytes(b"")
    search_path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    return {audit_hook.LOG_VARIABLE: str(log), "PYTHONPATH": search_path}


def logged(log: Path) -> list[Record]:
    """Without the files in the log's own folder, which is a scratch folder."""
    parts = os.fsdecode(log.read_bytes()).split("\0")
    records = zip(parts[::3], parts[1::3], parts[2::3], strict=False)
    return [record for record in records if not record[1].startswith(str(log.parent))]


def usage_of(records: Iterable[Record]) -> Usage:
    usage, started, starts = Usage(), time.time_ns(), dict[str, str]()
    for kind, path, detail in records:
        if kind == STARTED:
            started = min(started, int(detail) - _CLOCK_TICK)
        elif kind == INSTALLED:
            usage.packages |= installed_at(Path(path))
        elif _is_systems(path) or os.path.isdir(path):  # noqa: PTH112 - This one never raises.
            continue
        elif kind == WRITTEN:
            usage.written.add(path)
        elif kind == WORKING_FOLDER:
            starts[path] = detail
        elif detail != stamp(path) or _is_since(detail, started):
            usage.changed.add(path)
        elif kind == READ or (kind == NAMED and detail):
            usage.read[path] = file_digest(Path(path))
    for path in usage.written | usage.changed:
        usage.read.pop(path, None)
    usage.working_folder = next((starts[path] for path in usage.read if path in starts), None)
    return usage


def installed_at(path: Path) -> dict[str, str]:
    """The packages, with their versions, that put this module or folder into `site-packages`."""
    return _packages_in(path.parent).get(path.name.partition(".")[0], {})


@cache
def _packages_in(site: Path) -> dict[str, dict[str, str]]:
    """By top-level module."""
    found: dict[str, dict[str, str]] = {}
    for record in site.glob("*-*.dist-info"):
        package, _, version = record.stem.partition("-")
        listing = record / "RECORD"
        lines = listing.read_text("utf-8").splitlines() if listing.exists() else []
        for module in {package, *(line.partition("/")[0].partition(".")[0] for line in lines)}:
            found.setdefault(module, {})[package] = version
    return {module: packages for module, packages in found.items() if module.isidentifier()}


def _is_since(file_stamp: str, started: int) -> bool:
    """Whether a process that was started then may have written the file."""
    return bool(file_stamp) and started < int(file_stamp.split()[0]) <= time.time_ns()


def _is_systems(path: str) -> bool:
    """Whether it is the system's, mdaqap's, or a library's cache, and so no part of a study."""
    is_metadata = any(part.endswith(_LIBRARY_SUFFIXES) for part in path.split(os.sep)[-2:])  # noqa: PTH206
    return is_metadata or path.startswith(_system_folders())


@cache
def _system_folders() -> tuple[str, ...]:
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    pythons = (Path(sys.executable).parent, *(Path(sys.base_prefix, own) for own in ("bin", "lib")))
    folders = *_SYSTEM.split(), caches, *pythons, Path(__file__).parents[2]
    return tuple(f"{folder}{os.sep}" for folder in folders)


@cache
def _observe_threads() -> None:
    def hook(event: str, arguments: tuple[object, ...]) -> None:
        if event in audit_hook.EVENTS and getattr(_thread, "records", None) is not None:
            _thread.records += audit_hook.records(event, arguments)

    sys.addaudithook(hook)
