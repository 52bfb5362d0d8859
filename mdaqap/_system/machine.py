"""What this machine is, and the memory and the cores that this process may use.

In a container or a batch job the memory is set by its control groups (cgroups), of version 1 or 2,
and may be far less than the machine has.
"""

import platform
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For each version: the limit, the use, and the part of the use that is only a cache of files.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


class Machine(NamedTuple):
    """It names no host or user, since results folders get published."""

    cpu: str
    system: str
    versions: dict[str, str]

    def __str__(self) -> str:
        versions = ", ".join(map(" ".join, self.versions.items()))
        return "; ".join(filter(None, [self.cpu, self.system, versions]))


@cache
def this_machine() -> Machine:
    from importlib.metadata import version

    libraries = {name: version(name) for name in ("numpy", "numba", "pymoo")}
    versions = {
        "mdaqap": sys.modules["mdaqap"].__version__,
        "python": platform.python_version(),
        **libraries,
    }
    return Machine(_cpu_name(), f"{platform.system()} {platform.machine()}", versions)


def _cpu_name() -> str:
    with suppress(OSError), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def available_memory() -> int:
    """In bytes."""
    import psutil

    amounts = [psutil.virtual_memory().available, *_memory_left_in_groups()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        cap = process.rlimit(psutil.RLIMIT_AS)[0]
        if cap != psutil.RLIM_INFINITY:
            amounts.append(cap - process.memory_info().vms)
    return max(int(min(amounts)), 0)


def available_cores() -> int:
    from loky import cpu_count

    return int(cpu_count())


def _memory_left_in_groups() -> Iterator[int]:
    for group in _groups("memory"):
        for limit_file, use_file, cache_key in _MEMORY_FILES:
            limit, use = _numbers(group / limit_file), _numbers(group / use_file)
            if limit:
                words = _words(group / "memory.stat")
                cache = dict(zip(words[::2], words[1::2], strict=False)).get(cache_key, 0)
                yield limit[0] - max(sum(use) - int(cache), 0)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of all above it, since each one's limit holds."""
    for line in _read(_MEMBERSHIP).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            yield from (_CGROUPS / controllers / group for group in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """No limit is written as `max` or as -1, and both are left out."""
    return [int(word) for word in _words(path) if word.isdecimal()]


def _words(path: Path) -> list[str]:
    return _read(path).split()


def _read(path: Path) -> str:
    try:
        return path.read_text("utf-8", "replace")
    except OSError:
        return ""
