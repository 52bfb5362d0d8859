"""Writing a function that was given from Python, as from a notebook, as a module of its own.

The module has the function's source and all that it refers to. So it can run in another process,
and a results folder can keep it.
"""

import ast
import inspect
import linecache
import math
import os
import pickle
import random
import re
import symtable
from collections.abc import Callable
from contextlib import suppress
from numbers import Real
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from mdaqap.errors import InputError
from mdaqap.solvers.user_code.references import is_library, is_users_module, plain

_HEADER = '"""Written by mdaqap, from a function that it was given."""'
_IN_A_FILE = "Put it in a file, and name it as 'FILE.py:NAME'."


def installed_name(function: Any) -> str | None:
    """`module:name`, if it is an installed package's."""
    module = inspect.getmodule(function)
    is_named = getattr(module, getattr(function, "__name__", ""), None) is function
    is_installed = module and is_library(vars(module).get("__file__") or "")
    return (
        f"{module.__name__}:{function.__name__}" if module and is_named and is_installed else None
    )


def module_for(function: Callable[..., Any], folder: Path) -> tuple[str, bytes]:
    """The function's name there, and the module's text. It is to be run as if from `folder`."""
    if not isinstance(plain(function), FunctionType):
        raise InputError(f"cannot hold {function!r:.80}; give a plain function, and its options.")
    name = "function" if function.__name__ == "<lambda>" else function.__name__
    module = _Module(plain(function).__globals__, folder)
    module.define(name, function)
    return name, "\n\n\n".join(
        [_HEADER, "from __future__ import annotations", *module.statements]
    ).encode() + b"\n"


class _Module:
    def __init__(self, namespace: dict[str, Any], folder: Path) -> None:
        """Functions and classes of `namespace` are copied. Others are imported."""
        self.statements: list[str] = []
        self._namespace, self._folder = namespace, folder
        self._values: dict[str, Any] = {}

    def define(self, name: str, value: Any) -> None:
        if name in self._values:
            if self._values[name] is not value:
                raise InputError(f"a function has two values called '{name}'; rename one.")
            return
        self._values[name] = value
        if name == "__file__":  # Its full path may hold the user's name.
            self._add("import os as _os")
            relative = os.path.relpath(value, self._folder)
            self._add(f"__file__ = _os.path.join(_os.path.dirname(__file__), {relative!r})")
        elif isinstance(value, FunctionType) or plain(value) is not value:
            self._define_function(name, value)
        elif inspect.isclass(value) and value.__module__ == self._namespace.get("__name__"):
            self._define_class(name, value)
        elif isinstance(value, ModuleType):
            self._import(value, name)
        else:
            self._add(f"{name} = {self._expression(value, name)}")

    def _define_function(self, name: str, value: Any) -> None:
        function = plain(value)
        if inspect.unwrap(function).__globals__ is not self._namespace:
            self._add(f"{name} = {self._expression(value, name)}")
            return
        function = inspect.unwrap(function)
        node = _node_of(function)
        # Defaults were worked out when it was defined, from names that may have changed since.
        arguments, keywords = node.args, function.__kwdefaults__ or {}
        arguments.defaults = [self._tree(value, name) for value in function.__defaults__ or ()]
        arguments.kw_defaults = [
            self._tree(keywords[each.arg], name) if each.arg in keywords else None
            for each in arguments.kwonlyargs
        ]
        self._define_all_in(node, function)
        if isinstance(node, ast.Lambda):
            self._add(f"{name} = {ast.unparse(node)}")
        else:
            self._add(ast.unparse(node) + f"\n{name} = {node.name}" * (name != node.name))

    def _define_class(self, name: str, value: type) -> None:
        """A notebook knows where a class was written only through its methods."""
        methods = [own for own in vars(value).values() if isinstance(own, FunctionType)]
        for method in [own for own in methods if own.__globals__ is self._namespace][:1]:
            for node in ast.walk(_tree_of_file(method)):
                if isinstance(node, ast.ClassDef) and node.name == value.__name__:
                    self._define_all_in(node, method)
                    self._add(ast.unparse(node) + f"\n{name} = {node.name}" * (name != node.name))
                    return
        raise InputError(f"the source of the class {value.__name__} cannot be found. {_IN_A_FILE}")

    def _define_all_in(self, node: ast.AST, function: FunctionType) -> None:
        cells = (cell.cell_contents for cell in function.__closure__ or ())
        known = function.__globals__ | dict(zip(function.__code__.co_freevars, cells, strict=True))
        known.pop("__class__", None)
        scopes = symtable.symtable(ast.unparse(node).replace("nonlocal ", "global "), "", "exec")
        for name in _global_names(scopes):
            if name in known and name != getattr(node, "name", None):
                self.define(name, known[name])

    def _import(self, module: ModuleType, name: str) -> None:
        self._add(f"import {module.__name__} as {name}")
        # A notebook may have changed them since the import.
        for key, value in vars(module).items() if is_users_module(module) else ():
            if isinstance(value, Real) and not key.startswith("__"):
                self._add(f"{name}.{key} = {self._expression(value, key)}")

    def _tree(self, value: Any, name: str) -> ast.expr:
        return ast.parse(self._expression(value, name), mode="eval").body

    def _expression(self, value: Any, name: str) -> str:
        """`name` is what an error calls it."""
        if isinstance(value, float) and not math.isfinite(value):
            return f"float('{value}')"
        if type(value) in (bool, int, float, str, bytes, range, type(None)):
            return repr(value)
        if type(value) in (list, tuple, set):
            items = [f"{self._expression(item, name)}, " for item in value]
            inside = "".join(sorted(items) if isinstance(value, set) else items)
            return (
                f"({inside})" if isinstance(value, tuple) else f"{type(value).__name__}([{inside}])"
            )
        if type(value) is dict:
            pairs = ([self._expression(part, name) for part in pair] for pair in value.items())
            return f"{{{', '.join(map(': '.join, pairs))}}}"
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
            self.define("_np", np)
            array = f"_np.array({self._expression(value.tolist(), name)}, '{value.dtype}')"
            return f"{array}.reshape({value.shape})" + "[()]" * isinstance(value, np.generic)
        return self._reference(value, name)

    def _reference(self, value: Any, name: str) -> str:
        """To a function or a class, or else to a pickled copy."""
        home, its_name = inspect.getmodule(value), getattr(value, "__name__", "")
        if getattr(plain(value), "__globals__", None) is self._namespace:
            alias = f"_{name}_{len(self._values)}"
            self.define(alias, value)
            return alias
        if home and vars(home) is not self._namespace and getattr(home, its_name, None) is value:
            self.define(alias := f"_{home.__name__.replace('.', '_')}", home)
            return f"{alias}.{its_name}"
        if its_name and getattr(np.random, its_name, None) is value:  # It draws from the run's.
            self.define("_np", np)
            return f"_np.random.{its_name}"
        if its_name and getattr(random, its_name, None) is value:
            self.define("_random", random)
            return f"_random.{its_name}"
        try:
            data = pickle.dumps(value)
        except Exception:
            data = b"__main__"
        if b"__main__" in data:  # Another process has another one.
            raise InputError(f"a function uses '{name}', which cannot be copied. {_IN_A_FILE}")
        self.define("_pickle", pickle)
        return f"_pickle.loads({data!r})"

    def _add(self, statement: str) -> None:
        self.statements.append(statement)


