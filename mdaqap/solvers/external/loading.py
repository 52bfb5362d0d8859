"""Importing a user's solver, from code that has been read already."""

import hashlib
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from mdaqap.errors import MdaqapError, suggest


class Code(NamedTuple):
    """A file's text travels with it, so that a cluster needs no copy."""

    module: str
    name: str
    folder: Path
    text: bytes

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.text.replace(b"\r\n", b"\n")).hexdigest()[:12]


@cache
def load(code: Code) -> Any:
    if str(code.folder) not in sys.path:
        sys.path.insert(0, str(code.folder))
    if code.module.endswith(".py"):
        module = sys.modules[f"_external_{code.digest}"] = ModuleType(f"_external_{code.digest}")
        module.__file__ = str(code.folder / code.module)
        exec(compile(code.text, module.__file__, "exec", dont_inherit=True), vars(module))
    else:
        module = import_module(code.module)
    if not hasattr(module, code.name):
        names = [name for name in dir(module) if not name.startswith("_")]
        raise MdaqapError(f"{code.module} has no '{code.name}'. {suggest(code.name, names)}")
    return getattr(module, code.name)
