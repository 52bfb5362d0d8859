"""`Results`: the runs of one or more folders, such as the shards of a batch."""

import io
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mdaqap._system.files import PathLike
from mdaqap.errors import InputError, argument, located, suggest
from mdaqap.formats.fronts.writing import csv_line
from mdaqap.problems import Problem
from mdaqap.results.exports import exports_of
from mdaqap.results.folder import ResultsFolder
from mdaqap.results.manifest import RunKey, differences
from mdaqap.results.names import check_name
from mdaqap.results.progress import Gap, gaps
from mdaqap.results.revisions import why_not_pooled

if TYPE_CHECKING:
    import pandas as pd

Renames = Mapping[str, str] | Sequence[str]
"""`{"FOLDER:OLD": "NEW"}`, or texts of the form `FOLDER:OLD=NEW`."""
Place = tuple[ResultsFolder, RunKey]
"""Where a run is stored, and under which key."""

_WITHOUT_EFFECT = {"trace": None}  # Settings that cannot change what a run finds.
_TEXT_COLUMNS = dict.fromkeys(("instance", "variant", "solution"), str)


def load(*folders: PathLike | Sequence[PathLike], rename: Renames = ()) -> "Results":
    """Open one or more results folders, of any release. Nothing in them is run or changed.

    A run that is in two of them counts once. `rename` parts two variants that have one name, as in
    `{"results/old:mda": "old-mda"}`.
    """
    groups = ([given] if isinstance(given, str | os.PathLike) else given for given in folders)
    return Results([Path(path) for group in groups for path in group], rename)


