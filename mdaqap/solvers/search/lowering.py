"""The classes of `interface` as numba's types, with each operation as a call through its address.

Nothing here is compiled from Python, which keeps the compiling of a search short. It follows
numba's guide, "Low-level extension API".
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import TypingError, types
from numba.extending import (
    NativeValue,
    box,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr,
    models,
    register_model,
    type_callable,
    unbox,
)

from mdaqap.compiled.addresses import OPERATION, WORD, array_over
from mdaqap.compiled.numba_internals import AbstractTemplate, AttributeTemplate
from mdaqap.errors import suggest
from mdaqap.solvers.search import blocks, interface
from mdaqap.solvers.search.interface import OPERATIONS, PLACES, Operation
from mdaqap.solvers.user_code.jitting import OUR_REASON


class OperationError(Exception):
    """An operation has failed. The run's words say why."""


class HandleType(types.Type):  # type: ignore[misc]
    """The address of a block."""

    def __init__(self, kind: type) -> None:
        self.kind = kind
        super().__init__(kind.__name__)


class CountedType(HandleType):
    """One whose references numba counts."""


@register_model(HandleType)
class _HandleModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, handle: HandleType) -> None:
        super().__init__(manager, handle, [("block", types.voidptr)])


@register_model(CountedType)
class _CountedModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, handle: HandleType) -> None:
        super().__init__(manager, handle, [("block", types.MemInfoPointer(types.voidptr))])


SEARCH = HandleType(interface.Search)
_TYPES = {
    interface.Search: SEARCH,
    interface.Front: HandleType(interface.Front),
    interface.Solution: CountedType(interface.Solution),
    interface.Archive: CountedType(interface.Archive),
    interface.Vector: types.Array(types.float64, 1, "C"),
    interface.Table: types.Array(types.float64, 2, "C"),
    interface.ReadOnlyTable: types.Array(types.float64, 2, "C", readonly=True),
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    type(None): types.none,
}
_WANTED = {int: "a whole number", float: "a number", interface.Solution: "a solution"}
_ACCEPTED = {int: types.Integer, float: types.Integer | types.Float}


@unbox(HandleType)  # type: ignore[untyped-decorator]
def _unbox(handle: HandleType, address: Any, unboxer: Any) -> Any:
    block = unboxer.unbox(types.int64, address).value
    return NativeValue(_handle(unboxer.context, unboxer.builder, handle, block))


@box(HandleType)  # type: ignore[untyped-decorator]
@box(CountedType)  # type: ignore[untyped-decorator]
def _box(handle: HandleType, value: Any, boxer: Any) -> Any:
    """What `print` shows of it."""
    boxer.context.nrt.decref(boxer.builder, handle, value)
    return boxer.pyapi.unserialize(boxer.pyapi.serialize_object(f"<{handle}>"))


@infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    key = HandleType

    def generic_resolve(self, handle: HandleType, name: str) -> Any:
        members = interface.members_of(handle.kind)
        if name not in members:
            hint = suggest(name, [own for own in members if own[0] != "_"])
            raise TypingError(f"{OUR_REASON}a {handle} has no '{name}'. {hint.rstrip('.')}")
        function, is_property = members[name]
        if is_property:
            return _TYPES[OPERATIONS[function].result]
        return types.BoundFunction(_TEMPLATES[OPERATIONS[function].name], handle)


@infer_getattr
class _CountedMembers(_Members):
    key = CountedType


def _template(operation: Operation, method: str) -> type:
    class Template(AbstractTemplate):  # type: ignore[misc]
        key = operation.name

        def generic(self, given: Any, named: Any) -> Any:
            wanted, usage = operation.parameters, f"{method}({', '.join(operation.parameters)})"
            if named or len(given) != len(wanted):
                raise TypingError(f"{OUR_REASON}call it as {usage}, without keywords")
            for found, (name, kind) in zip(given, wanted.items(), strict=True):
                found = getattr(found, "type", found)  # One that may be None is checked later.
                if found != _TYPES[kind] and not isinstance(found, _ACCEPTED.get(kind, ())):
                    raise TypingError(
                        f"{OUR_REASON}in {usage}, {name} must be {_WANTED[kind]}, not {found}"
                    )
            signature = _TYPES[operation.result](*(_TYPES[kind] for kind in wanted.values()))
            return signature.replace(recvr=self.this)

    return Template


