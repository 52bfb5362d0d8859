"""`mdaqap compile`."""

import time

from mdaqap.cli.flags import Jobs
from mdaqap.cli.output import tell


def compile_kernels(
    jobs: Jobs = None,
) -> None:
    """Compile every kernel now, to spare later commands the wait."""
    from mdaqap._system.threads import job_count
    from mdaqap.study.solving.precompiling import compile_all, tasks

    started = time.perf_counter()
    for task in compile_all(tasks(), job_count(jobs)):
        tell(f"Ready: {task.words}")
    print(f"All kernels are ready, after {time.perf_counter() - started:.1f} s.")
