"""Small things that numba's stable interface lacks.

The first two use `cgutils` as numba's guide to extensions does. The others only save time, so they
are done without if numba has changed.
"""

from contextlib import suppress
from typing import Any

from numba import types
from numba.core import cgutils, compiler, registry
from numba.core.typing import templates

AbstractTemplate, AttributeTemplate = templates.AbstractTemplate, templates.AttributeTemplate
StockCompiler = compiler.Compiler


def element_address(
    context: Any, builder: Any, array_type: Any, array: Any, index_type: Any, index: Any
) -> Any:
    """In an intrinsic: the address of `array[index]`, with no check of bounds or sign."""
    if isinstance(index_type, types.BaseTuple):
        parts = zip(cgutils.unpack_tuple(builder, index), index_type, strict=True)
    else:
        parts = zip([index], [index_type], strict=True)
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    view = context.make_array(array_type)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, array_type, view, indices)


def stack_slot(builder: Any, value: Any) -> Any:
    return cgutils.alloca_once_value(builder, value)


def mask_register_bits() -> int | None:
    """The width of the processor's vectors, if it takes a mask of bits from one in a step."""
    features = []
    with suppress(AttributeError, IndexError):
        features = registry.cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    return next(
        (bits for name, bits in (("+avx512f", 512), ("+avx", 256)) if name in features), None
    )


def ignore_literals(dispatcher: Any) -> Any:
    """Or a helper is compiled again for each constant that it is given."""
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, *rest: template(
            [types.unliteral(kind) for kind in args], *rest
        )
    return dispatcher
