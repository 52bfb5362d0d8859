"""Running the first release beside this one, from git's history."""

import os
import pickle
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path
from typing import Any

COMMIT = "1cc5589"
_SERVER = """
import pickle, sys, mdaqap
while True:
    path, options = pickle.load(sys.stdin.buffer)
    result = mdaqap.solve(path, **options)
    pickle.dump((result.costs, result.seconds), sys.stdout.buffer)
    sys.stdout.flush()
"""


def checked_out(folder: Path) -> Path:
    if not (folder / COMMIT).exists():
        archive = subprocess.run(["git", "archive", COMMIT], capture_output=True, check=True).stdout
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(folder / COMMIT, filter="data")
    return folder / COMMIT


class Release:
    def __init__(self, folder: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _SERVER],
            cwd=checked_out(folder),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )

    def solve(self, path: Path, **options: Any) -> tuple[Any, float]:
        """The costs and the seconds."""
        pickle.dump((str(path.resolve()), options), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def __del__(self) -> None:
        self._process.kill()
