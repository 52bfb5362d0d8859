"""Processes that do runs: those that would hold the GIL, and those that may have to be killed.

They are plain subprocesses, so a user's script needs no `__main__` guard.
"""

import atexit
import gc
import math
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any, NamedTuple, TypeVar

from mdaqap._system import processes
from mdaqap.errors import MdaqapError, RunError

T = TypeVar("T")

CAN_FORK = sys.platform == "linux"  # The libraries of macOS do not all survive it.

_TAIL_BYTES = 2**16
_SECONDS_TO_END = 6.0  # Longer than its guard may take.
_ABRUPT = "its process ended abruptly, with status {}."
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve()"
# Linux ends a child with the thread that started it, so one lasting thread starts them all.
_starter = ThreadPoolExecutor(1)
_idle: list["Worker"] = []
_to_parent: list[IO[bytes]] = []  # In a worker, the one stream.
_scratch: list[Path] = []  # In a worker, the one folder.
_lent = threading.local()  # Its `seconds` are the processor time that workers spent for a thread.


class GivenUpError(RunError):
    pass


class _Interim(NamedTuple):
    value: object


class _Allowance(NamedTuple):
    seconds: float


class _Reply(NamedTuple):
    outcome: Any
    error: RunError | None
    cpu_seconds: float


class Tail:
    """The end of what has been printed."""

    def __init__(self) -> None:
        self.data = b""

    @property
    def text(self) -> str:
        return self.data.decode(errors="replace")

    def add(self, chunk: bytes) -> None:
        self.data = (self.data + chunk)[-_TAIL_BYTES:]


class Worker:
    def __init__(self) -> None:
        self._scratch = tempfile.mkdtemp(prefix="mdaqap-")
        self._process = _starter.submit(
            subprocess.Popen,
            [sys.executable, "-c", _PROGRAM, self._scratch, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            # The order of a set of strings follows the hash seed.
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONHASHSEED": "0"},
            # Ctrl-C is for the parent to act on.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        ).result()
        processes.tie(self._process.pid)
        self._replies = _messages(self._process.stdout)
        self._tail = Tail()
        self._relaying = in_background(self._relay)
        self._deadline = math.inf
        self._sent: dict[int, object] = {}
        self.interim: Any = None
        """The latest that the present call has passed to `hand_in`."""

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(
        self, function: Callable[..., T], kept: object, *rest: object, give_up: Callable[[], bool]
    ) -> T:
        """`function(kept, *rest)`, where `kept` is sent only once.

        Giving up kills the process, and so does taking longer than the function said by `allow`.
        """
        is_new, self._sent = id(kept) not in self._sent, {id(kept): kept}
        self.interim, self._deadline, self._tail.data = None, math.inf, b""
        assert self._process.stdin
        with suppress(OSError):  # If it has died, the lack of a reply will say so.
            _send(self._process.stdin, (function, [kept] * is_new, rest))
        reply = self._reply(give_up)
        if reply is None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_SECONDS_TO_END)
            self.end()
            raise RunError(_ABRUPT.format(self._process.returncode), self._tail.text)
        _lent.seconds = getattr(_lent, "seconds", 0.0) + reply.cpu_seconds
        if reply.error:
            time.sleep(0.002)  # What it printed last comes by another pipe.
            raise RunError(str(reply.error), self._tail.text + reply.error.output)
        return reply.outcome  # type: ignore[no-any-return]

    def end(self) -> None:
        """With any processes that it has started."""
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_SECONDS_TO_END)
        self._process.kill()
        self._process.wait()
        wait([self._relaying], POLL_SECONDS)
        shutil.rmtree(self._scratch, ignore_errors=True)
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def _reply(self, give_up: Callable[[], bool]) -> _Reply | None:
        while True:
            with suppress(Empty):
                message = self._replies.get(timeout=POLL_SECONDS)
                if isinstance(message, _Interim):
                    self.interim = message.value
                elif isinstance(message, _Allowance):
                    self._deadline = time.monotonic() + message.seconds
                else:
                    return message  # type: ignore[no-any-return]
            if give_up() or (time.monotonic() > self._deadline and self._replies.empty()):
                self.end()
                raise GivenUpError("was stopped.", self._tail.text)

    def _relay(self) -> None:
        """Pass on what it prints."""
        assert self._process.stderr
        with self._process.stderr as stream:
            while chunk := os.read(stream.fileno(), _TAIL_BYTES):
                self._tail.add(chunk)
                # Unlike os.write, this gives UTF-8 to a Windows console as text.
                with suppress(OSError), open(2, "wb", closefd=False) as ours:
                    ours.write(chunk)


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


@atexit.register
def dismiss() -> None:
    with suppress(IndexError):
        while True:
            _idle.pop().end()


def hand_in(value: object) -> None:
    """From within a worker: what the parent is to have if it gives up on the call."""
    for stream in _to_parent:
        _send(stream, _Interim(value))


def allow(seconds: float) -> None:
    """From within a worker: the parent is to give up on the call after this much longer."""
    for stream in _to_parent:
        _send(stream, _Allowance(seconds))


def is_inside() -> bool:
    return bool(_to_parent)


def forked(work: Callable[[], T]) -> T:
    """From within a worker: do this in a copy of the process, so that it leaves no state behind.

    Unless it `CAN_FORK`, it is done in the worker itself.
    """
    if not CAN_FORK:
        try:
            return work()
        finally:
            processes.end_descendants()
    answer = scratch() / "answer"
    answer.unlink(missing_ok=True)
    gc.freeze()  # Or the copy's first collection would touch, and so copy, every page.
    if (child := processes.fork()) == 0:
        try:
            answer.write_bytes(pickle.dumps(_attempt(work)))
        finally:
            os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    processes.end_descendants()
    if status or not answer.exists():
        raise RunError(_ABRUPT.format(status))
    reply: _Reply = pickle.loads(answer.read_bytes())
    if reply.error:
        raise reply.error
    return reply.outcome  # type: ignore[no-any-return]


def scratch() -> Path:
    """From within a worker: a folder that goes when the worker does."""
    return _scratch[0]


def cpu_seconds() -> float:
    """The processor time of this thread, and of the calls that it has made to workers."""
    return time.thread_time() + getattr(_lent, "seconds", 0.0)


def described(error: BaseException) -> str:
    return str(error) if isinstance(error, MdaqapError) else f"{type(error).__name__}: {error}"


def serve() -> None:
    _scratch.append(Path(sys.argv.pop(1)))
    processes.guard(scratch())
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    _to_parent.append(replies)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a user's solver prints must not get among the replies.
    sys.stderr.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    sys.stdout = sys.stderr  # It is flushed at each line, so a crash loses none.
    messages, kept = _messages(requests, lambda: os._exit(0)), None
    while message := messages.get():
        function, new, rest = message
        kept = new[0] if new else kept
        _send(replies, _attempt(partial(function, kept, *rest)))


def _attempt(work: Callable[[], Any]) -> _Reply:
    outcome, failure, started = None, None, time.process_time()
    try:
        outcome = work()
    except (Exception, SystemExit) as error:
        failure = RunError(described(error), error.output if isinstance(error, RunError) else "")
    sys.stdout.flush()
    return _Reply(outcome, failure, time.process_time() - started)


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
