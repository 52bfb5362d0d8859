"""Passes for numba's compiler that give whole numbers the meaning which they have in Python.

Left alone, numba wraps round at 64 bits, and makes 0 of `2 ** -1` and of `1 // 0`. Here a power of
whole numbers is a float, and the rest raise. The passes follow numba's guide, "Customizing the
Compiler".
"""

import operator
from collections.abc import Iterator
from typing import Any

from numba import types
from numba.core import compiler, compiler_machinery, ir, typed_passes, untyped_passes
from numba.extending import intrinsic, register_jitable

_LIMIT = 2.0**63


@register_jitable  # type: ignore[untyped-decorator]
def _check_range(exact: float) -> None:
    """Of a result that was worked out in floats."""
    if not -_LIMIT <= exact < _LIMIT:
        raise OverflowError


def _check_power(left: int, right: int) -> None:
    if right < 0:
        raise OverflowError
    _check_range(float(left) ** float(right))


def _check_shift(left: int, right: int) -> None:
    if right < 0:
        raise ValueError
    _check_range(float(left) * 2.0 ** float(right))


def _check_divisor(_: int, right: int) -> None:
    if right == 0:
        raise ZeroDivisionError


def _overflows(method: str) -> Any:
    """A check by the processor's own flag, which costs next to nothing in a loop."""

    @intrinsic  # type: ignore[untyped-decorator]
    def check(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            has_overflowed = builder.extract_value(getattr(builder, method)(*args), 1)
            with builder.if_then(has_overflowed, likely=False):
                context.call_conv.return_user_exc(builder, OverflowError)
            return context.get_dummy_value()

        return types.none(types.int64, types.int64), generate

    return check


_CHECKS = {
    operator.add: _overflows("sadd_with_overflow"),
    operator.sub: _overflows("ssub_with_overflow"),
    operator.mul: _overflows("smul_with_overflow"),
    operator.pow: register_jitable(_check_power),
    operator.lshift: register_jitable(_check_shift),
    operator.floordiv: register_jitable(_check_divisor),
    operator.mod: register_jitable(_check_divisor),
}


@intrinsic  # type: ignore[untyped-decorator]
def _base(_: Any, base: Any, exponent: Any) -> Any:
    """The base of a power: as a float if both are whole numbers, and otherwise as it is."""
    are_whole = isinstance(base, types.Integer) and isinstance(exponent, types.Integer)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        context.nrt.incref(builder, base, args[0])
        return context.cast(builder, args[0], base, signature.return_type)

    return (types.float64 if are_whole else base)(base, exponent), generate


def _operations(state: Any) -> Iterator[tuple[Any, Any, Any]]:
    """Each binary operation's block, statement and operator."""
    for block in state.func_ir.blocks.values():
        for statement in list(block.find_insts(ir.Assign)):
            value = statement.value
            if isinstance(value, ir.Expr) and value.op in ("binop", "inplace_binop"):
                yield block, statement, value.fn if value.op == "binop" else value.immutable_fn


def _call_before(block: Any, statement: Any, function: Any) -> tuple[Any, Any]:
    """Call a function with an operation's operands. Returns its variable, and the call's."""
    place, operands = statement.loc, [statement.value.lhs, statement.value.rhs]
    callee, result = (block.scope.make_temp(place) for _ in range(2))
    call = ir.Assign(ir.Expr.call(callee, operands, (), place), result, place)
    index = next(index for index, other in enumerate(block.body) if other is statement)
    block.body[index:index] = ir.Assign(ir.Global("check", function, place), callee, place), call
    return callee, call


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _RealPowers(compiler_machinery.FunctionPass):  # type: ignore[misc]
    _name = "mdaqap_real_powers"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block, statement, operation in _operations(state):
            if operation is operator.pow:
                statement.value.lhs = _call_before(block, statement, _base)[1].target
        return True


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _CheckedIntegers(compiler_machinery.FunctionPass):  # type: ignore[misc]
    _name = "mdaqap_checked_integers"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block, statement, operation in _operations(state):
            if operation in _CHECKS and state.calltypes[statement.value].return_type == types.int64:
                callee, call = _call_before(block, statement, _CHECKS[operation])
                kind = state.typingctx.resolve_value_type(_CHECKS[operation])
                signature = kind.get_call_type(state.typingctx, (types.int64, types.int64), {})
                state.typemap[callee.name], state.typemap[call.target.name] = kind, types.none
                state.calltypes[call.value] = signature
        return True


class WholePowers(compiler.CompilerBase):  # type: ignore[misc]
    """For code that needs its powers whole, as for an index. A negative exponent then raises."""

    lowering: Any = typed_passes.NativeLowering

    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [
            (self.lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in passes.passes
        ]
        passes.add_pass_after(_CheckedIntegers, typed_passes.NopythonTypeInference)
        if isinstance(self, RealPowers):
            passes.add_pass_after(_RealPowers, untyped_passes.InlineClosureLikes)
        passes.finalize()
        return [passes]


class RealPowers(WholePowers):
    """A power of whole numbers is a float, so it may be a fraction, or huge."""
