"""Putting stored runs into a dataset, with notes on those that are missing."""

from collections import Counter
from collections.abc import Collection
from functools import partial

import numpy as np

from mdaqap.analysis.cases import Case, Run
from mdaqap.analysis.dataset import Dataset, Note
from mdaqap.errors import InputError, argument, counted
from mdaqap.problems.arrays import Floats
from mdaqap.results.folder import ResultsFolder
from mdaqap.results.fronts import decoded, decoded_diagnostics
from mdaqap.results.joining import Results
from mdaqap.results.journal import ANSWERED, USED
from mdaqap.results.manifest import RunKey
from mdaqap.results.progress import Gap, shards_with
from mdaqap.solvers.base import Used


def add_runs(
    dataset: Dataset, results: Results, variants: Collection[str], instances: Collection[str]
) -> None:
    """Give the dataset a case for each of these instances, with these variants' runs."""
    places, machines = results._places(variants, instances), {}
    # Another solver may be all that is left on an instance.
    homes = {name: holders[0] for name in instances if (holders := results._holders(name))}
    homes |= {key.instance: folder for [(folder, key), *_] in places.values()}
    for name, folder in homes.items():
        dataset.cases[name] = Case(
            name, folder.manifest.instances[name].maximise, features=results._features(name)
        )
    for joined, [(folder, key), *others] in places.items():
        run = stored_run(folder, key)
        for other, its_key in others:
            if not run.trace:
                twin = stored_run(other, its_key)
                run.trace, run.diagnostics = twin.trace, twin.diagnostics
        dataset.cases[key.instance].runs.setdefault(joined.variant, []).append(run)
        machines[folder, id(folder.runs[key].machine)] = folder.machine(key)
    firsts = {joined.variant: own[0] for joined, own in reversed(places.items())}
    for name, (folder, key) in firsts.items():
        dataset.variants[name] = folder.manifest.variants[key.variant]
    dataset.machines = list(dict.fromkeys(map(str, machines.values())))
    for failed in results._failed():
        if failed not in places and failed.variant in variants and failed.instance in dataset.cases:
            dataset.cases[failed.instance].lost.setdefault(failed.variant, set()).add(failed.seed)
    dataset.notes += _on_gaps(_missing(results, variants, instances), len(places))
    if repeats := sum(map(len, places.values())) - len(places):
        overlap = f"{repeats:,} runs are in more than one, and were counted once"
        dataset.notes.append(Note(f"The folders overlap: {overlap}."))


def stored_reference(results: Results, instance: str, variants: Collection[str]) -> Floats | None:
    """The one that the folders keep. Those with runs of these variants must agree on it."""
    holders = results._holders(instance)
    used = [own for own in holders if set(results._names[own].values()) & set(variants)]
    folders = [folder for folder in used or holders if folder.reference_path(instance).exists()]
    fronts = [folder.reference(instance) for folder in folders]
    points = [set(map(tuple, np.asarray(front).tolist())) for front in fronts]
    for folder, its_points in zip(folders, points, strict=True):
        if its_points != points[0]:
            raise InputError(
                f"{folders[0].path} and {folder.path} clash: they hold different reference fronts "
                f"for '{instance}'. Choose one with {argument('references', [(instance, 'FILE')])}."
            )
    return fronts[0] if fronts else None


def stored_run(folder: ResultsFolder, key: RunKey) -> Run:
    lines, measure = folder.runs[key].lines(), partial(folder.measure, key)
    costs, trace = decoded(lines, len(folder.manifest.instances[key.instance].sense))
    run = Run(key.seed, costs, measure("seconds"), measure("front_size_with_repeats"), trace)
    run.processor, run.cpu_seconds = folder.machine(key).cpu, measure("cpu_seconds")
    if lines.diagnostics:
        run.diagnostics, run.used = decoded_diagnostics(lines), Used(*map(measure, USED))
    run.answered = float(np.nan_to_num(measure(ANSWERED), nan=run.seconds))
    if key.variant in folder.variants_with_target and not np.isnan(run.seconds):
        run.seconds_to_target = float(np.nan_to_num(measure("seconds_to_target"), nan=np.inf))
    return run


def _missing(results: Results, variants: Collection[str], instances: Collection[str]) -> list[Gap]:
    """A variant with no run yet cannot be chosen, so it counts unless some are left out."""
    is_whole = results.variants.keys() <= set(variants)
    takes_all = set(results.instances) <= set(instances)
    return [
        gap
        for gap in results._gaps()
        if gap.run.variant in variants or (is_whole and gap.run.variant not in results.variants)
        if takes_all or gap.run.instance in instances
    ]


def _on_gaps(missing: list[Gap], present: int) -> list[Note]:
    notes = []
    if current := [gap for gap in missing if gap.is_current]:
        share = f"{len(current):,} of {len(current) + present:,} runs are missing"
        shards = shards_with(current)
        where = f", in {shards}" if shards else ""
        others = ", or add the other shards' folders" if shards else ""
        text = (
            f"The batch is unfinished: {share}{where} (the first is {current[0].run}). Run it "
            f"again to finish it{others}."
        )
        notes.append(Note(text, f"{share}."))
    for name, count in Counter(gap.run.variant for gap in missing if not gap.is_current).items():
        lacking = counted(count, "run")
        text = f"{name} is no longer in the config, and lacks {lacking}. `exclude` leaves it out."
        notes.append(Note(text, f"{name} is missing {lacking}."))
    return notes
