"""Compiling a user's plain function with numba, together with the helpers that it calls."""

import math
import re
from collections.abc import Callable
from linecache import getline
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np
from numba import NumbaError, njit, vectorize

from mdaqap.solvers.user_code.arithmetic import RealPowers, WholePowers
from mdaqap.solvers.user_code.references import (
    attributes_of,
    globals_of,
    is_helper,
    is_library,
    is_users_module,
    plain,
)

T = TypeVar("T")

_UNDERFLOW = -746.0
_OPTIONS = {
    "boundscheck": True,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "forceinline": True,
}
_REASONS = (
    (r"use of yield in a closure", "numba has no generator expressions, so put [ ] round it"),
    (r"Untyped global name '(\w+)'", "numba cannot use '{}'"),
    (r"Unknown attribute '(\w+)'", "numba does not support '{}' there"),
    (r"Use of unsupported NumPy function '([\w.]+)'", "numba does not support {}"),
    (r">>> (?:array_|np_)?(\w+)\(.*\b(\w+)=", "numba does not support {} with '{}'"),
    (r"Can't unify return type|>>> float\(", "it must return one number, whichever way it ends"),
    (r"Cannot unify .* for '([A-Za-z_]\w*)", "'{}' is given values of different types"),
    (r">>> (?:array_|np_)?(\w+)\(", "numba does not support {} for these arguments"),
)


def compile_with(function: FunctionType, build: Callable[[Any], T]) -> T:
    """`build` is given the function as numba's, and compiles what calls it."""
    try:
        return build(_jitted(function, RealPowers))
    except NumbaError:
        return build(_jitted(function, WholePowers))


def why_not_compiled(error: Exception) -> str:
    """One line in place of numba's page of types. It follows "cannot be compiled"."""
    if isinstance(error, RecursionError):
        return ": it calls itself, so use a loop"
    text, ours = re.sub(r"\x1b\[\d+m", "", str(error)), Path(__file__).parents[1]
    places = [(file, int(line)) for file, line in re.findall(r'File "(.+?)", line (\d+)', text)]
    where = ""
    for file, line in places:
        if not is_library(file) and not Path(file).resolve().is_relative_to(ours):
            source = getline(file, line).strip()
            where = f" at line {line}" + (f", `{source:.80}`" if source else "")
            break
    reasons = (wording.format(*m.groups()) for p, wording in _REASONS if (m := re.search(p, text)))
    return f"{where}: {next(reasons, 'it uses something that numba does not support')}"


def as_constant(value: Any) -> Any:
    """Numba has no constant lists."""
    if not isinstance(value, list):
        return value
    array = np.array(value)
    return array if array.dtype.kind in "bif" else tuple(map(as_constant, value))


def _jitted(function: FunctionType, pipeline: type) -> Any:
    """A copy, in which each helper is compiled too, and each list is a constant."""

    def converted(value: Any, modules: tuple[ModuleType, ...] = ()) -> Any:
        if value is _power or is_helper(plain(value), function):
            return _jitted(plain(value), pipeline)
        if value is math.exp or value is np.exp:
            return _exp
        has_exp = (value is math or value is np) and "exp" in attributes_of(value, function)
        if has_exp or (is_users_module(value) and value not in modules):
            copy = ModuleType(value.__name__)
            used = {"exp": _exp} if has_exp else attributes_of(value, function)
            vars(copy).update(vars(value))
            vars(copy).update({n: converted(own, (*modules, value)) for n, own in used.items()})
            return copy
        return as_constant(value)

    code = function.__code__
    code = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
    lacking = {name: value for name, value in _BUILT_INS.items() if name in code.co_names}
    used = {name: converted(value) for name, value in (lacking | globals_of(function)).items()}
    cells = tuple(CellType(converted(cell.cell_contents)) for cell in function.__closure__ or ())
    defaults = (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())
    copy = FunctionType(code, function.__globals__ | used, code.co_name, defaults or None, cells)
    return njit(pipeline_class=pipeline, **_OPTIONS)(copy)


@vectorize  # type: ignore[untyped-decorator]
def _exp(x: float) -> float:
    """The C library takes three times as long to give this 0, which is most flips' probability."""
    return 0.0 if x < _UNDERFLOW else math.exp(x)


def _power(base: Any, exponent: Any) -> Any:
    return base**exponent


_BUILT_INS = {"any": np.any, "all": np.all, "pow": _power}  # Numba lacks them, or differs.
