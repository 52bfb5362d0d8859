"""Choosing where a plan's runs are done: on this machine's cores, or on a Dask cluster."""

from threading import Event

from mdaqap._system.threads import job_count, jobs_that_fit
from mdaqap.study.cluster import ClusterRunner
from mdaqap.study.local import LocalRunner
from mdaqap.study.plan import Plan

Runner = LocalRunner | ClusterRunner


def jobs_for(plan: Plan, runs: int, asked: int | None, scheduler: str | None) -> int:
    """By default one for each core, or as many as memory holds."""
    if scheduler:
        return job_count(asked)
    count = min(job_count(asked), max(runs, 1))
    return jobs_that_fit(plan.memory(), count, is_asked_for=asked is not None)


def new_runner(plan: Plan, runs: int, jobs: int, scheduler: str | None, stop: Event) -> Runner:
    """For about this many runs in all. It must be closed."""
    if scheduler:
        return ClusterRunner(plan, scheduler, stop)
    return LocalRunner(plan, min(jobs, runs), stop, runs)
