"""What each use of numba's private parts gains: `make bench-compiler`.

Each is switched off in a copy of the package. That shares one core with the whole package, so that
both meet the same noise, and processor times are compared.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from subprocess import PIPE, Popen
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.altering import altered_copy
from benchmarks.common import Row, one_core, print_table

_PIPELINE = "compiled/quick_pipeline"
HOOKS = {
    "Wrappers left unoptimised": (_PIPELINE, "function.name.startswith(_WRAPPER)", "False"),
    "No first round of optimising": (_PIPELINE, "def _optimize_functions", "def _unused"),
    "No machine code for helpers": (_PIPELINE, "_HelperLibrary if state", "_Library if state"),
    "Loops marked as short": (_PIPELINE, "def lower_block", "def _unused"),
    "No test for a negative index": (_PIPELINE, "not isinstance(array, types.Array)", "True"),
    "Flags that compare quickly": (_PIPELINE, "_Flags(self.state.flags)", "self.state.flags"),
    "Passes left out": (_PIPELINE, "if step not in _IDLE_PASSES", ""),
    "No garbage collection": (_PIPELINE, "gc.disable()", "pass"),
    "Constants ignored": ("compiled/numba_internals", "types.unliteral(kind)", "kind"),
    "Our pipeline as a whole": (_PIPELINE, "import gc\n", "raise ImportError\n"),
}
_PROGRAM = """
import time, mdaqap
from mdaqap.experiment.generators import generate
problem = generate("structured", 25, 2, 0.0, 1)
def seconds(algorithm, iterations):
    started = time.process_time()
    mdaqap.solve(problem, algorithm=algorithm, iterations=iterations, jobs=1)
    return time.process_time() - started
print(seconds("mda", 1) + seconds("pls", 1), flush=True)
while name := input():
    print(seconds(name, 30_000), flush=True)
"""
TURNS = 30


def timed(*homes: Path) -> list[np.ndarray]:
    """For each, the seconds to compile MDA and pls, and the median of those of a run of each."""
    with TemporaryDirectory() as cache, ExitStack() as stack:
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "stdin": PIPE, "stdout": PIPE}
        command = [sys.executable, "-c", _PROGRAM]
        processes = [
            stack.enter_context(Popen(command, cwd=home, text=True, **options)) for home in homes
        ]
        times = [[float(own.stdout.readline()) for own in processes]]
        for name in ("mda", "pls"):
            turns = [[run(own, name) for own in processes] for _ in range(TURNS)]
            times.append(np.median(turns, axis=0))
        for own in processes:
            own.communicate("\n")
    return list(np.transpose(times))


def run(process: Popen[str], algorithm: str) -> float:
    print(algorithm, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def rows() -> Iterator[Row]:
    for name, patch in HOOKS.items():
        with altered_copy(*patch) as folder, one_core():
            yield name, *(f"{ratio:.2f}" for ratio in np.divide(*timed(folder, Path.cwd())))


if __name__ == "__main__":
    header = ["without", "compiling", "a run of MDA", "a run of pls"]
    print_table("Time, over that of the whole pipeline", header, rows())
