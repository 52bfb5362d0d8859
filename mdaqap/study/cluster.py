"""Doing a plan's runs on a Dask cluster. Problems travel with the tasks, so no disk is shared."""

from collections.abc import Iterator
from concurrent.futures import wait
from dataclasses import replace
from functools import partial
from itertools import islice
from queue import SimpleQueue
from threading import Event
from typing import Any

from mdaqap._system.machine import this_machine
from mdaqap._system.workers import POLL_SECONDS, in_background
from mdaqap.errors import InputError, MdaqapError, notify
from mdaqap.problems import Problem
from mdaqap.results.manifest import RunKey
from mdaqap.solvers.base import Result
from mdaqap.study.local import RunOutcome, drain
from mdaqap.study.plan import Plan
from mdaqap.study.solving.solver import Solver
from mdaqap.study.solving.start_and_target import StartAndTarget

_CONNECT_SECONDS = 5
_IN_FLIGHT = 4096


class _Task:
    """Not a tuple or a dataclass, which Dask would take apart."""

    def __init__(self, solver: Solver, start_target: StartAndTarget) -> None:
        self.solver, self.start_target = solver, start_target


class ClusterRunner:
    """Dask itself runs again what a lost worker was doing."""

    def __init__(self, plan: Plan, address: str, stop: Event) -> None:
        self._plan, self._address, self._stop = plan, address, stop
        self._connecting = in_background(partial(_connect, address))
        self._problems: dict[str, Any] = {}

    def run(self, runs: list[RunKey]) -> Iterator[list[RunOutcome]]:
        """Yield the runs as they finish."""
        while wait([self._connecting], POLL_SECONDS).not_done:
            if self._stop.is_set():
                return
        client = self._connecting.result()
        finished: SimpleQueue[RunOutcome] = SimpleQueue()
        # Talking to Dask can block, and this thread must stay free to store runs and to stop.
        driving = in_background(partial(self._drive, client, runs, finished))
        while wait([driving], POLL_SECONDS).not_done:
            if client.status != "running" or self._stop.is_set():
                break
            yield drain(finished)
        is_complete = driving.done() and driving.exception() is None
        yield drain(finished)
        if not is_complete and not self._stop.is_set():
            raise MdaqapError(
                f"lost the Dask scheduler at {self._address}. Finished runs are kept; start it "
                "again and repeat the command."
            )

    def close(self) -> None:
        if self._connecting.done() and self._connecting.exception() is None:
            closing = in_background(self._connecting.result().close)
            wait([closing], 0.3 if self._stop.is_set() else 2)

    def _drive(self, client: Any, runs: list[RunKey], finished: SimpleQueue[RunOutcome]) -> None:
        from distributed import as_completed

        # As a task rather than scattered data, a problem outlives the worker that holds it.
        self._problems = self._problems or {
            name: client.submit(_same, problem, pure=False)
            for name, problem in self._plan.problems.items()
        }
        waiting, pending, keys = iter(runs), as_completed(loop=client.loop), {}

        def submit(count: int) -> None:
            for run in islice(waiting, count):
                problem, task = self._problems[run.instance], _Task(*self._plan.task(run)[1:])
                future = client.submit(
                    _run, problem, task, run.seed, this_machine().versions["mdaqap"], pure=False
                )
                keys[future] = run
                pending.add(future)

        submit(_IN_FLIGHT)
        for future in pending:
            # A cancelled future, which is what a lost scheduler leaves, raises here.
            outcome = future.exception() if future.status == "error" else future.result()
            finished.put((keys.pop(future), outcome))
            submit(1)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "`scheduler` needs Dask; in mdaqap's folder, run: pip install '.[dask]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError):
        raise InputError(
            f"'{address}' is not a scheduler's address; write tcp://HOST:PORT."
        ) from None
    except OSError:
        raise MdaqapError(
            f"no Dask scheduler answers at {address}; start one with 'dask scheduler', or check "
            "the address."
        ) from None
    if not client.nthreads():
        notify(f"the scheduler has no workers yet; waiting for 'dask worker {address}'.")
    return client


def _same(problem: Problem) -> Problem:
    return problem


def _run(problem: Problem, task: _Task, seed: int, version: str) -> Result:
    if version != (its_own := this_machine().versions["mdaqap"]):
        raise MdaqapError(f"a worker has mdaqap {its_own}; install {version} there.")
    result = task.solver.run(problem, seed, start_target=task.start_target)
    return replace(result, _machine=this_machine())
