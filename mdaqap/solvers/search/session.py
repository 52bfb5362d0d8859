"""One run of a search, on the Python side: its memory, its front, and its operations' requests."""

import ctypes
import math
import operator
import struct
from typing import Any

import numpy as np

from mdaqap.compiled.addresses import Pinned
from mdaqap.compiled.clock import seconds_ago
from mdaqap.compiled.random import new_random
from mdaqap.problems.front import Front
from mdaqap.solvers.archive.archive import Archive
from mdaqap.solvers.base import Tally
from mdaqap.solvers.control import Control
from mdaqap.solvers.scalarisation import spread_weights
from mdaqap.solvers.search import blocks, interface
from mdaqap.solvers.search import run as runs
from mdaqap.solvers.search.guards import Overdue
from mdaqap.solvers.search.interface import Handle, Operation
from mdaqap.solvers.search.operations.table import ADD_UP_CHANGES, write_addresses
from mdaqap.solvers.search.space import Space
from mdaqap.solvers.tracing import checkpoint_iterations

_NEVER = 2**62
_SPARE_SLOTS = 1024  # In the front's tree. More make rebuilding it rarer, and searching it slower.
# A point within this share of a target is shown to Python, which compares exactly.
_TARGET_SLACK, _ROUNDED_TARGET_SLACK = 1e-12, 1e-4
_REQUEST = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_OPERATION = ctypes.PYFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 4)

_FAULTS = {
    runs.BAD_MOVE: "there is no move {}. Moves count from 0, and there are x.moves = {} of them",
    runs.BAD_MEMBER: "there is no member {}. Members count from 0, and there are len() = {}",
    runs.BAD_PUT: "the index {} is out of range. Give one from 0 to len() = {}, which appends",
    runs.FULL: "the archive is full, with {} members. Replace one, or remove one first",
    runs.BAD_SIZE: "an archive cannot have the size {}. Give one from 0 up",
    runs.BAD_COUNT: "there cannot be {} weights. Ask for 1 to {:,}",
}


class OutOfRangeError(IndexError):
    pass


