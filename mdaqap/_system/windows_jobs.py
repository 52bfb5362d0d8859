"""Windows' job objects, which hold a process and all that it starts, orphans too."""

import ctypes
from functools import cache
from typing import Any

_TERMINATE_AND_SET_QUOTA = 0x0101  # The rights over a process that adding it to a job needs.
_KILL_ON_CLOSE = 0x2000
_ACCOUNTING, _PROCESS_IDS, _EXTENDED_LIMITS = 1, 3, 9  # Values of JOBOBJECTINFOCLASS.
_MOST_LISTED = 4096
_TICKS_A_SECOND = 1e7


class Job:
    """Its processes are killed when the process that made it ends, however that ends."""

    def __init__(self) -> None:
        self._handle = ctypes.c_void_p(_kernel().CreateJobObjectW(None, None))
        limits = (ctypes.c_uint32 * 36)()  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, on 64 bits.
        limits[4] = _KILL_ON_CLOSE
        _kernel().SetInformationJobObject(
            self._handle, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits)
        )

    def add(self, pid: int) -> None:
        process = ctypes.c_void_p(_kernel().OpenProcess(_TERMINATE_AND_SET_QUOTA, False, pid))
        _kernel().AssignProcessToJobObject(self._handle, process)
        _kernel().CloseHandle(process)

    def pids(self) -> list[int]:
        words = self._query(_PROCESS_IDS, 1 + _MOST_LISTED)
        listed = words[0] >> 32
        return list(words[1 : 1 + listed])

    def cpu_seconds(self) -> float:
        """Of all its processes, whether they have ended or not."""
        user, system = self._query(_ACCOUNTING, 6)[:2]
        return float(user + system) / _TICKS_A_SECOND

    def _query(self, kind: int, count: int) -> Any:
        words = (ctypes.c_uint64 * count)()
        _kernel().QueryInformationJobObject(self._handle, kind, words, ctypes.sizeof(words), None)
        return words


@cache
def _kernel() -> Any:
    kernel = ctypes.WinDLL("kernel32")  # type: ignore[attr-defined]
    kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = ctypes.c_void_p
    return kernel
