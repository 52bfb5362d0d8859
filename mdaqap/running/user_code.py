"""Finding the code that a config names, as `FILE.py:NAME` or `package.module:NAME`."""

import ast
import glob
import os
import sys
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path

from mdaqap.errors import InputError, located
from mdaqap.formats.files import read_bytes
from mdaqap.formats.results.manifest import CodeRecord
from mdaqap.solvers.user_code import Code, digest_of


class Sources:
    """The user's files, relative to one folder. Each is read once, since it may be edited later."""

    def __init__(self, folder: Path = Path()) -> None:
        self.folder = folder
        self._codes: dict[str, Code] = {}
        self._digests: dict[str, dict[str, str]] = {}

    def code(self, reference: str) -> Code:
        if reference not in self._codes:
            self._codes[reference] = _find(reference, self)
        return self._codes[reference]

    def path(self, name: str) -> str:
        return str((self.folder / name).absolute())

    def code_path(self, name: str) -> str:
        return self.path(str(Path(name).expanduser()))

    def is_beside(self, name: str) -> bool:
        """Whether it would be one of the user's own files, and not the system's."""
        return not Path(name).is_absolute() or Path(name).is_relative_to(self.folder.absolute())

    def digests(self, patterns: Sequence[str]) -> dict[str, str]:
        """Of the files that these name: each a file, a folder or a glob."""
        found: dict[str, str] = {}
        for pattern in patterns:
            if pattern not in self._digests:
                paths = {name: Path(self.path(name)) for name in self._files(pattern)}
                self._digests[pattern] = {
                    n: digest_of(own.read_bytes()) for n, own in paths.items()
                }
            found |= self._digests[pattern]
        return found

    def _files(self, pattern: str) -> list[str]:
        path = Path(self.path(pattern))
        if path.is_file():
            return [Path(pattern).as_posix()]
        wild = f"{glob.escape(pattern)}/**" if path.is_dir() else pattern
        names = glob.glob(wild, root_dir=self.folder, recursive=True)  # noqa: PTH207
        files = [n for n in names if (self.folder / n).is_file() and "__pycache__" not in n]
        if not files:
            raise InputError(f"{path}: no such file; check the path.")
        return sorted(Path(name).as_posix() for name in files)


class CopiedSources(Sources):
    """A results folder's copy of the user's files, in `root`. No path may leave it."""

    def __init__(self, root: Path, record: CodeRecord | None) -> None:
        self._root = root.resolve()
        self._origin = record.origin if record else None
        self._home = record.home if record else None
        super().__init__(self._inside(self._root / (record.base if record else ".")))
        self.folder.mkdir(parents=True, exist_ok=True)

    def path(self, name: str) -> str:
        if self._origin and Path(name).is_relative_to(self._origin):
            name = str(self._root / Path(name).relative_to(self._origin))
        return str(self._inside(self.folder / name))

    def code_path(self, name: str) -> str:
        if self._home and Path(name).is_relative_to("~"):
            return str(self._inside(self._root / self._home / Path(name).relative_to("~")))
        return super().code_path(name)

    def is_beside(self, name: str) -> bool:
        if Path(name).is_absolute():
            is_moved = bool(self._origin) and Path(name).is_relative_to(self._origin or "")
            return is_moved and os.path.exists(self.path(name))  # noqa: PTH110
        return True

    def _inside(self, path: Path) -> Path:
        path = Path(os.path.normpath(path))
        if not path.is_relative_to(self._root):
            raise InputError(f"the path {path.name} leads outside the folder's copy of its code.")
        return path


def _find(reference: str, sources: Sources) -> Code:
    module, _, name = (part.strip() for part in reference.rpartition(":"))
    if not module or not name.isidentifier():
        raise InputError(f"'{reference}' must be FILE.py:NAME or package.module:NAME.")
    if module.endswith(".py"):
        path = Path(sources.code_path(module))
        with located(path):
            text = read_bytes(path)
        helpers = _helpers(path.parent, list(_imports(text, "")))
        return Code(path.name, name, str(path.parent), text, helpers)
    folder = sources.folder.absolute()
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
    text = b"".join(file.read_bytes() for file in files if file.is_file())
    return Code(module, name, str(folder), text, _helpers(folder, [module]))


def _helpers(folder: Path, modules: list[str]) -> tuple[tuple[str, bytes], ...]:
    """Those of these modules that are in the folder, and those that they import in turn."""
    found: dict[str, bytes] = {}
    for module in modules:
        parts = module.split(".")
        if parts[0] == "mdaqap" or parts[0] in sys.stdlib_module_names:
            continue  # Replacing these would break mdaqap itself.
        for depth in range(1, len(parts) + 1):
            stem = "/".join(parts[:depth])
            paths = (
                own for own in (f"{stem}/__init__.py", f"{stem}.py") if (folder / own).is_file()
            )
            if (path := next(paths, None)) and path not in found:
                found[path] = (folder / path).read_bytes()
                modules += _imports(found[path], path.rpartition("/")[0].replace("/", "."))
    return tuple(sorted(found.items()))


def _imports(text: bytes, package: str) -> Iterator[str]:
    """The modules that a text may import, anywhere in it. `package` is the one that holds it."""
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):  # Importing it will say what is wrong.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            for alias in node.names:  # It may be a module itself.
                yield ".".join(filter(None, [above, node.module, alias.name]))
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            named = (own.value for own in node.args[:1] if isinstance(own, ast.Constant))
            yield from (name for name in named if isinstance(name, str) and name[:1] != ".")
