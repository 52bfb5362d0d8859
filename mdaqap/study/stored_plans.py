"""Plans to do a results folder's runs again, made from that folder."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import chdir, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdaqap._system.privacy import restored
from mdaqap._system.quoting import for_shell
from mdaqap.errors import InputError, located, notify
from mdaqap.problems import Problem
from mdaqap.problems.files import InstanceFile
from mdaqap.results.code_record import CodeRecord
from mdaqap.results.folder import ResultsFolder
from mdaqap.results.manifest import DIGESTS, Batch, RunKey
from mdaqap.solvers.external.settings import ProgramSettings
from mdaqap.study.generated import Problems
from mdaqap.study.plan import Plan
from mdaqap.study.solving.solver import Solver
from mdaqap.study.solving.start_and_target import StartAndTarget
from mdaqap.study.stored_code import StoredSources, StoredWatch

_ADD_IT = "Run its config into the folder once more to add that, or choose others with `variants`."


class Missing(NamedTuple):
    """What the user gives for the files of which a folder has no copy."""

    places: Sequence[Path] = ()
    accepted: Collection[str] = ()
    """The variants for which those need not be the very files."""


def stored_plans(
    folder: ResultsFolder, runs: Collection[RunKey], missing: Missing, scratch: Path
) -> list[tuple[Plan, Path | None]]:
    """With the folder that each is to be run in, if that matters."""
    by_variant = defaultdict(list)
    groups: dict[Any, dict[str, StoredSources]] = defaultdict(dict)
    for run in runs:
        by_variant[run.variant].append(run)
    for number, (variant, own) in enumerate(by_variant.items()):
        record = folder.manifest.code.get(variant, CodeRecord())
        with located(f"{folder.path}: variant {variant}"):
            sources = StoredSources(scratch / str(number), record)
            for value in folder.manifest.variants[variant].values():
                if isinstance(value, str) and (found := re.fullmatch(r"(.*\.py)\s*:\s*\w+", value)):
                    sources.code_path(restored(found[1]))  # It refuses one that leads outside.
            sources.lay_out(folder, missing.places, any_edit=variant in missing.accepted)
        instances = tuple(dict.fromkeys(run.instance for run in own))
        seeds = tuple(sorted({run.seed for run in own}))
        groups[instances, seeds, sources.working_folder()][variant] = sources
    problems = {name: _problem(folder, name) for name in {run.instance for run in runs}}
    stored, labels, plans = folder.manifest.variants, folder.manifest.labels, []
    for (instances, seeds, working_folder), variants in groups.items():
        batch = Batch(
            instances=list(instances),
            variants={name: stored[name] for name in variants},
            seeds=list(seeds),
            labels={name: labels[name] for name in variants if name in labels},
        )
        references = {n: front for n in instances if (front := folder.reference(n)) is not None}
        chosen = Problems({name: problems[name] for name in instances})
        records = {name: folder.manifest.instances[name] for name in instances}
        plan = Plan(chosen, records, references, {}, batch, {}, only=set(runs))
        for variant, sources in variants.items():
            place = located(f"{folder.path}: variant {variant}")
            with place, chdir(working_folder) if working_folder else nullcontext():
                _add_variant(plan, folder, variant, sources, variant in missing.accepted)
        plans.append((plan, working_folder))
    return plans


def code_and_commands(folder: ResultsFolder, variant: str) -> Iterator[str]:
    """What doing this variant would run, and then where its files are."""
    settings = folder.manifest.variants[variant]
    named = [
        own
        for key, own in settings.items()
        if isinstance(own, str) and (":" in own or key == "command")
    ]
    options = f" with the options {settings['options']}" if settings.get("options") else ""
    yield f"{', '.join(map(repr, named))}{options}"
    for copy in folder.manifest.code.get(variant, CodeRecord()).copies.values():
        yield for_shell(folder.path / "code" / copy)


def _problem(folder: ResultsFolder, name: str) -> Problem:
    for path in (folder.instance_path(name), folder.reference_path(name)):
        folder.inside(path)
    problem = folder.problem(name)
    for path in folder.original_paths(name)[:1]:
        problem._file = InstanceFile(path.name, folder.inside(path).read_bytes())
    return problem


def _add_variant(
    plan: Plan, folder: ResultsFolder, variant: str, sources: StoredSources, any_edit: bool
) -> None:
    stored = plan.batch.variants[variant]
    given = {key: own for key, own in restored(stored).items() if key not in DIGESTS}
    try:
        solver = Solver.configure(given.pop("algorithm"), given, sources)
    except InputError as error:
        if sources.record.files:
            raise
        raise InputError(f"{error} The folder has no copy of its code. {_ADD_IT}") from None
    if (digest := solver.describe().get("code")) != stored.get("code"):
        if not any_edit and any(code.texts for code in solver.settings.codes):
            raise InputError("its code is not what made its runs. Restore it.")
        notify(f"variant {variant}: the code that it runs has changed since the stored runs.")
        plan.batch.variants[variant] = stored | {"code": digest}
    plan.solvers[variant] = solver
    if variant in folder.manifest.code:
        plan.watches[variant] = StoredWatch(solver, sources, folder.path, any_edit)
    for name, problem in plan.problems.items():
        if isinstance(solver.settings, ProgramSettings) and not problem._file:
            raise InputError(f"the folder lacks the file of {name} for its program. {_ADD_IT}")
        solver.check(problem)
        plan.start_target[name, variant] = _start_and_target(folder, stored, name)


def _start_and_target(folder: ResultsFolder, stored: dict[str, Any], name: str) -> StartAndTarget:
    if not stored.get("start") and not stored.get("target"):
        return StartAndTarget()
    digest = str(stored.get("aids", {}).get(name))
    path = folder.inside(folder.start_and_target_path(digest))
    try:
        with np.load(path, allow_pickle=False) as arrays:
            found = StartAndTarget(*map(arrays.get, StartAndTarget._fields))
    except Exception:  # A missing or damaged archive fails in many ways.
        found = StartAndTarget()
    if found.digest != digest:
        raise InputError(f"the folder lacks its start or target on {name}. {_ADD_IT}")
    return found
