"""Finding the code that a config names, as `FILE.py:NAME` or `package.module:NAME`."""

import hashlib
import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from mdaqap.errors import InputError, MdaqapError, located, suggest
from mdaqap.formats.files import read_bytes


class Code(NamedTuple):
    """A file's text travels with it, so that a cluster needs no copy."""

    module: str
    name: str
    folder: Path
    text: bytes

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.text.replace(b"\r\n", b"\n")).hexdigest()[:12]


def find_code(reference: str, folder: Path) -> Code:
    module, _, name = (part.strip() for part in reference.rpartition(":"))
    if not module or not name.isidentifier():
        raise InputError(f"'{reference}' must be FILE.py:NAME or package.module:NAME.")
    if module.endswith(".py"):
        path = (folder / Path(module).expanduser()).absolute()
        with located(path):
            return Code(path.name, name, path.parent, read_bytes(path))
    folder = folder.absolute()
    beside = folder.joinpath(*module.split("."))
    files = [beside.with_name(f"{beside.name}.py"), beside / "__init__.py"]
    if not any(map(Path.is_file, files)):
        try:
            found = find_spec(module)
        except Exception:  # Finding a submodule runs its package, which may raise anything.
            found = None
        if found is None:
            raise InputError(f"there is no module '{module}'; install it, or correct the name.")
        files = [Path(found.origin or "")]
    return Code(
        module, name, folder, b"".join(file.read_bytes() for file in files if file.is_file())
    )


@cache
def load(code: Code) -> Any:
    if str(code.folder) not in sys.path:
        sys.path.insert(0, str(code.folder))
    if code.module.endswith(".py"):
        module = sys.modules[f"_guest_{code.digest}"] = ModuleType(f"_guest_{code.digest}")
        module.__file__ = str(code.folder / code.module)
        exec(compile(code.text, module.__file__, "exec", dont_inherit=True), vars(module))
    else:
        module = import_module(code.module)
    if not hasattr(module, code.name):
        names = [name for name in dir(module) if not name.startswith("_")]
        raise MdaqapError(f"{code.module} has no '{code.name}'. {suggest(code.name, names)}")
    return getattr(module, code.name)
