"""Short vectors for kernels, with the arithmetic of scalars.

The compiler's own vectoriser spends a row of 25 numbers on alias checks and remainder loops.
`Lanes` are LLVM vectors, which become whatever vector instructions the processor has. Loads do
not check bounds: callers pad their arrays to a whole number of lanes.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from mdaqap.compiled.jit import INLINED
from mdaqap.compiled.numba_internals import element_address, mask_register_bits
from mdaqap.problems.arrays import Array

WIDTH, BLOCK = 8, 32
_I32, _I64 = ir.IntType(32), ir.IntType(64)
_BYTES = ir.IntType(8).as_pointer()
CACHE_LINE = 64
EXP_BOUND_ONE = 2**24

Lanes = Any
"""In annotations: a value of `LanesType`, which exists only in compiled code."""


def padded(count: int, width: int = WIDTH) -> int:
    return -(-count // width) * width


def aligned(shape: int | tuple[int, ...], fill: float = 0, dtype: Any = np.float64) -> Array:
    """An array that starts on a cache line, so that no load of a padded row straddles two."""
    size = (math.prod(shape) if isinstance(shape, tuple) else shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, dtype=np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    array = raw[start : start + size].view(dtype).reshape(shape)
    if fill != 0:
        array.fill(fill)
    return array


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, count: int, dtype: Any = types.float64) -> None:
        self.count, self.dtype = count, dtype
        super().__init__(f"Lanes({count}, {dtype})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(
            manager, lanes, ir.VectorType(manager[lanes.dtype].get_value_type(), lanes.count)
        )


def _compiled(typer: Callable[..., Any]) -> Callable[..., Any]:
    return intrinsic(prefer_literal=True)(typer)


def _pointer(context: Any, builder: Any, signature: Any, args: Any, count: int) -> Any:
    """The address of `array[index]`, as that of `count` elements."""
    array_type, index_type = signature.args[:2]
    pointer = element_address(context, builder, array_type, args[0], index_type, args[1])
    element = context.get_data_type(array_type.dtype)
    return builder.bitcast(pointer, ir.VectorType(element, count).as_pointer())


def _vector(context: Any, builder: Any, value: Any, kind: Any, lanes: LanesType) -> Any:
    """`value` itself if it is lanes, or else that scalar in every lane."""
    if isinstance(kind, LanesType):
        return value
    empty = context.get_value_type(lanes)(ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, lanes.dtype), _I32(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_I32, lanes.count)(None))


def _part(builder: Any, lanes: Any, first: int, count: int) -> Any:
    places = ir.VectorType(_I32, count)(list(range(first, first + count)))
    return builder.shuffle_vector(lanes, lanes, places)


def _first_lanes(*kinds: Any) -> LanesType | None:
    return next((kind for kind in kinds if isinstance(kind, LanesType)), None)


@_compiled
def load(_: Any, array: Any, index: Any, count: Any) -> Any:
    """`count` elements from `array[index]` on, as float64. Lanes stand for their own count."""
    if not isinstance(count, types.IntegerLiteral | LanesType):
        return None
    stored = array.dtype
    lanes = count if isinstance(count, LanesType) else LanesType(count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(_pointer(context, builder, signature, args, lanes.count), align=1)
        if stored == lanes.dtype:
            return value
        if isinstance(stored, types.Float):
            return builder.fpext(value, context.get_value_type(lanes))
        convert = builder.sitofp if stored.signed else builder.uitofp
        return convert(value, context.get_value_type(lanes))

    return lanes(array, index, count), generate


def _loading(count_of: Callable[[Any], int]) -> Callable[..., Any]:
    @_compiled
    def load_as_stored(_: Any, array: Any, index: Any) -> Any:
        lanes = LanesType(count_of(array.dtype), array.dtype)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_pointer(context, builder, signature, args, lanes.count), align=1)

        return lanes(array, index), generate

    return load_as_stored


# These keep numbers as narrow as they are stored: a cache line of them, WIDTH or BLOCK.
load_line = _loading(lambda dtype: 8 * CACHE_LINE // dtype.bitwidth)
load_piece, load_block = _loading(lambda _: WIDTH), _loading(lambda _: BLOCK)


@_compiled
def at_most(_: Any, left: Any, right: Any) -> Any:
    """For whole numbers: -1 in the lanes where `left <= right`, and 0 in the rest."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sext(builder.icmp_signed("<=", *args), args[0].type)

    return left(left, right), generate


@_compiled
def prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_pointer(context, builder, signature, args, 1), _BYTES)
        kind = ir.FunctionType(ir.VoidType(), [_BYTES, _I32, _I32, _I32])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, _I32(0), _I32(3), _I32(1)])

    return types.none(array, index), generate


@_compiled
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = args[2]
        if array.dtype != lanes.dtype:
            narrow = ir.VectorType(context.get_data_type(array.dtype), lanes.count)
            convert = builder.fptrunc if isinstance(array.dtype, types.Float) else builder.fptosi
            value = convert(value, narrow)
        builder.store(value, _pointer(context, builder, signature, args, lanes.count), align=1)

    return types.none(array, index, lanes), generate


