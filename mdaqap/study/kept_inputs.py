"""The copies that let a results folder be moved, analysed and run again elsewhere."""

from collections.abc import Collection

import numpy as np

from mdaqap._system.files import write_text, writing
from mdaqap.errors import notify
from mdaqap.formats.instances import npz
from mdaqap.formats.text import format_rows
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats
from mdaqap.results.folder import ResultsFolder
from mdaqap.study.plan import Plan
from mdaqap.study.solving.start_and_target import StartAndTarget


def keep_inputs(folder: ResultsFolder, plan: Plan, used: Collection[str]) -> None:
    """`used` names the instances that have runs there."""
    for name, problem in plan.problems.items():
        _keep_instance(folder, name, problem, has_runs=name in used)
        _keep_reference(folder, name, plan.references.get(name), has_runs=name in used)
    for (_, variant), given in plan.start_target.items():
        if "aids" in plan.batch.variants.get(variant, ()):
            _keep_start_and_target(folder, given)


def _keep_instance(folder: ResultsFolder, name: str, problem: Problem, *, has_runs: bool) -> None:
    if not has_runs or not folder.instance_path(name).exists():
        with writing(folder.instance_path(name)) as file:
            npz.write(problem, file)
    originals = folder.original_paths(name)
    for path in originals if not has_runs else ():
        path.unlink()
    if problem._file and not (has_runs and originals):
        with writing(folder.originals_folder(name) / problem._file.name) as file:
            file.write(problem._file.data)


def _keep_reference(
    folder: ResultsFolder, name: str, front: Floats | None, *, has_runs: bool
) -> None:
    path, start = folder.reference_path(name), f"{folder.path}: the reference front of {name}"
    if front is None:
        if has_runs and path.exists():
            notify(
                f"{start} is no longer beside it. The copy is still used; "
                f"delete {path} to stop that."
            )
        elif path.exists():
            path.unlink()
        return
    text = "\n".join(format_rows(front)) + "\n"
    if path.exists() and path.read_bytes() == text.encode():
        return
    if has_runs:
        notify(
            f"{start} {'has changed' if path.exists() else 'is new'}, so analyse the runs again."
        )
    write_text(path, text, backup=True)


def _keep_start_and_target(folder: ResultsFolder, given: StartAndTarget) -> None:
    if not (path := folder.start_and_target_path(given.digest)).exists():
        arrays = {name: own for name, own in given._asdict().items() if own is not None}
        with writing(path) as file:
            np.savez_compressed(file, **arrays)
