"""Reading the time in a kernel, without the GIL."""

import ctypes
import os
import time
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

from mdaqap.compiled.numba_internals import stack_slot

_WORD, _INT, _TIME_UTC = ir.IntType(64), ir.IntType(32), 1
_TIMESPEC = ir.LiteralStructType([_WORD, _WORD])
_SYMBOL = "mdaqap_timespec_get"  # C11's, which every system has.
_C_LIBRARY = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)
binding.add_symbol(_SYMBOL, ctypes.cast(_C_LIBRARY.timespec_get, ctypes.c_void_p).value)


def seconds_ago(seconds: float) -> int:
    """From Python: what `nanoseconds` gave then."""
    return time.time_ns() - round(1e9 * seconds)


@intrinsic  # type: ignore[untyped-decorator]
def nanoseconds(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, module = ir.FunctionType(_INT, [_TIMESPEC.as_pointer(), _INT]), builder.module
        slot = stack_slot(builder, _TIMESPEC(None))
        builder.call(
            module.globals.get(_SYMBOL) or ir.Function(module, kind, _SYMBOL),
            [slot, _INT(_TIME_UTC)],
        )
        seconds, rest = (builder.extract_value(builder.load(slot), place) for place in range(2))
        return builder.add(builder.mul(seconds, _WORD(10**9)), rest)

    return types.int64(), generate
