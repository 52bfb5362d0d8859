"""What stands for `exp` in a user's compiled code. An annealer spends much of its time there."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_UNDERFLOW, _OVERFLOW = -746.0, 710.0
# ln 2 in two parts. The first has so few bits that its multiples are exact (Cody and Waite, 1980).
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2**52  # Adding it leaves the nearest whole number in a float's lowest bits.
_FUSED = ["contract"]
_TERMS = 13  # Of the series. Within ±ln 2 / 2, the rest is about a float's last bit.


@intrinsic  # type: ignore[untyped-decorator]
def scalar_exp(typing: Any, x: Any) -> Any:
    """The C library takes three times as long to give the 0 that is most flips' probability."""
    usual = typing.resolve_value_type(np.exp)
    signature = usual.get_call_type(typing, (x,), {})

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        exp = context.get_function(usual, signature)
        if signature.args[0] != types.float64:
            return exp(builder, args)
        start, underflows = (
            builder.block,
            builder.fcmp_ordered("<", args[0], args[0].type(_UNDERFLOW)),
        )
        with builder.if_then(builder.not_(underflows)):
            value, computed = exp(builder, args), builder.block
        result = builder.phi(value.type)
        result.add_incoming(value.type(0.0), start)
        result.add_incoming(value, computed)
        return result

    return signature, generate


@intrinsic  # type: ignore[untyped-decorator]
def vector_exp(typing: Any, x: Any) -> Any:
    """With no call and no branch, so that a loop round it can become vector instructions."""
    usual = typing.resolve_value_type(np.exp)
    signature = usual.get_call_type(typing, (x,), {})

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        if signature.args[0] != types.float64:
            return context.get_function(usual, signature)(builder, args)
        return _by_series(builder, args[0])

    return signature, generate


def _by_series(builder: Any, x: Any) -> Any:
    """2ⁿ × exp(r), where x = n ln 2 + r."""
    number, whole = x.type, ir.IntType(64)

    def plus_product(term: Any, first: Any, second: Any) -> Any:
        return builder.fadd(term, builder.fmul(first, second, flags=_FUSED), flags=_FUSED)

    underflows = builder.fcmp_ordered("<", x, number(_UNDERFLOW))
    x = builder.select(underflows, number(0), x)  # Some processors are very slow to underflow.
    x = builder.select(builder.fcmp_ordered(">", x, number(_OVERFLOW)), number(_OVERFLOW), x)
    rounded = plus_product(number(_ROUNDER), x, number(1 / math.log(2)))
    n, r = builder.fsub(rounded, number(_ROUNDER)), x
    for part in (_LOG_2_HIGH, _LOG_2_LOW):
        r = plus_product(r, n, number(-part))
    # Estrin's scheme: adding neighbouring terms in pairs leaves few steps that must wait.
    terms = [number(1 / math.factorial(power)) for power in range(_TERMS)]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        odd_one = terms[len(terms) // 2 * 2 :]
        terms = [plus_product(low, high, r) for low, high in pairs] + odd_one
        r = builder.fmul(r, r)
    # In two factors, since 2ⁿ itself may be out of range. Each float's exponent has a bias of 1023.
    both = builder.and_(builder.add(builder.bitcast(rounded, whole), whole(2 * 1023)), whole(4095))
    first, value = builder.lshr(both, whole(1)), terms[0]
    for exponent in (first, builder.sub(both, first)):
        value = builder.fmul(value, builder.bitcast(builder.shl(exponent, whole(52)), number))
    return builder.select(underflows, number(0), value)
