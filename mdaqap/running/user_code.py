"""Finding the code that a config names, as `FILE.py:NAME` or `package.module:NAME`."""

from importlib.util import find_spec
from pathlib import Path

from mdaqap.errors import InputError, located
from mdaqap.formats.files import read_bytes
from mdaqap.solvers.external.loading import Code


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
