"""Compiling a user's plain function with numba, together with the helpers that it calls."""

import math
import re
from collections.abc import Callable
from linecache import getline
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numba import NumbaError, njit

from mdaqap.solvers.user_code.arithmetic import RealPowers, WholePowers
from mdaqap.solvers.user_code.exponential import scalar_exp
from mdaqap.solvers.user_code.references import (
    attributes_of,
    globals_of,
    is_helper,
    is_library,
    is_users_module,
    plain,
)

T = TypeVar("T")

_OPTIONS = {
    "boundscheck": True,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "forceinline": True,
}
_AS_ENTRY = {"no_cpython_wrapper": False, "forceinline": False, "nogil": True}
OUR_REASON = "mdaqap says: "
"""It marks the line of a typing error that is fit for a user to read."""
_REASONS = (
    (rf"{OUR_REASON}(.*)", "{}"),
    (r"Cannot resolve setattr|No definition for lowering setattr", "that attribute cannot be set"),
    (r">>> setitem\(readonly", "that array cannot be changed, so work on a .copy() of it"),
    (r"use of yield in a closure", "numba has no generator expressions, so put [ ] round it"),
    (r"Untyped global name '(\w+)'", "numba cannot use '{}'"),
    (r"Unknown attribute '(\w+)'", "numba does not support '{}' there"),
    (r"Use of unsupported NumPy function '([\w.]+)'", "numba does not support {}"),
    (r">>> (?:array_|np_)?(\w+)\(.*\b(\w+)=", "numba does not support {} with '{}'"),
    (r"Can't unify return type|>>> float\(", "it must return one number, whichever way it ends"),
    (r"Cannot unify .* for '([A-Za-z_]\w*)", "'{}' is given values of different types"),
    (r">>> (?:array_|np_)?(\w+)\(", "numba does not support {} for these arguments"),
)


class Style(NamedTuple):
    pipelines: tuple[type, type] = (RealPowers, WholePowers)
    """The second is for a function that the first cannot compile."""
    is_entry: bool = False
    """Whether Python calls it, and not other compiled code."""
    ending: str = ""
    """Of the names of its symbols."""
    exp: Any = scalar_exp


_AS_A_RULE = Style()


def compile_with(function: FunctionType, build: Callable[[Any], T], style: Style = _AS_A_RULE) -> T:
    """`build` is given the function as numba's, and compiles what calls it."""
    try:
        return build(_jitted(function, style.pipelines[0], style))
    except NumbaError:
        return build(_jitted(function, style.pipelines[1], style))


def why_not_compiled(error: Exception) -> str:
    """One line in place of numba's page of types. It follows "cannot be compiled"."""
    if isinstance(error, RecursionError):
        return ": it calls itself, so use a loop"
    text, ours = re.sub(r"\x1b\[\d+m", "", str(error)), Path(__file__).parents[1]
    places = [(file, int(line)) for file, line in re.findall(r'File "(.+?)", line (\d+)', text)]
    where = ""
    for file, line in places:
        path = Path(file).resolve()  # Numba's is relative, and so may name an earlier file.
        if not is_library(file) and not path.is_relative_to(ours):
            source = getline(str(path), line).strip()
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


def _jitted(function: FunctionType, pipeline: type, style: Style) -> Any:
    """A copy, in which each helper is compiled too, and each list is a constant."""

    def converted(value: Any, modules: tuple[ModuleType, ...] = ()) -> Any:
        if value is _power or is_helper(plain(value), function):
            return _jitted(plain(value), pipeline, style._replace(is_entry=False))
        if value is math.exp or value is np.exp:
            return style.exp
        has_exp = (value is math or value is np) and "exp" in attributes_of(value, function)
        if has_exp or (is_users_module(value) and value not in modules):
            copy = ModuleType(value.__name__)
            used = {"exp": style.exp} if has_exp else attributes_of(value, function)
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
    # Numba imports a cached function's module by name, and a user's has no lasting name.
    names = function.__globals__ | used | {"__name__": __name__}
    copy = FunctionType(code, names, code.co_name, defaults or None, cells)
    copy.__qualname__ += style.ending and f"_{pipeline.__name__}_{style.ending}"
    return njit(pipeline_class=pipeline, **_OPTIONS | (_AS_ENTRY if style.is_entry else {}))(copy)


def _power(base: Any, exponent: Any) -> Any:
    return base**exponent


_BUILT_INS = {"any": np.any, "all": np.all, "pow": _power}  # Numba lacks them, or differs.
