"""Reading instances in any format, told apart by their content."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mdaqap._system import limits
from mdaqap._system.files import PathLike
from mdaqap.errors import InputError, located
from mdaqap.formats.instances.combining import combine, parse_senses, with_grid, with_senses
from mdaqap.formats.instances.paths import FRONT_SUFFIXES, instance_name
from mdaqap.formats.instances.source import Source
from mdaqap.formats.instances.table import FORMATS, Fit, Format, ambiguity, format_named
from mdaqap.formats.layouts.sources import Sources
from mdaqap.problems import Problem, Qubo
from mdaqap.problems.steps import Steps
from mdaqap.reformulation.presolve.implied_grid import find_grid
from mdaqap.reformulation.qap_recognition import encoded_qap

OneOrEach = str | Sequence[str] | None

_ALL_FORMATS = f"The formats, for `format`, are: {', '.join(FORMATS)}."


class Reading(NamedTuple):
    problem: Problem
    origin: str
    """The formats that it came from, in words."""


def read_instance(
    path: PathLike | Sequence[PathLike],
    *,
    format: OneOrEach = None,  # noqa: A002 (as the flag and the config key are named)
    sense: OneOrEach = None,
    step: Steps = None,
) -> Problem:
    """Read a `Qap` or a `Qubo` from a file, or from several that each give objectives.

    `format` overrides recognition: once for all files, or once for each. `sense` is `"min"` or
    `"max"`: once for all objectives, or once for each. A QUBO that encodes a QAP comes back as
    that `Qap`. `step` puts continuous variables on a grid: `0.5`, `"NAME=0.5"`, a list of those,
    or a dict by name.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else path
    return read_problem(list(map(Path, paths)), format, sense, Sources(), step).problem


def read_problem(
    paths: Sequence[Path], formats: OneOrEach, sense: OneOrEach, tables: Sources, step: Steps = None
) -> Reading:
    """A problem to solve: from files, or from a layout's tables."""
    is_layout = bool(tables.given)
    reading = (
        _read_layout(paths, formats, sense, tables)
        if is_layout
        else read_files(paths, formats, sense)
    )
    problem = with_grid(reading.problem, step)
    if isinstance(problem, Qubo) and problem.domain.continuous is not None:
        with located(" and ".join(map(str, paths))):
            find_grid(problem)  # So that a missing step is reported at once.
    return reading._replace(problem=problem)


def _read_layout(
    paths: Sequence[Path], formats: OneOrEach, sense: OneOrEach, tables: Sources
) -> Reading:
    """The tables may add to a workbook, or replace its sheets."""
    from mdaqap.formats.layouts.reading import layout_from

    if formats:
        raise InputError("`format` is for instance files; leave it out for a layout.")
    if len(paths) > 1 or (paths and paths[0].suffix.lower() not in (".xlsx", ".xlsm")):
        raise InputError("give either an instance FILE, or a layout's tables, but not both.")
    layout = layout_from(tables.beside(paths[0]) if paths else tables)
    return Reading(with_senses(layout, parse_senses(sense)), "a layout's tables")


def read_files(paths: Sequence[Path], formats: OneOrEach, sense: OneOrEach) -> Reading:
    limits.check_count(len(paths), limits.OBJECTIVES, "files")
    maximise = parse_senses(sense)
    stated = list(map(format_named, [formats] if isinstance(formats, str) else formats or []))
    if len(stated) not in (0, 1, len(paths)):
        raise InputError(
            f"there are {len(stated)} formats for {len(paths)} file(s); give one for all, or one "
            "for each."
        )
    readings = []
    for index, path in enumerate(paths):
        with located(path):
            readings.append(
                read_source(Source(path), stated[index % len(stated)] if stated else None)
            )
    problem = combine([reading.problem for reading in readings], list(map(str, paths)))
    encoded = encoded_qap(problem).problem
    is_as_read = len(paths) == 1 and encoded is problem
    problem = with_senses(encoded, maximise)
    problem._path = paths[0].absolute() if is_as_read else None
    problem.name = "+".join(map(instance_name, paths))
    return Reading(problem, " and ".join(dict.fromkeys(reading.origin for reading in readings)))


def read_source(source: Source, stated: Format | None = None) -> Reading:
    source.is_format_stated = stated is not None
    chosen, fit = (stated, Fit.SIGNED) if stated else _recognise(source)
    try:
        problem = chosen.module.read(source)
    except InputError as error:
        guess = f" It was taken for {chosen.title}. {_ALL_FORMATS}" * (fit == Fit.DAMAGED)
        raise InputError(f"{error}{guess}") from None
    if source.unused_part is not None:
        raise InputError(f"holds only one problem; leave out ':{source.unused_part}'.")
    return Reading(problem, chosen.title)


def _recognise(source: Source) -> tuple[Format, Fit]:
    if source.suffix in FRONT_SUFFIXES:
        raise InputError("is a front or a solution, not an instance; name the instance beside it.")
    fits = {name: entry.module.recognise(source) for name, entry in FORMATS.items()}
    best = max(fits.values())
    names = [name for name, fit in fits.items() if fit == best]
    if best == Fit.NO:
        try:
            is_empty = not source.text.strip()
        except InputError as error:
            raise InputError(f"{error} {_ALL_FORMATS}") from None
        if is_empty:
            raise InputError("is empty; get a whole copy of the file.")
        raise InputError(f"is not an instance in any known format. {_ALL_FORMATS}")
    if len(names) > 1 and best == Fit.DAMAGED:  # Only the head was seen, so one may yet read.
        names = [name for name in names if _reads(source, FORMATS[name])] or _likeliest(
            source, names
        )
    if len(names) > 1:
        raise InputError(ambiguity(names))
    return FORMATS[names[0]], best


def _reads(source: Source, entry: Format) -> bool:
    try:
        entry.module.read(source)
    except InputError:
        return False
    return True


def _likeliest(source: Source, names: list[str]) -> list[str]:
    """The one whose account of the damage is worth giving."""
    return [next((name for name in names if source.suffix in FORMATS[name].suffixes), names[0])]
