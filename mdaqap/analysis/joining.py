"""Joining results folders: shards of one batch, or studies that share instances."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from mdaqap.analysis.cases import Case, Note, Run, Study
from mdaqap.errors import InputError, counted, located, suggest
from mdaqap.formats.results.folder import ResultsFolder
from mdaqap.formats.results.journal import ANSWERED
from mdaqap.formats.results.manifest import RunKey, differences
from mdaqap.formats.results.names import check_name
from mdaqap.formats.results.progress import Gap, gaps, shards_with
from mdaqap.formats.results.revisions import why_not_pooled
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Floats

_WITHOUT_EFFECT = {"trace": None}  # Settings that cannot change what a run finds.


class Folders:
    """Variants go by their new names, wherever `--rename` has given them one."""

    def __init__(self, paths: Sequence[Path], renames: Sequence[str] = ()) -> None:
        self._folders = [ResultsFolder(path) for path in dict.fromkeys(paths)]
        self._names = {own: {name: name for name in own.manifest.variants} for own in self._folders}
        for text in renames:
            with located(f"--rename {text}"):
                self._rename(text)
        self.instances = sorted({run.instance for own in self._folders for run in own.runs})
        self.variants: dict[str, dict[str, Any]] = {}
        """The settings of each that has runs, from the first folder with any."""
        self.stems: dict[str, str | None] = {}
        """What their labels start with."""
        for folder, names in self._names.items():
            used, labels = {run.variant for run in folder.runs}, folder.manifest.labels
            for name, settings in folder.manifest.variants.items():
                if name in used:
                    self.variants.setdefault(names[name], settings)
                    if names[name] == name and name in labels:
                        self.stems[name] = labels[name]
        self._users: dict[str, list[ResultsFolder]] = {}
        """For each instance, the folders whose runs on it are analysed."""

    def add_runs(self, study: Study, variants: Collection[str], instances: Collection[str]) -> None:
        """Give the study a case for each of these instances, with these variants' runs."""
        seen: dict[RunKey, tuple[Run, Path]] = {}
        owners: dict[str, list[tuple[ResultsFolder, str]]] = {}
        repeats = 0
        for folder, names in self._names.items():
            keys = [
                k for k in folder.runs if names[k.variant] in variants and k.instance in instances
            ]
            for instance in sorted({key.instance for key in keys}):
                self._add_case(study, folder, instance)
            for name in dict.fromkeys(key.variant for key in keys):
                self._check_settings(study, owners, folder, name)
            for key in keys:
                run = stored_run(folder, key)
                joined = key._replace(variant=names[key.variant])
                first, home = seen.setdefault(joined, (run, folder.path))
                if first is run:
                    study.cases[key.instance].runs.setdefault(joined.variant, []).append(run)
                elif np.array_equal(first.costs, run.costs):
                    first.trace = first.trace or run.trace
                    repeats += 1
                else:
                    raise _clash(home, folder, f"different fronts for {joined}", key.variant)
            machines = {id(folder.runs[key].machine): folder.machine(key) for key in keys}.values()
            study.machines = list(dict.fromkeys([*study.machines, *map(str, machines)]))
        for folder in self._folders:  # Another solver may be all that is left on an instance.
            for instance in folder.manifest.instances.keys() & set(instances) - self._users.keys():
                self._add_case(study, folder, instance)
        self._add_lost(study, variants, seen)
        study.notes += _on_gaps(self._missing(study, variants, instances), len(seen))
        if repeats:
            overlap = f"{repeats:,} runs are in more than one, and were counted once"
            study.notes.append(Note(f"The folders overlap: {overlap}."))

    def problem(self, instance: str) -> Problem | None:
        return self._users[instance][0].problem(instance) if instance in self._users else None

    def reference(self, instance: str) -> Floats | None:
        """The one that the folders keep. Those with runs on the instance must agree on it."""
        users = self._users.get(instance, [])
        users = [folder for folder in users if folder.reference_path(instance).exists()]
        fronts = [folder.reference(instance) for folder in users]
        points = [set(map(tuple, np.asarray(front).tolist())) for front in fronts]
        for folder, own in zip(users, points, strict=True):
            if own != points[0]:
                raise InputError(
                    f"{users[0].path} and {folder.path} clash: they hold different reference "
                    f"fronts for '{instance}'. Choose one with --reference {instance}=FILE."
                )
        return fronts[0] if fronts else None

    def _rename(self, text: str) -> None:
        place, colon, rest = text.rpartition(":")
        if not colon or "=" not in rest:
            raise InputError("write it as FOLDER:OLD=NEW.")
        folder = next((f for f in self._folders if f.path.resolve() == Path(place).resolve()), None)
        if folder is None:
            known = [str(own.path) for own in self._folders]
            raise InputError(f"'{place}' is not being analysed. {suggest(place, known)}")
        names = self._names[folder]
        # A name may hold = too, so the longest that fits is taken.
        old = max((name for name in names if rest.startswith(f"{name}=")), key=len, default=None)
        if old is None:
            old = rest.rpartition("=")[0]
            raise InputError(f"{place} has no variant '{old}'. {suggest(old, names)}")
        names[old] = check_name(rest.removeprefix(f"{old}="))

    def _add_lost(self, study: Study, variants: Collection[str], done: Collection[RunKey]) -> None:
        for folder, names in self._names.items():
            for instance, name, seed in folder.journal.failed:
                run = RunKey(instance, names.get(name, name), seed)
                if run not in done and run.variant in variants and instance in study.cases:
                    study.cases[instance].lost.setdefault(run.variant, set()).add(seed)

    def _add_case(self, study: Study, folder: ResultsFolder, instance: str) -> None:
        self._users.setdefault(instance, []).append(folder)
        record, home = folder.manifest.instances[instance], self._users[instance][0]
        if home.manifest.instances[instance].checksum != record.checksum:
            raise InputError(
                f"{home.path} and {folder.path} clash: they hold different data under the instance "
                f"name '{instance}'. Analyse them apart."
            )
        study.cases.setdefault(instance, Case(instance, record.maximise))

    def _check_settings(
        self,
        study: Study,
        owners: dict[str, list[tuple[ResultsFolder, str]]],
        folder: ResultsFolder,
        name: str,
    ) -> None:
        """`owners` has, for each joined name, the folders seen so far and their names for it."""
        joined = self._names[folder][name]
        if joined not in owners:
            study.variants[joined] = folder.manifest.variants[name]
        for other, its_name in owners.setdefault(joined, []):
            for change in _differences(other, its_name, folder, name):
                what = f"different variants named '{joined}' ({change})"
                raise _clash(other.path, folder, what, name)
        # Shards differ in no more than the files that they have read, so one stands for the rest.
        if not owners[joined] or name in folder.manifest.code:
            owners[joined].append((folder, name))

    def _missing(
        self, study: Study, variants: Collection[str], instances: Collection[str]
    ) -> list[Gap]:
        """A variant with no run yet cannot be chosen, so it counts unless some are left out."""
        is_whole = self.variants.keys() <= set(variants)
        takes_all = set(self.instances) <= set(instances)
        return [
            gap
            for gap in gaps(self._folders, self._names)
            if gap.run.variant in variants or (is_whole and gap.run.variant not in study.variants)
            if takes_all or gap.run.instance in instances
        ]


