"""Finding the files of a config's instances."""

import glob
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import nullcontext
from copy import copy
from pathlib import Path
from typing import NamedTuple

from mdaqap.errors import InputError, located
from mdaqap.formats.instances.paths import instance_name, is_instance, reference_beside
from mdaqap.formats.instances.reading import read_problem
from mdaqap.formats.instances.source import split_part
from mdaqap.problems import Problem
from mdaqap.problems.families.table import Parameters
from mdaqap.results.names import check_name
from mdaqap.study.config import Instance, Study


class Found(NamedTuple):
    name: str
    paths: list[Path]
    given: Instance

    def __str__(self) -> str:
        return " + ".join(map(str, self.paths)) or self.name

    @property
    def is_generated(self) -> bool:
        return isinstance(self.given.problem, Parameters)

    @property
    def identity(self) -> object:
        return (
            [path.resolve() for path in self.paths],
            self.given.formats,
            self.given.senses,
            self.given.tables,
            self.given.steps,
            self.given.problem if self.is_generated else id(self.given.problem),
        )

    @property
    def reference(self) -> Path | None:
        """A front beside a file is of that file alone, in its own senses."""
        is_as_published = len(self.paths) == 1 and not (
            self.given.senses or self.given.tables.given
        )
        return reference_beside(self.paths[0]) if is_as_published else None

    def read(self) -> Problem | Parameters:
        given = self.given
        if isinstance(given.problem, Parameters):
            return given.problem
        if given.problem is not None:  # A copy, since a plan gives it a name and a file.
            problem = copy(given.problem)
            problem.name, problem._path, problem._file = self.name, None, None
            return problem
        return read_problem(
            self.paths, given.formats, given.senses, given.tables, given.steps
        ).problem


def find(instances: Sequence[Instance], base: Path) -> list[Found]:
    by_name: dict[str, Found] = {}
    for given in instances:
        with located(given.place) if given.place else nullcontext():
            for found in _expand(given, base):
                other = by_name.setdefault(found.name.casefold(), found)
                if other.identity != found.identity:
                    raise InputError(
                        f"{other} and {found} are both named '{found.name}'; rename one."
                    )
                features = {**other.given.features, **found.given.features}
                if any(features[key] != own for key, own in other.given.features.items()):
                    raise InputError(f"{found} is there twice, with different features; keep one.")
                by_name[found.name.casefold()] = other._replace(
                    given=other.given._replace(features=features)
                )
    return list(by_name.values())


def _expand(given: Instance, base: Path) -> Iterator[Found]:
    paths = [path for pattern in given.files for path in _matches(pattern, base)]
    given = given._replace(tables=given.tables.under(base))
    for group in [paths] if given.is_one else [[path] for path in paths]:
        named = group or list(map(Path, given.tables.files[:1])) or [Path("layout")]
        with located(named[0]):
            name = check_name(given.name or "+".join(map(instance_name, named)))
        yield Found(name, group, given)


def _matches(pattern: str, base: Path) -> list[Path]:
    if not pattern.strip():
        raise InputError("an instance's path is empty; name a file, a folder or a glob.")
    pattern = os.path.expanduser(pattern)  # noqa: PTH111
    path = base / pattern
    if path.is_dir() and not is_instance(path.resolve()):
        found = list(path.iterdir())
    elif split_part(path)[0].exists():
        return [path]
    else:
        # Unlike Path.glob, this takes absolute patterns too.
        found = [base / match for match in glob.glob(pattern, root_dir=base, recursive=True)]  # noqa: PTH207
    for tables in (False, True):
        instances = [file for file in found if file.exists() and is_instance(file, tables=tables)]
        if instances:
            return sorted(instances)
    raise InputError(f"no instance is at {path}; check the path.")


def instance_files(
    config: Study, instead: Sequence[str], overridden: Collection[str]
) -> list[Found]:
    """The config's own, unless others are given. Those are relative to the working folder."""
    if instead:
        return find([Instance(list(instead), place="")], Path())
    if not config.instances:
        raise InputError(f"{config.source}: has no instances; add 'instances: PATH'.")
    return find(config.instances, Path() if "instances" in overridden else config.folder)
