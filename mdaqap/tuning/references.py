"""Each instance's reference front, which is fixed before the search and kept in the journal."""

from contextlib import closing
from dataclasses import replace
from threading import Event

import numpy as np

from mdaqap._system import workers
from mdaqap.errors import InputError, MdaqapError, notify
from mdaqap.problems.arrays import Floats
from mdaqap.results.manifest import RunKey
from mdaqap.solvers.base import Result
from mdaqap.study.plan import Plan
from mdaqap.study.runner import new_runner
from mdaqap.study.solving.solver import Solver
from mdaqap.study.solving.start_and_target import StartAndTarget
from mdaqap.tuning.journal import Entry, Journal
from mdaqap.tuning.scores import Scorer

# The budget of pls. A reference only sets the scale, so it need not be the best front there is.
_TIMES_THE_LIMIT, _FEWEST_SECONDS, _ITERATIONS = 3, 0.15, 30_000


def scorers_for(
    plan: Plan, journal: Journal, jobs: int, scheduler: str | None, stop: Event
) -> dict[str, Scorer]:
    """Against the target if there is one, or else the best-known front, or else a run of pls."""
    variant, solver = next(iter(plan.solvers.items()))
    references, given = {}, {}
    for name, problem in plan.problems.items():
        kept = journal.find("reference", problem.checksum())
        target = plan.start_target[name, variant].target
        given[name] = plan.references.get(name) if target is None else target
        if kept:
            references[name] = np.array(kept["costs"], dtype=float)
            _note_change(name, kept, given[name])
        elif (front := given[name]) is not None:
            references[name] = front
    lacking = [name for name in plan.problems if name not in references]
    references |= _found_by_pls(plan, lacking, jobs, scheduler, stop) if lacking else {}
    checksums = {name: problem.checksum() for name, problem in plan.problems.items()}
    journal.add(
        {"reference": checksums[name], "costs": costs.tolist(), "is_given": given[name] is not None}
        for name, costs in references.items()
        if not journal.find("reference", checksums[name])
    )
    return {
        name: Scorer(problem, references[name], solver.settings)
        for name, problem in plan.problems.items()
    }


def _note_change(name: str, kept: Entry, given: Floats | None) -> None:
    if given is None:
        change = "has been withdrawn" if kept.get("is_given") else ""
    else:
        is_same = set(map(tuple, given.tolist())) == set(map(tuple, kept["costs"]))
        change = "" if is_same else "has changed" if kept.get("is_given", True) else "is new"
    if change:
        notify(
            f"the reference front of {name} {change}. This tuning's scores must all be on one "
            "scale, so it keeps the one that it began with. To start afresh, choose another `out`."
        )


def _found_by_pls(
    plan: Plan, names: list[str], jobs: int, scheduler: str | None, stop: Event
) -> dict[str, Floats]:
    variant, solver = next(iter(plan.solvers.items()))
    budget: dict[str, float] = {"iterations": _ITERATIONS}  # So that a seed repeats.
    if limit := solver.settings.seconds:
        budget = {"time_limit": max(_TIMES_THE_LIMIT * limit, _FEWEST_SECONDS)}
    start_target = {
        (name, "pls"): StartAndTarget(plan.start_target[name, variant].start) for name in names
    }
    own = replace(plan, solvers={"pls": Solver.configure("pls", budget)}, start_target=start_target)
    with closing(new_runner(own, len(names), jobs, scheduler, stop)) as runner:
        groups = list(runner.run([RunKey(name, "pls", 0) for name in names]))
    if stop.is_set():
        raise KeyboardInterrupt
    fronts = {}
    for run, result in (outcome for group in groups for outcome in group):
        if not isinstance(result, Result):
            why = workers.described(result)
            raise MdaqapError(f"{run.instance}: pls could not make a reference front: {why}")
        if len(result.costs) == 0:
            raise InputError(
                f"{run.instance}: a short run of pls found nothing feasible, so there is nothing "
                f"to score against. Put a best-known front beside it, as {run.instance}.front."
            )
        fronts[run.instance] = result.costs
    return fronts
