"""Bringing together results folders, other solvers' runs and reference fronts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from mdaqap.analysis.settings import labels_for
from mdaqap.errors import InputError, counted, located, suggest
from mdaqap.formats.fronts.reading import Expected, read_front, read_runs
from mdaqap.formats.instances.paths import instance_name
from mdaqap.formats.results.folder import ResultsFolder, TracePoint
from mdaqap.formats.results.manifest import InstanceRecord, RunKey, differences
from mdaqap.formats.results.names import check_name
from mdaqap.formats.results.progress import gaps, shards_with
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats
from mdaqap.problems.front import minimised, nondominated


@dataclass
class Run:
    seed: int
    costs: Floats
    seconds: float = np.nan
    size_with_repeats: float = np.nan
    trace: list[TracePoint] = field(default_factory=list)
    seconds_to_target: float = np.nan
    """Infinite if it had a target and never got there."""


@dataclass
class Case:
    """One instance, and every run on it."""

    name: str
    maximise: tuple[bool, ...]
    runs: dict[str, list[Run]] = field(default_factory=dict)
    reference: Floats | None = None

    @property
    def objectives(self) -> int:
        return len(self.maximise)


@dataclass
class Study:
    cases: dict[str, Case] = field(default_factory=dict)
    variants: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each variant's settings. Another solver's runs have none."""
    labels: dict[str, str] = field(default_factory=dict)
    """What tables and figures call each variant."""
    replaced_labels: dict[str, str] = field(default_factory=dict)
    """Those that `--label` has replaced. The other options may still use them."""
    machines: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def gather(
    paths: Sequence[Path],
    references: Sequence[tuple[str | None, Path]] = (),
    externals: Sequence[tuple[str, Path]] = (),
) -> Study:
    folders = [ResultsFolder(path) for path in dict.fromkeys(paths)]
    study = Study(notes=_gaps(folders))
    _add_folders(study, folders)
    for name, path in externals:
        _add_external(study, folders, name, path)
    for instance, path in references:
        case = _case_for(study, instance, path, "--reference INSTANCE=FILE")
        case.reference = read_front(path, _problem(folders, case) or case.objectives)
        _note_signs(study, case, path, case.reference)
    _put_in_order(study)
    stems = {name: stem for folder in folders for name, stem in folder.manifest.labels.items()}
    stems = {name: stem for name, stem in stems.items() if study.variants.get(name)}
    study.labels = labels_for(study.variants, stems)
    if not study.cases:
        raise InputError(
            f"{', '.join(map(str, paths))}: no run has finished yet; run the batch first."
        )
    return study


def _add_folders(study: Study, folders: list[ResultsFolder]) -> None:
    records: dict[str, tuple[InstanceRecord, Path]] = {}
    homes: dict[str, Path] = {}
    seen: dict[RunKey, tuple[Floats, Path]] = {}
    repeats = 0
    for folder in folders:
        manifest, settings_of = folder.manifest, folder.manifest.variants
        study.machines.append(
            f"{manifest.cpu}; " + ", ".join(map(" ".join, manifest.versions.items()))
        )
        for name in sorted({run.instance for run in folder.runs}):
            record = manifest.instances[name]
            first, home = records.setdefault(name, (record, folder.path))
            if first.checksum != record.checksum:
                raise _clash(home, folder.path, f"different data under the instance name '{name}'")
            case = study.cases.setdefault(name, Case(name, record.maximise))
            case.reference = folder.reference(name) if case.reference is None else case.reference
        used = {run.variant for run in folder.runs}
        for name, settings in manifest.variants.items():
            changes = name in used and differences(
                study.variants.setdefault(name, settings), settings
            )
            if changes:
                raise _clash(
                    homes[name], folder.path, f"different variants named '{name}' ({changes[0]})"
                )
            homes.setdefault(name, folder.path)
        for key in folder.runs:
            costs, trace = folder.found(key)
            if key in seen:
                if not np.array_equal(seen[key][0], costs):
                    raise _clash(seen[key][1], folder.path, f"different fronts for {key}")
                repeats += 1
                continue
            seen[key], measure = (costs, folder.path), partial(folder.measure, key)
            run = Run(
                key.seed, costs, measure("seconds"), measure("front_size_with_repeats"), trace
            )
            if "target" in settings_of[key.variant] and not np.isnan(run.seconds):
                run.seconds_to_target = float(
                    np.nan_to_num(measure("seconds_to_target"), nan=np.inf)
                )
            study.cases[key.instance].runs.setdefault(key.variant, []).append(run)
    if repeats:
        study.notes.append(
            f"The folders overlap: {repeats:,} runs are in more than one, and were counted once."
        )