def _lowered(operation: Operation) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _perform(context, builder, operation, values)

    return lower


@lower_getattr_generic(HandleType)  # type: ignore[untyped-decorator]
def _property(context: Any, builder: Any, handle: HandleType, value: Any, name: str) -> Any:
    function, _ = interface.members_of(handle.kind)[name]
    return _perform(context, builder, OPERATIONS[function], [value])


@lower_setattr(SEARCH, "penalty")  # type: ignore[untyped-decorator]
def _set_penalty(context: Any, builder: Any, signature: Any, values: Any) -> None:
    vector = _TYPES[interface.Vector]
    penalty = _property(context, builder, SEARCH, values[0], "penalty")
    context.compile_internal(builder, _fill, types.none(vector, vector), [penalty, values[1]])
    context.nrt.decref(builder, vector, penalty)


def _fill(target: Any, source: Any) -> None:
    if len(source) != len(target):
        raise ValueError("the penalty needs one weight for each objective")
    for k in range(len(target)):
        target[k] = source[k]


@type_callable(len)  # type: ignore[untyped-decorator]
def _type_of_len(_: Any) -> Any:
    sized = _TYPES[interface.Front], _TYPES[interface.Archive]
    return lambda handle: types.int64 if handle in sized else None


def _perform(context: Any, builder: Any, operation: Operation, values: Any) -> Any:
    words = [_as_word(context, builder, value) for value in values]
    table = _word_at(builder, words[0], blocks.TABLE)
    result = _call(builder, table, operation.name, words)
    kind = _TYPES[operation.result]
    if kind == types.float64:
        return builder.bitcast(result, ir.DoubleType())
    _raise_if(context, builder, builder.icmp_signed("<", result, WORD(0)), OperationError)
    if isinstance(kind, HandleType):
        return _handle(context, builder, kind, result)
    if isinstance(kind, types.Array):
        columns = [_call(builder, table, "search_objectives", []) for _ in range(kind.ndim - 1)]
        return _array(context, builder, kind, result, columns)
    if kind == types.none:
        return context.get_dummy_value()
    return context.cast(builder, result, types.int64, kind)


def _call(builder: Any, table: Any, name: str, words: list[Any]) -> Any:
    function = builder.inttoptr(_word_at(builder, table, PLACES[name]), OPERATION.as_pointer())
    return builder.call(function, [_word_at(builder, table, 0), *words, *[WORD(0)] * 3][:4])


def _as_word(context: Any, builder: Any, value: Any) -> Any:
    if not isinstance(value.type, ir.Aggregate):
        return builder.bitcast(value, WORD)
    block = builder.ptrtoint(builder.extract_value(value, 0), WORD)
    # Numba gives 0 for a variable that no branch has set.
    _raise_if(context, builder, builder.icmp_signed("==", block, WORD(0)), UnboundLocalError)
    return block


def _raise_if(context: Any, builder: Any, condition: Any, error: type[Exception]) -> None:
    with builder.if_then(condition, likely=False):
        context.call_conv.return_user_exc(builder, error)


def _word_at(builder: Any, address: Any, place: int) -> Any:
    return builder.load(builder.gep(builder.inttoptr(address, WORD.as_pointer()), [WORD(place)]))


def _handle(context: Any, builder: Any, handle: HandleType, block: Any) -> Any:
    empty = context.get_value_type(handle)(ir.Undefined)
    return builder.insert_value(empty, builder.inttoptr(block, empty.type.elements[0]), 0)


def _array(context: Any, builder: Any, kind: Any, block: Any, columns: list[Any]) -> Any:
    data, rows = (_word_at(builder, block, place) for place in (blocks.DATA, blocks.ROWS))
    array = array_over(context, builder, kind, data, [rows, *columns])
    array.meminfo = builder.inttoptr(block, array.meminfo.type)
    return array._getvalue()


_TEMPLATES = {}
for _kind in interface.CLASSES:
    for _name, (_function, _is_property) in interface.members_of(_kind).items():
        _own = OPERATIONS[_function]
        _types = [_TYPES[kind] for kind in (_kind, *_own.parameters.values())]
        if _name == "__len__":
            lower_builtin(len, *_types)(_lowered(_own))
        if not _is_property:
            _TEMPLATES[_own.name] = _template(_own, _name)
            lower_builtin(_own.name, *_types)(_lowered(_own))