class Results:
    """Stored runs. Its data frames have the columns of the CSV files."""

    def __init__(self, paths: Sequence[Path], renames: Renames) -> None:
        self.folders = list(dict.fromkeys(paths))
        """The folders' paths."""
        self._names = {
            folder: {name: name for name in folder.manifest.variants}
            for folder in map(ResultsFolder, self.folders)
        }
        texts = [renames] if isinstance(renames, str) else renames
        for text in texts:
            with located(argument("rename", text)):
                self._rename(text, texts[text] if isinstance(texts, Mapping) else None)
        self.instances = sorted({run.instance for folder in self._names for run in folder.runs})
        """The names of those that have runs."""
        self.variants: dict[str, dict[str, Any]] = {}
        """The settings of each that has runs."""
        self._labels: dict[str, str | None] = {}
        for folder, names in self._names.items():
            used, labels = {run.variant for run in folder.runs}, folder.manifest.labels
            for name, settings in folder.manifest.variants.items():
                if name in used:
                    self.variants.setdefault(names[name], settings)
                    if names[name] == name and name in labels:
                        self._labels[name] = labels[name]

    @cached_property
    def runs(self) -> "pd.DataFrame":
        """A row for each run."""
        return self._table("runs")

    @cached_property
    def fronts(self) -> "pd.DataFrame":
        """A row for each point that a run found."""
        return self._table("fronts")

    @cached_property
    def traces(self) -> "pd.DataFrame":
        """A row for each point of each checkpoint. It is empty unless the runs were traced."""
        return self._table("traces")

    @cached_property
    def diagnostics(self) -> "pd.DataFrame":
        """A row for each checkpoint of a traced annealer or search."""
        return self._table("diagnostics")

    def problem(self, instance: str) -> Problem:
        """The folder's copy of an instance."""
        for folder in self._holders(instance)[:1]:
            return folder.problem(instance)
        raise InputError(f"there is no instance '{instance}'. {suggest(instance, self.instances)}")

    def __repr__(self) -> str:
        counts = f"{len(self.variants)} variants on {len(self.instances)} instances"
        return f"<Results of {counts}, in {', '.join(map(str, self.folders))}>"

    def _repr_html_(self) -> str:
        groups = self.runs.groupby(["instance", "variant"], sort=False)
        means = {name: (name, "mean") for name in ("front_size", "seconds")}
        return str(groups.agg(runs=("seed", "size"), **means)._repr_html_())

    def _places(
        self, variants: Collection[str], instances: Collection[str]
    ) -> dict[RunKey, list[Place]]:
        """Of each of these runs, under its joined name. Whatever is left out cannot clash."""
        places: dict[RunKey, list[Place]] = {}
        holders: dict[str, list[tuple[ResultsFolder, str]]] = {}
        homes: dict[str, ResultsFolder] = {}
        for folder, names in self._names.items():
            keys = [
                k for k in folder.runs if names[k.variant] in variants and k.instance in instances
            ]
            for instance in dict.fromkeys(key.instance for key in keys):
                _check_instance(homes.setdefault(instance, folder), folder, instance)
            for name in dict.fromkeys(key.variant for key in keys):
                others = holders.setdefault(names[name], [])
                for other, its_name in others:
                    for change in _differences(other, its_name, folder, name):
                        what = f"different variants named '{names[name]}' ({change})"
                        raise _clash(other, folder, what, name)
                # Only their records of code can tell apart two that agree with the first.
                others += [(folder, name)] * (not others or name in folder.manifest.code)
            for key in keys:
                joined = key._replace(variant=names[key.variant])
                for other, its_key in places.setdefault(joined, [])[:1]:
                    if not np.array_equal(other.found(its_key)[0], folder.found(key)[0]):
                        raise _clash(other, folder, f"different fronts for {joined}", key.variant)
                places[joined].append((folder, key))
        return places

    def _holders(self, instance: str) -> list[ResultsFolder]:
        known = [folder for folder in self._names if instance in folder.manifest.instances]
        used = [folder for folder in known if folder.has_runs_on(instance)]
        return used or known

    def _features(self, instance: str) -> dict[str, Any]:
        records = [folder.manifest.instances[instance] for folder in self._holders(instance)]
        given: dict[str, Any] = {}
        for key, value in (item for record in records for item in record.features.items()):
            if given.setdefault(key, value) != value:
                raise InputError(
                    f"the folders give the instance '{instance}' different values of the feature "
                    f"'{key}'. Correct one config, and run it again."
                )
        return {"size": records[0].size, "objectives": len(records[0].sense)} | given

    def _failed(self) -> Iterator[RunKey]:
        for folder, names in self._names.items():
            for run in folder.journal.failed:
                yield run._replace(variant=names.get(run.variant, run.variant))

    def _gaps(self) -> list[Gap]:
        return gaps(list(self._names), self._names)

    def _rename(self, text: str, new: str | None) -> None:
        path, colon, old = text.rpartition(":")
        if not colon or (new is None and "=" not in old):
            raise InputError("write it as FOLDER:OLD=NEW.")
        found = [folder for folder in self._names if folder.path.resolve() == Path(path).resolve()]
        if not found:
            hint = suggest(path, map(str, self.folders))
            raise InputError(f"'{path}' is not being analysed. {hint}")
        names = self._names[found[0]]
        if new is None:  # A name may hold = too, so the longest that fits is taken.
            fitting = [name for name in names if old.startswith(f"{name}=")]
            whole, old = old, max(fitting, key=len, default=old.rpartition("=")[0])
            new = whole.removeprefix(f"{old}=")
        if old not in names:
            raise InputError(f"{path} has no variant '{old}'. {suggest(old, names)}")
        names[old] = check_name(new)

    def _table(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        records = {i: self._holders(i)[0].manifest.instances[i] for i in self.instances}
        objectives = {instance: len(record.sense) for instance, record in records.items()}
        columns, render = exports_of(self.variants, objectives or {"": 1})[name]
        text = io.BytesIO()
        text.write(csv_line(columns).encode())
        places, order = self._places(self.variants, self.instances), list(self.variants)
        for joined in sorted(places, key=lambda k: (k.instance, order.index(k.variant), k.seed)):
            folder, key = places[joined][0]
            text.write(render(joined, folder.runs[key], columns))

        def read(**options: Any) -> pd.DataFrame:
            cells = io.BytesIO(text.getvalue())
            return pd.read_csv(cells, keep_default_na=False, na_values=[""], **options)

        table = read(dtype=_TEXT_COLUMNS, low_memory=False)
        # The parser of some versions of pandas may miss a float's last digit.
        if floats := list(table.select_dtypes(float)):
            table[floats] = read(usecols=floats, dtype=object).astype(float)
        return table


def _check_instance(first: ResultsFolder, second: ResultsFolder, name: str) -> None:
    if first.manifest.instances[name].checksum != second.manifest.instances[name].checksum:
        raise InputError(
            f"{first.path} and {second.path} clash: they hold different data under the instance "
            f"name '{name}'. Analyse them apart."
        )


def _differences(
    first: ResultsFolder, name: str, second: ResultsFolder, other: str
) -> Iterator[str]:
    """Between a variant of one folder and a variant of another."""
    settings = first.manifest.variants[name] | _WITHOUT_EFFECT
    yield from differences(settings, second.manifest.variants[other] | _WITHOUT_EFFECT)
    if name in first.manifest.code and other in second.manifest.code:
        yield from first.manifest.code[name].differences(second.manifest.code[other])
    pairs = [(a, b) for a, b in product(first.versions(name), second.versions(other)) if a != b]
    for versions, instance in product(pairs, second.manifest.instances.values()):
        if reason := why_not_pooled(settings, instance, *versions):
            yield reason


def _clash(first: ResultsFolder, second: ResultsFolder, what: str, variant: str) -> InputError:
    renaming = argument("rename", {f"{second.path}:{variant}": "NEW"})
    return InputError(
        f"{first.path} and {second.path} clash: they hold {what}. Tell them apart with "
        f"{renaming}, or leave the variant out with `exclude`."
    )