def stored_run(folder: ResultsFolder, key: RunKey) -> Run:
    (costs, trace), measure = folder.found(key), partial(folder.measure, key)
    run = Run(key.seed, costs, measure("seconds"), measure("front_size_with_repeats"), trace)
    run.processor, run.cpu_seconds = folder.machine(key).cpu, measure("cpu_seconds")
    run.answered = float(np.nan_to_num(measure(ANSWERED), nan=run.seconds))
    if key.variant in folder.variants_with_target and not np.isnan(run.seconds):
        run.seconds_to_target = float(np.nan_to_num(measure("seconds_to_target"), nan=np.inf))
    return run


def _differences(
    first: ResultsFolder, name: str, second: ResultsFolder, other: str
) -> Iterator[str]:
    settings = first.manifest.variants[name] | _WITHOUT_EFFECT
    yield from differences(settings, second.manifest.variants[other] | _WITHOUT_EFFECT)
    if name in first.manifest.code and other in second.manifest.code:
        yield from first.manifest.code[name].differences(second.manifest.code[other])
    pairs = product(first.versions(name), second.versions(other))
    for versions, instance in product(pairs, second.manifest.instances.values()):
        if reason := why_not_pooled(settings, instance, *versions):
            yield reason


def _clash(first: Path, second: ResultsFolder, what: str, variant: str) -> InputError:
    return InputError(
        f"{first} and {second.path} clash: they hold {what}. Tell them apart with --rename "
        f"'{second.path}:{variant}=NEW', or leave the variant out with --exclude."
    )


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
        text = f"{name} is no longer in the config, and lacks {lacking}. --exclude leaves it out."
        notes.append(Note(text, f"{name} is missing {lacking}."))
    return notes
