"""`mdaqap compile`."""

import time
from typing import Annotated

from typer import Option

from mdaqap import limits
from mdaqap.cli.output import tell


def compile_kernels(
    # It has no effect, and is still taken so that scripts which give it keep working.
    objectives: Annotated[int, Option(hidden=True)] = 2,
    jobs: Annotated[int | None, Option(metavar="N", help="Processes. Default: all cores.")] = None,
) -> None:
    """Compile every kernel now, to spare later commands the wait."""
    from mdaqap.running.compiling import compile_all, tasks
    from mdaqap.running.threads import job_count

    limits.check_count(objectives, limits.OBJECTIVES, "objectives")
    started = time.perf_counter()
    for task in compile_all(tasks(), job_count(jobs)):
        tell(f"Ready: {task.words}")
    print(f"All kernels are ready, after {time.perf_counter() - started:.1f} s.")
