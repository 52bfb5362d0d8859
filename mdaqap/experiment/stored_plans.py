"""Plans to do a results folder's runs again, made from that folder alone.

The folder may be a stranger's. Its code is copied out before it is run, links are not followed,
and no path in its manifest may lead outside it.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mdaqap.errors import InputError, located, notify
from mdaqap.experiment.kept_code import KeptCode
from mdaqap.experiment.plan import Plan
from mdaqap.formats.results.folder import ResultsFolder
from mdaqap.formats.results.manifest import DIGESTS, Batch, RunKey, differences
from mdaqap.problems import Problem
from mdaqap.problems.files import InstanceFile
from mdaqap.quoting import for_shell
from mdaqap.running.solver import Solver
from mdaqap.running.start_and_target import StartAndTarget
from mdaqap.running.user_code import CopiedSources
from mdaqap.solvers.external.settings import ProgramSettings
from mdaqap.solvers.user_code import digest_of

_ADD_IT = "Run its config into the folder once more to add that, or choose others with --variant."


def stored_plans(folder: ResultsFolder, runs: Collection[RunKey], scratch: Path) -> list[Plan]:
    """One for each set of variants that were run on the same instances and seeds."""
    by_variant = defaultdict(list)
    for run in runs:
        by_variant[run.variant].append(run)
    groups = defaultdict(list)
    for variant, own in by_variant.items():
        instances = tuple(dict.fromkeys(run.instance for run in own))
        groups[instances, tuple(sorted({run.seed for run in own}))].append(variant)
    problems = {name: _problem(folder, name) for name in {run.instance for run in runs}}
    stored, labels, plans = folder.manifest.variants, folder.manifest.labels, []
    for (instances, seeds), variants in groups.items():
        batch = Batch(
            instances=list(instances),
            variants={name: stored[name] for name in variants},
            seeds=list(seeds),
            labels={name: labels[name] for name in variants if name in labels},
        )
        references = {n: front for n in instances if (front := folder.reference(n)) is not None}
        plan = Plan({n: problems[n] for n in instances}, references, {}, batch, {}, only=set(runs))
        for variant in variants:
            with located(f"{folder.path}: variant {variant}"):
                _add_variant(plan, folder, variant, scratch)
        plans.append(plan)
    return plans


def code_and_commands(folder: ResultsFolder, variant: str) -> str:
    """What doing this variant would run."""
    settings = folder.manifest.variants[variant]
    named = [
        own
        for key, own in settings.items()
        if isinstance(own, str) and (":" in own or key == "command")
    ]
    record = folder.manifest.code.get(variant)
    place = f", from {for_shell(folder.code_path(record))}" if record else ""
    options = f" with the options {settings['options']}" if settings.get("options") else ""
    return f"{', '.join(map(repr, named))}{options}{place}"


def _problem(folder: ResultsFolder, name: str) -> Problem:
    for path in (folder.instance_path(name), folder.reference_path(name)):
        _inside(folder, path)
    problem = folder.problem(name)
    for path in folder.original_paths(name)[:1]:
        problem._file = InstanceFile(path.name, _inside(folder, path).read_bytes())
    return problem


def _add_variant(plan: Plan, folder: ResultsFolder, variant: str, scratch: Path) -> None:
    stored, record = plan.batch.variants[variant], folder.manifest.code.get(variant)
    root = scratch / (record.copy_name if record else "none")
    root.mkdir(exist_ok=True)
    files = dict(_copied(folder, folder.code_path(record), root)) if record else {}
    sources = CopiedSources(root, record)
    given = {key: own for key, own in stored.items() if key not in ("algorithm", *DIGESTS)}
    try:
        solver = Solver.configure(stored["algorithm"], given, sources)
    except InputError as error:
        if files:
            raise
        raise InputError(f"{error} The folder has no copy of its code. {_ADD_IT}") from None
    if record:
        _check_copies(stored, solver, files)
    elif (digest := solver.describe().get("code")) != stored.get("code"):
        notify(f"variant {variant}: the library that it runs has changed since the stored runs.")
        plan.batch.variants[variant] = stored | {"code": digest}
    plan.solvers[variant] = solver
    if record:
        plan.code[variant] = KeptCode(record, dict(files))
    for name, problem in plan.problems.items():
        if isinstance(solver.settings, ProgramSettings) and not problem._file:
            raise InputError(f"the folder lacks the file of {name} for its program. {_ADD_IT}")
        solver.check(problem)
        plan.start_target[name, variant] = _start_and_target(folder, stored, name)


def _copied(folder: ResultsFolder, source: Path, root: Path) -> Iterator[tuple[str, bytes]]:
    for path in sorted(_inside(folder, source).rglob("*")):
        if _inside(folder, path).is_file() and "__pycache__" not in path.parts:
            name, data = path.relative_to(source).as_posix(), path.read_bytes()
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(data)
            (root / name).chmod(0o700)  # An archive may have lost which files are programs.
            yield name, data


def _check_copies(stored: dict[str, Any], solver: Solver, files: dict[str, bytes]) -> None:
    """The new runs must come from the very code that the stored ones did."""
    now = {key: solver.describe().get(key) for key in ("code", "watched")}
    changes = differences(stored, stored | {key: own for key, own in now.items() if own})
    held = {*map(digest_of, files.values())}
    changes += [
        f"{n} is missing or changed"
        for n, own in stored.get("watched", {}).items()
        if own not in held
    ]
    if changes:
        raise InputError(f"its code is not what made its runs: {changes[0]}. Restore it.")


def _start_and_target(folder: ResultsFolder, stored: dict[str, Any], name: str) -> StartAndTarget:
    if not stored.get("start") and not stored.get("target"):
        return StartAndTarget()
    digest = str(stored.get("aids", {}).get(name))
    path = _inside(folder, folder.start_and_target_path(digest))
    try:
        with np.load(path, allow_pickle=False) as arrays:
            found = StartAndTarget(*map(arrays.get, StartAndTarget._fields))
    except Exception:  # A missing or damaged archive fails in many ways.
        found = StartAndTarget()
    if found.digest != digest:
        raise InputError(f"the folder lacks its start or target on {name}. {_ADD_IT}")
    return found


def _inside(folder: ResultsFolder, path: Path) -> Path:
    if not path.resolve().is_relative_to(folder.path.resolve()):
        raise InputError(f"{path}: leads outside the folder; put the file itself there.")
    return path
