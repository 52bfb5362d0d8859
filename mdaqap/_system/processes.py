"""Keeping track of all the processes that a worker starts, so that none outlives its run."""

import ctypes
import os
import shutil
import signal
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from mdaqap._system.windows_jobs import Job

if TYPE_CHECKING:
    import psutil

_ON_PARENT_DEATH, _ADOPT_ORPHANS = 1, 36  # Linux's PR_SET_PDEATHSIG and PR_SET_CHILD_SUBREAPER.
_MOST_SECONDS_TO_END = 5.0  # A process that is stuck in the system, or is another user's, stays.
_IS_WINDOWS = sys.platform == "win32"
_guarded: list[Job] = []  # In a worker on Windows, the one job.


def tie(pid: int) -> None:
    """Have this child end when we do. Off Windows, its own `guard` sees to that."""
    if _IS_WINDOWS:
        _job_of_children().add(pid)


@cache
def _job_of_children() -> Job:
    return Job()


def guard(scratch: Path) -> None:
    """Go on in a child, while this process waits to clear up.

    The guard runs nobody's code, so it is free to act whenever its child ends, its parent is
    killed, or it gets SIGTERM. It then ends every process below it, and removes `scratch`. Windows
    cannot fork, so there the system ends them.
    """
    if _IS_WINDOWS:
        _guarded.append(Job())
        _guarded[0].add(os.getpid())
        return
    awaited = {signal.SIGCHLD, signal.SIGTERM, signal.SIGHUP, signal.SIGINT}
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    _watch_family(signal.SIGTERM)
    if (child := fork()) == 0:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)
        return
    os.closerange(0, 2)  # So that the pipes close when the child ends.
    descendants()  # It imports psutil now, while there is time.
    while (number := signal.sigwait(awaited)) == signal.SIGCHLD:
        if (ended := os.waitpid(child, os.WNOHANG))[0]:
            status = os.waitstatus_to_exitcode(ended[1])
            break
    else:
        status = -number
    end_descendants()
    shutil.rmtree(scratch, ignore_errors=True)
    if status < 0:  # End by the same signal, so that the parent can name it.
        with suppress(OSError):
            signal.signal(-status, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
        os.kill(os.getpid(), -status)
    os._exit(status)


def fork() -> int:
    """As `os.fork`, but the child ends if we do, and no process that it starts can slip away."""
    if (child := os.fork()) == 0:
        _watch_family(signal.SIGKILL)
    return child


def descendants() -> list["psutil.Process"]:
    import psutil

    if sys.platform == "linux" and not _has_children():  # psutil reads of every process there is.
        return []
    if not _guarded:
        return list(psutil.Process().children(recursive=True))
    found = []
    for pid in set(_guarded[0].pids()) - {os.getpid()}:
        with suppress(psutil.Error):
            found.append(psutil.Process(pid))
    return found


def _has_children() -> bool:
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def any_running() -> bool:
    import psutil

    return bool(psutil.wait_procs(descendants(), timeout=0)[1])


def terminate_descendants() -> None:
    import psutil

    for process in descendants():
        with suppress(psutil.Error):
            process.terminate()


def end_descendants() -> None:
    """Again and again, since one may fork while the others are being killed."""
    import psutil

    deadline = time.monotonic() + _MOST_SECONDS_TO_END
    while (left := descendants()) and time.monotonic() < deadline:
        for process in left:
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(left, timeout=0.05)


def cpu_seconds_below() -> float:
    """Of the processes below this one, whether they have ended or not."""
    return _living_cpu_seconds() + children_cpu_seconds()


def children_cpu_seconds() -> float:
    """Of those that have ended and been waited for."""
    if _IS_WINDOWS:
        whole = sum(job.cpu_seconds() for job in _guarded)
        return max(whole - time.process_time() - _living_cpu_seconds(), 0.0)
    import resource

    return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]))


def _living_cpu_seconds() -> float:
    import psutil

    seconds = 0.0
    for process in descendants():
        with suppress(psutil.Error):
            seconds += sum(process.cpu_times()[:4])
    return seconds


def _watch_family(on_parent_death: int) -> None:
    if sys.platform == "linux":
        _libc().prctl(_ON_PARENT_DEATH, on_parent_death)
        _libc().prctl(_ADOPT_ORPHANS, 1)  # A daemon cannot then slip out of sight.


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)
