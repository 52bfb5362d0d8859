"""Processes that do runs: those that would hold the GIL, and those that may have to be killed.

They are plain subprocesses, so a user's script needs no `__main__` guard.
"""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import IO, Any, NamedTuple, TypeVar

from mdaqap.errors import MdaqapError

T = TypeVar("T")

_ON_PARENT_DEATH = 1  # Linux's PR_SET_PDEATHSIG.
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
# Linux ends a child with the thread that started it, so one lasting thread starts them all.
_starter = ThreadPoolExecutor(1)
_idle: list["Worker"] = []
_to_parent: list[IO[bytes]] = []  # In a worker, the one stream.


class GivenUpError(MdaqapError):
    pass


class _Interim(NamedTuple):
    value: object


class Worker:
    def __init__(self) -> None:
        self._process = _starter.submit(
            subprocess.Popen,
            [sys.executable, "-c", _PROGRAM, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            start_new_session=True,  # Ctrl-C is for the parent to act on.
        ).result()
        self._replies = _messages(self._process.stdout)
        self._sent: dict[int, object] = {}
        self.interim: Any = None
        """The latest that the present call has passed to `hand_in`."""

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(
        self, function: Callable[..., T], kept: object, *rest: object, give_up: Callable[[], bool]
    ) -> T:
        """`function(kept, *rest)`, where `kept` is sent only once. Giving up kills the process."""
        is_new, self._sent = id(kept) not in self._sent, {id(kept): kept}
        assert self._process.stdin
        with suppress(BrokenPipeError):
            _send(self._process.stdin, (function, [kept] * is_new, rest))
        self.interim = None
        while True:
            with suppress(Empty):
                reply = self._replies.get(timeout=POLL_SECONDS)
                if not isinstance(reply, _Interim):
                    break
                self.interim = reply.value
            if give_up():
                self.end()
                raise GivenUpError("was stopped.")
        if reply is None:
            self.end()
            raise MdaqapError(
                f"its process ended abruptly, with status {self._process.returncode}."
            )
        outcome, error = reply
        if error:
            raise MdaqapError(error)
        return outcome  # type: ignore[no-any-return]

    def end(self) -> None:
        if self._process.returncode is None:  # Once it has been waited for, its number is free.
            with suppress(OSError, AttributeError):  # With any processes that it has started.
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()


@contextmanager
def borrowed() -> Iterator[Worker]:
    try:
        worker = _idle.pop()
    except IndexError:
        worker = Worker()
    try:
        yield worker
    finally:
        if worker.is_alive:
            _idle.append(worker)


def dismiss() -> None:
    with suppress(IndexError):
        while True:
            _idle.pop().end()


def hand_in(value: object) -> None:
    """From within a worker: what the parent is to have if it gives up on the call."""
    for stream in _to_parent:
        _send(stream, _Interim(value))


def described(error: BaseException) -> str:
    return str(error) if isinstance(error, MdaqapError) else f"{type(error).__name__}: {error}"


def serve() -> None:
    if sys.platform == "linux":  # Even code that never lets go of the GIL ends with the parent.
        ctypes.CDLL(None).prctl(_ON_PARENT_DEATH, signal.SIGKILL)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    _to_parent.append(replies)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a user's solver prints must not get among the replies.
    messages, kept = _messages(requests, lambda: os._exit(0)), None
    while message := messages.get():
        function, new, rest = message
        kept = new[0] if new else kept
        reply: tuple[Any, str | None]
        try:
            reply = function(kept, *rest), None
        except (Exception, SystemExit) as error:
            reply = None, described(error)
        sys.stdout.flush()
        _send(replies, reply)


def _send(stream: IO[bytes], message: object) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def _messages(stream: Any, at_end: Callable[[], object] = lambda: None) -> SimpleQueue[Any]:
    """As they arrive, and then None."""
    queue: SimpleQueue[Any] = SimpleQueue()

    def read() -> None:
        with stream, suppress(Exception):
            while True:
                queue.put(pickle.load(stream))
        at_end()
        queue.put(None)

    threading.Thread(target=read, daemon=True).start()
    return queue


POLL_SECONDS = 0.05


def in_background(work: Callable[[], T]) -> Future[T]:
    """Unlike a thread pool's, this thread does not hold up an exit while numba compiles."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
