"""Bringing together results folders, other solvers' runs and reference fronts.

The names of variants and instances are gathered and chosen from first, so that whatever is left
out is never read, and cannot clash.
"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from mdaqap.analysis import externals, selection
from mdaqap.analysis.cases import Note, Study
from mdaqap.analysis.externals import Externals
from mdaqap.analysis.joining import Folders
from mdaqap.analysis.selection import Selection
from mdaqap.analysis.settings import labels_for, with_defaults
from mdaqap.errors import InputError, Notice

Reference = tuple[str | None, Path]
"""An instance's name, if it is given, and a file."""

_NO_EXTERNALS, _EVERYTHING = Externals(), Selection()


def gather(
    paths: Sequence[Path],
    references: Sequence[Reference] = (),
    others: Externals = _NO_EXTERNALS,
    chosen: Selection = _EVERYTHING,
    renames: Sequence[str] = (),
) -> Study:
    folders = Folders(paths, renames)
    files = others.files(folders.variants, folders.instances)
    if not folders.instances and not files:
        raise InputError(
            f"{', '.join(map(str, paths))}: no run has finished yet; run the batch first."
        )
    study = Study(variants=folders.variants | {file.name: {} for file in files})
    study.labels = labels_for(with_defaults(study.variants), folders.stems)
    selection.relabel(study, chosen.labels)
    every = folders.instances or sorted({str(file.instance) for file in files})
    variants, instances = chosen.variants_of(study), chosen.instances_of(every)

    folders.add_runs(study, variants, instances)
    with _noting(study):
        for file in externals.chosen(study, files, variants, every, instances):
            others.add_runs(study, file, folders.problem(str(file.instance)))
        _put_in_order(study, variants)
        for name, path in externals.for_instances(study, references, every):
            others.add_reference(study.cases[name], path, folders.problem(name))
    for case in study.cases.values():
        if case.reference is None:
            case.reference = folders.reference(case.name)
    return study


def _put_in_order(study: Study, variants: list[str]) -> None:
    for case in study.cases.values():
        case.runs = {name: case.runs[name] for name in variants if name in case.runs}
        for runs in case.runs.values():
            runs.sort(key=lambda run: run.seed)
    study.cases = {name: case for name, case in sorted(study.cases.items()) if case.runs}
    if not study.cases:
        raise InputError("--variant, --exclude and --instance leave no runs; choose more.")
    used = {name for case in study.cases.values() for name in case.runs}
    study.variants = with_defaults(
        {name: study.variants[name] for name in variants if name in used}
    )


@contextmanager
def _noting(study: Study) -> Iterator[None]:
    """How a file was read belongs in the report, so the readers' notices become notes."""
    caught: list[warnings.WarningMessage] = []
    is_done = False
    try:
        with warnings.catch_warnings(record=True, action="always", category=Notice) as caught:
            yield
        is_done = True
    finally:
        for own in caught:
            if is_done and own.category is Notice:
                study.notes.append(Note(str(own.message)))
            else:  # It may explain the error.
                warnings.warn(own.message, stacklevel=1)
