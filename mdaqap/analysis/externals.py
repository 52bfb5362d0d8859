"""Other solvers' runs, and reference fronts: which instance each file is for, and reading it."""

import glob
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdaqap.analysis.cases import Case, Run
from mdaqap.analysis.dataset import Dataset, Note
from mdaqap.errors import InputError, counted, located, suggest
from mdaqap.formats.fronts.grid import COST_NAME
from mdaqap.formats.fronts.reading import Expected, SavedRun, read_front, read_runs
from mdaqap.formats.fronts.solutions import read_solved
from mdaqap.formats.instances.paths import instance_name
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Floats
from mdaqap.problems.front import minimised, nondominated
from mdaqap.results.names import check_name

_INSTANCE = "{instance}"
_MIRRORED = 3  # Costs of opposite signs look negated if their sizes are within this factor.
_UNNAMED = "external"  # The instance, where neither a folder nor the user names one.


class File(NamedTuple):
    """A file, a folder or a glob, with one solver's runs."""

    name: str
    instance: str | None
    path: Path


class Externals(NamedTuple):
    """What the user has said of other solvers' files."""

    paths: Sequence[tuple[str, Path]] = ()
    """Each with its `NAME` or `NAME@INSTANCE`."""
    columns: Sequence[str] = ()
    maximise: Sequence[bool] = ()

    def files(self, variants: Collection[str], instances: Sequence[str]) -> list[File]:
        """`variants` and `instances` are the folders'. With none, each file gets an instance."""
        files, spellings = [], dict[str, str | None]({name.casefold(): None for name in variants})
        with located("`externals`"):
            for label, path in self.paths:
                name, _, instance = label.partition("@")
                if spellings.setdefault(check_name(name).casefold(), name) != name:
                    raise InputError(f"the name '{name}' is taken; choose another.")
                if instances:
                    files.append(File(name, instance or None, path))
                else:
                    named = [instance] if instance else _instances_in(path)
                    files += [File(name, check_name(own), path) for own in named]
        if (self.columns or self.maximise) and not files:
            raise InputError("`columns` and `sense` are for `externals` files; give some.")
        return files

    def add_runs(self, dataset: Dataset, file: File, problem: Problem | None) -> None:
        name, instance, path = file.name, str(file.instance), file.path
        case = dataset.cases.get(instance)
        stated = self.maximise if len(self.maximise) > 1 else None
        maximise, names = (case.maximise, case.names) if case else (stated, ())
        is_maximised = self.maximise[0] if self.maximise else None
        runs = read_runs(path, Expected(maximise, problem, names, self.columns, is_maximised))
        case = dataset.cases.setdefault(instance, Case(instance, tuple(runs[0].maximise)))
        senses = list(self.maximise) * (case.objectives if len(self.maximise) == 1 else 1)
        if senses and tuple(senses) != case.maximise:
            known = ",".join("max" if own else "min" for own in case.maximise)
            raise InputError(f"`sense`: the objectives of {instance} are {known}; leave it out.")
        if name in case.runs:
            raise InputError(f"`externals`: the name '{name}' is taken; choose another.")
        self._match_objectives(case, path, runs, problem)
        check_signs(case, path, np.concatenate([run.costs for run in runs]))
        seeds = list(dict.fromkeys(run.seed for run in runs if run.seed is not None))
        numbered = zip(seeds if len(seeds) == len(runs) else count(1), runs, strict=False)
        own = [Run(seed, _front(run.costs, case), run.seconds) for seed, run in numbered]
        case.runs[name] = own
        if dominated := sum(len(run.costs) for run in runs) - sum(len(run.costs) for run in own):
            points = counted(dominated, "point")
            reason = "that another point of the same run dominates or repeats"
            dataset.notes.append(Note(f"{path}: left out {points} {reason}."))

    def add_reference(self, case: Case, path: Path, problem: Problem | None) -> None:
        with located(path):
            has_solutions = isinstance(problem, Qap) and read_solved(path, problem) is not None
        if case.names and not has_solutions:  # It is matched as one more solver's file is.
            runs = read_runs(path, Expected(case.maximise, problem, case.names))
            self._match_objectives(case, path, runs, problem)
            case.reference = np.concatenate([run.costs for run in runs])
        else:
            case.reference = read_front(path, problem or case.objectives)
        check_signs(case, path, case.reference)

    def _match_objectives(
        self, case: Case, path: Path, runs: list[SavedRun], problem: Problem | None
    ) -> None:
        """If the headings come in two orders, there is no order for what has no headings."""
        if problem and not all(map(COST_NAME.fullmatch, problem.objective_names)):
            return
        case.names = case.names or next((run.headings for run in runs if run.headings), ())
        case.has_two_orders |= any(run.is_reordered for run in runs)
        case.has_unnamed |= any(len(run.costs) and not run.headings for run in runs)
        goes_by_place = case.has_unnamed or problem or len(set(self.maximise)) > 1
        has_order = not all(map(str.isdecimal, self.columns))  # The user has named them.
        if case.has_two_orders and goes_by_place and not has_order:
            raise InputError(
                f"{path}: the files have {', '.join(case.names)} in different orders, so it is not "
                "clear which is f1. Name them in the right order with `columns`."
            )


