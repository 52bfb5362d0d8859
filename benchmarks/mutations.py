"""Break a copy of the kernels on purpose, and see that the tests notice: `make mutations`."""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.common import print_table


class Mutation(NamedTuple):
    fault: str
    file: str
    old: str
    new: str
    variant: str


MUTATIONS = [
    Mutation(
        "strict takes the worse rise, not both",
        "mda_kernel",
        "else barrier + rise",
        "else max(barrier, rise)",
        "explore-strict",
    ),
    Mutation(
        "lenient takes the worse rise",
        "mda_kernel",
        "min(barrier, rise)",
        "max(barrier, rise)",
        "explore-lenient",
    ),
    Mutation(
        "acceptance is 25% too cold", "acceptance", "1 / temperature", "1.25 / temperature", "sbda"
    ),
    Mutation(
        "DA skips too far",
        "da_kernel",
        "shortfall / offset_rate",
        "2 * lowest / offset_rate",
        "sbda",
    ),
    Mutation(
        "skipped iterations are not counted",
        "da_kernel",
        "iteration + skipped",
        "iteration",
        "sbda",
    ),
    Mutation(
        "MDA gives up on unlikely flips",
        "acceptance",
        "IMPOSSIBLE = 53",
        "IMPOSSIBLE = 3",
        "exploit-strict",
    ),
    Mutation(
        "explore only ever appends",
        "mda_archive",
        "while blocks:",
        "while blocks < 0:",
        "explore-strict",
    ),
]


def is_caught(mutation: Mutation) -> bool:
    with TemporaryDirectory() as folder:
        for part in ("mdaqap", "benchmarks", "tests"):
            shutil.copytree(part, Path(folder, part))
        path = Path(folder, f"mdaqap/solvers/annealer/{mutation.file}.py")
        source = path.read_text()
        if source.count(mutation.old) != 1:
            sys.exit(f"'{mutation.old}' is not in {path.name} exactly once; update this mutation.")
        path.write_text(source.replace(mutation.old, mutation.new))
        tests = ["tests/solvers/annealer/test_distributions.py", "-x", "-k", mutation.variant]
        command = [sys.executable, "-m", "pytest", *tests]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    return "AssertionError" in done.stdout  # A kernel that fails to compile does not count.


if __name__ == "__main__":
    caught = {mutation.fault: is_caught(mutation) for mutation in MUTATIONS}
    rows = ((fault, "yes" if seen else "NO") for fault, seen in caught.items())
    print_table("Faults put in on purpose", ["fault", "caught"], rows)
    sys.exit(not all(caught.values()))