def _clash(first: Path, second: Path, what: str) -> InputError:
    return InputError(f"{first} and {second} clash: they hold {what}. Analyse them apart.")


def _gaps(folders: list[ResultsFolder]) -> list[str]:
    missing, notes = gaps(folders), []
    if current := [gap for gap in missing if gap.is_current]:
        total = len(current) + len({run for folder in folders for run in folder.runs})
        shards = shards_with(current)
        where = f", in {shards}" if shards else ""
        others = ", or add the other shards' folders" if shards else ""
        notes.append(
            f"The batch is unfinished: {len(current):,} of {total:,} runs are missing{where} (the "
            f"first is {current[0].run}). Run it again to finish it{others}."
        )
    for name, lacking in Counter(gap.run.variant for gap in missing if not gap.is_current).items():
        notes.append(
            f"{name} is no longer in the config, and lacks {counted(lacking, 'run')}. --exclude "
            "leaves it out."
        )
    return notes


def _add_external(study: Study, folders: list[ResultsFolder], label: str, path: Path) -> None:
    name, _, instance = label.partition("@")
    with located("--external"):
        check_name(name)
    if not any(study.variants.values()):  # With no results folder, the files are all there is.
        with located("--external"):
            instance = check_name(instance or "external")
        if instance not in study.cases:
            objectives = read_runs(path, Expected())[0].costs.shape[1]
            study.cases[instance] = Case(instance, (False,) * objectives)
    case = _case_for(study, instance or None, path, "--external NAME@INSTANCE=FILE")
    runs = read_runs(path, Expected(case.maximise, _problem(folders, case)))
    taken = [other for other in study.variants if other.casefold() == name.casefold()]
    if name in case.runs or any(other != name or study.variants[other] for other in taken):
        raise InputError(f"--external: the name '{name}' is taken; choose another.")
    _note_signs(study, case, path, np.concatenate([run.costs for run in runs]))
    seeds = list(dict.fromkeys(run.seed for run in runs if run.seed is not None))
    numbered = zip(seeds if len(seeds) == len(runs) else count(1), runs, strict=False)
    study.variants[name] = {}
    case.runs[name] = [Run(seed, _front(run.costs, case), run.seconds) for seed, run in numbered]
    dominated = sum(len(run.costs) for run in runs) - sum(len(r.costs) for r in case.runs[name])
    if dominated:
        study.notes.append(
            f"{path}: left out {counted(dominated, 'point')} that another point of the same run "
            "dominates or repeats."
        )


def _front(costs: Floats, case: Case) -> Floats:
    return np.asarray(costs[nondominated(minimised(costs, case.maximise))])


def _problem(folders: list[ResultsFolder], case: Case) -> Problem | None:
    homes = (folder for folder in folders if case.name in folder.manifest.instances)
    return next((folder.problem(case.name) for folder in homes), None)


def _note_signs(study: Study, case: Case, path: Path, costs: Floats) -> None:
    """Tools that only minimise save maximised costs negated."""
    known = [run.costs for runs in case.runs.values() for run in runs if len(run.costs)]
    if not known:
        return
    middle, theirs = np.median(np.concatenate(known), axis=0), np.median(costs, axis=0)
    for objective in np.flatnonzero(2 * np.abs(middle + theirs) < np.abs(middle - theirs))[:1]:
        study.notes.append(
            f"{path}: f{objective + 1} has the opposite sign to the other runs on {case.name}. If "
            "it was saved negated, give it with its own sign."
        )


def _case_for(study: Study, instance: str | None, path: Path, usage: str) -> Case:
    if instance is None:
        named = [name for name in (path.stem, instance_name(path)) if name in study.cases]
        if not named and len(study.cases) != 1:
            raise InputError(
                f"{path}: could belong to any of {len(study.cases)} instances; write {usage}."
            )
        instance = (named or list(study.cases))[0]
    if instance not in study.cases:
        raise InputError(
            f"{path}: there are no runs on '{instance}'. {suggest(instance, study.cases)}"
        )
    return study.cases[instance]


def _put_in_order(study: Study) -> None:
    study.machines = list(dict.fromkeys(study.machines))
    by_seed = partial(sorted, key=lambda run: run.seed)
    for case in study.cases.values():
        case.runs = {name: by_seed(case.runs[name]) for name in study.variants if name in case.runs}
    study.cases = {name: case for name, case in sorted(study.cases.items()) if case.runs}
