"""Getting solutions from a program, within a worker process. Its clock is never stopped."""

import math
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from queue import Empty, Queue
from typing import IO

from mdaqap._system import processes, workers
from mdaqap._system.quoting import for_shell
from mdaqap.errors import RunError
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats
from mdaqap.solvers.base import Result
from mdaqap.solvers.external.arrivals import Arrivals
from mdaqap.solvers.external.clock import grace, hung
from mdaqap.solvers.external.commands import digest_at, parts_of
from mdaqap.solvers.external.printed import solutions_in
from mdaqap.solvers.external.settings import ProgramSettings
from mdaqap.solvers.user_code.audit_hook import NAMED, stamp
from mdaqap.solvers.user_code.observing import logged, logging_environment, usage_of

# If it ends this soon after SIGTERM, what it has printed since then counts.
_SECONDS_TO_END, _SHARE_TO_END = 0.25, 0.1
_POLL_SECONDS = 0.005
_CHUNK, _MOST_CHUNKS_WAITING = 2**16, 256
_BYTES_A_VALUE = 32  # With these, and a chunk to spare, the end of any line holds its solution.
_QUOTED_CHARACTERS = 300
_LATE = "it went on after its time limit and SIGTERM, and what it printed late was left out."


def run(
    problem: Problem, settings: ProgramSettings, seed: int, target: Floats | None, is_watched: bool
) -> Result:
    command, log = settings.parsed, workers.scratch() / "audit"
    command.check_filled()
    with tempfile.TemporaryDirectory(dir=workers.scratch(), ignore_cleanup_errors=True) as folder:
        assert problem._file
        instance, out = Path(folder, "instance", problem._file.name), Path(folder, "solutions")
        instance.parent.mkdir()
        if "instance" in command.placeholders:  # A copy for each run, since it may be changed.
            instance.write_bytes(problem._file.data)
        words = command.filled({"instance": str(instance), "seed": str(seed), "out": str(out)})
        read = partial(solutions_in, problem)
        in_time = Arrivals(problem, settings, target, is_watched, read)
        ending = Arrivals(problem, settings.model_copy(update={"trace": 0}), None, False, read)
        work = _working_folder(Path(folder, "work"), command.links)
        paths = {*command.links.values(), *filter(os.path.isabs, parts_of(words))}
        named = [(NAMED, path, stamp(path)) for path in paths if not path.startswith(folder)]
        program = _Program(
            words,
            work,
            os.environ | logging_environment(log),
            out if "out" in command.placeholders else None,
            settings.time_limit or math.inf,
        )
        try:
            result = _follow(program, in_time, ending, problem.size, settings.exit_codes)
        finally:
            program.kill()
        usage = usage_of([*named, *logged(log)])
    usage.working_folder = None
    if executable := command.executable:
        usage.read[executable] = digest_at(executable)
        usage.changed.discard(executable)
    return replace(result, _usage=usage)


def _working_folder(root: Path, links: Mapping[str, str]) -> Path:
    """Empty, but for the files that the command names by relative paths."""
    depth = max((Path(name).parts.count("..") for name in links), default=0)
    folder = root.joinpath(*["work"] * depth)
    folder.mkdir(parents=True)
    for name, source in sorted(links.items()):
        if not (link := folder / name).exists():
            link.parent.mkdir(parents=True, exist_ok=True)
            if sys.platform != "win32":
                link.symlink_to(source)
            else:  # There a link needs a privilege.
                (shutil.copytree if Path(source).is_dir() else shutil.copyfile)(source, link)
    return folder


def _follow(
    program: "_Program", in_time: Arrivals, ending: Arrivals, size: int, exit_codes: Collection[int]
) -> Result:
    limit = program.limit
    notes: tuple[str, ...] = ()
    prompt = limit + max(_SECONDS_TO_END, _SHARE_TO_END * limit)
    for seconds, text in _whole_lines(program.output(), _CHUNK + _BYTES_A_VALUE * size):
        arrivals = in_time if seconds <= limit else ending
        if text:
            arrivals.add(text, len(text), seconds)
        if arrivals.is_due(seconds):
            arrivals.check()
        if in_time.has_reached_target:
            break
        if seconds > prompt and program.ended_at > prompt and text:
            ending.check()
            if ending.count:
                notes = (_LATE,)
                break
        if min(seconds, program.ended_at) > limit + grace(limit):
            raise program.failure(f"{hung(limit)} Make it end on SIGTERM.")
    status = program.status if program.ended_at < limit else None
    program.kill()
    if status is not None and status not in exit_codes and not in_time.has_reached_target:
        raise program.failure(f"{_how_it_ended(status)}.")
    if not notes:
        in_time.join(ending)
    result = in_time.result(program.ended_at)
    if not in_time.count and not notes:
        hint = " Have it flush its output." * (program.ended_at >= limit)
        notes = (
            f"a run gave no solution, which is a line that ends in {size} values, and counts as an "
            f"empty front.{hint}",
        )
    return replace(result, cpu_seconds=program.cpu_seconds, _notes=notes)


