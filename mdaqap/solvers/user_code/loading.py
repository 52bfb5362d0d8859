"""Importing a user's Python code, from texts that have been read already.

Two studies may each have a `helper.py`, and a file may be edited while a process lives on. So the
modules from a user's folder are in `sys.modules` only while their own code is running.
"""

import linecache
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any, NamedTuple

from mdaqap._system import workers
from mdaqap._system.digests import digest_of
from mdaqap.errors import MdaqapError, suggest
from mdaqap.solvers.user_code.observing import Usage, installed_at, observing_thread
from mdaqap.solvers.user_code.references import is_users_module
from mdaqap.solvers.user_code.seeding import Generators, turn

_MOST_SHARED = 64  # Users' files whose modules are kept.


class Code(NamedTuple):
    """A function or a class. Its texts travel with it, so that a cluster needs no copy."""

    module: str
    """A file's name, or a module's."""
    name: str
    folder: str
    """As text, since a path from Windows cannot be loaded elsewhere."""
    text: bytes
    helpers: tuple[tuple[str, bytes], ...] = ()
    """The path within the folder, and the text, of each module there that it may import."""
    imports: frozenset[str] = frozenset()
    """The top-level modules that those may import."""
    reading: str = ""
    """It differs each time the texts are read, since the data that they load may have changed."""
    spelling: str = ""
    """Its file's path, as the settings give it."""

    @property
    def texts(self) -> dict[str, bytes]:
        """By full path."""
        own = [(self.module, self.text)] * self.module.endswith(".py")
        return {_full(self.folder, path): text for path, text in (*own, *self.helpers)}


def shared_modules(code: Code) -> "Modules":
    """For code that keeps no state. The functions of one file share them."""
    return _shared_modules(code._replace(name="", spelling=""))


@lru_cache(maxsize=_MOST_SHARED)
def _shared_modules(code: Code) -> "Modules":
    return Modules(code)


def failure_words(error: BaseException) -> str:
    """What a user's code raised, and at which line of its own."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = str(Path(__file__).parents[2])
    foreign = [own for own in frames if not own.filename.startswith((ours, "<frozen"))]
    users = [own for own in foreign if "site-packages" not in own.filename] or foreign
    place = f" ({users[-1].filename}, line {users[-1].lineno})" if users else ""
    return f"{workers.described(error)}{place}"


class Modules(MetaPathFinder, Loader):
    """One import of a user's file, with the modules of the user's own that it has imported."""

    def __init__(self, code: Code, usage: Usage | None = None) -> None:
        self.code = code
        self.usage = Usage() if usage is None else usage
        """What they have used so far, on the threads that were running them."""
        self.loaded: dict[str, ModuleType] = {}
        self._files = {_module_name(path): (path, text) for path, text in code.helpers}
        parents = (own for path, _ in code.helpers for own in PurePosixPath(path).parents[:-1])
        self._packages = {".".join(own.parts) for own in parents}
        self._main: ModuleType | None = None
        self._others: set[str] = set()  # The modules that were there before it became active.
        self._search_path = [code.folder]  # The code may add to it.

    def get(self, name: str, generators: Generators | None = None) -> Any:
        """The first call imports the file, which draws from `generators` or else from seed 0."""
        with turn:
            if self._main is None:
                with self.active(), (generators or Generators(0)).in_use():
                    self._main = self._import()
        if not hasattr(self._main, name):
            names = [own for own in dir(self._main) if not own.startswith("_")]
            raise MdaqapError(f"{self.code.module} has no '{name}'. {suggest(name, names)}")
        return getattr(self._main, name)

    def imported(self) -> list[ModuleType]:
        """The user's own modules. It must be active."""
        names = sys.modules.keys() - self._others
        found = [self._main, *(sys.modules[name] for name in sorted(names))]
        return [module for module in dict.fromkeys(found) if module and _is_own(module)]

    def is_other(self, name: str) -> bool:
        """Whether an imported module is not one of the user's own."""
        return name not in (*self._files, *self._packages) and not _is_own(sys.modules[name])

    @contextmanager
    def active(self) -> Iterator[None]:
        """Within this, an import finds the modules of the code's folder, as they were read."""
        with turn:
            if self in sys.meta_path:
                yield
                return
            names = {*self._files, *self._packages, *self.loaded}
            hidden = {name: sys.modules.pop(name) for name in names if name in sys.modules}
            self._others, outer_path = set(sys.modules), sys.path.copy()
            sys.modules.update(self.loaded)
            sys.meta_path.insert(0, self)
            sys.path[:0] = dict.fromkeys(self._search_path)
            try:
                with observing_thread(self.usage):
                    yield
            finally:
                sys.meta_path.remove(self)
                self.note_packages()
                for name in sys.modules.keys() - self._others:
                    if name in names or not self.is_other(name):
                        self.loaded[name] = sys.modules.pop(name)
                sys.modules.update(hidden)
                self._search_path = [
                    own for own in sys.path if own not in outer_path or own == self.code.folder
                ]
                sys.path[:] = outer_path

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in self._files and name not in self._packages:
            return None
        spec = ModuleSpec(name, self, is_package=name in self._packages)
        if name in self._packages:
            spec.submodule_search_locations = [_full(self.code.folder, name.replace(".", "/"))]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in self._files:
            self._execute(module, *self._files[module.__name__])

    def _import(self) -> ModuleType:
        if not self.code.module.endswith(".py"):
            return import_module(self.code.module)
        name = f"_external_{digest_of(self.code.text)}"
        module = sys.modules[name] = ModuleType(name)
        self._execute(module, self.code.module, self.code.text)
        return module

    def _execute(self, module: ModuleType, path: str, text: bytes) -> None:
        module.__file__ = _full(self.code.folder, path)
        self.usage.read[module.__file__] = digest_of(text)
        # So that a traceback quotes this text, whatever the file holds by then.
        lines = text.decode(errors="replace").splitlines(keepends=True)
        linecache.cache[module.__file__] = len(text), None, lines, module.__file__
        exec(compile(text, module.__file__, "exec", dont_inherit=True), vars(module))

    def note_packages(self) -> None:
        """One that this process had imported already opens no file, and so is not observed."""
        for name in self.code.imports & sys.modules.keys():
            found = vars(sys.modules[name])
            for place in filter(None, found.get("__path__") or [found.get("__file__")]):
                if Path(place).parent.name.endswith("-packages"):
                    self.usage.packages |= installed_at(Path(place))


def _is_own(module: ModuleType) -> bool:
    return is_users_module(module) and module.__name__.partition(".")[0] != "mdaqap"


def _full(folder: str, path: str) -> str:
    return os.path.normpath(Path(folder, path))


def _module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
