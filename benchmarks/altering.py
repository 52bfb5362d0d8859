"""A copy of the project with one change to its source, for `mutations` and `ablation`."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory


@contextmanager
def altered_copy(file: str, old: str, new: str) -> Iterator[Path]:
    """`file` is a module's path within the package. Run Python in the folder to use the copy."""
    with TemporaryDirectory() as folder:
        for part in ("mdaqap", "benchmarks", "tests"):
            shutil.copytree(part, Path(folder, part))
        path = Path(folder, f"mdaqap/{file}.py")
        path.write_text(altered(path, old, new))
        yield Path(folder)


def altered(path: Path, old: str, new: str) -> str:
    source = path.read_text()
    if source.count(old) != 1:
        sys.exit(f"'{old}' is not in {path.name} exactly once; update the benchmark.")
    return source.replace(old, new)