class _Program:
    """Threads time its output and its end, and send SIGTERM, however busy the caller is."""

    def __init__(
        self,
        words: list[str],
        folder: Path,
        environment: dict[str, str],
        out: Path | None,
        limit: float,
    ) -> None:
        self.limit, self.ended_at, self.cpu_seconds = limit, math.inf, 0.0
        self.status: int | None = None
        self._words, self._out, self._tail = words, out, workers.Tail()
        self._chunks: Queue[tuple[float, bytes] | None] = Queue(_MOST_CHUNKS_WAITING)
        self._has_ended, self._is_wanted = threading.Event(), True
        cpu_started = processes.children_cpu_seconds()
        try:
            self._process = subprocess.Popen(
                words,
                bufsize=0,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
            )
        except (OSError, ValueError) as error:
            raise self.failure(_why_not_started(words[0], error)) from None
        self._started = time.perf_counter()
        assert self._process.stdout
        assert self._process.stderr
        self._threads = [
            workers.in_background(work)
            for work in (
                partial(self._read, self._process.stdout, is_answer=out is None),
                partial(self._read, self._process.stderr, is_answer=False),
                partial(self._wait, cpu_started),
                self._stop_at_limit,
            )
        ]

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def output(self) -> Iterator[tuple[float, bytes]]:
        """Each chunk with its time, until the end. While there is none, the chunks are empty."""
        if self._out:
            yield from self._written(self._out)
            return
        is_open = True
        while is_open or not self._has_ended.wait(_POLL_SECONDS):
            chunk: tuple[float, bytes] | None = self.seconds, b""
            with suppress(Empty):
                chunk = self._chunks.get(is_open, _POLL_SECONDS)
            is_open = is_open and chunk is not None
            if chunk:
                yield min(chunk[0], self.ended_at), chunk[1]

    def kill(self) -> None:
        self._is_wanted = False
        self._process.kill()
        while wait(self._threads, 0.001).not_done:
            with suppress(Empty):
                self._chunks.get_nowait()  # Its reader may be waiting for room.

    def failure(self, what: str) -> RunError:
        command, printed = for_shell(*self._words), self._tail.text
        end = " ".join(printed[-_QUOTED_CHARACTERS:].split())
        said = f"Its output ended: {end}" if end else "It printed nothing."
        return RunError(f"{what} The command was: {command}\n{said}", f"$ {command}\n{printed}")

    def _written(self, path: Path) -> Iterator[tuple[float, bytes]]:
        """As the file grows. If it turns out to have been written afresh, it is read again."""
        offset, checksum, is_over = 0, 0, False
        while not is_over:
            is_over = self._has_ended.wait(_POLL_SECONDS)
            with suppress(OSError), path.open("rb") as file:
                if is_over and _checksum(file, offset) != checksum:
                    offset = 0
                    yield self.ended_at, b"\n"
                file.seek(offset)
                while chunk := file.read(_CHUNK):
                    offset, checksum = offset + len(chunk), zlib.crc32(chunk, checksum)
                    yield min(self.seconds, self.ended_at), chunk
            yield min(self.seconds, self.ended_at), b""

    def _read(self, stream: IO[bytes], *, is_answer: bool) -> None:
        with stream:
            while chunk := stream.read(_CHUNK):
                self._tail.add(chunk)
                if is_answer and self._is_wanted:
                    self._chunks.put((self.seconds, chunk))
        if is_answer and self._is_wanted:
            self._chunks.put(None)

    def _wait(self, cpu_started: float) -> None:
        self.status = self._process.wait()
        # A shell dies of SIGTERM at once, while the search that it started prints its answer.
        patience = self.limit + _SECONDS_TO_END if self.seconds >= self.limit else 0.0
        while self.seconds < patience and self._is_wanted and processes.any_running():
            time.sleep(0.001)
        self.ended_at = self.seconds
        processes.end_descendants()
        self.cpu_seconds = max(processes.children_cpu_seconds() - cpu_started, 0.0)
        self._has_ended.set()

    def _stop_at_limit(self) -> None:
        if not self._has_ended.wait(min(self.limit - self.seconds, threading.TIMEOUT_MAX)):
            processes.terminate_descendants()


def _whole_lines(chunks: Iterator[tuple[float, bytes]], most: int) -> Iterator[tuple[float, bytes]]:
    """Of a line that is longer than `most`, only the end is kept."""
    seconds, begun = 0.0, b""
    for seconds, chunk in chunks:
        lines, _, begun = (begun[-most:] + chunk).rpartition(b"\n") if chunk else (b"", b"", begun)
        yield seconds, lines
    yield seconds, begun


def _checksum(file: IO[bytes], size: int) -> int:
    checksum = 0
    for start in range(0, size, _CHUNK):
        checksum = zlib.crc32(file.read(min(_CHUNK, size - start)), checksum)
    return checksum


def _how_it_ended(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was ended by a signal: {signal.strsignal(-status) or -status}"


def _why_not_started(program: str, error: Exception) -> str:
    if isinstance(error, FileNotFoundError) and not shutil.which(program):
        return f"'{program}' is not on the machine that did the run; install it there."
    reason = getattr(error, "strerror", None) or error
    return f"could not be started ({reason}). A script needs chmod +x and a #! line."
