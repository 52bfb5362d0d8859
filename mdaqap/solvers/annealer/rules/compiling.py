"""Compiling a user's plain function with numba, into a C function that a kernel can call.

The C function unpacks the arguments, calls the rule, and gives NaN if that raises. Options that
are numbers are among the arguments, so a sweep over them compiles once.
"""

import math
import random
import warnings
from collections.abc import Callable, Hashable, Sequence
from numbers import Real
from threading import Lock
from types import FunctionType
from typing import Any

import numpy as np
from numba import carray, cfunc, typeof, types
from numba.extending import intrinsic

from mdaqap._system import limits
from mdaqap.solvers.annealer.rules import calls
from mdaqap.solvers.annealer.rules.users import Rule, RuleError
from mdaqap.solvers.user_code.exponential import vector_exp
from mdaqap.solvers.user_code.jitting import Style, as_constant, compile_with, why_not_compiled
from mdaqap.solvers.user_code.references import constant_key, draws, fingerprint

_POINTER = types.CPointer(types.float64)
_ADVICE = (
    "A compiled rule may use loops, numbers, the math module, most of NumPy, and other such "
    "functions of your own."
)

_compiled: dict[Hashable, Any] = {}  # Never emptied, since kernels hold the addresses.
_compiling = Lock()


def compile_rule(rule: Rule, objectives: int, options: Sequence[Any]) -> Any:
    """A numba `cfunc`. It is shared by all functions with the same code and the same constants."""
    function = rule.function
    if not isinstance(function, FunctionType) or function.__code__.co_flags & 0x08:  # **options
        raise rule.error("is compiled, so it must be a plain def, with a name for each option.")
    if rule.kind != "archive" and draws(function):
        cure = "return the chance itself" if rule.kind == "acceptance" else "take that out"
        raise rule.error(
            f"draws random numbers, but the kernels remember its answers and skip calls; {cure}."
        )

    def build(jitted: Any) -> Any:
        wrap = _WRAPPERS["probability" if rule.is_probability else rule.kind]
        wrapper = wrap(jitted, objectives, _option_adder(options))
        # With forceinline, numba's C wrapper drops its handling of errors, which ours never raise.
        signature = types.float64(_POINTER, _POINTER)
        return cfunc(signature, error_model="numpy", forceinline=True)(wrapper)

    style = Style(exp=vector_exp) if rule.is_probability else Style()
    kinds = [type(own) if isinstance(own, Real) else constant_key(own) for own in options]
    key = rule.kind, rule.is_probability, objectives, *kinds, fingerprint(function)
    with _compiling, warnings.catch_warnings(action="ignore"):
        if key not in _compiled:
            _compiled[key] = compile_with(function, build, style)
    return _compiled[key]


def explained(rule: Rule, error: Exception) -> RuleError:
    return rule.error(f"cannot be compiled{why_not_compiled(error)}. {_ADVICE}")


def _barrier(rule: Any, objectives: int, with_options: Any) -> Callable[..., float]:
    def wrapper(pointer: Any, _: Any) -> float:
        given = with_options((_read_only(carray(pointer, objectives)),), pointer)
        try:
            return float(rule(*given))
        except Exception:
            return math.nan

    return wrapper


def _probability(rule: Any, objectives: int, with_options: Any) -> Callable[..., float]:
    """With a COUNT, it is for so many flips, in a loop that may become vector instructions.

    The table has a row of their changes for each objective, and then one for their probabilities.
    """

    def wrapper(pointer: Any, table: Any) -> float:
        changes, probability = carray(_on_the_stack(), objectives), math.nan
        given = with_options((_read_only(changes), pointer[calls.TEMPERATURE]), pointer)
        count = int(pointer[calls.COUNT])
        rows, length = (table, count) if count else (pointer, 1)
        for flip in range(length):
            for k in range(objectives):
                changes[k] = rows[k * length + flip]
            try:
                probability = float(rule(*given))
            except Exception:
                probability = math.nan
            if count:
                table[objectives * length + flip] = probability
        return 0.0 if count else probability

    return wrapper


def _archive(rule: Any, objectives: int, with_options: Any) -> Callable[..., float]:
    def wrapper(pointer: Any, rows: Any) -> float:
        if pointer[calls.SEED] >= 0:  # Numba has its own generators, one pair for each thread.
            np.random.seed(int(pointer[calls.SEED]))
            random.seed(int(pointer[calls.SEED]))
            pointer[calls.SEED] = -1
        members = _read_only(carray(rows, (int(pointer[calls.MEMBERS]), objectives)))
        candidate, is_full = _read_only(carray(pointer, objectives)), pointer[calls.IS_FULL] > 0
        given = with_options((members, candidate, is_full), pointer)
        try:
            slot = float(rule(*given))
        except Exception:
            return math.nan
        return slot if slot % 1 == 0 else math.nan

    return wrapper


def _cooling(rule: Any, _: int, with_options: Any) -> Callable[..., float]:
    """It gives the highest temperature of some iterations, and puts the lowest in `LOWEST`."""

    def wrapper(pointer: Any, _: Any) -> float:
        first, iterations = int(pointer[calls.ITERATION]), int(pointer[calls.ITERATIONS])
        initial, final = pointer[calls.INITIAL], pointer[calls.FINAL]
        lowest, highest = math.inf, 0.0
        for iteration in range(first, first + int(pointer[calls.COUNT])):
            pointer[calls.ITERATION] = iteration
            given = with_options((iteration, iterations, initial, final), pointer)
            try:
                temperature = float(rule(*given))
            except Exception:
                return math.nan
            if not 0 < temperature < math.inf:
                return temperature
            lowest, highest = min(lowest, temperature), max(highest, temperature)
        pointer[calls.LOWEST] = lowest
        return highest

    return wrapper


_WRAPPERS = {
    "acceptance": _barrier,
    "probability": _probability,
    "archive": _archive,
    "cooling": _cooling,
}


@intrinsic  # type: ignore[untyped-decorator]
def _read_only(_: Any, array: Any) -> Any:
    return array.copy(readonly=True)(array), lambda context, builder, signature, args: args[0]


def _option_adder(options: Sequence[Any]) -> Any:
    """An intrinsic that adds options to a tuple: numbers from the arguments, the rest fixed."""
    values = list(map(as_constant, options))
    kinds = list(map(typeof, values))

    @intrinsic  # type: ignore[untyped-decorator]
    def with_options(_: Any, first: Any, pointer: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            items = [builder.extract_value(args[0], index) for index in range(len(first))]
            for place, (value, kind) in enumerate(zip(values, kinds, strict=True), calls.OPTIONS):
                if isinstance(value, Real):
                    address = builder.gep(args[1], [context.get_constant(types.intp, place)])
                    items.append(context.cast(builder, builder.load(address), types.float64, kind))
                else:
                    items.append(context.get_constant_generic(builder, kind, value))
            return context.make_tuple(builder, signature.return_type, items)

        return types.Tuple([*first, *kinds])(first, pointer), generate

    return with_options


@intrinsic  # type: ignore[untyped-decorator]
def _on_the_stack(_: Any) -> Any:
    """Room for a number for each objective, which the compiler may keep in registers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with builder.goto_entry_block():
            return builder.alloca(context.get_value_type(types.float64), limits.OBJECTIVES)

    return _POINTER(), generate
