"""Bringing together results folders, other solvers' runs and reference fronts.

The names of variants and instances are gathered and chosen from first, so that whatever is left
out is never read, and cannot clash.
"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from mdaqap.analysis import externals, selection, stored_runs
from mdaqap.analysis.dataset import Dataset, Note
from mdaqap.analysis.externals import Externals
from mdaqap.analysis.selection import Selection
from mdaqap.analysis.settings import labels_for, with_defaults
from mdaqap.errors import InputError, Notice
from mdaqap.problems import Problem
from mdaqap.results.joining import Results

Reference = tuple[str | None, Path]
"""An instance's name, if it is given, and a file."""

_NO_EXTERNALS, _EVERYTHING = Externals(), Selection()


def gather(
    results: Results,
    references: Sequence[Reference] = (),
    others: Externals = _NO_EXTERNALS,
    chosen: Selection = _EVERYTHING,
) -> Dataset:
    files = others.files(results.variants, results.instances)
    if not results.instances and not files:
        if not results.folders:
            raise InputError("name a results folder, or give `externals` and `out`.")
        paths = ", ".join(map(str, results.folders))
        raise InputError(f"{paths}: no run has finished yet; run the batch first.")

    def problem(instance: str) -> Problem | None:
        return results.problem(instance) if instance in results.instances else None

    dataset = Dataset(variants=results.variants | {file.name: {} for file in files})
    dataset.labels = labels_for(with_defaults(dataset.variants), results._labels)
    selection.relabel(dataset, chosen.labels)
    every = results.instances or sorted({str(file.instance) for file in files})
    variants, instances = chosen.variants_of(dataset), chosen.instances_of(every)

    stored_runs.add_runs(dataset, results, variants, instances)
    with _noting(dataset):
        for file in externals.chosen(dataset, files, variants, every, instances):
            others.add_runs(dataset, file, problem(str(file.instance)))
        _put_in_order(dataset, variants)
        for name, path in externals.for_instances(dataset, references, every):
            others.add_reference(dataset.cases[name], path, problem(name))
    for case in dataset.cases.values():
        if case.reference is None:
            case.reference = stored_runs.stored_reference(results, case.name, variants)
    return dataset


def _put_in_order(dataset: Dataset, variants: list[str]) -> None:
    for case in dataset.cases.values():
        case.runs = {name: case.runs[name] for name in variants if name in case.runs}
        for runs in case.runs.values():
            runs.sort(key=lambda run: run.seed)
    dataset.cases = {name: case for name, case in sorted(dataset.cases.items()) if case.runs}
    if not dataset.cases:
        raise InputError("`variants`, `exclude` and `instances` leave no runs; choose more.")
    used = {name for case in dataset.cases.values() for name in case.runs}
    dataset.variants = with_defaults(
        {name: dataset.variants[name] for name in variants if name in used}
    )


@contextmanager
def _noting(dataset: Dataset) -> Iterator[None]:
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
                dataset.notes.append(Note(str(own.message)))
            else:  # It may explain the error.
                warnings.warn(own.message, stacklevel=1)
