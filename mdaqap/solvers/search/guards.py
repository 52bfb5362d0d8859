"""What is compiled into a user's search, so that it can be ended, and can say where it failed.

Every loop looks at one word, which names the thread that is to end. Every way out by an exception
first notes its line. Neither needs an argument, so both work in the search's helpers too.
"""

import ctypes
import threading
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import compiler_machinery, lowering, typed_passes
from numba.core import ir as numba_ir

from mdaqap.compiled.addresses import WORD
from mdaqap.solvers.user_code.arithmetic import RealPowers, WholePowers

_BYTES = ir.IntType(8).as_pointer()
_THREAD = ir.IntType(8 * ctypes.sizeof(ctypes.c_ulong))

thread_to_end = np.zeros(1, dtype=np.uint64)
latest = threading.local()
"""Its `place` is the file and the line from which an exception last left a compiled search."""


class Overdue(BaseException):
    """Ends a search that goes on past its budget."""


@ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_int64)  # type: ignore[untyped-decorator]
def _note_place(file: bytes, line: int) -> None:
    latest.place = file.decode(), line


binding.add_symbol("mdaqap_thread_to_end", thread_to_end.ctypes.data)
binding.add_symbol("mdaqap_note_place", ctypes.cast(_note_place, ctypes.c_void_p).value)


class _Lower(lowering.Lower):  # type: ignore[misc]
    def lower_inst(self, statement: Any) -> None:
        start, earlier = self.builder.block, len(self.function.blocks)
        if self._may_close_a_loop(statement):
            self._end_if_asked()
        super().lower_inst(statement)
        if not isinstance(statement, numba_ir.Return) and not self._notes_its_own(statement):
            for block in (start, *self.function.blocks[earlier:]):
                if isinstance(block.terminator, ir.Ret):
                    self._note(block, statement.loc)

    def _may_close_a_loop(self, statement: Any) -> bool:
        """Every loop has a jump to a block whose number is no higher."""
        if not isinstance(statement, numba_ir.Jump | numba_ir.Branch):
            return False
        label = next(key for key, own in self.blocks.items() if own.terminator is statement)
        return bool(min(statement.get_targets()) <= label)

    def _notes_its_own(self, statement: Any) -> bool:
        """Whether it calls one of the user's helpers, or leaves a generator with no exception."""
        value = getattr(statement, "value", None)
        if isinstance(value, numba_ir.Expr) and value.op == "call":
            return isinstance(self.typeof(value.func.name), types.Dispatcher)
        return isinstance(value, numba_ir.Yield)

    def _end_if_asked(self) -> None:
        builder, name = self.builder, "mdaqap_thread_to_end"
        word = self.module.globals.get(name) or ir.GlobalVariable(self.module, WORD, name)
        thread = builder.load_atomic(word, "monotonic", 8)
        with builder.if_then(builder.icmp_unsigned("!=", thread, WORD(0)), likely=False):
            ours = builder.call(self._declared("PyThread_get_thread_ident", _THREAD), [])
            with builder.if_then(builder.icmp_unsigned("==", thread, builder.zext(ours, WORD))):
                self.context.call_conv.return_user_exc(builder, Overdue)

    def _note(self, block: Any, place: Any) -> None:
        note = self._declared("mdaqap_note_place", ir.VoidType(), _BYTES, WORD)
        file = self.context.insert_const_string(self.module, place.filename)
        with self.builder.goto_block(block):
            self.builder.call(note, [file, WORD(place.line)])

    def _declared(self, name: str, result: Any, *parameters: Any) -> Any:
        kind = ir.FunctionType(result, parameters)
        return self.module.globals.get(name) or ir.Function(self.module, kind, name)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _GuardedLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "mdaqap_guarded_lowering"
    lowering_class = _Lower


class _GuardedWholePowers(WholePowers):
    lowering = _GuardedLowering


class _GuardedRealPowers(RealPowers):
    lowering = _GuardedLowering


PIPELINES = _GuardedRealPowers, _GuardedWholePowers
