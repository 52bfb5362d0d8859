"""Raw addresses, for calls between pieces of code that are compiled apart."""

import struct
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.extending import intrinsic

from mdaqap.compiled.bundles import BundleType, is_bundle

WORD = ir.IntType(64)
OPERATION = ir.FunctionType(WORD, [WORD] * 4)
"""In C, `int64 f(int64, int64, int64, int64)`."""


class Pinned:
    """A bundle at an address that lasts as long as this does. `at` reads it in a kernel."""

    def __init__(self, value: Any) -> None:
        self.value, self._inner = value, list[Pinned]()
        formats, fields = zip(*self._fields(value), strict=True)
        packed = struct.pack("@" + "".join(formats) + "0q", *fields)
        self._words = np.frombuffer(packed, np.int64).copy()
        self.address: int = self._words.ctypes.data

    def _fields(self, value: Any) -> Iterator[tuple[str, Any]]:
        for field in value:
            if isinstance(field, np.ndarray):  # As in numba's `_arraystruct.h`, with no owner.
                words = 0, 0, field.size, field.itemsize, field.ctypes.data
                yield from (("q", word) for word in (*words, *field.shape, *field.strides))
            elif is_bundle(field):
                self._inner.append(Pinned(field))
                yield "q", self._inner[-1].address
            else:
                yield (
                    {types.boolean: "?", types.int64: "q", types.float64: "d"}[typeof(field)],
                    field,
                )


@intrinsic  # type: ignore[untyped-decorator]
def at(_: Any, address: Any, like: BundleType) -> Any:
    """The pinned bundle at an address, which has the type of `like`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(like))

    return like(types.int64, like), generate


def array_over(context: Any, builder: Any, kind: Any, address: Any, shape: list[Any]) -> Any:
    """In an intrinsic: the fields of an array with no owner, of one or two dimensions."""
    array = context.make_array(kind)(context, builder)
    size = WORD(kind.dtype.bitwidth // 8)
    strides = [*(builder.mul(columns, size) for columns in shape[1:]), size]
    data = builder.inttoptr(address, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return array


def viewing(dtype: Any, length: int | None = None) -> Any:
    """An intrinsic for the array at an address. A helper with no runtime could not return one."""
    kind = types.Array(dtype, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = [WORD(length) if length else args[1]]
        return array_over(context, builder, kind, args[0], shape)._getvalue()

    if length:
        return intrinsic(lambda _, address: (kind(types.int64), generate))
    return intrinsic(lambda _, address, count: (kind(types.int64, types.int64), generate))


words_at, floats_at = viewing(types.int64), viewing(types.float64)


@intrinsic  # type: ignore[untyped-decorator]
def array_at(_: Any, address: Any, like: Any) -> Any:
    """With the type and the length of another."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        length = context.make_array(like)(context, builder, args[1]).nitems
        return array_over(context, builder, like, args[0], [length])._getvalue()

    return like(types.int64, like), generate


@intrinsic  # type: ignore[untyped-decorator]
def call(_: Any, address: Any, first: Any, second: Any) -> Any:
    """Call the C function at an address. It may take up to four words; the last two are 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = builder.inttoptr(args[0], OPERATION.as_pointer())
        return builder.call(function, [*args[1:], WORD(0), WORD(0)])

    return types.int64(types.int64, types.int64, types.int64), generate


def addresses_of(helpers: Sequence[Any]) -> Any:
    """An intrinsic that compiles helpers for a bundle, and gives each one's address.

    Each helper takes that bundle and three integers, and becomes an `OPERATION`.
    """

    @intrinsic  # type: ignore[untyped-decorator]
    def addresses(_: Any, first: BundleType) -> Any:
        signature = types.int64(first, types.int64, types.int64, types.int64)
        for helper in helpers:
            helper.compile(signature)

        def generate(context: Any, builder: Any, own: Any, args: Any) -> Any:
            found = []
            for helper in helpers:
                compiled = helper.overloads[signature.args]
                context.add_linking_libs([compiled.library])
                function = ir.Function(
                    builder.module, OPERATION, f"c.{compiled.fndesc.mangled_name}"
                )
                function.linkage = "internal"
                inner = ir.IRBuilder(function.append_basic_block())
                given = inner.inttoptr(function.args[0], context.get_value_type(first))
                _, result = context.call_internal_no_propagate(
                    inner, compiled.fndesc, signature, [given, *function.args[1:]]
                )
                inner.ret(result)
                found.append(builder.ptrtoint(function, WORD))
            return context.make_tuple(builder, own.return_type, found)

        return types.UniTuple(types.int64, len(helpers))(first), generate

    return addresses