@_compiled
def spread(_: Any, value: Any, count: Any) -> Any:
    """One number in each of `count` lanes."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = LanesType(count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _vector(context, builder, args[0], value, lanes)

    return lanes(value, count), generate


@_compiled
def lane_count(_: Any, lanes: Any) -> Any:
    return types.int64(lanes), lambda context, builder, signature, args: _I64(lanes.count)


@_compiled
def rough(_: Any, lanes: Any) -> Any:
    """As float32, which fills half as many registers."""
    single = LanesType(lanes.count, types.float32)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convert = builder.fptrunc if lanes.dtype == types.float64 else builder.sitofp
        return args[0] if lanes == single else convert(args[0], context.get_value_type(single))

    return single(lanes), generate


@_compiled
def exp_bound(_: Any, exponents: Any) -> Any:
    """Whole numbers just above `EXP_BOUND_ONE * exp(-x)`, for float32 lanes of x ≥ 0.

    A float's bits follow the chords of the power function (Schraudolph, 1999), which lie above it.
    """
    whole = LanesType(exponents.count, types.int32)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats, integers, count = args[0].type, context.get_value_type(whole), exponents.count
        # The factor is a little low, to allow for all the roundings of x.
        steps = builder.fmul(args[0], floats([0.9999 * 2**23 / math.log(2)] * count))
        steps = _pick("<")(builder, steps, floats([24.0 * 2**23] * count))
        bits = builder.sub(integers([127 + 24 << 23] * count), builder.fptosi(steps, integers))
        return builder.add(
            builder.fptosi(builder.bitcast(bits, floats), integers), integers([1] * count)
        )

    return whole(exponents), generate


@_compiled
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes whose bit is set in `mask`, and `otherwise` in the rest."""
    lanes = _first_lanes(chosen, otherwise)
    assert lanes is not None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.trunc(
            context.cast(builder, args[0], mask, types.int64), ir.IntType(lanes.count)
        )
        return builder.select(
            builder.bitcast(bits, ir.VectorType(ir.IntType(1), lanes.count)),
            _vector(context, builder, args[1], chosen, lanes),
            _vector(context, builder, args[2], otherwise, lanes),
        )

    return lanes(mask, chosen, otherwise), generate


@_compiled
def negated(_: Any, mask: Any, lanes: Any) -> Any:
    """With the sign changed in the lanes whose bit is set in `mask`."""
    width = lanes.dtype.bitwidth
    words = LanesType(lanes.count, types.Integer.from_bitwidth(width))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        masks = _vector(context, builder, args[0], mask, words)
        signs = builder.shl(masks, masks.type([width - 1 - lane for lane in range(lanes.count)]))
        signs = builder.and_(signs, masks.type([-1 << width - 1] * lanes.count))
        flipped = builder.xor(builder.bitcast(args[1], masks.type), signs)
        return builder.bitcast(flipped, args[1].type)

    return lanes(mask, lanes), generate


@_compiled
def add_product(_: Any, total: Any, lanes: Any, factor: Any) -> Any:
    """`total + lanes * factor`, in one step on a processor with fused multiply-add.

    That rounds differently, so this is only for whole numbers, whose products are exact.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factors = _vector(context, builder, args[2], factor, lanes)
        product = builder.fmul(args[1], factors, flags=["contract"])
        return builder.fadd(args[0], product, flags=["contract"])

    return lanes(total, lanes, factor), generate


Emit = Callable[[Any, Any, Any], Any]


def _arithmetic(name: str) -> Emit:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        if isinstance(left.type.element, ir.IntType):
            return getattr(builder, name)(left, right)
        return getattr(builder, f"f{name}")(left, right)

    return emit


def _pick(relation: str) -> Emit:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, a, b), a, b)


def _reducing(emit: Emit) -> Callable[..., Any]:
    @_compiled
    def reduce(_: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value, count = args[0], lanes.count
            while (count := count // 2) > 0:
                value = emit(builder, *(_part(builder, value, at, count) for at in (0, count)))
            return builder.extract_element(value, _I32(0))

        return lanes.dtype(lanes), generate

    return reduce


# The smallest of the lanes, and their sum.
least, sum_of_lanes = _reducing(_pick("<")), _reducing(_arithmetic("add"))


def _mask(relation: str) -> Emit:
    """A register at a time. LLVM would pack them all into one first, by slow shuffles.

    It does the same to neighbours that are joined, so every other one comes first.
    """

    def emit(builder: Any, left: Any, right: Any) -> Any:
        count, bits = left.type.count, 64 if left.type.element == ir.DoubleType() else 32
        each, mask = min((mask_register_bits() or count * bits) // bits, count), _I64(0)
        for first in (*range(0, count, 2 * each), *range(each, count, 2 * each)):
            parts = (_part(builder, lanes, first, each) for lanes in (left, right))
            holds = builder.bitcast(builder.fcmp_ordered(relation, *parts), ir.IntType(each))
            mask = builder.or_(mask, builder.shl(builder.zext(holds, _I64), _I64(first)))
        return mask

    return emit


def _define(function: Any, emit: Emit, result: Any = None) -> None:
    """Let `function` take lanes, or lanes and a scalar."""

    @intrinsic  # type: ignore[untyped-decorator]
    def apply(_: Any, left: Any, right: Any) -> Any:
        lanes = _first_lanes(left, right)
        assert lanes is not None

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(args, signature.args, strict=True)
            return emit(builder, *(_vector(context, builder, *pair, lanes) for pair in pairs))

        return (result or lanes)(left, right), generate

    @overload(function, jit_options=INLINED)
    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        return (lambda left, right: apply(left, right)) if _first_lanes(left, right) else None


for _function, _emit in {
    operator.add: _arithmetic("add"),
    operator.sub: _arithmetic("sub"),
    operator.mul: _arithmetic("mul"),
    operator.and_: _arithmetic("and_"),
    operator.xor: _arithmetic("xor"),
    min: _pick("<"),
    max: _pick(">"),
}.items():
    _define(_function, _emit)

# A comparison gives an integer with one bit for each lane. NaN lanes compare false.
for _function, _relation in {
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
}.items():
    _define(_function, _mask(_relation), types.int64)
