"""How a kernel calls a user's compiled rule: through its address, with arguments in an array.

An address is only a number, so one compiled kernel serves every rule. The kernels have no bounds
checks, so what a rule returns is checked here, before it is used.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mdaqap._system import limits
from mdaqap.compiled.bits import copy
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, routine
from mdaqap.problems.arrays import Array, Floats

# The places in `Call.arguments`. It starts with a number for each objective.
TEMPERATURE = limits.OBJECTIVES
MEMBERS, IS_FULL, SEED = range(TEMPERATURE, TEMPERATURE + 3)
ITERATION, ITERATIONS, INITIAL, FINAL, COUNT, LOWEST = range(TEMPERATURE, TEMPERATURE + 6)
OPTIONS = TEMPERATURE + 6

MOST_PROBABILITY = 1 + 1e-9  # Round-off may take one just past 1.


@bundle
class Call(NamedTuple):
    address: int  # 0 for no rule
    arguments: Floats
    fault: Floats  # the arguments for which it first failed, and then what it returned
    has_failed: Array  # (1,)
    stop: Array  # (1,): raised when any rule of the run has failed


def new_call(address: int = 0, options: int = 0, stop: Array | None = None) -> Call:
    arguments, flags = np.zeros(OPTIONS + options), np.zeros((2, 1), dtype=np.uint8)
    fault = np.zeros(len(arguments) + 1)
    return Call(address, arguments, fault, flags[0], flags[1] if stop is None else stop)


NO_CALL = new_call()


@inline
def called(call: Call, members: Floats, least: float, most: float, otherwise: float) -> float:
    """What the rule returns. If that is out of range, the run is to stop, and gets `otherwise`."""
    value = _jump(call.address, call.arguments, members)
    if least <= value <= most:
        return value
    _note_failure(call, value)
    return otherwise


@routine
def _note_failure(call: Call, value: float) -> None:
    if not call.has_failed[0]:
        copy(call.arguments, call.fault)
        call.fault[-1] = value
    call.has_failed[0] = call.stop[0] = 1


@intrinsic  # type: ignore[untyped-decorator]
def _jump(_: Any, address: Any, arguments: Any, members: Any) -> Any:
    """Call the C function `double f(double *arguments, double *members)` at an address."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(signature.args[1:], args[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, own).data for kind, own in pairs]
        kind = ir.FunctionType(ir.DoubleType(), [pointer.type for pointer in pointers])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), pointers)

    return types.float64(address, arguments, members), generate
