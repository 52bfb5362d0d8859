"""Finding the code that a config names, as `FILE.py:NAME` or `package.module:NAME`."""

import ast
import glob
import os
import secrets
import sys
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from itertools import count
from pathlib import Path

from mdaqap._system.files import read_bytes
from mdaqap.errors import InputError, located
from mdaqap.results.names import is_output
from mdaqap.solvers.user_code.capturing import installed_name, module_for
from mdaqap.solvers.user_code.loading import Code


class Sources:
    """The user's files, relative to one folder. Code is read once, since it may be edited later."""

    def __init__(self, folder: Path = Path(), config: Path | None = None) -> None:
        """`config` is the file that names them, if there is one."""
        self.folder, self.config = Path(os.path.abspath(folder)), config  # noqa: PTH100
        self.reading = secrets.token_hex(8)
        self._codes: dict[str, Code] = {}
        self.captured: dict[str, bytes] = {}
        """By the name of a file that does not exist, the text of a function given from Python."""

    def capture(self, function: Callable[..., object]) -> str:
        """The name by which a setting can refer to a function that was given from Python."""
        if reference := installed_name(function):
            return reference
        name, text = module_for(function, self.folder)
        files = (f"{name}{'' if number == 1 else number}.captured.py" for number in count(1))
        file = next(file for file in files if self.captured.setdefault(file, text) == text)
        return f"{file}:{name}"

    def code(self, reference: str) -> Code:
        if reference not in self._codes:
            self._codes[reference] = _find(reference, self)
        return self._codes[reference]

    def path(self, spelling: str) -> str:
        return os.path.normpath(self.folder / spelling)

    def code_path(self, spelling: str) -> str:
        return self.path(str(Path(spelling).expanduser()))

    def has(self, word: str) -> bool:
        """Whether a word of a command names a file. A folder's name must have a slash."""
        path = self.path(word)
        # These never raise, as those of `Path` do for a word that is too long to be a name.
        is_file, is_folder = os.path.isfile(path), os.path.isdir(path)  # noqa: PTH112, PTH113
        return is_file or (is_folder and ("/" in word or os.sep in word))

    def files(self, pattern: str) -> list[str]:
        """The full paths of a file, or of those in a folder or a glob."""
        path = Path(self.path(pattern))
        if path.is_file():
            return [str(path)]
        wild = f"{glob.escape(pattern)}/**" if path.is_dir() else pattern
        names = glob.glob(wild, root_dir=self.folder, recursive=True)  # noqa: PTH207
        paths = [Path(self.path(name)) for name in names if "__pycache__" not in name]
        if not any(map(Path.is_file, paths)):
            raise InputError(f"{path}: no such file; check the path.")
        return sorted(str(own) for own in paths if own.is_file() and self._is_input(own))

    def _is_input(self, path: Path) -> bool:
        is_config = self.config is not None and path.samefile(self.config)
        return not is_config and not is_output(path, self.folder)


def _find(reference: str, sources: Sources) -> Code:
    module, _, name = (part.strip() for part in reference.rpartition(":"))
    if not module or not name.isidentifier():
        raise InputError(f"'{reference}' must be FILE.py:NAME or package.module:NAME.")
    if module.endswith(".py"):
        path = Path(sources.code_path(module))
        with located(path):
            text = sources.captured.get(module) or read_bytes(path)
        imported = _imported(path.parent, list(_imports(text, "")))
        return Code(path.name, name, str(path.parent), text, *imported, sources.reading, module)
    folder = sources.folder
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
    return Code(module, name, str(folder), text, *_imported(folder, [module]), sources.reading)


def _imported(
    folder: Path, modules: list[str]
) -> tuple[tuple[tuple[str, bytes], ...], frozenset[str]]:
    """`Code.helpers` and `Code.imports`, for a text that imports these modules.

    They are what travels to a cluster. What a run depends on is observed, and may be less or more.
    """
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
    return tuple(sorted(found.items())), frozenset(own.partition(".")[0] for own in modules)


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