def _node_of(function: FunctionType) -> ast.FunctionDef | ast.Lambda:
    """Of several lambdas on a line, the innermost that holds all of its instructions."""
    code = function.__code__
    places = [(p[0], p[2]) for p in code.co_positions() if p[0] and (p[2] or p[3])]
    found: list[ast.FunctionDef | ast.Lambda] = []
    for node in ast.walk(_tree_of_file(function)):
        if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
            if code.co_firstlineno == min(
                [node.lineno, *(own.lineno for own in node.decorator_list)]
            ):
                return node
        elif isinstance(node, ast.Lambda) and node.lineno == code.co_firstlineno:
            start, end = (
                (node.body.lineno, node.body.col_offset),
                (node.end_lineno, node.end_col_offset),
            )
            if code.co_name == "<lambda>" and all(start <= place < end for place in places):
                found.append(node)
    if not found:
        raise InputError(f"the source of the function {code.co_name} cannot be found. {_IN_A_FILE}")
    return found[-1]


def _tree_of_file(function: FunctionType) -> ast.Module:
    """A notebook's cell counts as a file. Its lines of magic are not Python, and are left out."""
    lines = linecache.getlines(function.__code__.co_filename, function.__globals__)
    for text in ("".join(lines), re.sub(r"(?m)^(\s*)[%!].*", r"\1pass", "".join(lines))):
        with suppress(SyntaxError):
            return ast.parse(text)
    return ast.parse("")


def _global_names(scope: symtable.SymbolTable) -> list[str]:
    names = [s.get_name() for s in scope.get_symbols() if s.is_global() and s.is_referenced()]
    return names + [name for child in scope.get_children() for name in _global_names(child)]
