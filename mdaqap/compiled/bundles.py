"""Named tuples that kernels pass by reference.

Numba passes a tuple as all its words, and an array is seven of those. For a tuple of thirty arrays
that is most of a call's time, and most of the time to compile.
"""

from hashlib import sha256
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from mdaqap.compiled.numba_internals import AttributeTemplate, stack_slot

C = TypeVar("C", bound=type)
_I32 = ir.IntType(32)
_kinds: set[type] = set()


class BundleType(types.Type):  # type: ignore[misc]
    def __init__(self, contents: Any) -> None:
        self.contents, self.instance_class = contents, contents.instance_class
        digest = sha256(f"{self.instance_class.__module__} {contents}".encode()).hexdigest()
        super().__init__(f"{self.instance_class.__name__}_{digest[:16]}")


def bundle(kind: C) -> C:
    """For a named tuple that Python makes, and of which kernels only read the fields."""

    @typeof_impl.register(kind)  # type: ignore[untyped-decorator]
    def _(value: Any, context: Any) -> BundleType:
        fields = [typeof_impl(field, context) for field in value]
        return BundleType(types.NamedTuple(fields, kind))

    _kinds.add(kind)
    return kind


def is_bundle(value: object) -> bool:
    return type(value) in _kinds


@register_model(BundleType)
class _BundleModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: BundleType) -> None:
        super().__init__(manager, kind, ir.IntType(8).as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = BundleType

    def generic_resolve(self, kind: BundleType, name: str) -> Any:
        return dict(zip(kind.contents.fields, kind.contents.types, strict=True)).get(name)


@unbox(BundleType)  # type: ignore[untyped-decorator]
def _unbox(kind: BundleType, value: Any, unboxer: Any) -> Any:
    """Its fields lie on the stack of the call from Python."""
    contents = unboxer.unbox(kind.contents, value)
    slot = stack_slot(unboxer.builder, contents.value)
    address = unboxer.builder.bitcast(slot, unboxer.context.get_value_type(kind))
    # Reading a field ignores all stores, so this barrier keeps it from coming before these.
    barrier = ir.FunctionType(address.type, [address.type])
    address = unboxer.builder.asm(barrier, "", "=r,0,~{memory}", [address], side_effect=True)
    return NativeValue(address, contents.is_error, contents.cleanup)


@lower_getattr_generic(BundleType)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, kind: BundleType, address: Any, name: str) -> Any:
    fields = builder.bitcast(address, context.get_value_type(kind.contents).as_pointer())
    field = builder.gep(fields, [_I32(0), _I32(kind.contents.fields.index(name))], inbounds=True)
    return builder.call(_reader(builder.module, field.type), [field])


def _reader(module: Any, pointer: Any) -> Any:
    """A function that loads a field, and tells LLVM that no store to an array can change it."""
    name = f"read.{pointer.pointee}"
    if name not in module.globals:
        reader = ir.Function(module, ir.FunctionType(pointer.pointee, [pointer]), name)
        reader.linkage = "linkonce_odr"
        reader.attributes.add("alwaysinline")
        builder = ir.IRBuilder(reader.append_basic_block())
        builder.ret(_unchanging(builder, reader.args[0]))
    return module.globals[name]


def _unchanging(builder: Any, pointer: Any) -> Any:
    if not isinstance(pointer.type.pointee, ir.Aggregate):
        word = builder.load(pointer)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = pointer.type.pointee(ir.Undefined)
    for place in range(len(pointer.type.pointee.elements)):
        part = builder.gep(pointer, [_I32(0), _I32(place)], inbounds=True)
        value = builder.insert_value(value, _unchanging(builder, part), place)
    return value