def chosen(
    dataset: Dataset,
    files: list[File],
    variants: Collection[str],
    every: Sequence[str],
    instances: Sequence[str],
) -> Iterator[File]:
    """Those that the selection keeps, each with its instance. A note names any that is left out."""
    for name in dict.fromkeys(file.name for file in files):
        own = [(file.instance, file.path) for file in files if file.name == name]
        usage = "`externals={'NAME@INSTANCE': 'FILE'}`"
        kept = _placed(dataset, own, every, instances, usage) if name in variants else []
        if not kept:
            flags = "`instances`" if name in variants else "`variants` or `exclude`"
            dataset.notes.append(Note(f"The external {name} is left out, by {flags}."))
        yield from (File(name, *placed) for placed in kept)


def for_instances(
    dataset: Dataset, references: Sequence[tuple[str | None, Path]], every: Sequence[str]
) -> list[tuple[str, Path]]:
    """The reference fronts of the study's instances, which were chosen from `every`."""
    return _placed(
        dataset, references, every, list(dataset.cases), "`references=[('INSTANCE', 'FILE')]`"
    )


def check_signs(case: Case, path: Path, costs: Floats) -> None:
    """Tools that only minimise save maximised costs negated."""
    known = [run.costs for runs in case.runs.values() for run in runs if len(run.costs)]
    if not known or len(costs) == 0:
        return
    for number, (ours, theirs) in enumerate(zip(np.concatenate(known).T, costs.T, strict=True), 1):
        are_opposite = ours.max() < 0 < theirs.min() or theirs.max() < 0 < ours.min()
        smaller, larger = sorted(abs(np.median(own)) for own in (ours, theirs))
        if are_opposite and larger < _MIRRORED * smaller:
            raise InputError(
                f"{path}: f{number} has the opposite sign to the other runs on {case.name}, so one "
                "of them looks negated; give the costs with their own signs."
            )


def _placed(
    dataset: Dataset,
    given: Sequence[tuple[str | None, Path]],
    every: Sequence[str],
    instances: Sequence[str],
    usage: str,
) -> list[tuple[str, Path]]:
    """Each path with its instance, if that is among `instances`."""
    placed: list[tuple[str, Path]] = []
    for instance, path in given:
        if instance is None and _INSTANCE in str(path):
            placed += _for_each(dataset, path, instances).items()
            continue
        own = instance or _guessed(path, every, instances, usage)
        if own not in every:
            raise InputError(f"{path}: there are no runs on '{own}'. {suggest(own, every)}")
        if own in instances:
            placed.append((own, _filled(path, own)))
    return placed


def _guessed(path: Path, every: Sequence[str], instances: Sequence[str], usage: str) -> str:
    named = [name for name in (path.stem, instance_name(path)) if name in every]
    if not named and len(instances) != 1:
        raise InputError(
            f"{path}: could belong to any of {len(instances)} instances; write {usage}, or put "
            f"{_INSTANCE} in the path."
        )
    return (named or instances)[0]


def _for_each(dataset: Dataset, path: Path, instances: Sequence[str]) -> Mapping[str, Path]:
    paths = {name: _filled(path, name) for name in instances}
    found = {name: own for name, own in paths.items() if own.exists() or _matches(str(own))}
    if not found:
        raise InputError(f"{path}: no instance has such a file, as {paths[instances[0]]} would be.")
    if lacking := [name for name in instances if name not in found]:
        others = f" or {counted(len(lacking) - 1, 'other instance')}" if lacking[1:] else ""
        dataset.notes.append(Note(f"{path}: there is no such file for {lacking[0]}{others}."))
    return found


def _filled(path: Path, instance: str) -> Path:
    is_glob = "*" in str(path) or "?" in str(path)
    return Path(str(path).replace(_INSTANCE, glob.escape(instance) if is_glob else instance))


def _instances_in(path: Path) -> list[str]:
    """With no folder to name the instances, they are whatever fills the path's gap."""
    first, *rest = str(path).split(_INSTANCE)
    if not rest:
        return [_UNNAMED]
    parts = [re.escape(own).replace(r"\*", ".*").replace(r"\?", ".") for own in (first, *rest)]
    pattern = re.compile(parts[0] + "(?P<name>.+?)" + "(?P=name)".join(parts[1:]))
    matches = map(pattern.fullmatch, _matches("*".join([first, *rest])))
    names = sorted({match["name"] for match in matches if match})
    if not names:
        raise InputError(f"{path}: no file fits; check the path.")
    return names


def _matches(pattern: str) -> list[str]:
    return glob.glob(pattern, recursive=True)  # noqa: PTH207


def _front(costs: Floats, case: Case) -> Floats:
    return np.asarray(costs[nondominated(minimised(costs, case.maximise))])