class Session:
    def __init__(
        self,
        space: Space,
        seed: int,
        control: Control,
        iterations: int | None = None,
        seconds: float | None = None,
    ) -> None:
        self._space, self._control = space, control
        moves, objectives = space.moves, len(space.scales)
        self._table = np.zeros(ADD_UP_CHANGES + 1, dtype=np.int64)
        self._pools = blocks.Pools(
            self._table.ctypes.data, space.new_solution, space.solution_bytes
        )
        size, errors = space.scaled.problem.size, moves.shared.error_bounds
        self._archive = Archive(
            errors, moves.blank.values, size, is_coarse=False, spare=_SPARE_SLOTS
        )
        self._raised: BaseException | None = None
        self._python = _REQUEST(self._answer)
        penalty = space.penalties.copy()
        fixed = self._pools.blocks_for(penalty, np.full(3, penalty.ctypes.data)).tolist()
        self.search_block, front_block, penalty_block = fixed
        _header(penalty_block)[blocks.ROWS] = objectives
        self.words, self.numbers = np.zeros(runs.WORDS, np.int64), np.zeros(runs.NUMBERS)
        self._targets = np.zeros(
            (0 if control.unreached is None else len(control.unreached), objectives)
        )
        run = runs.Run(
            moves,
            self.words,
            self.numbers,
            float(iterations or math.inf),
            1e9 * (seconds or math.inf),
            control.flag,
            new_random(seed),
            space.scales,
            penalty,
            space.violation_unit,
            self._targets,
            self._pools.state,
            penalty_block,
            front_block,
            self._archive.tree,
            ctypes.cast(self._python, ctypes.c_void_p).value or 0,
        )
        self._run = Pinned(run)
        write_addresses(run, self._table)
        self._table[0] = self._run.address
        self._functions = [_OPERATION(address) for address in self._table.tolist()]
        count = control.tracer.count if control.tracer else 0
        # Without a time limit every run has the same checkpoints, so that they can be averaged.
        self._pauses = (
            checkpoint_iterations(count, iterations) if iterations and not seconds else []
        )
        self.words[runs.STRIDE], self.numbers[runs.TEMPERATURE] = 1, math.nan
        self._follow_tree()
        self._aim()
        self._plan_checkpoint()

    def start_clock(self) -> None:
        """And again after a pause."""
        self.words[runs.ORIGIN] = seconds_ago(self._control.seconds)

    def front(self) -> Front:
        return self._space.front(*self._archive.contents())

    def tally(self) -> Tally:
        words = self.words.tolist()
        feasible = words[runs.FEASIBLE] + words[runs.IS_FEASIBLE] * (words[runs.ITERATION] > 0)
        size = words[runs.ARCHIVED] or len(self._archive.members()[0])
        counts = words[runs.MOVES], feasible, words[runs.JUMPS]
        return Tally(float(self.numbers[runs.TEMPERATURE]), *counts, size)

    def error(self) -> BaseException:
        """Why an operation has failed."""
        fault, value, limit = self.words[runs.FAULT : runs.LIMIT + 1].tolist()
        if fault == runs.IN_PYTHON and self._raised:
            return self._raised
        return (
            Overdue()
            if fault == runs.OVERDUE
            else OutOfRangeError(_FAULTS[fault].format(value, limit))
        )

    def call(self, place: int, *words: int) -> int:
        """Call the operation at this place in the table."""
        return int(self._functions[place](self._run.address, *(*words, 0, 0)[:3]))

    # For a search that runs as Python.

    def perform(self, operation: Operation, block: int, arguments: list[Any]) -> Any:
        words = map(_as_word, operation.parameters.items(), arguments)
        result, kind = self.call(interface.PLACES[operation.name], block, *words), operation.result
        if kind is float:
            return struct.unpack("d", struct.pack("q", result))[0]
        if result == runs.FAILED:
            raise self.error()
        if kind in interface.CLASSES:
            return kind(self, result)
        if kind in (int, bool):
            return kind(result)
        return None if kind is type(None) else np.asarray(_Array(self, result, kind, self._space))

    def release(self, block: int) -> None:
        _header(block)[blocks.COUNT] -= 1

    # What the operations ask for.

    def _answer(self, request: int, number: int) -> int:
        try:
            if request == runs.GROW:
                self._pools.grow(number)
            elif request == runs.MAKE_ROOM:
                self._archive.make_room()
                self._follow_tree()
            elif request == runs.CHECKPOINT:
                self._take_checkpoint()
            elif request == runs.REPORT:
                self._control.report(self.front().costs)
                self._aim()
            else:
                _header(number)[blocks.COUNT] += 1
                table = np.asarray(_Array(self, number, interface.Table, self._space))
                table[:] = spread_weights(*table.shape[::-1])
        except BaseException as error:  # It cannot pass through compiled code.
            self._raised = error
            return 1
        return 0

    def _follow_tree(self) -> None:
        self._tree = Pinned(self._archive.tree)
        self.words[runs.TREE] = self._tree.address
        self._control.front_size = int(self._archive.tree.used[0])

    def _aim(self) -> None:
        self._targets[:] = -np.inf
        if (unreached := self._control.unreached) is not None:
            scaled = self._space.scaled
            points = unreached / [unit.value for unit in scaled.units]
            slack = _TARGET_SLACK if scaled.is_exact else _ROUNDED_TARGET_SLACK
            errors = self._space.moves.shared.error_bounds
            self._targets[: len(points)] = points + slack * np.abs(points) + errors

    def _take_checkpoint(self) -> None:
        control, iteration = self._control, int(self.words[runs.ITERATION])
        control.note_tally(self.tally)
        control.checkpoint(iteration, lambda: self.front().costs, is_timed=not self._pauses)
        del self._pauses[:1]
        self._plan_checkpoint()
        self.start_clock()

    def _plan_checkpoint(self) -> None:
        tracer = self._control.tracer
        self.words[runs.PAUSE_AT] = self._pauses[0] if self._pauses else _NEVER
        self.numbers[runs.PAUSE_SHARE] = tracer.due if tracer and not self._pauses else math.inf


class _Array(Handle):
    """NumPy keeps this as an array's base, so the block lasts as long as the array."""

    def __init__(self, session: Session, block: int, kind: Any, space: Space) -> None:
        super().__init__(session, block)
        rows = _header(block)[blocks.ROWS]
        self.__array_interface__ = {
            "shape": (rows,) if kind == interface.Vector else (rows, len(space.scales)),
            "typestr": np.dtype(float).str,
            "data": (_header(block)[blocks.DATA], kind == interface.ReadOnlyTable),
            "version": 3,
        }


def _header(block: int) -> Any:
    return (ctypes.c_int64 * blocks.HEADER).from_address(block)


def _as_word(parameter: tuple[str, Any], value: Any) -> int:
    name, kind = parameter
    if kind is float:
        return int(struct.unpack("q", struct.pack("d", value))[0])
    if kind is int:
        return max(min(operator.index(value), _NEVER), -_NEVER)
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a solution, not {type(value).__name__}")
    return int(value._block)
