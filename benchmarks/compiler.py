"""What each use of numba's private parts gains: `make bench-compiler`.

Each is switched off in a copy of the package. That shares one core with the whole package, so that
both meet the same noise, and processor times are compared.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.altering import altered_copy
from benchmarks.common import Row, one_core, print_table

_PIPELINE = "compiled/quick_pipeline"
HOOKS = {
    "Wrappers left unoptimised": (_PIPELINE, "function.name.startswith(_WRAPPER)", "False"),
    "One round of optimising": (_PIPELINE, "def _optimize_final_module", "def _unused"),
    "No machine code for helpers": (_PIPELINE, "_HelperLibrary if state", "_Library if state"),
    "Routines kept apart": (_PIPELINE, "if not self.flags.forceinline:", "if False:"),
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
compiling = seconds("mda", 1) + seconds("pls", 1)
running = [min(seconds(name, 30_000) for _ in range(12)) for name in ("mda", "pls")]
print(compiling, *running)
"""


def timed(*homes: Path) -> list[list[float]]:
    """For each, the seconds to compile MDA and pls, and those of a run of each."""
    with TemporaryDirectory() as cache:
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "stdout": subprocess.PIPE}
        command = [sys.executable, "-c", _PROGRAM]
        processes = [subprocess.Popen(command, cwd=home, **options) for home in homes]
        return [list(map(float, own.communicate()[0].split())) for own in processes]


def rows() -> Iterator[Row]:
    for name, patch in HOOKS.items():
        with altered_copy(*patch) as folder, one_core():
            yield name, *(f"{ratio:.2f}" for ratio in np.divide(*timed(folder, Path.cwd())))


if __name__ == "__main__":
    header = ["without", "compiling", "a run of MDA", "a run of pls"]
    print_table("Time, over that of the whole pipeline", header, rows())
