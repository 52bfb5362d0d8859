"""What a function refers to, besides its arguments. Numba compiles all that in as constants."""

import dis
import random
import sysconfig
from collections.abc import Hashable, Iterator
from numbers import Number
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from mdaqap._system.digests import digest_of

_STEADY_MODULES = ("builtins", "cmath", "heapq", "math", "mdaqap", "numpy", "operator", "random")
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def plain(value: Any) -> Any:
    """A function without numba's decorator. Any other value stays as it is."""
    return value.py_func if is_jitted(value) else value


def is_jitted(value: Any) -> bool:
    return type(value).__module__.startswith("numba.") and hasattr(value, "py_func")


def is_library(file: str) -> bool:
    return file.startswith(_LIBRARIES) or "site-packages" in file or "dist-packages" in file


def is_helper(value: Any, caller: FunctionType) -> bool:
    """Whether it is the user's own function, and not one of a library's that numba knows."""
    if not isinstance(value, FunctionType):
        return False
    return value.__globals__ is caller.__globals__ or not is_library(value.__code__.co_filename)


def is_users_module(value: Any) -> bool:
    if not isinstance(value, ModuleType):
        return False
    places = [vars(value).get("__file__"), *vars(value).get("__path__", ())]
    return any(place and not is_library(place) for place in places)


def globals_of(function: FunctionType) -> dict[str, Any]:
    steps = (step for code in _codes(function) for step in dis.get_instructions(code))
    names = (step.argval for step in steps if step.opname == "LOAD_GLOBAL")
    return {name: function.__globals__[name] for name in names if name in function.__globals__}


def attributes_of(module: ModuleType, function: FunctionType) -> dict[str, Any]:
    """Those of the module's attributes that the function may use."""
    names = (name for code in _codes(function) for name in code.co_names)
    return {name: vars(module)[name] for name in names if name in vars(module)}


def referred_to(function: FunctionType) -> Iterator[Any]:
    """Its globals, its closure and its defaults, and the same of its helpers and modules."""
    functions, seen = [function], {id(function)}
    for caller in functions:
        values = [cell.cell_contents for cell in caller.__closure__ or ()]
        values += [*globals_of(caller).values(), caller.__defaults__, caller.__kwdefaults__]
        modules = set()
        for value in values:
            if is_helper(helper := plain(value), caller) and id(helper) not in seen:
                seen.add(id(helper))
                functions.append(helper)
            elif isinstance(value, ModuleType) and id(value) not in modules:
                modules.add(id(value))
                values += _used_attributes(value, caller)
            yield value


def fingerprint(function: FunctionType) -> Hashable:
    """It is equal for two functions only if numba would compile the same code from them."""
    return function.__code__, *map(constant_key, referred_to(function))


def lasting_digest(function: FunctionType) -> str | None:
    """The fingerprint as another process would have it. None if it refers to what has no digest."""
    jitted = (value.py_func for value in referred_to(function) if is_jitted(value))
    if any(is_library(own.__code__.co_filename) for own in jitted):  # Its helpers are not followed.
        return None
    try:
        return digest_of(f"{_lasting(fingerprint(function))} {np.__version__}".encode())
    except TypeError:
        return None


def _lasting(value: Any) -> str:
    if isinstance(value, CodeType):
        place = value.co_filename, value.co_firstlineno, value.co_linetable, value.co_name
        names = value.co_names, value.co_varnames, value.co_freevars, value.co_argcount
        return _lasting((value.co_code, value.co_exceptiontable, value.co_consts, *names, *place))
    if isinstance(value, tuple):
        return f"({', '.join(map(_lasting, value))})"
    if isinstance(value, frozenset):
        return f"{{{', '.join(sorted(map(_lasting, value)))}}}"
    if value is None or value is ... or isinstance(value, Number | np.bool_ | str | bytes):
        return repr(value)
    if isinstance(value, ModuleType | np.ufunc | np.dtype):
        return repr(value)
    name = getattr(value, "__qualname__", None)
    module = getattr(value, "__module__", None) or type(getattr(value, "__self__", None)).__module__
    if name and module.partition(".")[0] in _STEADY_MODULES:
        return f"{module}.{name}"
    raise TypeError


def constant_key(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, list | tuple):
        return type(value).__name__, getattr(value, "_fields", ()), *map(constant_key, value)
    if is_jitted(value):
        return value.py_func.__code__, repr(value.targetoptions), repr(value.locals)
    if isinstance(value, FunctionType) and not is_library(value.__code__.co_filename):
        return value.__code__
    if isinstance(value, dict):
        return dict, *map(constant_key, value.items())
    if is_users_module(value):
        return ModuleType
    key: Any = value if isinstance(value, Hashable) else repr(value)
    kind: Any = type(value)
    return kind, key


def draws(function: FunctionType) -> bool:
    """Whether it may draw random numbers."""
    generators = random.Random, np.random.RandomState, np.random.Generator
    return any(
        value is random
        or value is np.random
        or isinstance(getattr(value, "__self__", value), generators)
        for value in referred_to(function)
    )


def _used_attributes(module: ModuleType, function: FunctionType) -> list[Any]:
    """Of a library's, only the data can have been changed."""
    values = attributes_of(module, function).values()
    if is_users_module(module):
        return list(values)
    return [v for v in values if v is np.random or isinstance(v, Number | np.ndarray | tuple)]


def _codes(function: FunctionType) -> list[CodeType]:
    codes = [function.__code__]
    for code in codes:
        codes += [nested for nested in code.co_consts if isinstance(nested, CodeType)]
    return codes
